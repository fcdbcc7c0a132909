"""Objective branching on a lone step's cost. In a narrow range, most logic cuts are covering rows or idle."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....model.arrays import Floats
from .bound_tightening import highest_step_cost, least_spent
from .logic_cuts import LogicCut


@dataclass(eq=False)
class CostRange:
    """The plans whose cost without the firewalls lies from `bottom` to `top`."""

    bottom: float = -math.inf
    top: float = math.inf
    bound: float = -math.inf
    """None of them costs less, with its firewalls."""
    n_slow_milps: int = 0


class CostRanges:
    """Together they hold every plan."""

    def __init__(self) -> None:
        self.all = [CostRange()]

    @property
    def weakest(self) -> CostRange:
        return min(self.all, key=lambda part: part.bound)

    def forget_bounds(self) -> None:
        for part in self.all:
            part.bound = -math.inf

    def split(
        self, cuts: list[LogicCut], prices: Floats, ceiling: float, n_prices: float, most_parts: int
    ) -> None:
        """Halve the weakest until it is so many firewalls' prices wide, or one of so many equal parts."""
        lowest = max(cut.top for cut in cuts if not cut.support)
        most, price = highest_step_cost(cuts, prices, ceiling), float(np.median(prices))
        width = max(n_prices * price, (most - lowest) / most_parts)
        while price > 0:
            part = self.weakest
            bottom, top = max(part.bottom, lowest), min(part.top, most)
            if not (top - bottom > width and bottom < (middle := (bottom + top) / 2) < top):
                return
            halves = [replace(part, top=middle), replace(part, bottom=middle)]
            for half in halves:
                spent = least_spent([cut for cut in cuts if cut.top > half.top], prices)
                half.bound = max(half.bound, max(half.bottom, lowest) + spent)
            at = self.all.index(part)
            self.all[at : at + 1] = halves
