"""Writes a plan into the net's own tables."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter import Mapping, write_results
from ..adapter.checks.findings import Findings
from ..adapter.checks.table import Table
from ..adapter.read.assets import ASSET
from ..adapter.read.buses import read_buses
from ..adapter.read.substations import SUBSTATION, row_names, substation_names
from ..adapter.read.units import LINK_LOSS
from ..adapter.write.edit import by_table, put, scale, set_power
from ..create import append_rows
from ..results.result import Result
from .given_plan import match_result

# A link's direction is the sign of its p_mw, so an idle one that points backward keeps this much.
_IDLE_BACKWARD_MW = -1e-9


def apply_plan(net: pandapowerNet, result: Result) -> None:
    """Make a plan the net's state: update its firewalls, and write its dispatch and reserve.

    Each controllable element gets its `p_mw` (with `scaling` 1), and each source a `reserve_mw`. Limits and
    costs stay, so the net can be planned again. The result tables become those of this plan.
    A fixed element that the plan sheds or curtails is scaled down to what remains.

    Args:
        net: The net that the result was made for. It is changed in place.
        result: The plan.

    Raises:
        InputError: The result does not fit the net, which is then left as it was.
    """
    _, mapping = match_result(net, result)
    write_results(net, result)
    for name, units in by_table(result.dispatch):
        if name in ("gen", "sgen", "storage", "load"):
            table = Table.elements(net, name, Findings())
            table = table.where(np.isin(table.index, units.index))
            controllable = table.index[table.flags("controllable", default=name == "gen")]
            set_power(net, name, units["p_mw"][controllable])
        elif name == "ext_grid":
            put(net, name, "p_mw", units["p_mw"])
        elif name == "dcline":
            backward = mapping.units["sign"][name][units.index] < 0
            put(net, name, "p_mw", units["p_mw"].mask(backward & (units["p_mw"] == 0), _IDLE_BACKWARD_MW))
        if name in ("ext_grid", "gen", "sgen", "storage"):
            put(net, name, "reserve_mw", units["reserve_mw"])
    _scale_down(net, result, mapping)
    if result.secured_substations:
        _name_buses(net, mapping.buses["substation"], result.secured_substations)
        _update_firewalls(net, mapping.buses["substation"], result.secured_substations)
    if result.secured_assets:
        table = Table.read(net, ASSET, Findings())
        updated = table.flags("firewall_updated", default=False) | np.isin(
            table.names("name"), result.secured_assets
        )
        net[ASSET] = table.frame.assign(firewall_updated=updated)


def _scale_down(net: pandapowerNet, result: Result, mapping: Mapping) -> None:
    """Fixed elements keep the share that is served. Dark islands, which no power flow sees, stay."""
    if mapping.shedding is None:
        return
    units, output_mw = mapping.shedding.grid.units, mapping.planned_outputs(result.dispatch)
    reduced = (units.min_mw == units.max_mw) & (mapping.shedding.given_up_mw(output_mw) > 0)
    reduced &= ~mapping.dark[units.bus]
    shares = pd.DataFrame({"kept": output_mw[reduced] / units.min_mw[reduced]}, mapping.units.index[reduced])
    for name, rows in by_table(shares):
        if name.endswith("ward"):
            for column in ("ps_mw", "pz_mw", "qs_mvar", "qz_mvar"):
                scale(net, name, column, rows["kept"])
        elif name == "shunt":
            scale(net, name, "p_mw", rows["kept"])
        elif name == LINK_LOSS:
            scale(net, "dcline", "loss_mw", rows["kept"])
        elif name not in ("ext_grid", "dcline"):
            # One that is controllable within equal limits has its p_mw already.
            table = Table.elements(net, name, Findings())
            controllable = table.index[table.flags("controllable", default=name == "gen")]
            scale(net, name, "scaling", rows["kept"].drop(controllable, errors="ignore"), default=1.0)


def _name_buses(net: pandapowerNet, substation: pd.Series, secured: tuple[str, ...]) -> None:
    """Names on the bus rows keep the firewalls in place when buses are renumbered or renamed."""
    put(net, "bus", SUBSTATION, substation[substation.isin(secured)])
    # A bus name that was ambiguous may be unique among the rest, which would rename its substation.
    renamed = substation_names(read_buses(net, Findings())) != substation.to_numpy()
    put(net, "bus", SUBSTATION, substation[renamed])


def _update_firewalls(net: pandapowerNet, substation: pd.Series, secured: tuple[str, ...]) -> None:
    table = Table.read(net, SUBSTATION, Findings())
    names = row_names(table, pd.Index(substation.unique()))
    if len(table):
        updated = table.flags("firewall_updated", default=False) | pd.Index(names).isin(secured)
        net[SUBSTATION] = table.frame.assign(firewall_updated=updated)
    new = pd.Series([name for name in secured if name not in set(names)], dtype=object)
    rows = {"name": new, "firewall_updated": True, "firewall_cost": np.nan, "attackable": True}
    append_rows(net, SUBSTATION, pd.DataFrame(rows))
