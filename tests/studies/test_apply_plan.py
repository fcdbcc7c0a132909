"""`apply_plan`, and the check that a result belongs to a net."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses
from sample_nets import BASIC, assert_same_net, optimum, solved, triangle
from workflow_nets import THREAT, every_kind, ring

import pandapower_cyber as pc


def protected(net):
    buses = solved(net).buses
    return sorted(buses.index[buses.substation.isin(net.res_cyber_firewall.query("protected").name)])


def test_a_power_flow_then_gives_the_plan():
    net = ring(0)
    net.gen["scaling"] = 0.5
    pp.create_load(net, 20, 1.0, 4.0, scaling=0.5, controllable=True, min_p_mw=3.0, max_p_mw=3.0)
    result = solved(net, THREAT, max_firewall_updates=1)
    pc.apply_plan(net, result)
    pp.rundcpp(net)
    assert net.res_line.p_from_mw.tolist() == pytest.approx(result.branches.p_from_mw.tolist(), abs=1e-6)
    assert net.gen.reserve_mw.tolist() == result.dispatch.reserve_mw["gen"].tolist()
    assert (net.load.q_mvar * net.load.scaling).iloc[-1] == 2.0
    assert protected(net) == sorted([10, *result.secured_buses])


def test_the_net_poses_the_same_problem_afterwards_and_after_saving():
    net = every_kind()
    result = solved(net, THREAT, max_firewall_updates=2)
    pc.apply_plan(net, result)
    once = copy.deepcopy(net)
    pc.apply_plan(net, result)
    assert_same_net(net, once)
    saved = pp.from_json_string(pp.to_json(net))
    paid_for = result.total_cost - result.costs["firewall"]
    assert paid_for == optimum(saved, THREAT, max_firewall_updates=0)
    assert pc.assess_cyber_risk(saved, THREAT, plan="net").total_cost == pytest.approx(paid_for, rel=2e-5)


def test_an_idle_link_keeps_its_direction():
    net = triangle()
    pp.create_dcline(net, 0, 2, -5.0, 1.0, 0.0, 1.0, 1.0, max_p_mw=20.0)
    result = solved(net)
    assert result.dispatch.p_mw["dcline", 0] == 0
    pc.apply_plan(net, result)
    assert result.total_cost == optimum(pp.from_json_string(pp.to_json(net)))


def test_firewalls_stay_with_their_buses():
    net = triangle()
    net.bus["name"] = ["X", None, "X"]
    pc.create_substation(net, 1, "Plant", firewall_cost=1e6)
    result = solved(net, [BASIC], max_firewall_updates=1)
    assert result.secured_buses == (2,)
    pc.apply_plan(net, result)
    assert solved(net).buses.substation.tolist() == ["bus 0", "Plant", "bus 2"]
    reindex_buses(net, {0: 2, 1: 1, 2: 0})
    assert protected(net) == [0]


def test_a_table_from_a_spreadsheet_keeps_its_rows():
    net = triangle()
    net.bus["cyber_substation"] = ["01", "02", "03"]
    net["cyber_substation"] = pd.DataFrame({"name": [3, 2], " firewall_updated": ["no", "yes"], "note": "x"})
    pc.apply_plan(net, solved(net, [BASIC], max_firewall_updates=1))
    assert protected(net) == [1, 2]
    assert net.cyber_substation.note.tolist() == ["x", "x"]


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", 80.0, "net.load row 0: the dispatch is not what the unit can do"),
        ("gen", "in_service", False, "net.gen row 0: in service in only one"),
        ("line", "in_service", [False, True, True], "net.line row 1: overloaded"),
        ("line", "length_km", [1.0, 1.1, 1.0], "net.line rows 0, 1, 2: the flow differs"),
        ("bus", "name", ["C", "B", "A"], "other names or buses"),
    ],
)
def test_a_result_for_another_net_is_refused(table, column, value, message):
    net = triangle()
    result = solved(net, [BASIC], max_firewall_updates=1)
    net[table][column] = value
    before = copy.deepcopy(net)
    for use in (pc.apply_plan, pc.verify_ac, lambda net, result: pc.post_attack_net(net, result, 0)):
        with pytest.raises(pc.InputError, match=message):
            use(net, result)
    assert_same_net(net, before)


def test_a_new_branch_is_noticed():
    net = triangle()
    result = solved(net)
    net.line.loc[7] = net.line.loc[1]
    net.line.loc[7, "length_km"] = 1e9
    with pytest.raises(pc.InputError, match=r"net\.line row 7: closed in only one"):
        pc.apply_plan(net, result)


def test_an_assessment_is_no_result():
    with pytest.raises(pc.InputError, match="result is a RiskAssessment"):
        pc.apply_plan(triangle(), pc.assess_cyber_risk(triangle(), []))
