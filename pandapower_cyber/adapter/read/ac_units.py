"""What the units do in AC: reactive power that follows the active, and reactive power that is free."""

import math

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Floats
from ...model.grid import Grid
from ..checks.cells import LIMIT, POSITIVE, Range
from ..checks.findings import Findings
from ..checks.table import Table
from ..mapping import Mapping
from ..write.edit import by_table, read
from .frames import stack
from .units import LINK_LOSS, NO_LIMIT_MW, SOURCES, shunt_power

_DEFAULT_POWER_FACTOR = 0.9  # at full output, either way: a common rating of a synchronous machine
_COS_PHI = Range("a number above 0 and at most 1", low=0, high=1, zero=False)
_REGULATOR_COLUMNS = {
    "element": "",
    "index": 0,
    "end": "",
    "unit": 0,
    "bus": 0,
    "min_mvar": 0.0,
    "max_mvar": 0.0,
    "defaulted": False,
}


def read_ac_units(
    net: pandapowerNet, grid: Grid, mapping: Mapping, planned_mw: Floats, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The units at the plan's outputs, and the regulators. All powers are injections.

    Returns:
        Beside the columns of `mapping.units`: `unit`, the model's number; `constant_mva` and `impedance_mva`;
        and `planned_share`, what the plan leaves of a fixed unit.
        And for each regulator: `element`, `index`, `end` (of a `dcline`), `unit`, `bus`, `min_mvar` and
        `max_mvar`.
    """
    units = mapping.units.assign(unit=np.arange(len(planned_mw)))
    nominal_mw = np.where(units["min_mw"] == units["max_mw"], units["min_mw"], planned_mw)
    share = np.divide(planned_mw, nominal_mw, out=np.ones(len(units)), where=nominal_mw != 0)
    size_mw = np.maximum(-grid.units.min_mw, grid.units.max_mw)
    constant, impedance = nominal_mw.astype(complex), np.zeros(len(units), dtype=complex)
    regulators = []
    for name, rows in by_table(units.drop(LINK_LOSS, level="element", errors="ignore")):
        whole = Table.elements(net, name, findings)
        table, unit = Table(name, whole.frame.loc[rows.index], findings), rows["unit"].to_numpy()
        free = rows["dispatched"].to_numpy() & (name != "load")
        if free.any():
            regulators += _regulators(table.where(free), unit[free], size_mw[unit[free]])
        if not free.all():
            table, unit = table.where(~free), unit[~free]
            impedance[unit] = -_impedance_draw_mva(net, table)
            sign = 1.0 if name in SOURCES else -1.0
            constant[unit] += 1j * sign * _constant_mvar(table, nominal_mw[unit]) - impedance[unit].real
    frame = stack(regulators, _REGULATOR_COLUMNS)
    findings.note(
        frame.loc[frame["defaulted"], ["element", "index"]].itertuples(index=False, name=None),
        "reactive range",
        f"missing, and taken as that of a power factor of {_DEFAULT_POWER_FACTOR:g} at full output, or as "
        "unlimited for an ext_grid",
        "Set min_q_mvar and max_q_mvar, or a dcline's at each end.",
    )
    units = units.assign(constant_mva=share * constant, impedance_mva=share * impedance, planned_share=share)
    return units, frame.drop(columns="defaulted")


def _regulators(table: Table, unit: np.ndarray, size_mw: Floats) -> list[dict[str, object]]:
    default = size_mw * math.tan(math.acos(_DEFAULT_POWER_FACTOR))
    if table.name == "ext_grid":
        default = np.full(len(table), np.inf)
    parts: list[dict[str, object]] = []
    for end in ("from", "to") if table.name == "dcline" else ("",):
        at = f"{end}_" if end else ""
        low, high = (table.numbers(f"{side}_q_{at}mvar", LIMIT, np.nan) for side in ("min", "max"))
        table.refuse(
            (low > high) | (low >= NO_LIMIT_MW) | (high <= -NO_LIMIT_MW),
            f"no reactive power lies between min_q_{at}mvar and max_q_{at}mvar: correct one of them.",
        )
        defaulted = np.isnan(low) | np.isnan(high)
        low = np.where(np.isnan(low), np.fmin(-default, high), np.where(low > -NO_LIMIT_MW, low, -np.inf))
        high = np.where(np.isnan(high), np.fmax(default, low), np.where(high < NO_LIMIT_MW, high, np.inf))
        if table.name == "storage":
            low, high = -high, -low
        labels = {"element": table.name, "index": table.index, "end": end, "unit": unit}
        bus = table.numbers(f"{at}bus").astype(np.int64)
        parts.append(labels | {"bus": bus, "min_mvar": low, "max_mvar": high, "defaulted": defaulted})
    return parts


def _constant_mvar(table: Table, nominal_mw: Floats) -> Floats:
    """With the sign of the element's own table."""
    if table.name == "shunt":
        return np.zeros(len(table))
    if table.name.endswith("ward"):
        return table.numbers("qs_mvar", default=0.0)
    if table.name == "motor":
        return -nominal_mw * np.tan(np.arccos(table.numbers("cos_phi", _COS_PHI)))
    columns = [f"q_{phase}_mvar" for phase in "abc"] if table.name.startswith("asymmetric") else ["q_mvar"]
    power = np.sum([table.numbers(column, default=0.0) for column in columns], axis=0)
    return power * table.numbers("scaling", default=1.0)


def _impedance_draw_mva(net: pandapowerNet, table: Table) -> np.ndarray:
    """At the bus's nominal voltage."""
    if table.name.endswith("ward"):
        return table.numbers("pz_mw") + 1j * table.numbers("qz_mvar", default=0.0)
    if table.name != "shunt":
        return np.zeros(len(table))
    vn_kv = read(net, "bus", "vn_kv", pd.Index(table.numbers("bus").astype(np.int64))).to_numpy()
    power = shunt_power(net, table, "p_mw") + 1j * shunt_power(net, table, "q_mvar")
    return power * (vn_kv / table.numbers("vn_kv", POSITIVE, vn_kv)) ** 2
