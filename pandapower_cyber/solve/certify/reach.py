"""Sets of targets, and which of them an attacker can breach."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import NONE, Bools, Ints
from ...model.problem import Attacker, Problem


@dataclass(frozen=True, eq=False)
class Reach:
    """What one attacker can breach behind given firewalls."""

    targets: Bools
    most: int

    @classmethod
    def of(cls, problem: Problem, attacker: Attacker, secured: Bools) -> "Reach":
        targets = problem.reachable(attacker, secured)
        return cls(targets, min(attacker.max_substations, int(targets.sum())))

    def within(self, other: "Reach") -> bool:
        return self.most <= other.most and not (self.targets & ~other.targets).any()

    def allows(self, breached: tuple[int, ...]) -> bool:
        targets = self.targets
        return len(breached) <= self.most and all(
            0 <= one < len(targets) and targets[one] for one in breached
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
        inside = np.append(reach.targets, True)[self._members].all(axis=1)
        return inside & ((self._members != NONE).sum(axis=1) <= reach.most)


def padded(sets: Sequence[Sequence[int]], width: int = 1) -> Ints:
    """Sets of any sizes as the rows of one array."""
    width = max([width, *map(len, sets)])
    rows = [[*[NONE] * (width - len(members)), *members] for members in sets]
    return np.array(rows, dtype=np.int64).reshape(-1, width)
