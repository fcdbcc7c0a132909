"""The planner's budget: a number of firewalls, a sum of money, or both."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .grid import Targets

_ROUNDING = 1e-12  # decimal prices that add up to the budget can exceed it in binary


@dataclass(frozen=True)
class Budget:
    count: float = math.inf
    money: float = math.inf
    """For the sum of the targets' `investment`."""

    @classmethod
    def of(cls, count: int | None, money: float | None = None) -> "Budget":
        """None stands for no limit."""
        return cls(math.inf if count is None else count, math.inf if money is None else money)

    def within(self, other: "Budget") -> bool:
        return self.count <= other.count and self.money <= other.money

    def left(self, targets: Targets, secured: Collection[int] = ()) -> float:
        """The money that these firewalls leave."""
        return self.money * (1 + _ROUNDING) - math.fsum(targets.investment[list(secured)])

    def allows(self, targets: Targets, secured: Collection[int]) -> bool:
        return len(secured) <= self.count and self.left(targets, secured) >= 0

    def most(self, targets: Targets) -> float:
        """The most firewalls that it can buy. It may be infinite."""
        is_affordable = np.sort(targets.investment[targets.purchasable]).cumsum() <= self.left(targets)
        return self.count if is_affordable.all() else min(self.count, int(is_affordable.sum()))
