"""Benders cuts: linear bounds from below on what attacks cost. They hold at every plan, and in every step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Floats
from ...model.solution import Attack
from .columns import Columns
from .reach import Breaches


@dataclass(frozen=True, eq=False)
class Cut:
    """The dual solution of one attack's LP. Any prices by bus give a bound, whatever the units offer."""

    attack: Attack
    bus_price: Floats
    constant: float
    """Minus the rent that ratings and phase shifters earn at these prices."""


class CutPool:
    """Cut `k` says that its attack costs at least `constant[k] + slope[k] @ caps`, for one step's columns."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.all: list[Cut] = []
        self.breaches = Breaches()
        self._known: set[tuple[tuple[int, ...], float, bytes]] = set()
        self._slope = np.empty((64, len(columns)))
        self.constant = np.empty(0)

    def __len__(self) -> int:
        return len(self.all)

    @property
    def slope(self) -> Floats:
        return self._slope[: len(self)]

    def add(self, cuts: Iterable[Cut]) -> None:
        """Those that are new."""
        new = []
        for cut in cuts:
            key = (cut.attack.breached, round(cut.constant, 5), (np.round(cut.bus_price, 7) + 0.0).tobytes())
            if key not in self._known:
                self._known.add(key)
                new.append(cut)
        if not new:
            return
        count = len(self) + len(new)
        if count > len(self._slope):
            self._slope = np.concatenate([self.slope, np.empty((count, len(self.columns)))])
        self._slope[len(self) : count] = slopes(self.columns, new)
        self.constant = np.append(self.constant, [cut.constant for cut in new])
        self.breaches.extend([cut.attack.breached for cut in new])
        self.all += new  # last, so that Ctrl-C leaves every listed cut whole

    def at(self, caps: Floats) -> Floats:
        return self.constant[: len(self)] + self.slope @ caps


def slopes(columns: Columns, cuts: Sequence[Cut]) -> Floats:
    """A column earns what its buses pay beyond its price, unless it trips. Load counts as lost at first."""
    prices = np.array([cut.bus_price for cut in cuts])
    paid = (
        prices[:, columns.bus[:, 0]] * columns.gain[:, 0] + prices[:, columns.bus[:, 1]] * columns.gain[:, 1]
    )
    earning = np.minimum(columns.price - paid, 0.0)
    earning[:, columns.is_shift] = 0.0
    for row, cut in enumerate(cuts):
        earning[row, columns.tripped(cut.attack.breached)] = 0.0
    return earning + np.maximum(-columns.price, 0.0)
