"""A case's matrices as checked tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...adapter.checks.wording import listed
from ...errors import InputError
from ...model.arrays import Floats
from .columns import COLUMNS, ISOLATED, OPTIONAL_COLUMNS, PQ, PV, REF

_UNKNOWN_KV = 1.0  # stands in for baseKV = 0; per-unit values, and so all flows, do not depend on it
_BUS_COLUMNS = {"gen": ["GEN_BUS"], "branch": ["F_BUS", "T_BUS"], "dcline": ["F_BUS", "T_BUS"]}
_STATUS = {"gen": "GEN_STATUS", "branch": "BR_STATUS", "dcline": "BR_STATUS"}
_FINITE = {
    "bus": ["BUS_I", "PD", "QD", "GS", "BS", "BASE_KV"],
    "gen": ["PG", "GEN_STATUS"],
    "branch": ["BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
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
    bus["in_service"] = bus.BUS_TYPE != ISOLATED
    for name, columns in _BUS_COLUMNS.items():
        on_live_buses = tables[name][columns].isin(bus.BUS_I[bus.in_service].to_list()).all(axis=1)
        tables[name]["in_service"] = (tables[name][_STATUS[name]] > 0) & on_live_buses
    if ignore_min_p:
        gen["PMIN"], dcline["PMIN"] = gen.PMIN.clip(upper=0), dcline.PMIN.clip(upper=0)
        dcline["PMAX"] = dcline.PMAX.clip(lower=0)
    if faults := [_describe(*fault) for fault in _faults(tables) if fault[1].any()]:
        raise InputError(*faults)

    for name, columns in _BUS_COLUMNS.items():
        for column in columns:
            tables[name][column] = pd.Index(bus.BUS_I).get_indexer(tables[name][column])
    bus["BASE_KV"] = bus.BASE_KV.replace(0.0, _UNKNOWN_KV)
    branch["has_tap"] = branch.TAP != 0
    branch["TAP"] = 1.0 if ignore_taps else branch.TAP.replace(0.0, 1.0)
    branch["RATE_A"] = branch.RATE_A.replace([0.0, np.inf], np.nan)
    for column, kept in (("RATE_B", True), ("RATE_C", keep_rate_c)):
        branch[column] = branch[column].where(kept & (branch[column] > 0) & (branch[column] < np.inf))
    unlimited = (branch.ANGMIN == 0) & (branch.ANGMAX == 0)
    branch["ANGMIN"] = branch.ANGMIN.mask(unlimited | (branch.ANGMIN <= -360))
    branch["ANGMAX"] = branch.ANGMAX.mask(unlimited | (branch.ANGMAX >= 360))
    for name, table in tables.items():
        numbers = bus.BUS_I if name == "bus" else table.index + 1
        table["origin"] = pd.Series([f"{name} {int(number)}" for number in numbers], dtype=object)
    return Case(base_mva.item(), bus, gen, branch, dcline, fields.get("gencost"), fields.get("dclinecost"))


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


def _faults(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    for name, table in tables.items():
        for column in _FINITE[name]:
            yield name, ~np.isfinite(table[column]), f"{column} must be a finite number"
        for column in _MAY_BE_INFINITE[name]:
            yield name, table[column].isna(), f"{column} must be a number"
        for column in _BUS_COLUMNS.get(name, []):
            yield name, ~table[column].isin(tables["bus"].BUS_I), f"{column} must be a bus of mpc.bus"
    bus, gen, branch, dcline = tables.values()
    yield "bus", bus.BUS_I.round() != bus.BUS_I, "BUS_I must be a whole number"
    yield "bus", bus.BUS_I.duplicated(keep=False), "BUS_I repeats; give each bus its own number"
    yield "bus", ~bus.BUS_TYPE.isin([PQ, PV, REF, ISOLATED]), "BUS_TYPE must be 1, 2, 3 or 4"
    yield "bus", bus.BASE_KV < 0, "BASE_KV must be positive, or 0 if unknown"
    yield "gen", gen.in_service & (gen.PMIN > gen.PMAX), "PMIN must not exceed PMAX"
    yield (
        "branch",
        branch.in_service & (branch.BR_X == 0),
        "BR_X is 0, for which DC power flow is undefined; give a small reactance, or merge the two buses",
    )
    yield "branch", branch.RATE_A < 0, "RATE_A must be positive, or 0 for no limit"
    yield "branch", branch.TAP < 0, "TAP must be positive, or 0 for a line"
    yield "dcline", dcline.in_service & (dcline.PMIN > dcline.PMAX), "PMIN must not exceed PMAX"
    yield "dcline", (dcline.LOSS1 < 0) | (dcline.LOSS1 >= 1), "LOSS1 must be at least 0 and below 1"
    yield "dcline", dcline.in_service & (dcline.LOSS0 < 0), "LOSS0 must be at least 0"
