"""Which sets of targets a proof must examine, and in what order."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ....model.problem import Problem
from ..reach import Reach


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


def decisive_sets(
    problem: Problem, reach: Reach, severity: Floats, needed: Bools | None = None
) -> BreachSets:
    """Sets that hold an attacker's worst attack, less those that have no member in `needed`."""
    # Where the attacker chooses what to open, one more breach never helps the operator.
    sizes = [reach.most] if problem.switching == "selective" else range(reach.most, 0, -1)
    return BreachSets(in_order(reach.targets, severity), sizes, needed)


def in_order(targets: Bools, severity: Floats) -> Ints:
    """Whatever the severities are, all these targets."""
    members = np.flatnonzero(targets)
    return members[np.argsort(-severity[members], kind="stable")]
