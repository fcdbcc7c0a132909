"""Bound from above what one attacker can do to one plan, by examining every set within reach."""

import logging
import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.solution import Attack
from .breach_sets import BreachSets, padded
from .examiner import Question
from .pool import Reach
from .search import Search

logger = logging.getLogger(__name__)

# A bound that is this many slacks above its threshold counts as settled: one, and some for rounding.
ROUNDED_SLACK = 1.2
# The work first allowed on one set, and the factor by which it grows for the sets that need more.
_FIRST_EFFORT = 20_000
_EFFORT_GROWTH = 8
# From this effort on, one set takes about a minute.
_STUBBORN_EFFORT = 50_000_000
# How many of the sets that refuted a plan are settled ahead of the next proof, and the work allowed on each.
_REVISITED_SETS, _REVISIT_EFFORT = 6, 1_000_000
# Batches between two updates of the threshold. The number grows, so that many workers have enough to do.
_FIRST_WAVE, _LARGEST_WAVE = 2, 256
# A batch holds about this many sets times branches: a fraction of a second.
_BATCH_SIZE = 5_000_000
_MOST_BATCH_SETS = 4000
# Shares of the way from the worst attack to the blackout, tried as bounds for a set until it is settled.
_LOOSER = tuple(0.5**step for step in range(1, 12))
# Those bounds may take this share of the work, unless that is under a second's worth.
_LOOSE_SHARE, _LEAST_LOOSE_WORK = 0.5, 500_000
# How many of a wave's attacks are priced at once. The others wait in the pool.
_PRICED_PER_WAVE = 3


class Proof:
    """A `sweep` over all sets, and then calls to `tighten` for those that it left open.

    `bound` holds at every moment. Attacks that turn up go to the pool, and raise the threshold.
    """

    follow = 1.0
    """Within a batch, thresholds rise to this share of the worst cost found."""

    def __init__(self, search: Search, reach: Reach, sets: BreachSets, slack: float) -> None:
        self._search, self._pool = search, search.pool
        self._reach, self._sets, self._slack = reach, sets, slack
        self._examined = 0
        self._settled_bound = 0.0
        self._open: dict[tuple[int, ...], float] = {}
        self._effort = _FIRST_EFFORT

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

    @property
    def stubborn(self) -> bool:
        """Whether the open sets have resisted so long that the user should know."""
        return self._effort * len(self._open) >= _STUBBORN_EFFORT

    def revisit(self) -> None:
        """Settle only the sets that refuted the last plans, as they are the likeliest to refute this one."""
        latest = dict.fromkeys(filter(self._reach.allows, reversed(self._search.surprises)))
        if sets := list(latest)[:_REVISITED_SETS]:
            self._settle_singly(sets, _REVISIT_EFFORT)

    def sweep(self) -> Iterator[None]:
        """Examine each set once, pausing wherever the caller may want to look at the pool or the bound."""
        count, n_branches = self._sets.count, len(self._pool.operator.grid.branches)
        batches = self._sets.batches(
            min(_BATCH_SIZE // (n_branches + 1) + 1, _MOST_BATCH_SETS, count // 64 + 150)
        )
        wave_size = _FIRST_WAVE
        while wave := list(islice(batches, wave_size)):
            self._settle(wave, f"proving, {self._examined / min(count, 10**100):.0%} of the sets")
            self._examined += sum(map(len, wave))
            wave_size = min(wave_size * 2, _LARGEST_WAVE)
            yield

    def tighten(self) -> None:
        """Try the open sets with more effort."""
        self._effort *= _EFFORT_GROWTH
        self._settle_singly(list(self._open), self._effort)

    def bound_loosely(self) -> Iterator[None]:
        """If the next `tighten` will be long, first spend some work on lowering the highest bounds."""
        work = len(self._open) * self._effort * _EFFORT_GROWTH * _LOOSE_SHARE
        if work < _LEAST_LOOSE_WORK:
            return
        for share in _LOOSER:
            effort = _FIRST_EFFORT
            while above := self._above(share):
                if len(above) * effort > work and effort > _FIRST_EFFORT:
                    return
                batches = [padded([members]) for members in above]
                bounds = self._examine(batches, share, effort, f"bounding {len(above)} hard sets")
                for members, (bound,) in zip(above, bounds, strict=True):
                    self._open[members] = min(self._open[members], float(bound))
                work -= effort * len(self._above(share))
                effort *= _EFFORT_GROWTH // 2
                yield

    def _above(self, share: float) -> list[tuple[int, ...]]:
        """The open sets bounded more than this share of the way from the worst attack to the blackout."""
        worst = self._pool.worst_cost(self._reach)
        room = max(share * (self._pool.operator.blackout_cost - worst), self._slack)
        level = worst + ROUNDED_SLACK * room
        return [members for members, bound in self._open.items() if bound > level]

    def _settle(self, batches: list[Ints], activity: str) -> None:
        for sets, bounds in zip(batches, self._examine(batches, 0.0, _FIRST_EFFORT, activity), strict=True):
            finite = np.isfinite(bounds)
            self._settled_bound = max(self._settled_bound, float(bounds[finite].max(initial=0.0)))
            for members in map(tuple, np.sort(sets[~finite]).tolist()):
                self._open.setdefault(members, math.inf)

    def _settle_singly(self, sets: list[tuple[int, ...]], effort: int) -> None:
        """Examine these sets one to a worker, but for those that were bounded at this plan before."""
        known, thresholds = self._pool.set_bounds, self.thresholds([padded(sets)])[0]
        wanted = dict(zip(sets, thresholds + ROUNDED_SLACK * self._slack, strict=True))
        if todo := [members for members in sets if known.get(members, math.inf) > wanted[members]]:
            batches = [padded([members]) for members in todo]
            bounds = self._examine(batches, 0.0, effort, f"proving {len(todo)} hard sets")
            known.update(zip(todo, np.concatenate(bounds).tolist(), strict=True))
        for members in sets:
            if known[members] < math.inf:
                self._settled_bound = max(self._settled_bound, known[members])
                self._open.pop(members, None)

    def _examine(self, batches: list[Ints], share: float, effort: int, activity: str) -> list[Floats]:
        """A proven bound for each set, infinite where the effort runs out."""
        search, operator = self._search, self._pool.operator
        questions = []
        for sets, thresholds in zip(batches, self.thresholds(batches), strict=True):
            thresholds = thresholds + np.maximum(
                share * (operator.blackout_cost - thresholds) - self._slack, 0.0
            )
            questions.append(
                Question(operator.caps, sets, thresholds, search.selective, self._slack, self.follow, effort)
            )
        bounds, found = [], []
        for question, answer in zip(questions, search.workers.ask(questions, "proof", activity), strict=True):
            search.learn(question, answer)
            found += [(cost, attack) for _, cost, attack in answer.found]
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
        for attack in attacks[:_PRICED_PER_WAVE]:
            self._pool.cut(attack)
        self._search.surprises += [attack.breached for attack in reversed(attacks[:_PRICED_PER_WAVE])]
