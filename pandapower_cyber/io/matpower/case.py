"""A case's matrices as checked tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...adapter.checks.wording import listed
from ...adapter.read.vanishing import in_loop
from ...errors import InputError
from ...model.arrays import Floats
from .columns import COLUMNS, DEFINED_COLUMNS, ISOLATED, OPTIONAL_COLUMNS, PQ, PV, REF
from .script import DC_GRID_CURE

_UNKNOWN_KV = 1.0  # stands in for baseKV = 0; per-unit values, and so all flows, do not depend on it
_VANISHING_PU = 1e-9  # stands in for a reactance of 0, on which pandapower fails
_FUBM_COLUMNS, _FUBM_CONVERTER = 34, 26  # MATPOWER-FUBM's least width of mpc.branch, and its column CONV
_BUS_COLUMNS = {"gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"], "dcline": ["F_BUS", "T_BUS"]}
_STATUS = {"gen": "GEN_STATUS", "branch": "BR_STATUS", "dcline": "BR_STATUS"}
_FINITE = {
    "bus": ["BUS_I", "PD", "QD", "GS", "BS", "BASE_KV"],
    "gen": ["PG", "GEN_STATUS"],
    "branch": ["BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
_ALWAYS_FINITE = ("BUS_I", "BASE_KV", *_STATUS.values())  # the others, only in a row that is in service
_MAY_BE_INFINITE = {"bus": [], "gen": ["PMAX", "PMIN"], "branch": [], "dcline": ["PMAX", "PMIN"]}


@dataclass(frozen=True, eq=False)
class Case:
    """MATPOWER's tables. Each has the columns `in_service` and `origin`, and refers to buses by position."""

    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    gencost: Floats | None
    dclinecost: Floats | None
    foreign_columns: list[str]
    """Those beyond the format's that hold anything."""


