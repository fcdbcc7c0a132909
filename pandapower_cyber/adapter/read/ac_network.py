"""The admittances that `runpp` itself uses, joined with the units into an AC grid.

These parts of pandapower are private. A change in them cannot give a wrong answer, only none, because every
response is confirmed with the public `runpp`.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.pypower.idx_brch import F_BUS, SHIFT, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_TYPE, GS, PV, VM
from pandapower.pypower.makeYbus import branch_vectors

from ...model.ac import AcBranches, AcBuses, AcGrid, AcUnits, Regulators
from ...model.arrays import NONE, Bools, Floats, Ints
from ...model.grid import Grid
from ..checks.findings import Findings
from ..checks.table import Table
from ..mapping import Mapping
from ..power_flow import copy_tables, run_quietly
from .ac_limits import RATED_TABLES, loading_limit_percent
from .buses import WINDINGS
from .units import LINK_LOSS, UNIT_TABLES

_INNER_VM_PU = (0.1, 2.0)  # star points and open ends have no limits; these only keep the solver in bounds


@dataclass(frozen=True, eq=False)
class AcPlan:
    """A plan with what AC needs of its net, the same for every attack."""

    grid: Grid
    mapping: Mapping
    units: pd.DataFrame
    """As `read_ac_units` gives them, with `reserve_mw`."""
    regulators: pd.DataFrame
    voltage_limits: pd.DataFrame


@dataclass(frozen=True, eq=False)
class AcCase:
    """The grid after one attack, and the way back to the net's rows."""

    plan: AcPlan
    grid: AcGrid
    node: pd.Series
    """By index of `net.bus`, the AC grid's bus. Only the buses in the model are listed."""
    shifters: dict[int, tuple[str, int, str]]
    """The table, index and winding of each branch whose shift can move."""


def read_ac_case(attacked: pandapowerNet, plan: AcPlan, tripped: Bools) -> AcCase:
    """The AC grid of a net in which the attacker's branches are open."""
    buses = plan.voltage_limits.index
    bare = _converted_without_units(attacked, int(buses[0]))
    ppc, lookups = bare["_ppc"], bare["_pd2ppc_lookups"]
    node = pd.Series(lookups["bus"][buses], buses)
    held = np.flatnonzero(ppc["bus"][:, BUS_TYPE].real == PV)  # only the sources inside extended wards remain
    branches, shifters = _branches(bare, ppc, lookups["branch"], plan)
    regulators = Regulators(
        bus=np.append(node[plan.regulators["bus"]], held).astype(np.int64),
        unit=np.append(plan.regulators["unit"], np.full(len(held), NONE)).astype(np.int64),
        min_mvar=np.append(plan.regulators["min_mvar"], np.full(len(held), -np.inf)),
        max_mvar=np.append(plan.regulators["max_mvar"], np.full(len(held), np.inf)),
    )
    ac_buses = _buses(ppc["bus"].real, node, held, plan.voltage_limits)
    return AcCase(plan, AcGrid(ac_buses, branches, _units(plan, node, tripped), regulators), node, shifters)


