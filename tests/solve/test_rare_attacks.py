"""However rare attacks are, "optimal" means that their cost is resolved and that each is the worst."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import Unit, by_hand, random_plan, random_problem, random_steps, weak_bypass
from rare_attacks import check_threat, rarer

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import ListedSteps, Series
from pandapower_cyber.solve import assess, solve
from pandapower_cyber.solve.search import tuning

ALONE = Options(n_jobs=1)
both_methods = pytest.mark.parametrize("method", ["auto", "textbook"])
seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("probability", [1e-2, 1e-4, 1e-6, 1e-7, 1e-8])
@settings(max_examples=6)
@given(seed=seeds, extreme=st.booleans())
def test_the_threat_cost_and_the_attacks_equal_brute_force(probability, seed, extreme):
    problem = rarer(random_problem(seed, max_buses=5, extreme=extreme), probability)
    solution = solve(problem, ALONE)
    assert solution.status == "optimal"
    check_threat(problem, [problem.grid], [1.0], solution, [solution])


@pytest.mark.parametrize("in_process", [8, 1])
@pytest.mark.parametrize(("seed", "share"), [(2, 1.0), (3, 1.0), (4, 0.5), (10, 0.01)])
def test_a_series_equals_brute_force(monkeypatch, in_process, seed, share):
    monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", in_process)
    problem = rarer(random_problem(seed, ["quadratic"] * (seed % 2), max_buses=4), 1e-8)
    first, *others = problem.attackers
    problem = replace(problem, attackers=(replace(first, strikes_in_worst=share), *others))
    grids = list(filter(brute_force.is_feasible, random_steps(problem.grid, seed, 8)))[:3]
    weights = np.array([0.5, 0.3, 0.2])
    solution = solve(Series(problem, ListedSteps(dict(enumerate(grids))), weights), ALONE)
    assert solution.status == "optimal"
    check_threat(problem, grids, weights, solution, solution.answers)


@pytest.mark.parametrize(("probability", "status"), [(1e-5, "optimal"), (1e-8, "unproven")])
@pytest.mark.parametrize("seed", [4, 5, 7])
def test_the_textbook_method_finds_the_plan_and_names_its_limit(seed, probability, status):
    problem = rarer(random_problem(seed, max_buses=5), probability)
    solution = solve(problem, replace(ALONE, method="textbook"))
    check_threat(problem, [problem.grid], [1.0], solution, [solution])
    assert solution.status == status
    assert status == "optimal" or "use method='auto'" in solution.remarks[0]


@both_methods
@pytest.mark.parametrize("probability", [1e-12, 0.0])
@pytest.mark.parametrize("seed", [10, 13])
def test_an_unlikely_attacker_beside_a_likely_one_gets_its_worst_attack(method, probability, seed):
    attackers = (Attacker(0.01, 1), Attacker(probability, 2, True))
    problem = replace(random_problem(seed, max_buses=5), attackers=attackers)
    solution = solve(problem, replace(ALONE, method=method))
    assert solution.status == "optimal"
    assert solution.responses[1].cost > 0
    check_threat(problem, [problem.grid], [1.0], solution, [solution])


@pytest.mark.parametrize("seed", [4, 7, 9, 15])
def test_a_threat_beyond_double_precision_is_unproven_but_well_advised(seed):
    problem = replace(random_problem(seed, max_buses=5), max_firewall_updates=2)
    problem = replace(problem, attackers=(Attacker(0.01, 1), *problem.attackers))
    rare, unresolved = (solve(rarer(problem, probability), ALONE) for probability in (1e-7, 1e-18))
    assert (rare.status, unresolved.status) == ("optimal", "unproven")
    assert "double precision cannot resolve the threat cost" in unresolved.remarks[0]
    assert unresolved.plan.secured.any()
    assert unresolved.plan.secured.tolist() == rare.plan.secured.tolist()
    costs = [[worst.cost for worst in one.responses] for one in (unresolved, rare)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)
    assert unresolved.lower_bound <= unresolved.total_cost <= unresolved.upper_bound
    assert unresolved.total_cost == pytest.approx(rare.no_attack_cost, rel=1e-10)


@both_methods
@pytest.mark.parametrize("probability", [1e-2, 1e-8, 1e-18])
@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_a_threat_that_can_do_no_harm_is_proven_as_such(method, probability, curvature):
    lines = [(0, 1, 100, 200), (0, 2, 100, 200), (2, 1, 100, 200)]
    units = [Unit(0, 0, 200, price=20), Unit(0, 0, 200, price=23), Unit(1, -100, -100, shed_price=5000.0)]
    problem = by_hand(lines, units, [2])
    costs = replace(problem.grid.costs, quadratic=np.array([curvature, curvature, 0.0]))
    problem = replace(problem, grid=replace(problem.grid, costs=costs), attackers=(Attacker(probability, 1),))
    solution = solve(problem, replace(ALONE, method=method))
    assert solution.status == "optimal"
    assert solution.total_cost == solution.no_attack_cost == solution.upper_bound
    assert solution.total_cost == pytest.approx(2638.75 if curvature else 2000.0, rel=1e-8)


@pytest.mark.parametrize("seed", [10, 13, 21])
def test_a_ranking_does_not_depend_on_the_probability(seed):
    problem = replace(random_problem(seed, max_buses=5), attackers=(Attacker(1e-8, 2, True),))
    plan = random_plan(problem, seed)
    worst = brute_force.worst_attacks(problem.grid, plan.dispatch_mw, plan.reserve_mw, 2)
    found = assess(problem, plan, ALONE, k=4)
    assert found.solution.status == "optimal"
    expected = sorted((cost for cost, _ in worst.values()), reverse=True)[:4]
    assert [one.cost for one in found.by_step[0].worst_sets[0]] == pytest.approx(expected, rel=1e-5)
    for substation in np.flatnonzero(problem.grid.targets.attackable).tolist():
        within = max(cost for breached, (cost, _) in worst.items() if substation in breached)
        assert found.by_step[0].cost_within[0, substation] == pytest.approx(within, rel=1e-5, abs=1e-2)
        assert found.by_step[0].cost_alone[substation] == pytest.approx(
            worst[substation,][0], rel=1e-5, abs=1e-2
        )


@pytest.mark.parametrize("gap", [0.0, 1e-8, 1e-3, 0.3, 1.0])
@settings(max_examples=4)
@given(seed=seeds)
def test_any_gap_is_met(gap, seed):
    problem = random_problem(seed, max_buses=5)
    solution = solve(problem, replace(ALONE, gap=gap))
    assert solution.status == "optimal"
    assert solution.gap <= (gap or 1e-7)
    check_threat(problem, [problem.grid], [1.0], solution, [solution], 100 * (gap or 1e-7))


@pytest.mark.parametrize("risk_gap", [1e-6, 0.05, 1.0])
@settings(max_examples=4)
@given(seed=seeds)
def test_a_risk_gap_is_met(risk_gap, seed):
    problem = rarer(random_problem(seed, max_buses=5), 1e-4)
    solution = solve(problem, replace(ALONE, risk_gap=risk_gap))
    assert solution.status == "optimal"
    check_threat(problem, [problem.grid], [1.0], solution, [solution], risk_gap)


def test_a_gap_beyond_double_precision_is_named():
    solution = solve(weak_bypass("selective"), replace(ALONE, gap=1e-15))
    assert solution.status == "unproven"
    assert "double precision cannot resolve the total cost to a gap of 1e-15" in solution.remarks[0]
    assert solution.gap < 1e-8


@both_methods
@pytest.mark.parametrize("seed", range(5))
def test_a_limit_that_stands_for_none_changes_nothing(method, seed):
    problem = random_problem(seed, ["two_signed", "quadratic", "hvdc"], max_buses=5)
    units = problem.grid.units
    is_open = np.arange(len(units)) == np.flatnonzero((units.min_mw < 0) & (units.max_mw > 0))[0]

    def limited_to(mw):
        limits = {
            "min_mw": np.where(is_open, -mw, units.min_mw),
            "max_mw": np.where(is_open, mw, units.max_mw),
        }
        return replace(problem, grid=replace(problem.grid, units=replace(units, **limits)))

    solution = solve(limited_to(1e12), replace(ALONE, method=method))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.optimum(limited_to(5e3)).cost, rel=1e-5)
