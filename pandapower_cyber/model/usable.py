"""Limits such as 1e6 MW stand for "none", and spoil a solver's arithmetic. Lower ones can often serve."""

from dataclasses import replace

import numpy as np

from .arrays import NONE, Floats, Ints
from .grid import Grid, Units

# A new limit lies this many times beyond the need, so that it never binds and never has a price.
_MARGIN = 10.0
# Each round lowers the limits that rest on those lowered before.
_ROUNDS = 3


def usable_units(grid: Grid, spare_mw: float) -> Units:
    """The units, with no limit far beyond what the others and the branches at its bus could ever take up.

    That holds after any attack too, so more reserve would be of no use. No optimum changes. No limit
    falls below `spare_mw`.
    """
    units, branches = grid.units, grid.branches
    rating = np.tile(np.maximum(branches.rating_mw, branches.response_limit_mw), 2)
    carried = np.bincount(np.r_[branches.from_bus, branches.to_bus], rating, grid.n_buses)
    gives, takes = np.maximum(units.max_mw, 0.0), np.maximum(-units.min_mw, 0.0)
    is_link, everywhere = units.source_bus != NONE, np.zeros(len(units), dtype=np.int64)
    for _ in range(_ROUNDS):
        moved = (gives + takes) * is_link
        sent = np.bincount(units.source_bus[is_link], (moved * units.source_draw)[is_link], grid.n_buses)
        leaving, lost = (carried + sent)[units.bus], float(moved @ np.abs(units.source_draw - 1))
        needs = [
            np.minimum(
                leaving + _of_others(opposite, units.bus),
                np.where(is_link, np.inf, lost + _of_others(opposite * ~is_link, everywhere)),
            )
            for opposite in (takes, gives)
        ]
        gives, takes = np.minimum(gives, needs[0]), np.minimum(takes, needs[1])
    forced = np.abs(np.clip(0.0, units.min_mw, units.max_mw))
    return replace(
        units,
        min_mw=np.maximum(units.min_mw, -np.maximum(_MARGIN * (takes + spare_mw), forced)),
        max_mw=np.minimum(units.max_mw, np.maximum(_MARGIN * (gives + spare_mw), forced)),
    )


def _of_others(amounts: Floats, group: Ints) -> Floats:
    """For each unit, the sum over the others in its group."""
    return np.maximum(np.bincount(group, amounts)[group] - amounts, 0.0)
