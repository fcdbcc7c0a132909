"""Bounds on the operator's duals that hold for every attack. docs/textbook.md has the argument."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import NONE
from ...model.grid import Grid
from ..tolerances import LARGEST_DUAL_BOUND


@dataclass(frozen=True)
class DualBounds:
    """In units of the grid's highest value of lost load."""

    lowest_price: float
    highest_price: float
    across_opened: float
    """On the price difference between the ends of an opened branch."""
    flow_law: float
    """On the dual of a closed branch's flow law."""

    @classmethod
    def guessed(cls, bound: float) -> "DualBounds":
        return cls(-bound, bound, bound, bound)

    @classmethod
    def valid(cls, grid: Grid, served_mw: float) -> "DualBounds":
        """For a grid with no `obstacle`, and attacks that cost at most this much less than the blackout.

        `served_mw` is money divided by the highest value of lost load.
        """
        spread = served_mw / float(grid.branches.response_limit_mw.min(initial=np.inf))
        draws = grid.units.source_draw[grid.units.source_bus != NONE]
        if len(draws) == 0:
            return cls(-spread, 1 + spread, 1 + spread, spread)
        lowest = -spread * float(draws.prod())
        return cls(lowest, 1 + spread, 1 + spread - lowest, spread)


def price_unit(grid: Grid) -> float:
    """The highest value of lost load, or 1 where no load has a value."""
    return float(grid.units.shed_price.max(initial=0.0)) or 1.0


def largest_blackout(grid: Grid) -> float:
    """What the blackout costs when every consumer takes all it can. No attack on any plan costs more."""
    return float(grid.units.shed_price @ np.maximum(-grid.units.min_mw, 0.0))


def obstacle(grid: Grid) -> str | None:
    """Why this grid has no usable valid bound, or None if it has one."""
    branches, units = grid.branches, grid.units
    n_islands = len(grid.reference_buses)
    for branch in np.flatnonzero(branches.susceptance < 0).tolist():
        if grid.islands([branch]).max() < n_islands:  # a bridge's reactance has no effect on any flow
            return "a branch in a loop has a negative reactance"
    if (units.min_mw[units.source_bus != NONE] < 0).any():
        return "an HVDC link can run backward"
    bound = DualBounds.valid(grid, largest_blackout(grid) / price_unit(grid)).across_opened
    if bound > LARGEST_DUAL_BOUND:
        return f"the valid dual bound, {bound:.3g} values of lost load, is too large to compute with"
    return None