def build_case(
    fields: dict[str, Floats], *, ignore_min_p: bool, ignore_taps: bool, keep_rate_c: bool = False
) -> Case:
    """Check the matrices, reporting all faults together, and replace MATPOWER's special values."""
    if missing := [f"mpc.{name}" for name in ("baseMVA", "bus", "gen") if name not in fields]:
        raise InputError(f"this is not a MATPOWER case: {', '.join(missing)} missing or empty")
    if "branch" not in fields and len(fields["bus"]) > 1 and "dcline" not in fields:
        raise InputError("mpc.branch is missing or empty; is the file cut short?")
    base_mva = fields["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError("mpc.baseMVA must be one positive number, usually 100")

    tables = {name: _table(name, fields) for name in _FINITE}
    bus, gen, branch, dcline = tables.values()
    bus["BUS_TYPE"] = bus.BUS_TYPE.replace(0.0, PQ)  # left open by those whose tools work it out
    bus["in_service"] = bus.BUS_TYPE != ISOLATED
    for name, columns in _BUS_COLUMNS.items():
        on_live_buses = tables[name][columns].isin(bus.BUS_I[bus.in_service].to_list()).all(axis=1)
        tables[name]["in_service"] = (tables[name][_STATUS[name]] > 0) & on_live_buses
    if ignore_min_p:
        gen["PMIN"], dcline["PMIN"] = gen.PMIN.clip(upper=0), dcline.PMIN.clip(upper=0)
        dcline["PMAX"] = dcline.PMAX.clip(lower=0)
    _refuse_converters(fields, branch.in_service)
    if faults := [_describe(*fault) for fault in _faults(tables) if fault[1].any()]:
        raise InputError(*faults)

    for name, columns in _BUS_COLUMNS.items():
        for column in columns:
            tables[name][column] = pd.Index(bus.BUS_I).get_indexer(tables[name][column])
    bus["BASE_KV"] = bus.BASE_KV.replace(0.0, _UNKNOWN_KV)
    branch["lacks_reactance"] = branch.in_service & (branch.BR_X == 0)
    branch["BR_X"] = branch.BR_X.mask(branch.lacks_reactance, _VANISHING_PU)
    branch["has_tap"] = branch.TAP != 0
    branch["TAP"] = 1.0 if ignore_taps else branch.TAP.replace(0.0, 1.0)
    branch["RATE_A"] = branch.RATE_A.where(branch.RATE_A.between(0, np.inf, inclusive="neither"))
    for column, kept in (("RATE_B", True), ("RATE_C", keep_rate_c)):
        branch[column] = branch[column].where(kept & (branch[column] > 0) & (branch[column] < np.inf))
    unlimited = (branch.ANGMIN == 0) & (branch.ANGMAX == 0)
    branch["ANGMIN"] = branch.ANGMIN.mask(unlimited | (branch.ANGMIN <= -360))
    branch["ANGMAX"] = branch.ANGMAX.mask(unlimited | (branch.ANGMAX >= 360))
    for name, table in tables.items():
        numbers = bus.BUS_I if name == "bus" else table.index + 1
        table["origin"] = pd.Series([f"{name} {int(number)}" for number in numbers], dtype=object)
    foreign = [
        f"the columns of mpc.{name} beyond {width}"
        for name, width in DEFINED_COLUMNS.items()
        if name in fields and fields[name][:, width:].any()
    ]
    costs = fields.get("gencost"), fields.get("dclinecost")
    return Case(base_mva.item(), bus, gen, branch, dcline, *costs, foreign)


def _refuse_converters(fields: dict[str, Floats], in_service: pd.Series) -> None:
    """MATPOWER-FUBM gives converters and DC lines as branches. Taken for AC, they would carry other flows."""
    if "branch" in fields and fields["branch"].shape[1] >= _FUBM_COLUMNS:
        converters = in_service & (fields["branch"][:, _FUBM_CONVERTER - 1] > 0)
        if converters.any():
            problem = (
                f"column {_FUBM_CONVERTER} marks a converter of a DC grid in MATPOWER-FUBM's format, which "
                f"the reader does not convert; {DC_GRID_CURE}"
            )
            raise InputError(_describe("branch", converters, problem))


def _describe(matrix: str, wrong: pd.Series, problem: str) -> str:
    """A message about some rows of a matrix, counted from 1 as in MATLAB."""
    rows = np.flatnonzero(wrong) + 1
    return f"mpc.{matrix} row{'s' * (len(rows) > 1)} {listed(rows)}: {problem}"


def _table(name: str, fields: dict[str, Floats]) -> pd.DataFrame:
    columns = COLUMNS[name]
    matrix = fields.get(name, np.empty((0, len(columns))))
    if matrix.shape[1] < len(columns):
        raise InputError(
            f"mpc.{name} has {matrix.shape[1]} columns, but needs {len(columns)}: {' '.join(columns)}"
        )
    columns = columns + OPTIONAL_COLUMNS.get(name, [])
    table = pd.DataFrame(matrix[:, : len(columns)], columns=columns[: matrix.shape[1]])
    return table.reindex(columns=columns)


def _resists_in_loop(branch: pd.DataFrame) -> pd.Series:
    closed = branch.in_service & (branch.F_BUS != branch.T_BUS)
    resists = closed & (branch.BR_X == 0) & (branch.BR_R != 0)
    if resists.any():
        resists[closed] &= in_loop(branch.loc[closed, ["F_BUS", "T_BUS"]].to_numpy())
    return resists


def _faults(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    for name, table in tables.items():
        for column in _FINITE[name]:
            counts = table.in_service | (column in _ALWAYS_FINITE)
            yield name, counts & ~np.isfinite(table[column]), f"{column} must be a finite number"
        for column in _MAY_BE_INFINITE[name]:
            yield name, table.in_service & table[column].isna(), f"{column} must be a number"
        for column in _BUS_COLUMNS.get(name, []):
            yield name, ~table[column].isin(tables["bus"].BUS_I), f"{column} must be a bus of mpc.bus"
    bus, gen, branch, dcline = tables.values()
    yield "bus", bus.BUS_I.round() != bus.BUS_I, "BUS_I must be a whole number"
    yield "bus", bus.BUS_I.duplicated(keep=False), "BUS_I repeats; give each bus its own number"
    yield (
        "bus",
        ~bus.BUS_TYPE.isin([PQ, PV, REF, ISOLATED]),
        "BUS_TYPE must be 1, 2 or 3, or 4 if out of service",
    )
    yield "bus", bus.BASE_KV < 0, "BASE_KV must be positive, or 0 if unknown"
    yield "gen", gen.in_service & (gen.PMIN > gen.PMAX), "PMIN must not exceed PMAX"
    yield (
        "branch",
        _resists_in_loop(branch),
        "BR_X is 0 in a loop, for which DC power flow is undefined; give its reactance, or set BR_R to 0 too "
        "if it has no impedance",
    )
    yield "branch", branch.in_service & (branch.RATE_A < 0), "RATE_A must be positive, or 0 for no limit"
    yield "branch", branch.in_service & (branch.TAP < 0), "TAP must be positive, or 0 for a line"
    yield "dcline", dcline.in_service & (dcline.PMIN > dcline.PMAX), "PMIN must not exceed PMAX"
    yield "dcline", (dcline.LOSS1 < 0) | (dcline.LOSS1 >= 1), "LOSS1 must be at least 0 and below 1"
    yield "dcline", dcline.in_service & (dcline.LOSS0 < 0), "LOSS0 must be at least 0"