def _converted_without_units(net: pandapowerNet, any_bus: int) -> pandapowerNet:
    """A power flow of no steps leaves pandapower's arrays in the net."""
    bare = copy_tables(net)
    for name in (*UNIT_TABLES, "dcline"):
        if name != "xward":
            bare[name] = bare[name].iloc[:0].copy()
    bare.xward[["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]] = 0.0
    pp.create_ext_grid(bare, any_bus)
    with contextlib.suppress(pp.LoadflowNotConverged):
        run_quietly(bare, init="flat", max_iteration=0, check_connectivity=False)
    return bare


def _buses(rows: Floats, node: pd.Series, held: Ints, limits: pd.DataFrame) -> AcBuses:
    low, high = (np.full(len(rows), bound) for bound in _INNER_VM_PU)
    low[node], high[node] = limits["min_vm_pu"], limits["max_vm_pu"]
    low[held] = high[held] = rows[held, VM]
    return AcBuses(low, high, rows[:, GS] + 1j * rows[:, BS])


def _branches(
    net: pandapowerNet, ppc: dict, spans: dict[str, tuple[int, int]], plan: AcPlan
) -> tuple[AcBranches, dict[int, tuple[str, int, str]]]:
    rows, closed = ppc["branch"], ppc["internal"]["branch_is"]
    ends = rows[:, [F_BUS, T_BUS]].real.astype(np.int64)
    vn_kv = ppc["bus"][:, BASE_KV].real[ends]
    limit, movable = np.full(ends.shape, np.inf), np.zeros(len(rows))
    settings = dict(zip(plan.mapping.branches, plan.grid.branches.shift_rad, strict=True))
    labels: dict[int, tuple[str, int, str]] = {}
    for name in set(RATED_TABLES) & set(spans):
        table, span = Table.elements(net, name, Findings()), slice(*spans[name])
        windings = WINDINGS if name == "trafo3w" else ("",)
        percent = np.tile(loading_limit_percent(net, name), len(windings))[:, np.newaxis]
        with np.errstate(invalid="ignore"):
            rated = _capacity_mva(table, vn_kv[span]) * percent / 100
        limit[span] = np.where(rated > 0, rated, np.inf)
        keys = [(name, index, winding) for winding in windings for index in table.index.tolist()]
        labels |= dict(enumerate(keys, start=span.start))
        movable[span] = [settings.get(key, 0.0) for key in keys]
    to_to, from_from, from_to, to_from = branch_vectors(rows[closed], int(closed.sum()))
    branches = AcBranches(
        bus=ends[closed],
        own_mva=ppc["baseMVA"] * np.column_stack([from_from, to_to]),
        mutual_mva=ppc["baseMVA"] * np.column_stack([from_to, to_from]),
        limit_mva=limit[closed],
        fixed_shift_rad=(np.deg2rad(rows[:, SHIFT].real) - movable)[closed],
        movable_shift_rad=movable[closed],
    )
    return branches, {at: labels[int(row)] for at, row in enumerate(np.flatnonzero(closed)) if movable[row]}


def _capacity_mva(table: Table, vn_kv: Floats) -> Floats:
    """By branch and end, the power that the current of a loading of 100 % carries at the bus's voltage."""

    def column(name: str, default: float = np.nan) -> Floats:
        return table.numbers(name, default=default)[:, np.newaxis]

    if table.name == "impedance":
        return np.tile(column("sn_mva"), 2)
    if table.name == "trafo3w":
        hv, mv, lv = (column(f"sn_{side}_mva") / column(f"vn_{side}_kv") for side in WINDINGS)
        star = np.full_like(hv, np.inf)
        return vn_kv * np.block([[hv, star], [star, mv], [star, lv]])
    circuits = column("df", 1.0) * column("parallel", 1.0)
    if table.name == "line":
        return math.sqrt(3) * vn_kv * column("max_i_ka") * circuits
    return vn_kv / np.hstack([column("vn_hv_kv"), column("vn_lv_kv")]) * column("sn_mva") * circuits


def _units(plan: AcPlan, node: pd.Series, tripped: Bools) -> AcUnits:
    frame, units = plan.units, plan.grid.units
    bus, element = node[frame["bus"]].to_numpy(), frame.index.get_level_values("element")
    link, loss = element == "dcline", element == LINK_LOSS
    far_bus = np.full(len(frame), NONE)
    far_bus[link], far_bus[loss] = bus[loss], bus[link]
    return AcUnits(
        bus=bus,
        constant_mva=frame["constant_mva"].to_numpy(),
        impedance_mva=frame["impedance_mva"].to_numpy(),
        reserve_mw=frame["reserve_mw"].to_numpy(),
        redispatch_price=units.redispatch_price,
        shed_price=units.shed_price,
        is_consumer=units.is_consumer,
        tripped=tripped,
        far_bus=far_bus,
        far_draw=units.source_draw,
    )
