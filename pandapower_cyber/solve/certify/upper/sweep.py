"""Bound from above what one attacker can do to one plan, by examining every set within reach."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ....model.arrays import Floats, Ints
from ...tolerances import ROUNDED_SLACK
from ..evaluation import Evaluation
from ..reach import Reach, padded
from .breach_sets import BreachSets
from .examiner import Examination, Question
from .open_nodes import Split
from .screen import Relief, Screen


class Sweep:
    """The ledger of a pass over these sets. `bound` holds at every moment, however the work is asked for.

    A set's threshold is the worst attack that the evaluation has priced, and at least `least`.
    """

    def __init__(
        self,
        evaluation: Evaluation,
        reach: Reach,
        sets: BreachSets,
        slack: float,
        *,
        least: float = 0.0,
        follow: float = 1.0,
    ) -> None:
        """Within a batch, thresholds rise to the share `follow` of the worst cost found."""
        self.evaluation, self.reach, self.sets, self.slack = evaluation, reach, sets, slack
        self._least, self._follow = least, follow
        self.n_examined, self._settled_bound = 0, evaluation.cost_of_no_attack()
        self._open: dict[tuple[int, ...], float] = {}
        self._batches: Iterator[Ints] | None = None
        self._screen: Screen | None = None

    @property
    def bound(self) -> float:
        if self.n_examined < self.sets.count:
            return math.inf
        return max([self._settled_bound, *self._open.values()])

    @property
    def open_sets(self) -> dict[tuple[int, ...], float]:
        """Those whose effort has run out, each with any looser bound that is proven."""
        return dict(self._open)

    @property
    def is_complete(self) -> bool:
        return self.n_examined == self.sets.count and not self._open

    def thresholds(self, sets: Ints) -> Floats:
        """For each set, the cost up to which its attacks are of no interest."""
        return np.full(len(sets), max(self.evaluation.worst_cost(self.reach), self._least))

    def use_screen(self, relief: Relief) -> None:
        budget = float(np.median(self.thresholds(self.sets.members[:, None]))) + self.slack
        self._screen = Screen(self.evaluation, self.sets.members, budget, relief)

    def advance(
        self, n_batches: int, rows: int, rebatch: Callable[[int], int], effort: int
    ) -> list[Examination]:
        """Examine the next batches, which all have the rows that the first call asks for.

        `rebatch` gives the rows of a batch for the number of pairs that the screen leaves.
        """
        self._batches = self._batches or self.sets.batches(max(rows, 1))
        wave = list(islice(self._batches, max(n_batches, 1)))
        activity = f"proving, {self.n_examined / min(self.sets.count, 10**100):.0%} of the sets"
        left = self._not_cleared(self._screen, wave, rebatch, activity) if self._screen else wave
        examinations = self._ask([self._question(sets, effort) for sets in left], activity)
        for one in examinations:
            finite = np.isfinite(one.bound)
            self._settled_bound = max(self._settled_bound, float(one.bound[finite].max(initial=0.0)))
            for members in map(tuple, np.sort(one.sets[~finite]).tolist()):
                self._open.setdefault(members, math.inf)
                self._close(members, self._split(members))
        self.n_examined += sum(map(len, wave))
        return examinations

    def _not_cleared(
        self, screen: Screen, wave: list[Ints], rebatch: Callable[[int], int], activity: str
    ) -> list[Ints]:
        """The pairs that the screen leaves in new batches, and the sets of other sizes."""
        pairs, left = [sets for sets in wave if sets.shape[1] == 2], [np.empty((0, 2), int)]
        budgets = [self.thresholds(sets) + self.slack for sets in pairs]
        for sets, budget, cleared in zip(
            pairs, budgets, screen.clears(pairs, budgets, activity), strict=True
        ):
            self._settled_bound = max(self._settled_bound, float(budget[cleared].max(initial=0.0)))
            left.append(sets[~cleared])
        rest = np.concatenate(left)
        size = max(rebatch(len(rest)), 1)
        others = [sets for sets in wave if sets.shape[1] != 2]
        return [rest[at : at + size] for at in range(0, len(rest), size)] + others

    def branch(
        self, sets: Iterable[tuple[int, ...]], effort: int, n_nodes: int, part: int
    ) -> list[Examination]:
        """Spend `part` of the work on each of so many open nodes of each set that has not had this `effort`.

        Nothing is returned once there is no such set.
        """
        splits = {members: self._split(members) for members in sets if members and self.reach.allows(members)}
        self.evaluation.splits.update(splits)
        due = [
            (at, node) for at, one in splits.items() if one.work < effort for node in one.open_nodes[:n_nodes]
        ]
        questions = [
            replace(
                self._question(padded([members]), part),
                nodes=() if node is None else [node],
                whole_effort=effort,
            )
            for members, node in due
        ]
        examinations = self._ask(questions, f"proving {len(dict(due))} hard sets") if due else []
        for (members, node), one in zip(due, examinations, strict=True):
            splits[members].take(node, one, part)
        for members, split in splits.items():
            self._close(members, split)
        return examinations

    def loosen(self, sets: Sequence[tuple[int, ...]], share: float, effort: int) -> list[Examination]:
        """Try for a bound on these open sets that lies this share of the way to the blackout."""
        sets = [members for members in sets if members in self._open]
        questions = [self._question(padded([members]), effort, share) for members in sets]
        examinations = self._ask(questions, f"bounding {len(sets)} hard sets")
        for members, one in zip(sets, examinations, strict=True):
            self._open[members] = min(self._open[members], float(one.bound[0]))
        return examinations

    def _split(self, members: tuple[int, ...]) -> Split:
        """Earlier work on a set at this plan, if its bound is as close as this sweep needs."""
        known = self.evaluation.splits.get(members, Split())
        wanted = self.thresholds(padded([members]))[0] + ROUNDED_SLACK * self.slack
        return known if known.bound <= wanted else Split()

    def _close(self, members: tuple[int, ...], split: Split) -> None:
        if not split.open_nodes:
            self._settled_bound = max(self._settled_bound, split.bound)
            self._open.pop(members, None)

    def _question(self, sets: Ints, effort: int, share: float = 0.0) -> Question:
        levels = self.thresholds(sets)
        levels = levels + np.maximum(share * (self.evaluation.blackout_cost - levels) - self.slack, 0.0)
        return self.evaluation.question(sets, levels, self.slack, self._follow, effort)

    def _ask(self, questions: list[Question], activity: str) -> list[Examination]:
        """What the kernel finds, with the attacks that it deferred priced by HiGHS."""
        examinations = []
        for one in self.evaluation.examine(questions, "proof", activity):
            bound, found = one.bound.copy(), list(one.found)
            for row, attack in one.deferred:
                if bound[row] < math.inf and (cost := self.evaluation.cost(attack)) > bound[row]:
                    bound[row] = cost
                    found.append((row, cost, attack))
            examinations.append(replace(one, bound=bound, found=found, deferred=[]))
        return examinations
