"""Finite limits for the units that have none.

What a unit injects into a region must be withdrawn there or leave over the region's boundary. The regions
are the islands, and the groups of buses that unrated branches join. This holds after an attack as well,
since no withdrawal grows then.
"""

import numpy as np
import pandas as pd

from ...model.arrays import NONE, Floats, Ints
from ...model.grid import Branches, DispatchCosts
from ..checks.findings import Findings
from ..checks.wording import listed
from .buses import components

# A bound is widened a little, so that it never binds and leaves prices and diagnoses alone.
_MARGIN, _MARGIN_MW = 1.05, 1e-3


def finite_limits(
    units: pd.DataFrame, branches: Branches, n_nodes: int, costs: DispatchCosts, findings: Findings
) -> tuple[Floats, Floats]:
    """Each unit's lowest and highest injection."""
    low, high = units["min_mw"].to_numpy().copy(), units["max_mw"].to_numpy().copy()
    if np.isfinite([low, high]).all():
        return low, high
    rating_mw = np.maximum(branches.rating_mw, branches.response_limit_mw)
    unrated = np.isinf(rating_mw)
    island = components(n_nodes, branches.from_bus, branches.to_bus)
    pocket = components(n_nodes, branches.from_bus[unrated], branches.to_bus[unrated])
    crossing = pocket[branches.from_bus] != pocket[branches.to_bus]
    boundary_mw = np.zeros(n_nodes)
    for end in (branches.from_bus, branches.to_bus):
        np.add.at(boundary_mw, pocket[end[crossing]], rating_mw[crossing])

    while True:
        unlimited = np.isinf([low, high]).sum()
        bounds = np.minimum(
            _room(units, low, high, island, np.zeros(n_nodes)), _room(units, low, high, pocket, boundary_mw)
        )
        low, high = _within(low, high, bounds)
        if np.isinf([low, high]).sum() == unlimited:
            break
    if not unlimited:
        return low, high
    return _stand_ins(units, low, high, pocket, boundary_mw, costs, findings)


def _room(units: pd.DataFrame, low: Floats, high: Floats, region: Ints, boundary_mw: Floats) -> Floats:
    """The most that each unit can withdraw (first row) and inject (second row), given all the others."""
    link = units["source_node"].to_numpy() != NONE
    draw = units["source_draw"].to_numpy()[link]
    where = region[np.append(units["node"], units["source_node"][link])]
    gives = np.append(np.maximum(high, 0.0), np.zeros(link.sum()))
    takes = np.append(np.maximum(-low, 0.0), draw * high[link])
    room = np.array([_sum_of_others(gives, where), _sum_of_others(takes, where)]) + boundary_mw[where]
    bounds, at_source = room[:, : len(units)], room[0, len(units) :]
    bounds[1, link] = np.minimum(bounds[1, link], at_source / draw)
    return bounds


def _sum_of_others(values: Floats, group: Ints) -> Floats:
    infinite = np.isinf(values)
    finite = np.where(infinite, 0.0, values)
    others_infinite = np.bincount(group, infinite)[group] > infinite
    return np.where(others_infinite, np.inf, np.maximum(np.bincount(group, finite)[group] - finite, 0.0))


def _within(low: Floats, high: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    withdrawal, injection = _MARGIN * bounds + _MARGIN_MW
    return (
        np.where(np.isinf(low), np.minimum(-withdrawal, high), low),
        np.where(np.isinf(high), np.maximum(injection, low), high),
    )


def _stand_ins(
    units: pd.DataFrame,
    low: Floats,
    high: Floats,
    pocket: Ints,
    boundary_mw: Floats,
    costs: DispatchCosts,
    findings: Findings,
) -> tuple[Floats, Floats]:
    """Limits for units that could trade any amount with each other over unrated branches."""
    labels = np.array(list(map(findings.origins.element, units["element"], units["index"])))
    unlimited = np.isinf(low) | np.isinf(high)
    open_links = unlimited & (units["source_node"].to_numpy() != NONE)
    if open_links.any():
        findings.refuse(
            f"{listed(labels[open_links])}: nothing limits the transfer: set max_p_mw in net.dcline."
        )
        return low, high

    first_slope, last_slope, last_kink_mw = _outer_slopes(costs)
    curved = costs.quadratic > 0
    where = pocket[units["node"].to_numpy()]
    finite = np.nan_to_num([low, high], posinf=0.0, neginf=0.0)
    bounds = _room(units, finite[0], finite[1], pocket, boundary_mw)
    for group in np.unique(where[unlimited]):
        members = unlimited & (where == group)
        sellers, buyers = members & np.isinf(high) & ~curved, members & np.isinf(low) & ~curved
        if last_slope[sellers].min(initial=np.inf) < first_slope[buyers].max(initial=-np.inf):
            seller = labels[sellers][last_slope[sellers].argmin()]
            buyer = labels[buyers][first_slope[buyers].argmax()]
            findings.refuse(
                f"{seller} has no upper limit and sells for less than {buyer} pays for any amount, so the "
                "cost has no lower bound: set their max_p_mw and min_p_mw, or rate the branches between them."
            )
        # Past its last kink, and past where its curve is steeper than any other, no unit gains by trading.
        steepest = np.abs([first_slope[members], last_slope[members]]).max()
        worthwhile_mw = last_kink_mw[members].sum() + (steepest / costs.quadratic[members & curved]).sum()
        bounds[:, members] += worthwhile_mw
    low, high = _within(low, high, bounds)
    findings.notes.append(
        f"Nothing limits the exchange between {listed(labels[unlimited])}, so each is held within "
        f"{np.abs([low, high])[:, unlimited].max():,.6g} MW. Set min_p_mw and max_p_mw to choose the limits."
    )
    return low, high


def _outer_slopes(costs: DispatchCosts) -> tuple[Floats, Floats, Floats]:
    """Each unit's slope far below and far above zero, squares aside, and how far out its last kink lies."""
    first, last, kink_mw = costs.linear.copy(), costs.linear.copy(), np.zeros(len(costs.linear))
    for unit in np.unique(costs.piece_unit):
        slope, intercept = (
            values[costs.piece_unit == unit] for values in (costs.piece_slope, costs.piece_intercept)
        )
        first[unit], last[unit] = slope.min(), slope.max()
        bends = np.diff(slope) != 0
        kink_mw[unit] = np.abs(np.diff(intercept)[bends] / np.diff(slope)[bends]).max(initial=0.0)
    return first, last, kink_mw
