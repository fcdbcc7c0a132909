"""Everything that injects or withdraws power, with injection positive."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Bools, Floats
from ..checks.cells import CAPACITY, LIMIT, NOT_NEGATIVE, POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table
from .buses import TERMINALS, Buses
from .frames import stack

SOURCES = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
CONSUMERS = ("load", "asymmetric_load", "motor", "ward", "xward")
UNIT_TABLES = (*SOURCES, "storage", *CONSUMERS, "shunt")
RESERVE_COLUMNS = ("max_reserve_mw", "reserve_price", "redispatch_price")
LINK_LOSS = "dcline_loss"
"""The element name of the unit that draws an HVDC link's fixed loss."""
NO_LIMIT_MW = 1e9
"""What pandapower and its converters write where there is no limit."""

_CONTROLLABLE_BY_DEFAULT = {"gen": True, "sgen": False, "load": False, "storage": False}
_REACTIVE_ONLY = ("svc", "ssc")
_BUS_COLUMNS = ("bus", "from_bus", "hv_bus", "bus_dc", "from_bus_dc")
_COLUMNS = {
    "element": "",
    "index": 0,
    "name": None,
    "bus": NONE,
    "sign": 1.0,  # of the element's own p_mw against its injection; for a link, its direction
    "min_mw": 0.0,
    "max_mw": 0.0,
    "dispatched": False,
    "trips": False,
    "is_consumer": False,
    "slack_degree": np.nan,
    "may_offer_reserve": False,  # whatever its limits are
    "max_reserve_mw": 0.0,
    "reserve_price": np.nan,
    "redispatch_price": np.nan,
    "value_of_lost_load": np.nan,
    "source_bus": NONE,
    "far_bus": NONE,  # a second bus whose breach trips it
    "source_draw": 0.0,
    "fixed_loss_mw": 0.0,
}


def read_units(net: pandapowerNet, buses: Buses, findings: Findings) -> pd.DataFrame:
    """One row for each unit in service. A missing limit is infinite, and a missing price NaN."""
    parts = []
    for name in UNIT_TABLES:
        table = Table.elements(net, name, findings).in_service()
        bus = table.positions("bus", buses.table)
        live = buses.live(bus)
        if live.any():
            parts.append(_unit_part(net, table.where(live), buses.vn_kv[bus[live]]) | {"bus": bus[live]})
    parts += _link_parts(Table.elements(net, "dcline", findings).in_service(), buses)
    _refuse_unmodelled(net, buses, findings)
    return stack(parts, _COLUMNS)


def _unit_part(net: pandapowerNet, table: Table, vn_kv: Floats) -> dict[str, Any]:
    name = table.name
    controllable = np.full(len(table), name == "ext_grid")
    if name in _CONTROLLABLE_BY_DEFAULT:
        controllable = table.flags("controllable", default=_CONTROLLABLE_BY_DEFAULT[name])
    low, high = np.empty(len(table)), np.empty(len(table))
    if controllable.any():
        low[controllable], high[controllable] = _limits(table.where(controllable))
    if not controllable.all():
        low[~controllable] = high[~controllable] = _set_point(
            net, table.where(~controllable), vn_kv[~controllable]
        )
    if name == "storage":
        _note_stored_energy(table, low, high)
    if name not in SOURCES:
        low, high = -high, -low
    part = {
        "element": name,
        "index": table.index,
        "name": table.names("name"),
        "sign": 1.0 if name in SOURCES else -1.0,
        "min_mw": low,
        "max_mw": high,
        "dispatched": controllable | (name == "gen"),
    }
    if name in CONSUMERS:
        table.refuse_misspelt("value_of_lost_load")
        value = table.numbers("value_of_lost_load", NOT_NEGATIVE, np.nan)
        return part | {"is_consumer": low < 0, "value_of_lost_load": value}
    if name == "shunt":
        return part
    table.refuse_misspelt(*RESERVE_COLUMNS)
    max_reserve_mw = table.numbers("max_reserve_mw", CAPACITY, np.inf)
    return part | {
        "trips": True,
        "slack_degree": _slack_degree(table),
        "may_offer_reserve": controllable & (max_reserve_mw > 0),
        "max_reserve_mw": np.where((low < high) & (high > 0), max_reserve_mw, 0.0),
        "reserve_price": table.numbers("reserve_price", NOT_NEGATIVE, np.nan),
        "redispatch_price": table.numbers("redispatch_price", NOT_NEGATIVE, np.nan),
    }


def _note_stored_energy(table: Table, lowest_mw: Floats, highest_mw: Floats) -> None:
    """The model has no energy, so these cells may hold anything."""
    cells = Table(table.name, table.frame, Findings())
    empty, full = cells.numbers("min_e_mwh", default=0.0), cells.numbers("max_e_mwh", default=np.nan)
    stored = cells.numbers("soc_percent", default=np.nan) / 100 * full
    table.note(
        (-lowest_mw > np.fmin(stored, full) - empty) | (highest_mw > full - np.fmax(stored, empty)),
        "storage unit",
        "allowed more power than the stored energy permits for an hour, since energy is not modelled",
        "Narrow min_p_mw and max_p_mw, or lower p_mw.",
    )


def _slack_degree(table: Table) -> Floats:
    if table.name == "ext_grid":
        return table.numbers("va_degree", default=0.0)
    return np.where(table.flags("slack", default=False), 0.0, np.nan)


def _limits(table: Table) -> tuple[Floats, Floats]:
    high = table.numbers("max_p_mw", LIMIT, np.inf)
    high[high >= NO_LIMIT_MW] = np.inf
    lowest = -np.inf if table.name in ("ext_grid", "storage") else np.minimum(high, 0.0)
    low = table.numbers("min_p_mw", LIMIT, lowest)
    low = np.where(low <= -NO_LIMIT_MW, lowest, low)
    table.refuse(low > high, "min_p_mw is above max_p_mw: correct one of them.")
    table.refuse(
        (low >= NO_LIMIT_MW) | (high <= -NO_LIMIT_MW), "no power is within its limits: correct them."
    )
    return low, high


