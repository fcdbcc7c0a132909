"""Logic-based Benders cuts: what the steps' linear programs have proven about all choices of firewalls."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....model.arrays import Bools, Floats
from ....model.problem import Problem
from ....model.series import Series
from ..bounds import LowerBound


@dataclass(frozen=True)
class Choice:
    """What all steps share."""

    secured: frozenset[int]
    thresholds: tuple[float, ...]
    """By attacker: the damage past the deductible from which on it would pick a step; 0 for any step."""
    injects: tuple[bool, ...] | None = None
    """For one step with many units that can inject or withdraw: which of them inject."""

    @classmethod
    def untimed(cls, secured: Iterable[int], problem: Problem) -> "Choice":
        """These firewalls, with every threshold at zero."""
        return cls(frozenset(map(int, secured)), (0.0,) * len(problem.attackers))

    def mask(self, n_targets: int) -> Bools:
        secured = np.zeros(n_targets, dtype=bool)
        secured[list(self.secured)] = True
        return secured


@dataclass(frozen=True)
class LogicCut:
    """Unless a firewall goes to the `support`, a step costs at least the lowest of these `planes`.

    A plane is its value at thresholds of zero, and then its slope in each threshold. A step's cost counts
    only the damage above the thresholds. There are several planes only if units can have either sign.
    """

    support: frozenset[int]
    planes: tuple[tuple[float, ...], ...]
    step: int = 0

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


class LogicCuts:
    """Each step's cuts. The first is its cost with no attack, which nothing blocks."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.by_step: list[list[LogicCut]] = [[] for _ in range(len(series))]
        self._probability = np.array([attacker.probability for attacker in series.problem.attackers])

    def add(self, cuts: Iterable[LogicCut]) -> None:
        """Keep those that no other one implies."""
        for cut in cuts:
            kept = self.by_step[cut.step]
            if not any(_implies(other, cut) for other in kept):
                kept[1:] = [other for other in kept[1:] if not _implies(cut, other)]
                kept.append(cut)

    def inherit(self, other: "LogicCuts") -> None:
        """Take over the cuts of a variant of this series, as far as they hold here.

        A step's cost does not fall as attacks become likelier, or as more of their damage counts.
        """
        problem = self.series.problem
        holds = (other._probability <= self._probability).all()
        holds &= other.series.problem.deductible >= problem.deductible
        for own, kept in zip(self.by_step, other.by_step, strict=True):
            valid = [cut for cut in kept[: None if holds else 1] if cut.support.isdisjoint(problem.bought)]
            if own:
                known = set(map(id, own))
                self.add(cut for cut in valid if id(cut) not in known)
            else:
                own += valid

    @property
    def no_attack_bound(self) -> LowerBound:
        return LowerBound(float(self.series.weights @ [kept[0].top for kept in self.by_step]))

    def of_step(self, step: int, choice: Choice) -> float:
        return max(
            cut.at(choice.thresholds) for cut in self.by_step[step] if cut.support.isdisjoint(choice.secured)
        )

    def of_steps(self, choice: Choice) -> Floats:
        return np.array([self.of_step(step, choice) for step in range(len(self.by_step))])

    def shared_cost(self, choice: Choice) -> float:
        """The part of the objective that belongs to no step."""
        firewalls = self.series.problem.grid.targets.firewall_cost[list(choice.secured)].sum()
        return float(firewalls + self._probability @ choice.thresholds)

    def total(self, choice: Choice) -> float:
        """A lower bound on what this choice costs."""
        return self.shared_cost(choice) + float(self.series.weights @ self.of_steps(choice))


def _implies(strong: LogicCut, weak: LogicCut) -> bool:
    if not strong.support <= weak.support:
        return False
    return strong.planes == weak.planes or (strong.is_flat and strong.top >= weak.top)
