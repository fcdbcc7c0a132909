"""Sets of targets, and which of them an attacker can breach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.arrays import NONE, Bools, Ints
from ...model.problem import Attacker, Problem


@dataclass(frozen=True, eq=False)
class Reach:
    """What one attacker can breach behind given firewalls."""

    targets: Bools
    most: int
    """What the efforts of its breaches may add up to."""
    effort: Ints

    @classmethod
    def of(cls, problem: Problem, attacker: Attacker, secured: Bools) -> "Reach":
        targets, effort = problem.reachable(attacker, secured), problem.grid.targets.effort
        return cls(targets, min(attacker.max_substations, int(effort[targets].sum())), effort)

    @cached_property
    def size(self) -> int:
        """The most targets in one attack."""
        return int((np.sort(self.effort[self.targets]).cumsum() <= self.most).sum())

    def within(self, other: "Reach") -> bool:
        return self.most <= other.most and not (self.targets & ~other.targets).any()

    def allows(self, breached: tuple[int, ...]) -> bool:
        costs = self._costs
        return sum([costs.get(one, math.inf) for one in breached]) <= self.most

    def allows_each(self, sets: Ints) -> Bools:
        """By row, which is padded with NONE."""
        costs = np.append(np.where(self.targets, self.effort, self.most + 1), 0)
        return costs[sets].sum(axis=1) <= self.most

    @cached_property
    def _costs(self) -> dict[int, int]:
        return dict(
            zip(np.flatnonzero(self.targets).tolist(), self.effort[self.targets].tolist(), strict=True)
        )


class Breaches:
    """A growing list of sets."""

    def __init__(self) -> None:
        self._members = np.empty((0, 1), dtype=np.int64)
        self._waiting: list[Sequence[int]] = []

    def extend(self, sets: Sequence[Sequence[int]]) -> None:
        self._waiting += sets

    def allowed(self, reach: Reach) -> Bools:
        if self._waiting:
            new, self._waiting = padded(self._waiting, self._members.shape[1]), []
            old = np.full((len(self._members), new.shape[1]), NONE)
            old[:, -self._members.shape[1] :] = self._members
            self._members = np.concatenate([old, new])
        return reach.allows_each(self._members)


def padded(sets: Sequence[Sequence[int]], width: int = 1) -> Ints:
    """Sets of any sizes as the rows of one array."""
    width = max([width, *map(len, sets)])
    rows = [[*[NONE] * (width - len(members)), *members] for members in sets]
    return np.array(rows, dtype=np.int64).reshape(-1, width)
