"""The post-attack net under pandapower's own power flow."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.topology import create_nxgraph
from power_flow_check import FLOW_COLUMN
from sample_nets import ADVANCED, BASIC, assert_same_net, solved, triangle
from workflow_nets import THREAT, every_kind, ring

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert, to_attack_result
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.studies.given_plan import plan_of_result


def confirm(net, result, attack):
    """Flows and powers are as reported, and every island has one slack."""
    state = pc.post_attack_net(net, result, attack)
    pp.rundcpp(state, switch_rx_ratio=0.5)
    for (element, index, winding), reported in attack.branches.p_from_mw.items():
        flow = state[f"res_{element}"].loc[index, FLOW_COLUMN["hv" if element == "trafo" else winding]]
        sign = -1 if winding in ("mv", "lv") else 1
        assert sign * np.nan_to_num(flow) == pytest.approx(reported, abs=1e-4), (element, index, winding)
    for (element, index), unit in attack.units.iterrows():
        assert not (unit.tripped and state[element].in_service[index])
        if element not in ("dcline", "shunt") and state[element].in_service[index]:
            assert state[f"res_{element}"].p_mw[index] == pytest.approx(unit.p_mw, abs=1e-4), (element, index)
    assert state.res_ext_grid.p_mw.drop(net.ext_grid.index).abs().sum() < 1e-4
    slacks = [*state.ext_grid.query("in_service").bus, *state.gen.query("in_service and slack").bus]
    energised = set(result.buses.va_degree.dropna().index)
    for island in nx.connected_components(create_nxgraph(state, include_dclines=False)):
        assert sum(bus in island for bus in slacks) == bool(island & energised)
    return state


def test_attacks_of_every_kind():
    net = every_kind()
    result = solved(net, THREAT, max_firewall_updates=1)
    before = copy.deepcopy(net)
    problem, mapping = convert(net, result.settings)
    grid, rng = problem.grid, np.random.default_rng(0)
    operator = OperatorLp(grid)
    caps = operator.columns.caps(grid, plan_of_result(result, grid, mapping))
    opened, changed, turned, slacks = set(), set(), set(), set()
    for size in [1, 2, 3] * 8 + [len(grid.targets)]:
        breached = sorted(rng.choice(len(grid.targets), size, replace=False).tolist())
        branches = [branch for branch in grid.exposed_branches(breached).tolist() if rng.random() < 0.6]
        response = operator.respond(caps, Attack(tuple(breached), tuple(branches)))
        attack = to_attack_result(BASIC, response, grid, mapping)
        state = confirm(net, result, attack)
        opened |= {(element, winding) for element, _, winding in attack.opened_branches}
        changed |= {
            key[0] for key in attack.units.index[abs(attack.units.p_mw - result.dispatch.p_mw) > 1e-3]
        }
        shift = attack.branches.phase_shift_degree - result.branches.phase_shift_degree
        turned |= {key[0] for key in shift.index[(shift.abs() > 1e-3) & (attack.branches.p_from_mw != 0)]}
        slacks |= {str(name).split()[0] for name in [*state.gen.name, *state.ext_grid.name]}
    assert_same_net(net, before)
    assert opened == {(element, winding) for element, _, winding in result.branches.index}
    assert changed == set(result.dispatch.index.get_level_values("element"))
    assert turned == {"trafo", "trafo3w"}
    assert slacks >= {"dark", "slack", "ext_grid"}


@pytest.mark.parametrize("build", [pc.networks.case24_ieee_rts, pn.example_multivoltage])
def test_the_worst_attacks_on_real_nets(build):
    net = build()
    pc.infer_substations(net)
    assessment = pc.assess_cyber_risk(net, [ADVANCED], k=2)
    assert len(assessment.responses[0]) == 2
    for attack in assessment.responses[0]:
        confirm(net, assessment.result, attack)


def test_an_island_that_only_a_link_feeds():
    net = triangle()
    far = pp.create_bus(net, 110.0)
    pp.create_load(net, far, 5.0, 1.0)
    pp.create_dcline(net, 1, far, 1.0, 2.0, 0.1, 1.0, 1.03, max_p_mw=20.0)
    for bus in (0, 1, far):
        pc.create_substation(net, bus, attackable=False)
    result = solved(net, [ADVANCED])
    state = confirm(net, result, result.attacks[0])
    pp.runpp(state, numba=False)
    assert state.res_bus.vm_pu[far] == pytest.approx(1.03)
    assert state.res_dcline.p_to_mw[0] == pytest.approx(-5)


def test_it_is_an_ordinary_net_with_load_shed_at_constant_power_factor():
    net = ring(0)
    result = solved(net, THREAT, max_firewall_updates=0)
    state = pp.from_json_string(pp.to_json(pc.post_attack_net(net, result, "basic")))
    assert state.res_line.empty
    assert "res_cyber_attack" not in state
    pp.rundcpp(state)
    assert state.res_line.p_from_mw.fillna(0).tolist() == pytest.approx(
        result.attacks[0].branches.p_from_mw.tolist(), abs=1e-4
    )
    assert net.load.p_mw.sum() - state.load.p_mw.sum() == pytest.approx(result.attacks[0].shed_mw)
    assert result.attacks[0].shed_mw > 1
    assert state.load.q_mvar.tolist() == pytest.approx((state.load.p_mw / 5).tolist())


def test_choosing_the_attacker():
    net = ring(0)
    result = solved(net, THREAT, max_firewall_updates=0)
    by_position = pc.post_attack_net(net, result, np.int64(1))
    assert_same_net(by_position, pc.post_attack_net(net, result, "advanced"))
    assert not by_position.line.equals(pc.post_attack_net(net, result, 0).line)
    for attacker in (2, -1, True, "other", None):
        with pytest.raises(pc.InputError, match="give one of 0, 1, 'basic', 'advanced'"):
            pc.post_attack_net(net, result, attacker)
    with pytest.raises(pc.InputError, match="the result has none"):
        pc.post_attack_net(net, solved(net), 0)
    with pytest.raises(pc.InputError, match="an attack on another"):
        pc.post_attack_net(net, result, solved(triangle(), [BASIC]).attacks[0])
