"""The budget sweep and the comparison of measures, against separate runs and brute force."""

import itertools
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from sample_nets import BASIC, assert_same_net, optimum, solved, triangle
from workflow_nets import THREAT, ring

import pandapower_cyber as pc
from pandapower_cyber import solve
from pandapower_cyber.adapter import convert
from pandapower_cyber.studies.given_plan import plan_of_result

PARTS = ["dispatch_cost", "reserve_cost", "firewall_cost", "expected_attack_cost"]


@pytest.mark.parametrize(("seed", "switching"), [(0, "selective"), (1, "all"), (2, "selective")])
def test_each_point_of_a_sweep_equals_a_separate_run(seed, switching):
    net, keywords = ring(seed), {"switching": switching, "firewall_cost": 40.0}
    sweep = pc.sweep_firewall_budget(net, [2, None, 0, np.int64(1), 2], THREAT, **keywords)
    assert_same_net(net, ring(seed))
    assert sweep.index.tolist() == [0, 1, 2, 3]
    assert set(sweep.status) == {"optimal"}
    for budget, row in zip([0, 1, 2, None], sweep.itertuples(), strict=True):
        assert row.total_cost == optimum(net, THREAT, max_firewall_updates=budget, **keywords)
        assert row.firewall_cost == 40 * row.firewalls == 40 * len(row.secured_substations) <= 40 * row.Index
    assert sweep[PARTS].sum(axis="columns").tolist() == pytest.approx(sweep.total_cost.tolist())
    assert sweep.total_cost[3] < sweep.total_cost[0]


def test_unserved_energy_by_budget():
    sweep = pc.sweep_firewall_budget(triangle(), [0, 3], [BASIC])
    assert sweep.expected_unserved_mwh.tolist() == pytest.approx([0.01 * 90, 0])
    assert sweep.attrs["settings"].attackers == (BASIC,)


def test_a_sweep_that_is_cut_short_keeps_true_bounds():
    sweep = pc.sweep_firewall_budget(pc.networks.case24_ieee_rts(), [0, 3], time_limit=0)
    assert set(sweep.status) == {"time_limit"}
    assert (sweep.lower_bound <= [84035.04, 78321.11]).all()
    assert (sweep.upper_bound >= [84035.04, 78321.11]).all()


@pytest.mark.parametrize("budgets", [3, [], "12", [1, -1], [1.5], [True]])
def test_bad_budgets(budgets):
    with pytest.raises(pc.InputError, match="budgets"):
        pc.sweep_firewall_budget(triangle(), budgets, [BASIC])


@pytest.mark.parametrize(
    "study", [pc.assess_cyber_risk, pc.compare_measures, lambda net: pc.sweep_firewall_budget(net, [1])]
)
def test_a_net_that_cannot_be_served_is_diagnosed(study):
    net = triangle()
    net.load["p_mw"] = 400.0
    with pytest.raises(pc.InputError, match="275 MW cannot be served"):
        study(net)


@pytest.mark.parametrize("seed", [0, 3])
def test_each_row_of_the_comparison_equals_brute_force(seed):
    net = ring(seed)
    table = pc.compare_measures(net, THREAT, max_firewall_updates=1)
    assert_same_net(net, ring(seed))
    problem, mapping = convert(net, table.attrs["settings"])
    grid = problem.grid

    def costs_by_firewall(result):
        plan = plan_of_result(result, grid, mapping)
        choices = brute_force.subsets(np.flatnonzero(~grid.targets.firewall_updated), 1)
        return [brute_force.plan_cost(problem, plan.dispatch_mw, plan.reserve_mw, z) for z in choices]

    def best_behind(names):
        updated = grid.targets.firewall_updated | mapping.substations.index.isin(names)
        bought = replace(grid, targets=replace(grid.targets, firewall_updated=updated))
        return brute_force.optimum(replace(problem, grid=bought, max_firewall_updates=0)).cost + 5.55 * len(
            names
        )

    without_reserve = costs_by_firewall(solved(net))
    expected = {
        "none": without_reserve[0],
        "firewalls only": min(without_reserve),
        "reserve only": best_behind(()),
        "firewalls, then reserve": best_behind(table.secured_substations["firewalls only"]),
        "reserve, then firewalls": min(costs_by_firewall(solved(net, THREAT, max_firewall_updates=0))),
        "joint": brute_force.optimum(problem).cost,
    }
    assert table.total_cost.to_dict() == pytest.approx(expected, rel=2e-5)
    assert table.status.tolist() == ["proven"] * 5 + ["optimal"]
    assert table[PARTS].sum(axis="columns").tolist() == pytest.approx(table.total_cost.tolist())
    assert table.lower_bound.tolist() == pytest.approx(table.upper_bound.tolist(), rel=2e-5)
    assert table.firewalls["firewalls, then reserve"] == table.firewalls["firewalls only"] == 1


def ending_with(monkeypatch, function, call, status):
    """Makes one call of a solver function, counted from 1, end with this status or with Ctrl-C."""
    real, calls = getattr(solve, function), itertools.count(1)

    def cut_short(*arguments):
        if next(calls) != call:
            return real(*arguments)
        if status is KeyboardInterrupt:
            raise KeyboardInterrupt
        return replace(real(*arguments), status=status)

    monkeypatch.setattr(solve, function, cut_short)


def test_a_second_step_is_only_as_proven_as_the_first(monkeypatch):
    ending_with(monkeypatch, "choose_firewalls", 2, "time_limit")
    status = pc.compare_measures(triangle(), [BASIC]).status
    assert status.index[status == "time_limit"].tolist() == ["firewalls only", "firewalls, then reserve"]


@pytest.mark.parametrize(
    ("ending", "statuses"), [("interrupted", ["proven", "interrupted"]), (KeyboardInterrupt, ["proven"])]
)
def test_ctrl_c_returns_the_rows_so_far(monkeypatch, ending, statuses):
    ending_with(monkeypatch, "choose_firewalls", 2, ending)
    assert pc.compare_measures(triangle(), [BASIC]).status.tolist() == statuses


def test_an_interrupted_sweep_ends_with_that_budget(monkeypatch):
    def interrupted(problem, variants, options):
        first, *others = real(problem, variants, options)
        return [first, *(replace(solution, status="interrupted") for solution in others)]

    real = solve.sweep
    monkeypatch.setattr(solve, "sweep", interrupted)
    sweep = pc.sweep_firewall_budget(triangle(), range(3), [BASIC])
    assert sweep.status.to_dict() == {0: "optimal", 1: "interrupted"}
