"""Many time steps that share one set of firewalls. An hour is the series with one step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from .arrays import Floats
from .grid import Grid
from .problem import Attacker, Problem


class Steps(Protocol):
    """The grid of each step, made on demand. Only the units' limits and prices, and the costs, may differ."""

    def __getitem__(self, step: int, /) -> Grid: ...

    def only(self, steps: Sequence[int]) -> "Steps":
        """These steps under their present numbers, small enough to be sent to a worker."""
        ...


@dataclass(frozen=True, eq=False)
class ListedSteps:
    """Steps whose grids are all at hand."""

    grids: dict[int, Grid]

    def __getitem__(self, step: int) -> Grid:
        return self.grids[step]

    def only(self, steps: Sequence[int]) -> "ListedSteps":
        return ListedSteps({step: self.grids[step] for step in steps})


@dataclass(frozen=True, eq=False)
class _ChangedSteps:
    change: Callable[[Grid], Grid]
    steps: Steps

    def __getitem__(self, step: int) -> Grid:
        return self.change(self.steps[step])

    def only(self, steps: Sequence[int]) -> "_ChangedSteps":
        return _ChangedSteps(self.change, self.steps.only(steps))


@dataclass(frozen=True, eq=False)
class Series:
    """`problem` gives the threat, the budget and a typical step's grid."""

    problem: Problem
    steps: Steps
    weights: Floats = field(default_factory=lambda: np.ones(1))
    """By step. They add up to 1."""
    may_shed: bool = False
    """Whether a step that cannot serve its load is made elastic, as `Shedding` does it."""

    @classmethod
    def of(cls, posed: "Problem | Series") -> "Series":
        return posed if isinstance(posed, Series) else cls(posed, ListedSteps({0: posed.grid}))

    def __len__(self) -> int:
        return len(self.weights)

    def changed(self, change: Callable[[Grid], Grid]) -> "Series":
        """With this change to every grid. It must be fit to pickle."""
        problem = replace(self.problem, grid=change(self.problem.grid))
        return replace(self, problem=problem, steps=_ChangedSteps(change, self.steps))

    @property
    def shares(self) -> Floats:
        """By attacker, the share of the time that it picks from. One below every weight acts as the least."""
        shares = [attacker.strikes_in_worst for attacker in self.problem.attackers]
        return np.maximum(shares, self.weights[self.weights > 0].min())

    def expected_damage(self, damage: Floats) -> float:
        """The expected cost of attacks, from their cost by step and attacker."""
        excess = np.maximum(damage - self.problem.deductible, 0.0)
        return float((strike_chances(self.problem.attackers, self.weights, damage) * excess).sum())


def strike_chances(attackers: Sequence[Attacker], weights: Floats, damage: Floats) -> Floats:
    """By step and attacker, the chance of an attack: spread over the share of the time that is worst."""
    chances = np.empty((len(weights), len(attackers)))
    for index, attacker in enumerate(attackers):
        share, chances[:, index] = attacker.strikes_in_worst, weights
        if share < 1:
            worst_first = np.argsort(-damage[:, index], kind="stable")
            passed = np.minimum(np.cumsum(weights[worst_first]), share)
            chances[worst_first, index] = np.diff(passed, prepend=0.0) / share
        chances[:, index] *= attacker.probability
    return chances
