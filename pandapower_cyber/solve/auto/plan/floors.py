"""What the steps' linear programs have proven about all choices of firewalls."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....model.arrays import Bools, Floats
from ....model.series import Series


@dataclass(frozen=True)
class Choice:
    """What all steps share."""

    secured: frozenset[int]
    thresholds: tuple[float, ...]
    """By attacker: the damage from which on it would pick a step; 0 if it picks from all."""
    injects: tuple[bool, ...] | None = None
    """For one step with many units that can inject or withdraw: which of them inject."""

    def mask(self, n_substations: int) -> Bools:
        secured = np.zeros(n_substations, dtype=bool)
        secured[list(self.secured)] = True
        return secured


@dataclass(frozen=True)
class Floor:
    """Unless a firewall goes to one of the `blockers`, a step costs at least the lowest of these `planes`.

    A plane is its value at thresholds of zero, and then its slope in each threshold. A step's cost counts
    only the damage above the thresholds. There are several planes only if units can have either sign.
    """

    blockers: frozenset[int]
    planes: tuple[tuple[float, ...], ...]

    def at(self, thresholds: tuple[float, ...]) -> float:
        return min(
            plane[0] + sum(slope * level for slope, level in zip(plane[1:], thresholds, strict=True))
            for plane in self.planes
        )

    @cached_property
    def is_flat(self) -> bool:
        return not any(any(plane[1:]) for plane in self.planes)

    @cached_property
    def top(self) -> float:
        """Its highest value: no slope is positive."""
        return min(plane[0] for plane in self.planes)


class Floors:
    """Each step's floors. The first is its cost with no attack, which nothing blocks."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self.by_step: list[list[Floor]] = [[] for _ in range(len(series))]
        self._probability = np.array([attacker.probability for attacker in series.problem.attackers])

    def add(self, step: int, floors: Iterable[Floor]) -> None:
        """Keep those that no other one implies."""
        kept = self.by_step[step]
        for floor in floors:
            if not any(_implies(other, floor) for other in kept):
                kept[1:] = [other for other in kept[1:] if not _implies(floor, other)]
                kept.append(floor)

    def of_step(self, step: int, choice: Choice) -> float:
        return max(
            floor.at(choice.thresholds)
            for floor in self.by_step[step]
            if floor.blockers.isdisjoint(choice.secured)
        )

    def of_steps(self, choice: Choice) -> Floats:
        return np.array([self.of_step(step, choice) for step in range(len(self.by_step))])

    def shared_cost(self, choice: Choice) -> float:
        """The part of the objective that belongs to no step."""
        firewalls = self._series.problem.grid.substations.firewall_cost[list(choice.secured)].sum()
        return float(firewalls + self._probability @ choice.thresholds)

    def total(self, choice: Choice) -> float:
        """A lower bound on what this choice costs."""
        return self.shared_cost(choice) + float(self._series.weights @ self.of_steps(choice))


def _implies(strong: Floor, weak: Floor) -> bool:
    if not strong.blockers <= weak.blockers:
        return False
    return strong.planes == weak.planes or (strong.is_flat and strong.top >= weak.top)
