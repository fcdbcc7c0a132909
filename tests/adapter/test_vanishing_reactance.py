"""Reactances of zero, or of next to it, give the plan that small ones approach."""

import numpy as np
import pandapower as pp
import pytest
from sample_nets import BASIC, add_line, refusal, solved, triangle

import pandapower_cyber as pc
from pandapower_cyber.adapter.power_flow import run_quietly


def with_star(vk_lv, vkr=0.0):
    """The leg of the mv winding has 12 + 6 - vk_lv per cent, halved."""
    net = triangle()
    pp.create_load(net, pp.create_bus(net, 110.0), 8.0)
    vk = np.hypot([12, 6, vk_lv], vkr)
    pp.create_transformer3w_from_parameters(
        net, 0, 2, 3, 110, 110, 110, 40, 40, 40, *vk, vkr, vkr, vkr, 20, 0.1, max_loading_percent=100
    )
    return net


def assert_pandapower_agrees(net, result):
    after = pc.post_attack_net(net, result, 0)
    pp.rundcpp(after)
    flows = result.attacks[0].branches.p_from_mw["line"]
    assert after.res_line.p_from_mw.fillna(0).tolist() == pytest.approx(flows.tolist(), abs=1e-4)


@pytest.mark.parametrize(("vk_lv", "vkr"), [(18, 0), (18, 0.4), (18 + 1e-14, 0), (18 - 1e-11, 0.4)])
def test_a_star_leg_of_zero(vk_lv, vkr):
    net, near = with_star(vk_lv, vkr), with_star(18 - 1e-4, vkr)
    result = solved(net, [pc.Attacker(0.001, 1, True)], nminus1_cases="all", allow_shedding=True)
    expected = solved(near, result.settings.attackers, nminus1_cases="all", allow_shedding=True)
    assert result.total_cost == pytest.approx(expected.total_cost, rel=3e-5)
    assert_pandapower_agrees(net, result)


@pytest.mark.parametrize("x_ohm", [0.0, 1e-9, 1e-20, -1e-13])
def test_a_line_without_impedance_is_a_jumper_that_has_a_rating(x_ohm):
    """All that A gives takes line 1, of 50 MW, and half of what B gives does too."""
    net = triangle()
    net.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]] = 0.0, x_ohm
    assert solved(net).total_cost == pytest.approx(10 * 10 + 80 * 30, rel=1e-5)
    result = solved(net, [BASIC], max_firewall_updates=1)
    assert_pandapower_agrees(net, result)
    net.line.loc[1, "x_ohm_per_km"] = 1e-5
    assert result.total_cost == pytest.approx(
        solved(net, [BASIC], max_firewall_updates=1).total_cost, rel=2e-5
    )


def test_vanishing_reactances_in_one_loop_keep_their_shares():
    net = triangle()
    far = pp.create_bus(net, 110.0)
    net.load["bus"] = far
    rows = [add_line(net, 2, far, 100, x_ohm) for x_ohm in (1e-14, 2e-14, 4e-14, 4e-14)]
    result = solved(net, [pc.Attacker(0.01, 0)])
    assert net.res_line.p_from_mw[rows].tolist() == pytest.approx([45, 22.5, 11.25, 11.25])
    assert_pandapower_agrees(net, result)


def test_a_vanishing_reactance_stays_far_below_a_small_one_beside_it():
    net = triangle()
    net.line.loc[0, "x_ohm_per_km"] = 1e-2
    jumper = add_line(net, 0, 1, 100, 1e-15)
    solved(net)
    assert abs(net.res_line.p_from_mw[0]) < 1e-5 * abs(net.res_line.p_from_mw[jumper])


def test_a_resistance_alone_is_refused_only_in_a_loop():
    net = triangle()
    pp.create_load(net, pp.create_bus(net, 110.0), 5.0)
    spur = add_line(net, 0, 3, 10, 0.0)
    assert solved(net).notes[0].startswith("1 branch is without a reactance")
    assert net.res_line.p_from_mw[spur] == pytest.approx(5)
    add_line(net, 0, 3, 10)
    assert "net.line row 3: x_ohm_per_km is 0 in a loop" in refusal(net)
    net.line.loc[spur, "r_ohm_per_km"] = 0.0
    solved(net)
    assert net.res_line.p_from_mw[spur] == pytest.approx(5, rel=1e-5)


def test_the_ac_check_converges_beside_a_star_leg_of_zero():
    net, near = with_star(18), with_star(17.99)
    islands, expected = (pc.verify_ac(one, solved(one)).islands for one in (net, near))
    assert islands.outcome.tolist() == ["converged"]
    assert islands.slack_extra_mw[0] == pytest.approx(expected.slack_extra_mw[0], rel=1e-3)


def test_a_power_flow_can_start_from_given_voltages_beside_a_star():
    net = with_star(17)
    run_quietly(net, init_vm_pu=np.ones(4), init_va_degree=np.zeros(4))
    assert net.converged
