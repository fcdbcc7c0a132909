"""Which sets of targets a proof must examine, and in what order."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np

from ....model.arrays import NONE, Bools, Floats, Ints
from ....model.grid import Grid
from ....model.problem import Problem
from ..reach import Reach


def dominated_by(grid: Grid) -> Ints:
    """For each target, a neighbour whose breach is at least as bad under selective switching, or NONE.

    That holds if the neighbour exposes all its branches, and it either trips nothing, or is one bus that
    holds only units that it trips and hangs on one branch: opening that branch does as much as tripping them.
    """
    branches, units = grid.branches, grid.units
    degree = np.bincount(np.r_[branches.from_bus, branches.to_bus], minlength=grid.n_buses)
    stronger = np.full(len(grid.targets), NONE)
    for target in range(len(grid.targets)):
        owners = branches.exposed_by[exposed := grid.exposed_branches([target])]
        common = [
            other for other in set(owners[:1].ravel()) - {target, NONE} if (owners == other).any(axis=1).all()
        ]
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
    """All sets of the given sizes from `members`, less those that have no member in `needed`.

    Members come in their given order, the needed ones first, and the last member of a set changes fastest.
    """

    def __init__(self, members: Ints, sizes: Sequence[int], needed: Bools | None = None) -> None:
        wanted = np.ones(len(members), dtype=bool) if needed is None else needed[members]
        self.members = np.r_[members[wanted], members[~wanted]]
        spare = int((~wanted).sum())
        self.counts = {size: math.comb(len(members), size) - math.comb(spare, size) for size in sizes if size}
        self.count = sum(self.counts.values())

    def batches(self, rows: int) -> Iterator[Ints]:
        """The sets as arrays of at most this many rows."""
        for size, count in self.counts.items():
            sets = combinations(self.members.tolist(), size)
            while count > 0:
                batch = np.fromiter(chain.from_iterable(islice(sets, min(rows, count))), dtype=np.int64)
                yield batch.reshape(-1, size)
                count -= rows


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
        members = self.members(reach, severity)
        size = min(reach.most, len(members))
        # Where the attacker chooses what to open, one more breach never helps the operator.
        return BreachSets(members, [size] if self._is_selective else range(size, 0, -1), needed)


def in_order(targets: Bools, severity: Floats) -> Ints:
    """Whatever the severities are, all these targets."""
    members = np.flatnonzero(targets)
    return members[np.argsort(-severity[members], kind="stable")]
