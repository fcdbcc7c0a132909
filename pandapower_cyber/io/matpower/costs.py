"""`gencost` and `dclinecost` as pandapower's cost tables."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ...adapter.checks.origins import ORIGIN
from ...errors import InputError
from ...model.arrays import Floats
from .case import Case

_PIECEWISE, _POLYNOMIAL = 1, 2


def create_costs(net: pandapowerNet, case: Case, elements: pd.DataFrame, *, linear: bool) -> None:
    """Add the costs of active power; start-up, shut-down and reactive costs have no place in the model."""
    matrices = {"gen": case.gencost, "dcline": case.dclinecost}
    for name, owners in (("gen", case.gen), ("dcline", case.dcline)):
        matrix = matrices[name]
        if matrix is not None and len(matrix) not in (len(owners), 2 * len(owners)):
            raise InputError(
                f"mpc.{name}cost has {len(matrix)} rows, but mpc.{name} has {len(owners)}; give one for "
                "each, in the same order"
            )
    polynomials = []
    for name, row, table, element, direction, offset_mw in elements.sort_values(["matrix", "row"]).to_numpy():
        matrix = matrices[name]
        if matrix is None:
            continue
        try:
            terms, segments = _cost(matrix[row], linear)
        except InputError as error:
            if not getattr(case, name).in_service[row]:
                continue
            raise InputError(f"mpc.{name}cost row {row + 1}: {error}") from None
        if direction < 0:
            terms, segments = _backward(terms, segments, offset_mw)
        origin = f"{name}cost {row + 1}"
        if segments:
            index = pp.create_pwl_cost(net, element, table, segments, check=False, **{ORIGIN: origin})
            net.pwl_cost.loc[index, "cp0_eur"] = terms[0]
        else:
            polynomials.append((element, table, origin, *terms))
    if polynomials:
        index, tables, origins, constant, slope, curvature = map(list, zip(*polynomials, strict=True))
        pp.create_poly_costs(
            net, index, tables, slope, cp0_eur=constant, cp2_eur_per_mw2=curvature, check=False
        )
        net.poly_cost[ORIGIN] = pd.Series(origins, net.poly_cost.index, dtype=object)


def _backward(
    terms: Floats, segments: list[list[float]], offset_mw: float
) -> tuple[Floats, list[list[float]]]:
    """The cost `f(offset - p) - f(0)` of a link's second direction. The first one's has the part `f(0)`."""
    if not segments:
        _, slope, curvature = terms
        at_offset = slope * offset_mw + curvature * offset_mw**2
        return np.array([at_offset, -slope - 2 * curvature * offset_mw, curvature]), []
    start, end, slopes = np.array(segments).T
    intercepts = np.cumsum(np.append(0.0, -np.diff(slopes) * start[1:]))
    constant = intercepts[-1] + slopes[-1] * offset_mw - intercepts.max()
    mirrored = np.column_stack([offset_mw - end, offset_mw - start, -slopes])[::-1]
    return np.array([constant, 0.0, 0.0]), mirrored.tolist()


def _cost(row: Floats, linear: bool) -> tuple[Floats, list[list[float]]]:
    """The constant, linear and quadratic terms, and the segments of a piecewise cost."""
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError("MODEL must be 1 (piecewise) or 2 (polynomial), followed by STARTUP SHUTDOWN NCOST")
    count = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if not (row[3].is_integer() and 0 <= count <= len(row) - 4):
        raise InputError(f"NCOST is {row[3]:g}, which does not fit the {len(row) - 4} values after it")
    values = row[4 : 4 + int(count)]
    if not np.isfinite(values).all():
        raise InputError("costs must be finite numbers")
    if row[0] == _PIECEWISE:
        return _piecewise(values[::2], values[1::2], linear)
    terms = np.pad(values[::-1], (0, 3))
    if linear:
        return np.array([0.0, terms[1], 0.0]), []
    if terms[3:].any():
        raise InputError(
            "the cost is cubic or higher; lower its degree, or read with linear_costs=True (--linear-costs)"
        )
    return terms[:3], []


def _piecewise(power_mw: Floats, cost: Floats, linear: bool) -> tuple[Floats, list[list[float]]]:
    new = np.append(True, (np.diff(power_mw) != 0) | (np.diff(cost) != 0))[: len(cost)]
    if len(cost) > 1 and new.sum() == 1:  # a unit with one output only
        return np.array([0.0 if linear else cost[0], 0.0, 0.0]), []
    power_mw, cost = power_mw[new], cost[new]
    if len(power_mw) < 2 or (np.diff(power_mw) <= 0).any():
        raise InputError("a piecewise cost needs two or more points, in order of rising output")
    if linear:
        return np.array([0.0, (cost[-1] - cost[0]) / (power_mw[-1] - power_mw[0]), 0.0]), []
    slopes = np.diff(cost) / np.diff(power_mw)
    constant = cost[0] - slopes[0] * power_mw[0]  # pandapower's first segment points at the origin
    return np.array([constant, 0.0, 0.0]), np.column_stack([power_mw[:-1], power_mw[1:], slopes]).tolist()
