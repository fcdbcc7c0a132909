"""Which sets of targets a proof must examine, and in what order."""

import math
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np

from ....model.arrays import NONE, Bools, Floats, Ints
from ....model.grid import Grid
from ....model.problem import Problem
from ..reach import Reach


def dominated_by(grid: Grid) -> Ints:
    """For each target, a neighbour whose breach is at least as bad under selective switching, or NONE.

    That holds if the neighbour takes no more effort and exposes all its branches, and it either trips
    nothing, or is one bus that holds only units that it trips and hangs on one branch: opening that branch
    does as much as tripping them.
    """
    branches, units, effort = grid.branches, grid.units, grid.targets.effort
    degree = np.bincount(np.r_[branches.from_bus, branches.to_bus], minlength=grid.n_buses)
    stronger = np.full(len(grid.targets), NONE)
    for target in range(len(grid.targets)):
        owners = branches.exposed_by[exposed := grid.exposed_branches([target])]
        easier = (one for one in set(owners[:1].ravel()) - {target, NONE} if effort[one] <= effort[target])
        common = [other for other in easier if (owners == other).any(axis=1).all()]
        if not common or stronger[common[0]] != NONE:
            continue
        tripped = grid.tripped_units([target])
        if tripped.any():
            bus = units.bus[tripped][0]
            alone = (tripped == (units.bus == bus)).all() and (units.source_bus[tripped] == NONE).all()
            hangs = degree[bus] == 1 and bus in np.r_[branches.from_bus[exposed], branches.to_bus[exposed]]
            alone &= not units.is_consumer[tripped].any()
            # Cut off, its units could still feed one another, but that saves the operator nothing.
            if not (alone and hangs and bus not in units.source_bus):
                continue
        stronger[target] = common[0]
    return stronger


class BreachSets:
    """The sets of `members` whose efforts are within reach, less those that have no member in `needed`.

    If `maximal`, only those to which no further member fits. The largest come first. Among members of one
    effort, the needed ones come first, then the given order holds, and the last of a set changes fastest.
    """

    def __init__(self, members: Ints, reach: Reach, *, maximal: bool, needed: Bools | None = None) -> None:
        wanted = np.ones(len(members), dtype=bool) if needed is None else needed[members]
        self.members = members = np.r_[members[wanted], members[~wanted]]
        efforts = np.unique(reach.effort[members]).tolist()
        self._groups = [members[reach.effort[members] == effort].tolist() for effort in efforts]
        self._n_needed = [
            len(group) if needed is None else int(needed[group].sum()) for group in self._groups
        ]
        available = [len(group) for group in self._groups]
        self._patterns = sorted(
            (
                taken
                for taken, left in _patterns(efforts, available, reach.most)
                if not maximal
                or all(
                    n == most or one > left for n, most, one in zip(taken, available, efforts, strict=True)
                )
            ),
            key=lambda taken: -sum(taken),
        )
        self.counts = Counter[int]()
        """By size."""
        for taken in self._patterns:
            spare = [most - n_needed for most, n_needed in zip(available, self._n_needed, strict=True)]
            self.counts[sum(taken)] += math.prod(map(math.comb, available, taken)) - math.prod(
                map(math.comb, spare, taken)
            )
        self.count = self.counts.total()

    def batches(self, rows: int) -> Iterator[Ints]:
        """The sets as arrays of at most this many rows."""
        for taken in filter(any, self._patterns):
            sets = self._sets(taken, 0, is_needed=False)
            while len(batch := np.fromiter(chain.from_iterable(islice(sets, rows)), dtype=np.int64)):
                yield batch.reshape(-1, sum(taken))

    def _sets(self, taken: tuple[int, ...], first: int, *, is_needed: bool) -> Iterator[tuple[int, ...]]:
        """From this group on. `is_needed` says that an earlier one has given a needed member."""
        group, count = self._groups[first], taken[first]
        n_with_needed = math.comb(len(group), count) - math.comb(len(group) - self._n_needed[first], count)
        own = combinations(group, count)
        if first == len(taken) - 1:
            return own if is_needed else islice(own, min(n_with_needed, sys.maxsize))
        return (
            head + tail
            for at, head in enumerate(own)
            for tail in self._sets(taken, first + 1, is_needed=is_needed or at < n_with_needed)
        )


def _patterns(efforts: list[int], available: list[int], most: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """How many members of each effort a set can have, with the effort that this leaves."""
    if not efforts:
        yield (), most
        return
    for count in range(min(available[0], most // efforts[0]) + 1):
        for taken, left in _patterns(efforts[1:], available[1:], most - count * efforts[0]):
            yield (count, *taken), left


class DecisiveSets:
    """Lists sets that hold an attacker's worst attack. It serves every step of a series."""

    def __init__(self, problem: Problem) -> None:
        self._grid, self._is_selective = problem.grid, problem.switching == "selective"

    @cached_property
    def _stronger(self) -> Ints:
        return dominated_by(self._grid)

    def members(self, reach: Reach, severity: Floats) -> Ints:
        """The targets within reach that no other one dominates, the most severe first."""
        is_dominated = np.append(reach.targets, False)[self._stronger] & self._is_selective
        return in_order(reach.targets & ~is_dominated, severity)

    def of(self, reach: Reach, severity: Floats, needed: Bools | None = None) -> BreachSets:
        """Less the sets that have no member in `needed`."""
        # Where the attacker chooses what to open, one more breach never helps the operator.
        return BreachSets(self.members(reach, severity), reach, maximal=self._is_selective, needed=needed)


def in_order(targets: Bools, severity: Floats) -> Ints:
    """Whatever the severities are, all these targets."""
    members = np.flatnonzero(targets)
    return members[np.argsort(-severity[members], kind="stable")]
