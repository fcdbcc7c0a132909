"""Writes a result into the net: the `res_cyber_*` tables, and the standard ones as `rundcopp` fills them."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import get_relevant_elements

from ...model.arrays import Floats
from ...results.result import Result
from ..checks.cells import CAPACITY, POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table
from ..read.buses import SWITCH_KINDS, SWITCHED_TABLES, TERMINALS, WINDINGS
from ..read.units import SOURCES, UNIT_TABLES
from .res_cyber import BOTTLENECKS, OUTAGES, cyber_tables

_Columns = dict[str, Any]


def write_results(net: pandapowerNet, result: Result) -> None:
    """Replace the net's result tables. All are built first, so that a failure leaves the net as it was."""
    tables = _StandardTables(net, result).build() | cyber_tables(result)
    for optional in (BOTTLENECKS, OUTAGES):
        net.pop(optional, None)
    net.update(tables, res_cost=result.costs["dispatch"], OPF_converged=True, converged=False)


class _StandardTables:
    """The state before the attack. Cells that the solve did not need may be unreadable, and give NaN."""

    def __init__(self, net: pandapowerNet, result: Result) -> None:
        self.net = net
        self.result = result
        self.bus = Table.elements(net, "bus", Findings())
        self.at_bus = result.buses.reindex(self.bus.index)
        # The spare last entries answer for a bus that does not exist.
        self.va_degree = np.append(self.at_bus["va_degree"], np.nan)
        self.vm_pu = np.where(np.isnan(self.va_degree), np.nan, 1.0)
        self.vn_kv = np.append(self.bus.numbers("vn_kv", POSITIVE), np.nan)
        self.tables: dict[str, pd.DataFrame] = {}

    def build(self) -> dict[str, pd.DataFrame]:
        builders = dict.fromkeys(UNIT_TABLES, self._unit) | {
            "bus": self._bus,
            "line": self._line,
            "impedance": self._two_ended,
            "trafo": self._trafo,
            "trafo3w": self._trafo3w,
            "dcline": self._dcline,
            "switch": self._switch,
        }
        for name in sorted(get_relevant_elements("opf"), key=lambda name: name == "switch"):
            table = Table.elements(self.net, name, Findings())
            empty = self.net.get(f"_empty_res_{name}", pd.DataFrame())
            if not len(table):
                self.tables[f"res_{name}"] = empty.copy()
                continue
            values = builders[name](table) if name in builders else {}
            columns = [*empty.columns, *(("lam_p", "lam_q") if name == "bus" else ())]
            self.tables[f"res_{name}"] = pd.DataFrame(
                {column: values.get(column, np.nan) for column in columns}, index=table.index, dtype=float
            )
        return self.tables

    def _bus(self, _: Table) -> _Columns:
        dispatch = self.result.dispatch.drop(index="dcline", level="element", errors="ignore")
        sign = np.where(dispatch.index.get_level_values("element").isin(SOURCES), -1.0, 1.0)
        demand = (
            (sign * dispatch["p_mw"]).groupby(dispatch["bus"]).sum().reindex(self.bus.index, fill_value=0.0)
        )
        energised = self.vm_pu[:-1]
        return {
            "vm_pu": energised,
            "va_degree": self.va_degree[:-1],
            "p_mw": demand.to_numpy() * energised,
            "lam_p": self.at_bus["lam_p"].to_numpy(),
            "lam_q": 0 * energised,
        }

    def _unit(self, table: Table) -> _Columns:
        bus = table.positions("bus", self.bus)
        voltage = {"vm_pu": self.vm_pu[bus], "va_degree": self.va_degree[bus]}
        internal = {"vm_internal_pu": self.vm_pu[bus], "va_internal_degree": self.va_degree[bus]}
        return {"p_mw": _by_row(self.result.dispatch["p_mw"], table), **voltage, **internal}

    def _terminal(self, table: Table, side: str, column: str, p_mw: Floats) -> _Columns:
        bus = table.positions(column, self.bus)
        return {
            f"p_{side}_mw": p_mw + 0.0,
            f"q_{side}_mvar": 0.0,
            f"i_{side}_ka": np.abs(p_mw) / (np.sqrt(3) * self.vn_kv[bus] * self.vm_pu[bus]),
            f"vm_{side}_pu": self.vm_pu[bus],
            f"va_{side}_degree": self.va_degree[bus],
            "pl_mw": 0.0,
            "ql_mvar": 0.0,
        }

    def _two_ended(self, table: Table, sides: tuple[str, str] = ("from", "to")) -> _Columns:
        flow = _by_row(self.result.branches["p_from_mw"], table)
        first, second = TERMINALS[table.name]
        return self._terminal(table, sides[0], first, flow) | self._terminal(table, sides[1], second, -flow)

    def _line(self, table: Table) -> _Columns:
        values = self._two_ended(table)
        current = np.fmax(values["i_from_ka"], values["i_to_ka"])
        capacity = table.numbers("max_i_ka", CAPACITY) * _derating(table)
        return values | {"i_ka": current, "loading_percent": _percent(current, capacity)}

    def _trafo(self, table: Table) -> _Columns:
        values = self._two_ended(table, ("hv", "lv"))
        power = np.fmax.reduce([_winding_mva(table, values, side) for side in ("hv", "lv")])
        return values | {"loading_percent": _percent(power, table.numbers("sn_mva") * _derating(table))}

    def _trafo3w(self, table: Table) -> _Columns:
        values: _Columns = {}
        loadings, star_angles = [], []
        for side in WINDINGS:
            winding = self.result.branches[self.result.branches.index.get_level_values("winding") == side]
            flow = _by_row(winding["p_from_mw"], table)
            values |= self._terminal(table, side, f"{side}_bus", flow if side == "hv" else -flow)
            loadings.append(_percent(_winding_mva(table, values, side), table.numbers(f"sn_{side}_mva")))
            star_angles.append(
                _by_row(winding["va_to_degree" if side == "hv" else "va_from_degree"], table, np.nan)
            )
        star = np.fmax.reduce(star_angles)
        return values | {
            "loading_percent": np.fmax.reduce(loadings),
            "va_internal_degree": star,
            "vm_internal_pu": np.where(np.isnan(star), np.nan, 1.0),
        }

    def _dcline(self, table: Table) -> _Columns:
        power, loss = (_by_row(self.result.dispatch[column], table) for column in ("p_mw", "loss_mw"))
        p_from = np.where(power < 0, power + loss, power)
        return (
            self._terminal(table, "from", "from_bus", p_from)
            | self._terminal(table, "to", "to_bus", loss - p_from)
            | {"pl_mw": loss}
        )

    def _switch(self, table: Table) -> _Columns:
        """A switch with an impedance has a flow of its own, and one at a branch has that end's current."""
        flow = _by_row(self.result.branches["p_from_mw"], table, np.nan)
        bus, kind = table.positions("bus", self.bus), table.choices("et", SWITCH_KINDS)
        current = np.abs(flow) / (np.sqrt(3) * self.vn_kv[bus])
        for et, name in SWITCHED_TABLES.items():
            branches = Table.elements(self.net, name, Findings())
            row = table.positions("element", branches)
            for column in TERMINALS[name] if len(branches) else ():
                here = (kind == et) & (row >= 0) & (branches.positions(column, self.bus)[row] == bus)
                current[here] = self.tables[f"res_{name}"][f"i_{column.removesuffix('_bus')}_ka"].to_numpy()[
                    row[here]
                ]
        current[~table.flags("closed")] = 0.0
        return {
            "p_from_mw": flow,
            "p_to_mw": -flow,
            "q_from_mvar": 0 * flow,
            "q_to_mvar": 0 * flow,
            "i_ka": current,
            "loading_percent": _percent(current, table.numbers("in_ka", CAPACITY)),
        }


def _by_row(values: pd.Series, table: Table, missing: float = 0.0) -> Floats:
    """The entries of a result's column that belong to this table, in its order."""
    mine = values.index.get_level_values("element") == table.name
    by_index = pd.Series(values.to_numpy()[mine], index=values.index.get_level_values("index")[mine])
    return by_index.reindex(table.index, fill_value=missing).to_numpy(dtype=float)


def _derating(table: Table) -> Floats:
    return table.numbers("df", default=1.0) * table.numbers("parallel", default=1.0)


def _winding_mva(table: Table, values: _Columns, side: str) -> Floats:
    return np.sqrt(3) * values[f"i_{side}_ka"] * table.numbers(f"vn_{side}_kv")


def _percent(value: Floats, capacity: Floats) -> Floats:
    return 100 * value / np.where(capacity > 0, capacity, np.nan)
