"""Bound from above what one attacker can do to one plan, by examining every set within reach."""

import logging
import math
from collections.abc import Iterator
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
from .examiner import Question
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
        self._examined = 0
        self._settled_bound = pool.cost_of_no_attack()
        self._open: dict[tuple[int, ...], float] = {}
        self._effort = tuning.FIRST_EFFORT

    @property
    def bound(self) -> float:
        if self._examined < self._sets.count:
            return math.inf
        return max([self._settled_bound, *self._open.values()])

    @property
    def excess(self) -> float:
        """How far the bound lies above the worst attack."""
        return self.bound - self._pool.worst_cost(self._reach)

    @property
    def complete(self) -> bool:
        return self._examined == self._sets.count and not self._open

    def revisit(self) -> None:
        """Settle only the sets that refuted the last plans, as they are the likeliest to refute this one."""
        latest = dict.fromkeys(filter(self._reach.allows, reversed(self._pool.surprises)))
        if sets := list(latest)[: tuning.REVISITED_SETS]:
            self._settle_singly(sets, tuning.REVISIT_EFFORT)

    def begin_with_hard_sets(self) -> None:
        """Those of earlier plans are the likeliest to refute this one, and then the sweep is saved."""
        hard, worst = self._pool.hard_sets, self._pool.worst_cost(self._reach)
        sets, effort = sorted(filter(self._reach.allows, hard)), tuning.FIRST_EFFORT * tuning.EFFORT_GROWTH
        while sets and self._pool.worst_cost(self._reach) <= worst:
            self._settle_singly(sets, effort)
            sets, effort = [one for one in sets if hard[one] > effort], effort * tuning.EFFORT_GROWTH

    def sweep(self) -> Iterator[None]:
        """Examine each set once, pausing wherever the caller may want to look at the pool or the bound."""
        count, n_branches = self._sets.count, len(self._pool.operator.grid.branches)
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
        self._settle_singly(list(self._open), self._effort)

    def bound_loosely(self) -> Iterator[None]:
        """If the next `tighten` will be long, first spend some work on lowering the highest bounds."""
        work = len(self._open) * self._effort * tuning.EFFORT_GROWTH * tuning.LOOSE_SHARE
        if work < tuning.LEAST_LOOSE_WORK:
            return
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
                if (known := self._known_bound(members)) < math.inf:
                    self._settled_bound = max(self._settled_bound, known)
                else:
                    self._open.setdefault(members, math.inf)

    def _known_bound(self, members: tuple[int, ...]) -> float:
        """A bound from earlier work at this plan, if it is as close as this proof needs."""
        known = self._pool.set_bounds.get(members, math.inf)
        wanted = self.thresholds([np.array([members])])[0][0] + ROUNDED_SLACK * self._slack
        return known if known <= wanted else math.inf

    def _settle_singly(self, sets: list[tuple[int, ...]], effort: int) -> None:
        """Examine these sets one to a worker, but for those that were bounded at this plan before."""
        known, thresholds = self._pool.set_bounds, self.thresholds([padded(sets)])[0]
        wanted = dict(zip(sets, thresholds + ROUNDED_SLACK * self._slack, strict=True))
        vain = self._pool.vain_efforts
        todo = [one for one in sets if known.get(one, math.inf) > wanted[one] and vain.get(one, 0) < effort]
        if todo:
            batches = [padded([members]) for members in todo]
            bounds = self._examine(batches, 0.0, effort, f"proving {len(todo)} hard sets")
            known.update(zip(todo, np.concatenate(bounds).tolist(), strict=True))
            vain.update((members, effort) for members in todo if known[members] == math.inf)
        for members in sets:
            bound = known.get(members, math.inf)
            if bound < math.inf and (members in todo or bound <= wanted[members]):
                self._settled_bound = max(self._settled_bound, bound)
                self._open.pop(members, None)

    def _examine(self, batches: list[Ints], share: float, effort: int, activity: str) -> list[Floats]:
        """A proven bound for each set, infinite where the effort runs out."""
        operator, selective = self._pool.operator, self._pool.problem.switching == "selective"
        questions = []
        for sets, thresholds in zip(batches, self.thresholds(batches), strict=True):
            thresholds = thresholds + np.maximum(
                share * (operator.blackout_cost - thresholds) - self._slack, 0.0
            )
            questions.append(
                Question(operator.caps, sets, thresholds, selective, self._slack, self.follow, effort)
            )
        bounds, found = [], []
        for question, answer in zip(
            questions, self._workers.ask(operator.grid, questions, "proof", activity), strict=True
        ):
            self._pool.learn(question, answer)
            found += [(cost, attack) for _, cost, attack in answer.found]
            for _, _, attack in answer.found:
                if attack.breached in (hard := self._pool.hard_sets):
                    hard[attack.breached] = max(hard[attack.breached], effort)
            bound = answer.bound.copy()
            for row, attack in answer.deferred:
                if bound[row] < math.inf and (cost := self._pool.cost(attack)) > bound[row]:
                    bound[row] = cost
                    found.append((cost, attack))
            bounds.append(bound)
        n_open = sum(int(np.isinf(bound).sum()) for bound in bounds)
        logger.debug("%s, with effort %d and share %.2g: %d left open", activity, effort, share, n_open)
        self.record([attack for _, attack in sorted(found, reverse=True)])
        return bounds

    def thresholds(self, batches: list[Ints]) -> list[Floats]:
        """For each set, the cost up to which its attacks are of no interest."""
        worst = self._pool.worst_cost(self._reach)
        return [np.full(len(sets), worst) for sets in batches]

    def record(self, attacks: list[Attack]) -> None:
        """Take in the attacks that exceeded their thresholds, dearest first."""
        for attack in attacks[: tuning.PRICED_PER_WAVE]:
            self._pool.price(attack)
        self._pool.surprises += [attack.breached for attack in reversed(attacks[: tuning.PRICED_PER_WAVE])]
