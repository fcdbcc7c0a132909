"""Bound from above what one attacker can do to one plan, by examining every set within reach."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ....model.arrays import Floats, Ints
from ....model.solution import Attack, SolverError
from ...tolerances import ROUNDED_SLACK
from .. import tuning
from ..step.breaches import Reach, padded
from ..step.pool import Pool
from ..workers import Workers
from .breach_sets import BreachSets
from .examiner import Findings, Question
from .pieces import Progress, effort_for_a_piece
from .screen import Screen

logger = logging.getLogger(__name__)

# Years of work. A set gets here only if each try ends early, as its list of deferred attacks is full.
_ENDLESS_EFFORT = 2**46


def is_worth_a_screen(sets: BreachSets) -> bool:
    return sets.counts.get(2, 0) > tuning.PAIRS_FOR_A_SCREEN * len(sets.members)


class Proof:
    """A `sweep` over all sets, and then calls to `tighten` for those that it left open.

    `bound` holds at every moment. Attacks that turn up go to the pool, and raise the threshold.
    """

    follow = 1.0
    """Within a batch, thresholds rise to this share of the worst cost found."""

    def __init__(self, pool: Pool, workers: Workers, reach: Reach, sets: BreachSets, slack: float) -> None:
        self._pool, self._workers = pool, workers
        self._reach, self._sets, self._slack = reach, sets, slack
        self.n_sets, self._examined = sets.count, 0
        self._settled_bound = pool.cost_of_no_attack()
        self._open: dict[tuple[int, ...], float] = {}
        self._effort, self._loosely_bounded_at = tuning.FIRST_EFFORT, 0

    @property
    def bound(self) -> float:
        if self._examined < self.n_sets:
            return math.inf
        return max([self._settled_bound, *self._open.values()])

    @property
    def excess(self) -> float:
        """How far the bound lies above the worst attack."""
        return self.bound - self._pool.worst_cost(self._reach)

    @property
    def complete(self) -> bool:
        return self._examined == self.n_sets and not self._open

    def revisit(self) -> None:
        """Settle only the sets that refuted the last plans, as they are the likeliest to refute this one."""
        latest = dict.fromkeys(filter(self._reach.allows, reversed(self._pool.surprises)))
        if sets := list(latest)[: tuning.REVISITED_SETS]:
            self._settle_singly(sets, tuning.REVISIT_EFFORT)

    def begin_with_hard_sets(self) -> None:
        """Those of earlier plans are the likeliest to refute this one, and then the sweep is saved."""
        hard = self._pool.hard_sets
        sets, effort = sorted(filter(self._reach.allows, hard)), tuning.FIRST_EFFORT * tuning.EFFORT_GROWTH
        while sets and self._settle_singly(sets, effort):
            sets, effort = [one for one in sets if hard[one] > effort], effort * tuning.EFFORT_GROWTH

    def sweep(self) -> Iterator[None]:
        """Examine each set once, pausing wherever the caller may want to look at the pool or the bound."""
        count, n_branches = self.n_sets, len(self._pool.operator.grid.branches)
        size = min(tuning.BATCH_SIZE // (n_branches + 1) + 1, tuning.MOST_BATCH_SETS, count // 64 + 150)
        screen = None
        if is_worth_a_screen(self._sets) and self._pool.operator.blackout_cost > 0:
            budget = float(np.median(self.thresholds([self._sets.members[:, None]])[0])) + self._slack
            screen = Screen(self._pool, self._workers, self._sets.members, budget)
        batches, wave_size = (
            self._sets.batches(size * (tuning.SCREENED_BATCH if screen else 1)),
            tuning.FIRST_WAVE,
        )
        while wave := list(islice(batches, wave_size)):
            activity = f"proving, {self._examined / min(count, 10**100):.0%} of the sets"
            self._settle(self._not_cleared(screen, wave, size, activity) if screen else wave, activity)
            self._examined += sum(map(len, wave))
            wave_size = min(wave_size * 2, tuning.LARGEST_WAVE)
            yield

    def _not_cleared(self, screen: Screen, wave: list[Ints], size: int, activity: str) -> list[Ints]:
        """The pairs that the screen leaves, and the sets of other sizes, in new batches."""
        pairs = [sets for sets in wave if sets.shape[1] == 2]
        budgets, left = (
            [threshold + self._slack for threshold in self.thresholds(pairs)],
            [np.empty((0, 2), int)],
        )
        for sets, budget, cleared in zip(
            pairs, budgets, screen.clears(pairs, budgets, activity), strict=True
        ):
            self._settled_bound = max(self._settled_bound, float(budget[cleared].max(initial=0.0)))
            left.append(sets[~cleared])
        rest = np.concatenate(left)
        logger.debug("the screen leaves %d of %d pairs", len(rest), sum(map(len, pairs)))
        size = min(size, len(rest) // 8 + 150)
        return [rest[at : at + size] for at in range(0, len(rest), size)] + [
            s for s in wave if s.shape[1] != 2
        ]

    def tighten(self) -> None:
        """Try the open sets with more effort."""
        if self._effort > _ENDLESS_EFFORT:
            raise SolverError("a set of substations has too many ill-conditioned attacks to price each")
        self._effort *= tuning.EFFORT_GROWTH
        if not self._settle_singly(list(self._open), self._effort):
            self._effort //= tuning.EFFORT_GROWTH

    def bound_loosely(self) -> Iterator[None]:
        """If the next `tighten` will be long, first spend some work on lowering the highest bounds."""
        work = len(self._open) * self._effort * tuning.EFFORT_GROWTH * tuning.LOOSE_SHARE
        if work < tuning.LEAST_LOOSE_WORK or self._loosely_bounded_at == self._effort:
            return
        self._loosely_bounded_at = self._effort
        for share in tuning.LOOSER:
            effort = tuning.FIRST_EFFORT
            while above := self._above(share):
                if len(above) * effort > work and effort > tuning.FIRST_EFFORT:
                    return
                batches = [padded([members]) for members in above]
                bounds = self._examine(batches, share, effort, f"bounding {len(above)} hard sets")
                for members, (bound,) in zip(above, bounds, strict=True):
                    self._open[members] = min(self._open[members], float(bound))
                work -= effort * len(self._above(share))
                effort *= tuning.EFFORT_GROWTH // 2
                yield

    def _above(self, share: float) -> list[tuple[int, ...]]:
        """The open sets bounded more than this share of the way from the worst attack to the blackout."""
        worst = self._pool.worst_cost(self._reach)
        room = max(share * (self._pool.operator.blackout_cost - worst), self._slack)
        level = worst + ROUNDED_SLACK * room
        return [members for members, bound in self._open.items() if bound > level]

    def _settle(self, batches: list[Ints], activity: str) -> None:
        for sets, bounds in zip(
            batches, self._examine(batches, 0.0, tuning.FIRST_EFFORT, activity), strict=True
        ):
            finite = np.isfinite(bounds)
            self._settled_bound = max(self._settled_bound, float(bounds[finite].max(initial=0.0)))
            for members in map(tuple, np.sort(sets[~finite]).tolist()):
                self._pool.hard_sets.setdefault(members, 0)
                if (known := self._progress(members).whole_bound) < math.inf:
                    self._settled_bound = max(self._settled_bound, known)
                else:
                    self._open.setdefault(members, math.inf)

    def _progress(self, members: tuple[int, ...]) -> Progress:
        """Earlier work on a set at this plan, if its bound is as close as this proof needs."""
        known = self._pool.progress.get(members, Progress())
        wanted = self.thresholds([padded([members])])[0][0] + ROUNDED_SLACK * self._slack
        return known if known.bound <= wanted else Progress()

    def _settle_singly(self, sets: list[tuple[int, ...]], effort: int) -> bool:
        """Go on until each set is settled or has had this much work; or until an attack, and say False."""
        progress, has_attack = {members: self._progress(members) for members in sets}, False
        self._pool.progress.update(progress)
        while not has_attack and (
            due := [(at, piece) for at in progress for piece in progress[at].due(effort)]
        ):
            part, batches = effort_for_a_piece(effort), [padded([members]) for members, _ in due]
            questions = [
                replace(question, pieces=() if piece is None else [piece], whole_effort=effort)
                for question, (_, piece) in zip(self._questions(batches, 0.0, part), due, strict=True)
            ]
            answers = self._ask(questions, f"proving {len(dict(due))} hard sets")
            for (members, piece), answer in zip(due, answers, strict=True):
                progress[members].take(piece, answer, part)
                has_attack |= bool(answer.found)
                if answer.found and members in self._pool.hard_sets:
                    self._pool.hard_sets[members] = max(self._pool.hard_sets[members], effort)
        for members, known in progress.items():
            if not known.pieces:
                self._settled_bound = max(self._settled_bound, known.bound)
                self._open.pop(members, None)
        return not has_attack

    def _examine(self, batches: list[Ints], share: float, effort: int, activity: str) -> list[Floats]:
        """A proven bound for each set, infinite where the effort runs out."""
        return [answer.bound for answer in self._ask(self._questions(batches, share, effort), activity)]

    def _questions(self, batches: list[Ints], share: float, effort: int) -> list[Question]:
        """With thresholds this share of the way to the blackout."""
        operator, selective = self._pool.operator, self._pool.problem.switching == "selective"
        raised = [
            levels + np.maximum(share * (operator.blackout_cost - levels) - self._slack, 0.0)
            for levels in self.thresholds(batches)
        ]
        return [
            Question(operator.caps, sets, levels, selective, self._slack, self.follow, effort)
            for sets, levels in zip(batches, raised, strict=True)
        ]

    def _ask(self, questions: list[Question], activity: str) -> list[Findings]:
        """The kernel's findings, with the attacks that it deferred priced by HiGHS."""
        answers, found = [], []
        asked = self._workers.ask(self._pool.operator.grid, questions, "proof", activity)
        for question, answer in zip(questions, asked, strict=True):
            self._pool.learn(question, answer)
            bound, attacks = answer.bound.copy(), list(answer.found)
            for row, attack in answer.deferred:
                if bound[row] < math.inf and (cost := self._pool.cost(attack)) > bound[row]:
                    bound[row] = cost
                    attacks.append((row, cost, attack))
            answers.append(replace(answer, bound=bound, found=attacks, deferred=[]))
            found += [(cost, attack) for _, cost, attack in attacks]
        n_open = sum(int(np.isinf(answer.bound).sum()) + len(answer.pieces) for answer in answers)
        logger.debug("%s, in %d questions: %d left open", activity, len(questions), n_open)
        self.record(sorted(found, reverse=True))
        return answers

    def thresholds(self, batches: list[Ints]) -> list[Floats]:
        """For each set, the cost up to which its attacks are of no interest."""
        worst = self._pool.worst_cost(self._reach)
        return [np.full(len(sets), worst) for sets in batches]

    def record(self, found: list[tuple[float, Attack]]) -> None:
        """Take in the attacks that exceeded their thresholds, dearest first."""
        attacks = [attack for _, attack in found[: tuning.PRICED_PER_WAVE]]
        for attack in attacks:
            self._pool.price(attack)
        self._pool.surprises += [attack.breached for attack in reversed(attacks)]
