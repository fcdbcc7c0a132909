"""Cost rows as convex functions of the units' injections, and the prices that follow from them."""

import json
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.optimize import isotonic_regression

from ...model.arrays import NONE, Bools, Floats, Ints
from ...model.grid import DispatchCosts
from ..checks.cells import FINITE, WHOLE, parse_number
from ..checks.findings import Findings
from ..checks.table import Table

_COSTED_TABLES = ("gen", "sgen", "ext_grid", "load", "storage", "dcline")
_ROUNDING = 1e-9  # relative; slopes and ends computed from a cost curve's points differ by less
# Points that were rounded when written can make a convex curve's slope fall by this share of the steepest,
# and lift it above its convex hull by this share of the steepest slope times the largest power.
_ROUNDED_FALL, _ROUNDED_BULGE = 0.02, 5e-4
_NEGLIGIBLE_BULGE = 1e-6  # a tenth of the default gap


def read_costs(net: pandapowerNet, units: pd.DataFrame, findings: Findings) -> tuple[DispatchCosts, Bools]:
    """The costs, and which units have a row."""
    polynomials, piecewise = Table.read(net, "poly_cost", findings), Table.read(net, "pwl_cost", findings)
    link = units["source_bus"].to_numpy() != NONE
    draw = units["source_draw"].to_numpy()
    linear, quadratic = np.zeros(len(units)), np.zeros(len(units))
    if not len(polynomials) and not len(piecewise):
        findings.notes.insert(0, "The net has no costs, so every MW generated costs 1: see create_poly_cost.")
        no_pieces = np.empty(0)
        linear = units["dispatched"].to_numpy() * (1 - draw)
        costs = DispatchCosts(0.0, linear, quadratic, no_pieces.astype(np.int64), no_pieces, no_pieces)
        return costs, np.zeros(len(units), dtype=bool)

    # A cost row prices the element's own power, which is `scale * injection + offset`.
    scale = units["sign"].to_numpy().copy()
    forward_link = link & (scale > 0)
    scale[forward_link] = draw[forward_link]
    offset = np.where(forward_link, units["fixed_loss_mw"], 0.0)

    piecewise = piecewise.where(piecewise.choices("power_type", ("p", "q")) == "p")
    polynomials, unit = _priced_units(net, polynomials, units, taken=np.empty(0, dtype=np.int64))
    piecewise, curve_unit = _priced_units(net, piecewise, units, taken=unit)
    c0, c1, c2 = (
        polynomials.numbers(c, default=0.0) for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
    )
    polynomials.refuse(c2 < 0, "cp2_eur_per_mw2 is negative, so the cost is not convex: make it at least 0.")
    linear[unit] = scale[unit] * (c1 + 2 * c2 * offset[unit])
    quadratic[unit] = scale[unit] ** 2 * c2
    constant = np.sum(c0 + c1 * offset[unit] + c2 * offset[unit] ** 2)
    constant += piecewise.numbers("cp0_eur", default=0.0).sum()

    row, slope, intercept = _pieces(piecewise)
    piece_unit = curve_unit[row]
    costs = DispatchCosts(
        float(constant),
        linear,
        quadratic,
        piece_unit,
        slope * scale[piece_unit],
        intercept + slope * offset[piece_unit],
    )
    priced = np.isin(np.arange(len(units)), np.append(unit, curve_unit))
    source = units["element"].isin(["ext_grid", "gen", "sgen"]) & (units["min_mw"] < units["max_mw"])
    findings.note(
        units.loc[source & (units["max_mw"] > 0) & ~priced, ["element", "index"]].itertuples(index=False),
        "dispatched source",
        "without a cost row, and so free of charge",
        "See create_poly_cost.",
    )
    return costs, priced


