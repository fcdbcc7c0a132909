"""Buses and switches: which buses are one electrical node, and which branch ends are open."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...model.arrays import NONE, Bools, Floats, Ints
from ..checks.cells import POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
SWITCH_KINDS = ("b", *SWITCHED_TABLES)
WINDINGS = ("hv", "mv", "lv")
TERMINALS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}


@dataclass(frozen=True, eq=False)
class Buses:
    """The rows of `net.bus`. Elsewhere in the adapter a bus is its position here."""

    table: Table
    in_service: Bools
    vn_kv: Floats
    node: Ints
    """Equal for buses that closed switches without impedance fuse."""
    coupled: Ints
    """Equal for buses that any closed bus-bus switches join."""
    impedance_switches: Table
    open_switches: dict[str, Table]
    """By the table of the branch that they open."""

    def __len__(self) -> int:
        return len(self.table)

    def live(self, bus: Ints) -> Bools:
        """Whether each of these buses exists and is in service."""
        return (bus != NONE) & self.in_service[bus]


def components(size: int, one_end: Ints, other_end: Ints) -> Ints:
    """Each vertex's connected component, numbered from 0 in order of first appearance."""
    graph = coo_array((np.ones(len(one_end)), (one_end, other_end)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def read_buses(net: pandapowerNet, findings: Findings) -> Buses:
    table = Table.elements(net, "bus", findings)
    in_service = table.flags("in_service")
    if not in_service.any():
        findings.refuse("net.bus has no bus in service: create the grid first.")
        findings.raise_problems()
    vn_kv = np.full(len(table), np.nan)
    vn_kv[in_service] = table.where(in_service).numbers("vn_kv", POSITIVE)

    switches = Table.elements(net, "switch", findings)
    kind = switches.choices("et", SWITCH_KINDS)
    closed = switches.flags("closed")
    couplers = switches.where(closed & (kind == "b"))
    ends = np.array([couplers.positions(column, table) for column in TERMINALS["switch"]])
    live = ((ends != NONE) & in_service[ends]).all(axis=0)
    has_impedance = couplers.numbers("z_ohm", default=0.0) > 0
    return Buses(
        table,
        in_service,
        vn_kv,
        node=components(len(table), *ends[:, live & ~has_impedance]),
        coupled=components(len(table), *ends[:, live]),
        impedance_switches=couplers.where(live & has_impedance),
        open_switches={name: switches.where(~closed & (kind == et)) for et, name in SWITCHED_TABLES.items()},
    )
