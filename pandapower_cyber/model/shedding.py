"""A grid that cannot serve its load, as one that can: forced power may go toward zero, at a price."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Bools, Floats
from .grid import DispatchCosts, Grid

_NOISE = 1e-9  # as a share of the largest forced power: less is a solver's rounding


@dataclass(frozen=True, eq=False)
class Shedding:
    """What the units of `grid`, which has its own limits, may give up before any attack."""

    grid: Grid

    @cached_property
    def forced_mw(self) -> Floats:
        """The injection nearest to zero that each unit's limits allow."""
        return np.clip(0.0, self.grid.units.min_mw, self.grid.units.max_mw)

    @cached_property
    def is_shed(self) -> Bools:
        """Whether what a unit gives up is load that is shed. All else is curtailed."""
        return self.grid.units.is_consumer & (self.forced_mw < 0)

    @cached_property
    def curtailment_price(self) -> float:
        """The highest value of lost load, plus twice the steepest marginal cost.

        Curtailing one unit in favour of another saves at most the second part, so it never pays.
        """
        units, costs = self.grid.units, self.grid.costs
        low, high = np.minimum(units.min_mw, 0.0), np.maximum(units.max_mw, 0.0)
        inside = _NOISE * (high - low)  # past a kink at the very end lies a slope that the unit never has
        ends = (low + inside, high - inside)
        steepest = np.abs([costs.slopes(end) for end in ends]).max(initial=0.0)
        return float(units.shed_price.max(initial=0.0) + 2 * steepest) or 1.0

    @cached_property
    def price(self) -> Floats:
        """By unit, for each MWh given up."""
        return np.where(self.is_shed, self.grid.units.shed_price, self.curtailment_price)

    def given_up_mw(self, dispatch_mw: Floats) -> Floats:
        """By unit, how far this dispatch falls short of the forced power."""
        forced = self.forced_mw
        short = np.sign(forced) * (forced - dispatch_mw)
        return np.where(short > _NOISE * np.abs(forced).max(initial=0.0), short, 0.0)

    def elastic(self) -> Grid:
        """The grid in which every unit's range reaches zero, and what it gives up is part of its cost."""
        units = self.grid.units
        return replace(
            self.grid,
            units=replace(
                units,
                min_mw=np.minimum(units.min_mw, 0.0),
                max_mw=np.maximum(units.max_mw, 0.0),
                max_reserve_mw=np.where(units.min_mw < units.max_mw, units.max_reserve_mw, 0.0),
            ),
            costs=self._elastic_costs(),
        )

    def _elastic_costs(self) -> DispatchCosts:
        """Adds `max(0, intercept + slope * p)` for each unit. A fixed one is always on the sloping side."""
        units, costs = self.grid.units, self.grid.costs
        slope, intercept = -np.sign(self.forced_mw) * self.price, np.abs(self.forced_mw) * self.price
        fixed = units.min_mw == units.max_mw
        kinked = np.flatnonzero(~fixed & (intercept > 0))

        # The sum of two maxima is the maximum of all sums, so each piece of such a unit gets a steeper twin.
        flat = np.setdiff1d(kinked, costs.piece_unit)
        piece_unit = np.append(costs.piece_unit, flat)
        piece_slope = np.append(costs.piece_slope, np.zeros(len(flat)))
        piece_intercept = np.append(costs.piece_intercept, np.zeros(len(flat)))
        twinned = np.isin(piece_unit, kinked)
        return DispatchCosts(
            constant=costs.constant + float(intercept[fixed].sum()),
            linear=costs.linear + fixed * slope,
            quadratic=costs.quadratic,
            piece_unit=np.append(piece_unit, piece_unit[twinned]),
            piece_slope=np.append(piece_slope, (piece_slope + slope[piece_unit])[twinned]),
            piece_intercept=np.append(piece_intercept, (piece_intercept + intercept[piece_unit])[twinned]),
        )