def _priced_units(net: pandapowerNet, table: Table, units: pd.DataFrame, taken: Ints) -> tuple[Table, Ints]:
    """The rows that price a dispatched unit, and those units."""
    dispatched = units[units["dispatched"]]
    position = dict(
        zip(zip(dispatched["element"], dispatched["index"], strict=True), dispatched.index, strict=True)
    )
    keys = list(zip(table.choices("et", _COSTED_TABLES), table.numbers("element", WHOLE), strict=True))
    unit = np.array([position.get(key, NONE) for key in keys], dtype=np.int64)
    existing = {name: set(Table.elements(net, name, table.findings).index) for name in _COSTED_TABLES}
    stale = [
        label
        for label, (name, index) in zip(table.frame.index, keys, strict=True)
        if name in existing and index not in existing[name]
    ]
    if stale:
        table.findings.asides.append(
            f"{table.place(stale)}: the element does not exist, so the cost is ignored."
        )
    table, unit = table.where(unit != NONE), unit[unit != NONE]
    repeated = pd.Index(unit).duplicated(keep=False) | np.isin(unit, taken)
    table.refuse(repeated, "the element has more than one row in net.poly_cost and net.pwl_cost: keep one.")
    return table, unit


def _pieces(table: Table) -> tuple[Ints, Floats, Floats]:
    """Every segment's row, slope and intercept. As in pandapower, a first segment's intercept is 0."""
    pieces: list[tuple[int, float, float]] = []
    straightened = np.zeros(len(table), dtype=bool)
    for row, points in enumerate(table.frame.get("points", [None] * len(table))):
        try:
            slope, intercept, bulge = _convex_pieces(*_segments(points))
        except ValueError as cure:
            table.refuse(np.arange(len(table)) == row, str(cure))
            continue
        straightened[row] = bulge > _NEGLIGIBLE_BULGE
        pieces += zip([row] * len(slope), slope, intercept, strict=True)
    table.note(straightened, "cost curve", "not quite convex, as if rounded, and lowered to the convex hull")
    rows, slopes, intercepts = np.array(pieces).reshape(-1, 3).T
    return rows.astype(np.int64), slopes, intercepts


def _segments(points: Any) -> tuple[Floats, Floats, Floats]:
    try:
        points = json.loads(points.replace("(", "[").replace(")", "]")) if isinstance(points, str) else points
        start, end, slope = np.array([[parse_number(cell, FINITE) for cell in point] for point in points]).T
    except (TypeError, ValueError, RecursionError):
        raise ValueError("points cannot be read: give [[from_mw, to_mw, eur_per_mw], ...].") from None
    if (end < start).any() or not np.allclose(start[1:], end[:-1], rtol=_ROUNDING, atol=0):
        raise ValueError("points has a gap or an overlap: start each segment where the one before ends.")
    if (end > start).any():
        return start[end > start], end[end > start], slope[end > start]
    return start[:1], end[:1], slope[:1]


def _convex_pieces(start: Floats, end: Floats, slope: Floats) -> tuple[Floats, Floats, float]:
    """The slopes and intercepts of the curve's convex hull, and how far the curve bulges above it."""
    intercept = np.cumsum(np.append(0.0, -np.diff(slope) * start[1:]))
    steepest = np.abs(slope).max()
    fall = (np.maximum.accumulate(slope) - slope).max()
    if fall <= _ROUNDING * steepest:
        return slope, intercept, 0.0
    cost = intercept + slope * start
    hull_slope = isotonic_regression(slope, weights=end - start).x
    hull_cost = cost[0] + np.cumsum(np.append(0.0, (hull_slope * (end - start))[:-1]))
    bulge = float((cost - hull_cost).max() / (steepest * np.abs([start[0], end[-1]]).max()))
    if fall > _ROUNDED_FALL * steepest or bulge > _ROUNDED_BULGE:
        raise ValueError("points has a falling slope, so the cost is not convex: make the slopes rise.")
    hull_slope, first = np.unique(hull_slope, return_index=True)
    return hull_slope, hull_cost[first] - hull_slope * start[first], bulge


def marginal_costs(costs: DispatchCosts, min_mw: Floats, max_mw: Floats) -> Floats:
    """Each unit's mean slope over its range, and at least 0."""

    def piecewise(output_mw: Floats) -> Floats:
        highest = np.full(len(output_mw), -np.inf)
        at_output = costs.piece_intercept + costs.piece_slope * output_mw[costs.piece_unit]
        np.maximum.at(highest, costs.piece_unit, at_output)
        return np.where(np.isfinite(highest), highest, 0.0)

    span = np.where(max_mw > min_mw, max_mw - min_mw, np.inf)
    slope = (
        costs.linear + costs.quadratic * (min_mw + max_mw) + (piecewise(max_mw) - piecewise(min_mw)) / span
    )
    return np.maximum(slope, 0.0)
