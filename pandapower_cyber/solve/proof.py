"""Bound from above what one attacker can do to one plan, by examining every set within reach."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from .breach_sets import BreachSets, padded
from .examiner import Question
from .pool import Reach
from .search import Search

# The work first allowed on one set, and the factor by which it grows for the sets that need more.
_FIRST_EFFORT = 20_000
_EFFORT_GROWTH = 8
# Batches between two updates of the threshold. The number grows, so that many workers have enough to do.
_FIRST_WAVE, _LARGEST_WAVE = 4, 256
# A batch holds about this many sets times branches: a fraction of a second.
_BATCH_SIZE = 2_000_000
_MOST_BATCH_SETS = 2000
# Shares of the way from the worst attack to the blackout, tried as bounds for a set until it is settled.
_LOOSER = (0.002, 0.01, 0.03, 0.1, 0.3)


class Proof:
    """A sweep over all sets, and then more effort on those that it left open.

    `bound` holds at every moment. Attacks that turn up go to the pool, and raise the threshold.
    """

    def __init__(self, search: Search, reach: Reach, slack: float, needed: Bools | None = None) -> None:
        """Sets with no member in `needed` are the caller's to bound."""
        self._search, self._reach, self._slack = search, reach, slack
        members = search.members(reach)
        size = min(reach.most, len(members))
        # Where the attacker chooses what to open, one more breach never helps the operator.
        self.sets = BreachSets(members, [size] if search.selective else range(size, 0, -1), needed)
        self.examined = 0
        self._settled_bound = 0.0
        self._open: dict[tuple[int, ...], float] = {}
        self._effort = _FIRST_EFFORT

    @property
    def bound(self) -> float:
        if self.examined < self.sets.count:
            return math.inf
        return max([self._settled_bound, *self._open.values()])

    @property
    def complete(self) -> bool:
        return self.examined == self.sets.count and not self._open

    def steps(self) -> Iterator[None]:
        """Work until complete, pausing wherever the caller may want to look at the pool or the bound."""
        n_branches = len(self._search.pool.operator.grid.branches)
        rows = min(_BATCH_SIZE // (n_branches + 1) + 1, _MOST_BATCH_SETS, self.sets.count // 16 + 300)
        batches, wave_size = self.sets.batches(rows), _FIRST_WAVE
        while wave := list(islice(batches, wave_size)):
            activity = f"proving, {self.examined:,} of {self.sets.count:,} sets"
            for sets, bounds in zip(wave, self._examine(wave, 0.0, self._effort, activity), strict=True):
                self._settle(sets, bounds)
            self.examined += sum(map(len, wave))
            wave_size = min(wave_size * 3 // 2, _LARGEST_WAVE)
            yield
        for share in _LOOSER:
            if unbounded := [members for members, bound in self._open.items() if bound == math.inf]:
                bounds = self._examine(_one_by_one(unbounded), share, _FIRST_EFFORT, "bounding hard sets")
                self._open.update(zip(unbounded, np.concatenate(bounds).tolist(), strict=True))
        while self._open:
            yield
            self._effort *= _EFFORT_GROWTH
            hard = _one_by_one(list(self._open))
            for sets, bounds in zip(hard, self._examine(hard, 0.0, self._effort, f"proving {len(hard)} hard sets"), strict=True):
                self._settle(sets, bounds)
        yield

    def _settle(self, sets: Ints, bounds: Floats) -> None:
        finite = np.isfinite(bounds)
        self._settled_bound = max(self._settled_bound, float(bounds[finite].max(initial=0.0)))
        for members in sets[~finite].tolist():
            self._open.setdefault(tuple(members), math.inf)
        if len(sets) == 1 and finite[0]:
            self._open.pop(tuple(sets[0].tolist()), None)

    def _examine(self, batches: list[Ints], share: float, effort: int, activity: str) -> list[Floats]:
        """A proven bound for each set, infinite where the effort runs out."""
        search, pool = self._search, self._search.pool
        worst = pool.worst_cost(self._reach)
        threshold = worst + share * (pool.operator.blackout_cost - worst)
        questions = [
            Question(pool.operator.caps, sets, threshold, search.selective, self._slack, 1.0, effort) for sets in batches
        ]
        answers = search.workers.ask(questions, activity)
        bounds = []
        for question, answer in zip(questions, answers, strict=True):
            search.learn(question, answer)
            bound = answer.bound.copy()
            for row, attack in answer.deferred:
                if bound[row] < math.inf:
                    bound[row] = max(bound[row], pool.cost(attack, keep_above=threshold))
            bounds.append(bound)
        found = sorted((cost, attack) for answer in answers for _, cost, attack in answer.found)
        for _, attack in found[-3:]:
            pool.cut(attack)
        return bounds


def _one_by_one(sets: list[tuple[int, ...]]) -> list[Ints]:
    return [padded([members]) for members in sets]
