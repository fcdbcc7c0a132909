"""`verify_ac` against `runpp` on nets that are set up by hand."""

import copy
import json

import pandapower as pp
import pytest
from sample_nets import ADVANCED, add_gen, add_line, assert_same_net, solved, triangle
from workflow_nets import THREAT, every_kind

import pandapower_cyber as pc


def by_hand(net):
    """The triangle's plain OPF in AC."""
    net = copy.deepcopy(net)
    net.gen["p_mw"] = 30.0
    pp.runpp(net, numba=False)
    return net


def test_a_plan_that_holds_in_ac():
    net = triangle()
    net.line["max_loading_percent"] = 200.0
    result = solved(net, [ADVANCED])
    before = copy.deepcopy(net)
    check = pc.verify_ac(net, result)
    assert_same_net(net, before)
    assert check.passed
    assert check.islands.outcome.tolist() == ["converged", "converged", "dark"]
    assert "no violation found" in repr(check)
    assert "optimised on the DC model" in check._repr_html_()
    assert json.loads(json.dumps(check.to_dict(), allow_nan=False))["passed"] is True


def test_reactive_power_overloads_a_line_that_is_full_in_dc():
    net = triangle()
    net.load["q_mvar"] = 40.0
    check, ac = pc.verify_ac(net, solved(net)), by_hand(net)
    assert not check.passed
    assert check.overloads.values.tolist() == [
        ["before attack", "line", 1, pytest.approx(ac.res_line.loading_percent[1]), 100.0]
    ]
    assert check.islands.slack_extra_mw.item() == pytest.approx(ac.res_line.pl_mw.sum(), rel=1e-4)
    assert "1 overload" in repr(check)


def test_an_impedance_is_held_to_its_sn_mva():
    net = triangle()
    far = pp.create_bus(net, 110.0)
    pp.create_impedance(net, 0, far, 0.0, 0.01, sn_mva=10.0)
    pp.create_load(net, far, 8.0, 8.0)
    overload = pc.verify_ac(net, solved(net)).overloads.set_index("element").loc["impedance"]
    assert overload.loading_percent == pytest.approx(100 * 128**0.5 / 10, rel=0.02)


def test_a_buss_own_voltage_limits_come_first():
    net = triangle()
    net.load["q_mvar"] = 40.0
    result, low = solved(net), by_hand(net).res_bus.vm_pu[2]
    assert pc.verify_ac(net, result).voltage_violations.empty
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.0, [0.99, 2.0, None]
    assert pc.verify_ac(net, result, min_vm_pu=0.999).voltage_violations.values.tolist() == [
        ["before attack", 0, 1.0, 0.999, 0.99],
        ["before attack", 2, pytest.approx(low), 0.999, 1.1],
    ]


def test_an_island_that_diverges_hides_nothing_of_the_others():
    net = triangle()
    net.load["q_mvar"] = 40.0
    plant, town = pp.create_buses(net, 2, 110.0)
    add_line(net, plant, town, 500, x_ohm=200.0)
    add_gen(net, plant, 500.0, 5.0, slack=True)
    pp.create_load(net, town, 300.0)
    check = pc.verify_ac(net, solved(net))
    assert dict(zip(check.islands.buses, check.islands.outcome, strict=True)) == {
        (0, 1, 2): "converged",
        (3, 4): "not converged",
    }
    assert check.overloads["index"].tolist() == [1]
    net.line["max_loading_percent"] = 200.0
    assert not pc.verify_ac(net, solved(net)).passed


def test_links_and_compensators_work_across_islands():
    net = triangle()
    far, farther = pp.create_buses(net, 2, 110.0)
    add_line(net, far, farther, 100)
    converter = pp.create_bus(net, 110.0)
    pp.create_switch(net, far, converter, "b")
    pp.create_sgen(net, far, 7.0)
    pp.create_load(net, farther, 12.0, 1.0)
    pp.create_svc(net, farther, 100.0, -1000.0, 1.03, 145.0)
    pp.create_dcline(net, 1, converter, 1.0, 2.0, 0.1, 1.0, 1.03, max_p_mw=20.0)
    islands = pc.verify_ac(net, solved(net)).islands
    assert islands.outcome.tolist() == ["converged", "converged"]
    assert islands.slack_extra_mw.between(0, 0.1).all()


def test_the_nets_power_flow_options_apply():
    net = triangle()
    pp.set_user_pf_options(net, max_iteration=1, tolerance_mva=1e-12)
    assert pc.verify_ac(net, solved(net)).islands.outcome.item() == "not converged"


def test_every_kind_of_element_after_attacks():
    net = every_kind()
    result = solved(net, THREAT, max_firewall_updates=0)
    check = pc.verify_ac(net, result)
    assert "not converged" not in set(check.islands.outcome)
    state = pc.post_attack_net(net, result, 0)
    pp.runpp(state, numba=False, max_iteration=50)
    found = check.overloads.query("state == 'attacker 1' and element == 'line'")
    loading = state.res_line.loading_percent
    assert found["index"].tolist() == loading.index[loading > state.line.max_loading_percent].tolist()
    for _, islands in check.islands.groupby("state"):
        assert sorted(islands.buses.sum()) == sorted(net.bus.index[net.bus.in_service])


def test_an_unproven_plan_is_called_so():
    net = triangle()
    assert "not proven optimal" in repr(pc.verify_ac(net, pc.assess_cyber_risk(net, []).result))


def test_bad_input():
    net = triangle()
    result = solved(net)
    with pytest.raises(pc.InputError, match="min_vm_pu is above max_vm_pu"):
        pc.verify_ac(net, result, min_vm_pu=1.2)
    net.line = net.line.drop(columns="r_ohm_per_km")
    with pytest.raises(pc.InputError, match="cannot run an AC power flow"):
        pc.verify_ac(net, result)
