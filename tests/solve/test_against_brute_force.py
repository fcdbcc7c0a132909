"""Both methods against enumeration, on small grids with everything that a Grid can hold."""

import shutil
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import FEATURES, random_plan, random_problem, weak_bypass

from pandapower_cyber.model.problem import Options
from pandapower_cyber.model.solution import Attack, InfeasibleDispatchError
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.textbook.pricing import PyomoOperator

both_methods = pytest.mark.parametrize("method", ["auto", "textbook"])
both_modes = pytest.mark.parametrize("switching", ["selective", "all"])
seeds = st.integers(0, 2**32)


def assert_solved(problem, **options):
    solution = solve(problem, Options(n_jobs=1, **options))
    optimum = brute_force.check_bounds(problem, solution)
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    return solution


@both_methods
@both_modes
@settings(max_examples=12)
@given(seed=seeds, extreme=st.booleans())
def test_random_grids(method, switching, seed, extreme):
    assert_solved(random_problem(seed, switching=switching, extreme=extreme), method=method)


@both_methods
@both_modes
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature(method, switching, feature):
    problem = random_problem(FEATURES.index(feature), [feature], switching=switching, max_buses=5)
    assert_solved(problem, method=method)


@both_methods
@both_modes
def test_all_features_at_once(method, switching):
    assert_solved(random_problem(21, FEATURES, switching=switching), method=method)


@both_methods
@pytest.mark.parametrize(("solver", "needs"), [("scip", None), ("glpk", "glpsol"), ("cbc", "cbc")])
@pytest.mark.parametrize("seed", [10, 13])
def test_other_solvers(method, solver, needs, seed):
    if needs is None:
        pytest.importorskip("pyscipopt")
    elif shutil.which(needs) is None:
        pytest.skip(f"{needs} is not installed")
    assert_solved(random_problem(seed, max_buses=5), method=method, solver=solver)


@both_methods
def test_a_branch_left_closed_does_more_harm(method):
    every_branch = assert_solved(weak_bypass("all"), method=method)
    selective = assert_solved(weak_bypass("selective"), method=method)
    assert every_branch.responses[0].cost == pytest.approx(0.0, abs=1e-6)
    assert selective.responses[0].attack == Attack((2,), (2,))
    assert selective.responses[0].shed_mw.sum() == pytest.approx(70.0)
    assert selective.total_cost - every_branch.total_cost == pytest.approx(0.01 * 70 * 5000)


@both_methods
def test_no_attackers(method):
    assert_solved(replace(random_problem(21, FEATURES), attackers=()), method=method)


@both_methods
@pytest.mark.parametrize("change", [{"probability": 0.0}, {"max_substations": 0}, {"max_substations": 9}])
def test_unusual_attackers(method, change):
    problem = random_problem(14, [], max_buses=4)
    first = problem.attackers[0]
    assert_solved(replace(problem, attackers=(replace(first, **change), first)), method=method)


@both_methods
def test_load_that_cannot_be_served(method):
    problem = weak_bypass("all")
    branches = replace(problem.grid.branches, rating_mw=np.full(4, 5.0))
    with pytest.raises(InfeasibleDispatchError):
        solve(replace(problem, grid=replace(problem.grid, branches=branches)), Options(method=method))


@both_methods
def test_no_time_still_gives_a_plan_and_true_bounds(method):
    problem = random_problem(10)
    solution = solve(problem, Options(method=method, time_limit=1e-9))
    assert solution.status == "time_limit"
    brute_force.check_bounds(problem, solution)


@both_methods
def test_bus_prices_are_the_marginal_cost(method):
    plan = solve(weak_bypass("selective"), Options(method=method)).plan
    without_attack = solve(replace(weak_bypass("all"), attackers=()), Options(method=method)).plan
    assert plan.bus_price is not None
    assert without_attack.bus_price == pytest.approx([20.0] * 3)


@settings(max_examples=25)
@given(seed=seeds)
def test_the_three_operator_programs_agree(seed):
    problem = random_problem(seed)
    grid, plan, rng = problem.grid, random_plan(problem, seed), np.random.default_rng(seed)
    fast, pyomo = OperatorLp(grid), PyomoOperator(grid, plan, "highs", Clock())
    caps = fast.columns.caps(grid, plan)
    for _ in range(8):
        breached = tuple(np.flatnonzero(rng.random(len(grid.targets)) < 0.25).tolist())
        attack = Attack(
            breached, tuple(b for b in grid.exposed_branches(breached).tolist() if rng.random() < 0.5)
        )
        cost = brute_force.operator_cost(grid, plan.dispatch_mw, plan.reserve_mw, breached, attack.opened)
        for response in (fast.respond(caps, attack), pyomo.respond(attack)):
            assert response.cost == pytest.approx(cost, abs=1e-3)
            assert_response_is_physical(grid, plan, response)


def assert_response_is_physical(grid, plan, response):
    branches, units, output = grid.branches, grid.units, response.output_mw
    flow = branches.susceptance * (
        response.angle_rad[branches.from_bus] - response.angle_rad[branches.to_bus] - response.shift_rad
    )
    flow[list(response.attack.opened)] = 0
    leaving = np.bincount(branches.from_bus, flow, grid.n_buses) - np.bincount(
        branches.to_bus, flow, grid.n_buses
    )
    assert response.flow_mw == pytest.approx(flow, abs=1e-5)
    assert grid.bus_injection(output) == pytest.approx(leaving, abs=1e-5)
    assert (np.abs(flow) <= branches.rating_mw + 1e-5).all()
    assert (output >= np.minimum(plan.dispatch_mw, 0) - 1e-6).all()
    assert (output <= np.maximum(plan.dispatch_mw, 0) + plan.reserve_mw + 1e-6).all()
    assert output[grid.tripped_units(response.attack.breached)] == pytest.approx(0, abs=1e-6)
    paid = units.redispatch_price @ response.redispatch_mw + units.shed_price @ response.shed_mw
    assert paid == pytest.approx(response.cost, abs=1e-3)