def _set_point(net: pandapowerNet, table: Table, vn_kv: Floats) -> Floats:
    """A fixed element's power, with the sign of its own table."""
    if table.name == "shunt":
        power = shunt_power(net, table, "p_mw")
        draws = power != 0  # most shunts are purely reactive, and their rated voltage is of no account
        power[draws] *= (vn_kv[draws] / table.where(draws).numbers("vn_kv", POSITIVE, vn_kv[draws])) ** 2
        return power
    if table.name.endswith("ward"):
        return table.numbers("ps_mw") + table.numbers("pz_mw")
    if table.name == "motor":
        shaft_mw = table.numbers("pn_mech_mw") * table.numbers("loading_percent", default=100.0)
        power = shaft_mw / table.numbers("efficiency_percent", POSITIVE, 100.0)
    elif table.name.startswith("asymmetric"):
        power = np.sum([table.numbers(f"p_{phase}_mw") for phase in "abc"], axis=0)
    else:
        power = table.numbers("p_mw")
    if table.name == "sgen":
        low, high = table.numbers("min_p_mw", LIMIT, -np.inf), table.numbers("max_p_mw", LIMIT, np.inf)
        table.note(
            (power < low) | (power > high),
            "fixed sgen",
            "moved from p_mw to the nearer of min_p_mw and max_p_mw, as in pandapower",
        )
        power = np.clip(power, low, high)
    return power * table.numbers("scaling", default=1.0)


def shunt_power(net: pandapowerNet, table: Table, column: str) -> Floats:
    """Each shunt's "p_mw" or "q_mvar" at its step and its own rated voltage."""
    step = table.numbers("step", default=1.0)
    tabulated: Bools = table.flags("step_dependency_table", default=False)
    power = np.empty(len(table))
    power[~tabulated] = table.where(~tabulated).numbers(column, default=0.0) * step[~tabulated]
    if tabulated.any():
        steps, shunts = Table.read(net, "shunt_characteristic_table", table.findings), table.where(tabulated)
        keys = zip(steps.numbers("id_characteristic"), steps.numbers("step"), strict=True)
        by_step = dict(zip(keys, steps.numbers(column, default=0.0), strict=True))
        wanted = zip(shunts.numbers("id_characteristic_table"), step[tabulated], strict=True)
        power[tabulated] = [by_step.get(key, np.nan) for key in wanted]
        shunts.refuse(
            np.isnan(power[tabulated]), "its step is not in net.shunt_characteristic_table: add it."
        )
    return power


def _link_parts(table: Table, buses: Buses) -> list[dict[str, Any]]:
    ends = np.array([table.positions(column, buses.table) for column in ("from_bus", "to_bus")])
    live = buses.live(ends[0]) & buses.live(ends[1])
    table, ends = table.where(live), ends[:, live]
    backward = table.numbers("p_mw") < 0
    sending, receiving = np.where(backward, ends[::-1], ends)
    draw = 1 + table.numbers("loss_percent", NOT_NEGATIVE, 0.0) / 100
    loss = table.numbers("loss_mw", NOT_NEGATIVE, 0.0)
    capacity = table.numbers("max_p_mw", CAPACITY, np.inf)
    table.refuse(loss > capacity, "loss_mw is above max_p_mw: correct one of them.")
    least = table.numbers("min_p_mw", LIMIT, 0.0)
    table.refuse(
        (least > capacity) | (least >= NO_LIMIT_MW), "min_p_mw is above max_p_mw: correct one of them."
    )
    table.note(
        least < 0,
        "dcline",
        "run one way only, although min_p_mw is negative",
        "Add a second dcline for the other direction.",
    )
    shared = {"index": table.index, "name": table.names("name"), "dispatched": True, "trips": True}
    link = {
        "element": "dcline",
        "bus": receiving,
        "far_bus": sending,
        "source_bus": sending,
        "source_draw": draw,
        "fixed_loss_mw": loss,
        "sign": np.where(backward, -1.0, 1.0),
        "min_mw": np.maximum(least - loss, 0.0) / draw,
        "max_mw": np.where(capacity < NO_LIMIT_MW, (capacity - loss) / draw, np.inf),
    }
    fixed_loss = {"bus": sending, "far_bus": receiving, "min_mw": -loss, "max_mw": -loss}
    return [shared | link, shared | fixed_loss | {"element": LINK_LOSS}]


def _refuse_unmodelled(net: pandapowerNet, buses: Buses, findings: Findings) -> None:
    """Any other table of things that connect to a bus, whether pandapower's or an extension's."""
    modelled = {*UNIT_TABLES, *TERMINALS, *_REACTIVE_ONLY, "dcline"}
    for name, frame in net.items():
        if name in modelled or not isinstance(frame, pd.DataFrame) or frame.empty:
            continue
        connects = "in_service" in frame and any(column in frame for column in _BUS_COLUMNS)
        if connects and not name.startswith(("cyber_", "res_")):
            table = Table.read(net, name, findings)
            cells, dead = Table(name, table.frame, Findings()), buses.table.index[~buses.in_service]
            cut_off = [np.isin(cells.numbers(end), dead) for end in ("bus", "from_bus", "to_bus")]
            table.refuse(
                table.flags("in_service", default=True) & ~np.any(cut_off, axis=0),
                f"a {name} is not modelled: take it out of service, and put an impedance, a dcline, a load "
                "or an sgen in its place if it carries active power.",
            )
