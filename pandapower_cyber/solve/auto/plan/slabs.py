"""Branch on what a lone step costs. Within a narrow range, most floors are plain covering rows or idle."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ....model.arrays import Floats
from .. import tuning
from .floors import Floor
from .room import Ranges, dearest_step, least_spent


@dataclass(eq=False)
class Slab:
    """The plans whose cost without the firewalls lies from `bottom` to `top`."""

    bottom: float = -math.inf
    top: float = math.inf
    bound: float = -math.inf
    """None of them costs less, with its firewalls."""
    n_slow_milps: int = 0
    ranges: Ranges = field(default_factory=Ranges)

    @property
    def is_stuck(self) -> bool:
        """Whether the floors alone have stopped raising its bound."""
        return self.n_slow_milps >= tuning.SLOW_MILPS


class Slabs:
    """Together they hold every plan."""

    def __init__(self) -> None:
        self.all = [Slab()]

    @property
    def weakest(self) -> Slab:
        return min(self.all, key=lambda slab: slab.bound)

    def forget_bounds(self) -> None:
        for slab in self.all:
            slab.bound = -math.inf

    def split(self, floors: list[Floor], prices: Floats, ceiling: float) -> None:
        """Halve the weakest until it is a few firewalls' price thick, as far as it can beat `ceiling`."""
        lowest = max(floor.top for floor in floors if not floor.blockers)
        most, price = dearest_step(floors, prices, ceiling), float(np.median(prices))
        thickness = max(tuning.SLAB_FIREWALLS * price, (most - lowest) / tuning.MOST_SLABS)
        while price > 0:
            slab = self.weakest
            bottom, top = max(slab.bottom, lowest), min(slab.top, most)
            if not (top - bottom > thickness and bottom < (middle := (bottom + top) / 2) < top):
                return
            halves = [
                replace(slab, top=middle, ranges=Ranges()),
                replace(slab, bottom=middle, ranges=Ranges()),
            ]
            for half in halves:
                spent = least_spent([floor for floor in floors if floor.top > half.top], prices)
                half.bound = max(half.bound, max(half.bottom, lowest) + spent)
            at = self.all.index(slab)
            self.all[at : at + 1] = halves
