"""What must not change the optimum, and what can only move it one way."""

import functools

import brute_force
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.toolbox import reindex_buses, reindex_elements
from power_flow_check import confirm_with_rundcpp
from sample_nets import ADVANCED, BASIC, add_gen, add_line, add_trafo, every_element, fresh, optimum, solved

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert

N_BUSES = 5
THREAT = [pc.Attacker(0.01, 2), pc.Attacker(0.002, 1, bypasses_firewall=True)]
SLACK = 1 + 2e-5  # two optima, each proven to the default gap

seeds = st.integers(0, 11)
switchings = st.sampled_from(["selective", "all"])
few = settings(max_examples=5)


@fresh
def random_net(seed):
    """A congested ring with a two-bus substation, fixed injections, a shifter and a series capacitor."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network()
    pp.create_buses(net, N_BUSES, 110.0, name=list("ABCDE"))
    for bus in range(N_BUSES):
        add_line(net, bus, (bus + 1) % N_BUSES, rng.uniform(25, 50), -2.0 if bus == 3 else rng.uniform(8, 20))
        demand = rng.uniform(10, 40)
        pp.create_load(net, bus, demand)
        add_gen(net, bus, demand * rng.uniform(1, 2.5), rng.uniform(20, 80))
    add_trafo(net, 0, 2, 60.0, shift_degree=rng.uniform(-2, 2))
    pp.create_ext_grid(net, 0, min_p_mw=-20.0, max_p_mw=150.0)
    pp.create_poly_cost(net, 0, "ext_grid", 15.0)
    pp.create_sgen(net, 3, 6.0)
    pp.create_load(net, 1, -3.0)
    pc.create_substation(net, rng.choice(N_BUSES, 2, replace=False), "Pair")
    return net


@functools.cache
def original_optimum(seed, switching):
    return optimum(random_net(seed), THREAT, max_firewall_updates=1, switching=switching)


def assert_same_optimum(net, seed, switching):
    result = solved(net, THREAT, max_firewall_updates=1, switching=switching)
    assert result.total_cost == original_optimum(seed, switching)


@few
@given(seeds, switchings, st.lists(st.integers(0, 500), min_size=N_BUSES, max_size=N_BUSES, unique=True))
def test_relabelling_and_reordering(seed, switching, labels):
    net = random_net(seed)
    reindex_buses(net, dict(enumerate(labels)))
    for table in ("line", "gen"):
        reindex_elements(net, table, lookup=dict(enumerate(reversed(labels))))
    for table in ("bus", "line", "gen", "load", "poly_cost"):
        net[table] = net[table].sample(frac=1, random_state=seed)
    assert_same_optimum(net, seed, switching)


@few
@given(seeds, switchings, st.integers(0, N_BUSES - 1))
def test_splitting_a_bus_with_a_closed_coupler(seed, switching, bus):
    net = random_net(seed)
    twin = pp.create_bus(net, 110.0)
    pp.create_switch(net, bus, twin, "b")
    net.line.loc[bus, "from_bus"] = net.gen.loc[bus, "bus"] = twin
    assert_same_optimum(net, seed, switching)


def halved(seed, line, as_rows):
    net = random_net(seed)
    net.line.loc[line, ["x_ohm_per_km", "max_i_ka"]] *= [2, 0.5]
    if as_rows:
        net.line = pd.concat([net.line, net.line.loc[[line]]], ignore_index=True)
    else:
        net.line.loc[line, "parallel"] = 2
    return net


@few
@given(seeds, switchings, st.integers(0, N_BUSES - 1))
def test_splitting_a_line_into_parallel_halves(seed, switching, line):
    assert_same_optimum(halved(seed, line, as_rows=False), seed, switching)
    assert_same_optimum(halved(seed, line, as_rows=True), seed, "all")


@few
@given(seeds, st.integers(0, N_BUSES - 1))
def test_halves_that_open_one_by_one_never_help_the_planner(seed, line):
    whole = solved(random_net(seed), THREAT, max_firewall_updates=1).total_cost
    assert (
        whole <= solved(halved(seed, line, as_rows=True), THREAT, max_firewall_updates=1).total_cost * SLACK
    )


@few
@given(seeds, switchings, st.sampled_from([0.01, 100.0, 1e4]))
def test_changing_the_base_power(seed, switching, sn_mva):
    net = random_net(seed)
    net.sn_mva = sn_mva
    assert_same_optimum(net, seed, switching)


@few
@given(seeds, switchings)
def test_more_budget_never_costs_more(seed, switching):
    costs = [
        solved(random_net(seed), THREAT, max_firewall_updates=budget, switching=switching).total_cost
        for budget in (0, 1, 2, None)
    ]
    assert (np.array(costs[1:]) <= np.array(costs[:-1]) * SLACK).all()
    assert costs[-1] < costs[0]


@few
@given(seeds, switchings)
def test_a_stronger_attacker_never_costs_less(seed, switching):
    ladder = ([], [BASIC], [ADVANCED], [pc.Attacker(0.01, 2, True)], [pc.Attacker(0.02, 2, True)])
    costs = [
        solved(random_net(seed), attackers, max_firewall_updates=1, switching=switching).total_cost
        for attackers in ladder
    ]
    assert (np.array(costs[:-1]) <= np.array(costs[1:]) * SLACK).all()
    assert costs[0] < costs[-1]


@few
@given(seeds, switchings)
def test_the_optimum_equals_brute_force_and_the_responses_hold(seed, switching):
    net = random_net(seed)
    result = solved(net, THREAT, max_firewall_updates=1, switching=switching)
    assert result.total_cost == pytest.approx(
        brute_force.optimum(convert(net, result.settings)[0]).cost, rel=2e-5
    )
    confirm_with_rundcpp(net, result)


@pytest.mark.parametrize("switching", ["selective", "all"])
def test_a_net_with_every_element_equals_brute_force(switching):
    net = every_element()
    result = solved(net, [BASIC, ADVANCED], max_firewall_updates=1, switching=switching)
    expected = brute_force.optimum(convert(net, result.settings)[0]).cost
    assert result.total_cost == pytest.approx(expected, rel=2e-5)
