"""Confirms a result with pandapower's own DC power flow, from the net and the result's fields alone."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph

SOURCES = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
UNITS = (*SOURCES, "load", "asymmetric_load", "storage", "motor", "ward", "xward", "shunt", "dcline")
FLOW_COLUMN = {"": "p_from_mw", "hv": "p_hv_mw", "mv": "p_mv_mw", "lv": "p_lv_mw"}
TOLERANCE_MW = 1e-4


def confirm_with_rundcpp(net, result):
    """The state before the attack and every response balance, flow as reported and keep the ratings."""
    _confirm_state(net, result, result.dispatch, result.branches, opened=())
    for attack in result.attacks:
        _confirm_state(net, result, attack.units, attack.branches, attack.opened_branches)
        _confirm_limits(net, result, attack)


def _confirm_state(net, result, units, branches, opened):
    state = copy.deepcopy(net)
    for name in UNITS:
        state[name] = state[name].iloc[:0]
    _inject(state, net, units)
    for branch in opened:
        _open(state, *branch)
    for branch, change in (branches.phase_shift_degree - result.branches.phase_shift_degree).items():
        if change:
            _shift(state, *branch, change)
    for island in nx.connected_components(create_nxgraph(state)):
        pp.create_ext_grid(state, min(island))
    pp.rundcpp(state, switch_rx_ratio=0.5)

    assert state.res_ext_grid.p_mw.abs().max() < TOLERANCE_MW, "an island does not balance"
    flows = np.nan_to_num([_flow(state, *branch) for branch in branches.index])
    assert branches.p_from_mw.to_numpy() == pytest.approx(flows, abs=TOLERANCE_MW)
    assert (np.abs(flows) <= result.branches.rating_mw + TOLERANCE_MW).all()


def _inject(state, net, units):
    buses, injections = [], []
    for (element, index), power, loss in zip(units.index, units.p_mw, units.loss_mw, strict=True):
        if element == "dcline":
            ends = net.dcline.loc[index, ["from_bus", "to_bus"]].tolist()
            buses += ends[::-1] if power < 0 else ends
            injections += [-abs(power), abs(power) - loss]
        else:
            buses.append(net[element].bus[index])
            injections.append(power if element in SOURCES else -power)
    pp.create_sgens(state, buses, injections)


def _open(state, element, index, winding):
    if element == "trafo3w":
        pp.create_switch(state, state.trafo3w.loc[index, f"{winding}_bus"], index, et="t3", closed=False)
    else:
        state[element].loc[index, "closed" if element == "switch" else "in_service"] = False


def _shift(state, element, index, winding, degrees):
    if element == "trafo":
        state.trafo.loc[index, "shift_degree"] += degrees
    elif winding == "hv":
        state.trafo3w.loc[index, ["shift_mv_degree", "shift_lv_degree"]] += degrees
    else:
        state.trafo3w.loc[index, f"shift_{winding}_degree"] += degrees


def _flow(state, element, index, winding):
    flow = state[f"res_{element}"].loc[index, FLOW_COLUMN["hv" if element == "trafo" else winding]]
    return -flow if winding in ("mv", "lv") else flow


def _confirm_limits(net, result, attack):
    """Breached sources are off, and no other unit goes beyond its dispatch plus its reserve."""
    for (element, index), unit in attack.units.iterrows():
        before = result.dispatch.loc[element, index]
        if element in (*SOURCES, "storage") and net[element].bus[index] in attack.breached_buses:
            assert unit.p_mw == pytest.approx(0, abs=TOLERANCE_MW)
        sign = 1 if element in SOURCES else -1
        lowest, highest = min(sign * before.p_mw, 0), max(sign * before.p_mw, 0) + before.reserve_mw
        assert lowest - TOLERANCE_MW <= sign * unit.p_mw <= highest + TOLERANCE_MW
