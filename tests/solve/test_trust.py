"""The answer depends on no unit, and a solver that errs or fails never makes it a false one."""

import itertools
from dataclasses import replace

import brute_force
import highspy
import numpy as np
import pytest
from extreme_grids import extreme_case, in_other_units
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import Unit, by_hand, linear_costs, random_plan, random_problem, weak_bypass

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.solution import relative_gap
from pandapower_cyber.solve import assess, solve
from pandapower_cyber.solve.certify.lower.warm_lp import WarmLp
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.solve.certify.upper.examiner import Examiner
from pandapower_cyber.solve.runtime.backend import Outcome
from pandapower_cyber.solve.runtime.backend.highs import HighsSolver
from pandapower_cyber.solve.search import tuning
from pandapower_cyber.solve.search.witness import cheapest_variant

both_methods = pytest.mark.parametrize("method", ["auto", "textbook"])
# At its usual tolerance, HiGHS takes the planner's MILP on these grids for infeasible.
CALLED_INFEASIBLE = (261, 459, 728, 854, 944, 1109, 1193, 1955)
# Seeds on which each method solves the planner's MILP more than three times.
SEVERAL_MILPS = {"auto": 14, "textbook": 10}


def run(problem, method="auto", **options):
    return solve(problem, Options(method=method, n_jobs=1, **options))


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        *(("auto", seed) for seed in (*range(30), *CALLED_INFEASIBLE)),
        *(("textbook", seed) for seed in (*range(6), *CALLED_INFEASIBLE[:2])),
    ],
)
def test_extreme_grids_equal_brute_force(method, seed):
    problem, price, power = extreme_case(seed)
    best = brute_force.optimum(problem).cost * price * power
    solution = run(in_other_units(problem, price, power), method)
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(best, rel=1e-5, abs=0)
    assert solution.lower_bound <= best + 2e-7 * abs(best)


@both_methods
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), price=st.integers(-6, 6), power=st.integers(-3, 3))
def test_units_do_not_change_the_plan(method, seed, price, power):
    problem = random_problem(seed, ["quadratic", "piecewise", "own_lost_load"], max_buses=5)
    one, other = run(problem, method), run(in_other_units(problem, 10.0**price, 10.0**power), method)
    assert one.status == other.status == "optimal"
    assert other.total_cost / 10.0 ** (price + power) == pytest.approx(one.total_cost, rel=1e-7)
    assert other.plan.secured.tolist() == one.plan.secured.tolist()
    assert other.plan.dispatch_mw / 10.0**power == pytest.approx(one.plan.dispatch_mw, abs=1e-3)
    assert other.plan.reserve_mw / 10.0**power == pytest.approx(one.plan.reserve_mw, abs=1e-3)


def test_the_gap_is_relative_at_any_size():
    assert relative_gap(0.009, 0.01) == pytest.approx(0.1)
    assert relative_gap(-0.011, -0.01) == pytest.approx(0.1)
    assert relative_gap(-1e-3, 0.0) == np.inf


def test_an_assessment_in_tiny_units_omits_no_set():
    problem = replace(random_problem(10), attackers=(Attacker(0.01, 1, True),))
    plan = random_plan(problem, 0)
    worst = brute_force.worst_attacks(problem.grid, plan.dispatch_mw, plan.reserve_mw, 1)
    small = replace(plan, dispatch_mw=plan.dispatch_mw * 1e-3, reserve_mw=plan.reserve_mw * 1e-3)
    found = assess(in_other_units(problem, 1e-6, 1e-3), small, Options(n_jobs=1), k=9)
    expected = sorted((cost for cost, _ in worst.values() if cost > 1), reverse=True)
    assert found.solution.status == "optimal"
    assert [one.cost * 1e9 for one in found.by_step[0].worst_sets[0]] == pytest.approx(expected, rel=1e-4)


@both_methods
def test_a_plan_that_costs_nothing_is_proven(method):
    lines = [(0, 1, 100, 200), (0, 2, 100, 200), (2, 1, 100, 200)]
    problem = by_hand(lines, [Unit(0, 0, 200), Unit(1, -100, -100, shed_price=5000.0)], [2])
    solution = run(problem, method)
    assert (solution.status, solution.total_cost, solution.gap) == ("optimal", 0.0, 0.0)


def tampered(monkeypatch, method, change, calls):
    """Pass the outcomes of those of the planner's solves whose number is in `calls` through `change`."""
    honest, count = HighsSolver.solve, itertools.count()
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)

    def solve_badly(solver, seconds, gap, *, integer):
        outcome = honest(solver, seconds, gap, integer=integer)
        is_planner = hasattr(solver._model, "firewall")
        return change(outcome) if is_planner and next(count) in calls else outcome

    # The auto method's first dispatch is a solve of its own LP, and no call of this solver.
    if method == "auto":
        next(count)
        calls = {1} if calls == {0} else calls
    monkeypatch.setattr(HighsSolver, "solve", solve_badly)
    return count


def one_firewall_matters():
    problem = replace(weak_bypass("selective"), attackers=(Attacker(0.01, 1),), max_firewall_updates=1)
    return replace(problem, grid=replace(problem.grid, costs=linear_costs(np.array([20.0, 0.0]))))


@both_methods
@pytest.mark.parametrize("lies", [1, 10**6])
def test_a_solver_that_overlooks_the_best_firewall_is_caught(monkeypatch, method, lies):
    """The solver's plan and bound agree with each other and with the proof. Only a witness tells."""
    honest, count = HighsSolver.solve, itertools.count()

    def without_firewalls(solver, seconds, gap, *, integer):
        binaries = list(getattr(solver._model, "firewall", {}).values())
        if not (integer and binaries and next(count) < lies):
            return honest(solver, seconds, gap, integer=integer)
        for binary in binaries:
            binary.setub(0)
        outcome = honest(solver, seconds, gap, integer=integer)
        for binary in binaries:
            binary.setub(1)
        return outcome

    problem = one_firewall_matters()
    costly = replace(problem.grid.targets, attackable=np.array([False, True, True]))
    problem = replace(problem, grid=replace(problem.grid, targets=costly))
    monkeypatch.setattr(HighsSolver, "solve", without_firewalls)
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)
    solution = run(problem, method)
    best = brute_force.check_bounds(problem, solution)
    assert next(count) > 0
    if lies == 1:
        assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best))
    else:
        assert solution.status == "unproven"
        assert "withdrawn" in solution.remarks[0]


@both_methods
@pytest.mark.parametrize("calls", [{1}, {2}, range(1, 10**6)])
def test_a_bound_that_crosses_is_withdrawn(monkeypatch, method, calls):
    count = tampered(monkeypatch, method, lambda outcome: replace(outcome, bound=1.5 * outcome.bound), calls)
    problem = random_problem(SEVERAL_MILPS[method])
    solution = run(problem, method)
    brute_force.check_bounds(problem, solution)
    assert next(count) > min(calls)
    assert solution.status == ("optimal" if len(calls) == 1 else "unproven")


@both_methods
@pytest.mark.parametrize("outcome", [Outcome("failed", reason="it is lost"), Outcome("infeasible")])
@pytest.mark.parametrize("calls", [{0}, {2}, range(1, 10**6), range(3, 10**6)])
def test_numerical_trouble_is_retried_or_named(monkeypatch, method, outcome, calls):
    count = tampered(monkeypatch, method, lambda _: outcome, calls)
    problem = random_problem(SEVERAL_MILPS[method])
    solution = run(problem, method)
    brute_force.check_bounds(problem, solution)
    assert next(count) > min(calls)
    if len(calls) == 1:
        assert (solution.status, solution.remarks) == ("optimal", ())
    else:
        assert solution.status == "unproven"
        assert (outcome.reason or "infeasible") in solution.remarks[0]


@both_methods
@pytest.mark.parametrize("budget", [1, None])
@pytest.mark.parametrize("share", [0.999, -np.inf])
def test_a_solver_with_a_weak_bound_or_none_cannot_make_the_loop_spin(monkeypatch, method, budget, share):
    tampered(monkeypatch, method, lambda outcome: replace(outcome, bound=share * outcome.bound), range(10**6))
    problem = replace(random_problem(10), max_firewall_updates=budget)
    solution = run(problem, method)
    best = brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    assert solution.upper_bound == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("verdict", ["kSolveError", "kInfeasible"])
@pytest.mark.parametrize("calls", [{0}, {4}, range(4, 10**6), range(7, 10**6)])
def test_trouble_in_the_dispatch_lp_is_retried_or_named(monkeypatch, verdict, calls):
    honest, count, status = WarmLp._run, itertools.count(), getattr(highspy.HighsModelStatus, verdict)
    monkeypatch.setattr(WarmLp, "_run", lambda self: status if next(count) in calls else honest(self))
    problem = random_problem(10, [])
    solution = run(problem)
    brute_force.check_bounds(problem, solution)
    assert next(count) > min(calls)
    if len(calls) == 1:
        assert (solution.status, solution.remarks) == ("optimal", ())
    else:
        assert solution.status == "unproven"
        assert "planner" in solution.remarks[0]


@pytest.mark.parametrize("calls", [{4}, range(4, 10**6)])
def test_a_dispatch_lp_that_stops_short_of_its_optimum_gives_no_false_bound(monkeypatch, calls):
    """HiGHS minimises something else, and calls a feasible but dear point optimal."""
    honest, count = WarmLp._run, itertools.count()

    def misled(lp):
        columns = np.arange(len(lp._cost), dtype=np.int32)
        cost = np.abs(lp._cost) ** 0.1 * (1 + columns % 3) if next(count) in calls else lp._cost
        lp._highs.changeColsCost(len(columns), columns, cost)
        return honest(lp)

    monkeypatch.setattr(WarmLp, "_run", misled)
    problem = random_problem(10, [])
    solution = run(problem)
    brute_force.check_bounds(problem, solution)
    assert solution.status == ("optimal" if len(calls) == 1 else "unproven")


@pytest.mark.parametrize("after", [1, 6, 15])
def test_an_operator_that_fails_leaves_the_best_plan(monkeypatch, after):
    honest, count = OperatorLp._run, itertools.count()
    monkeypatch.setattr(OperatorLp, "_run", lambda self: honest(self) if next(count) < 3 * after else False)
    problem = random_problem(21)
    solution = run(problem)
    brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    assert "operator" in solution.remarks[0]


def test_a_proof_that_an_attack_contradicts_is_withdrawn(monkeypatch):
    honest = Examiner.examine
    monkeypatch.setattr(
        Examiner, "examine", lambda *arguments: replace(one := honest(*arguments), bound=one.bound / 2)
    )
    problem = weak_bypass("selective")
    solution = run(problem)
    brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    assert "proof was withdrawn" in solution.remarks[0]


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_a_witness_is_the_cost_of_a_plan_that_no_neighbour_beats(seed):
    problem = random_problem(seed, max_buses=5)
    grid, plan = problem.grid, random_plan(problem, seed)
    worst = brute_force.worst_attacks(grid, plan.dispatch_mw, plan.reserve_mw, 2)
    damage = {breached: cost for breached, (cost, _) in worst.items()}
    base = sum(plan.costs(grid).values())
    costs = {
        secured: base
        + grid.targets.firewall_cost[list(secured)].sum()
        + sum(
            attacker.probability
            * max(c for b, c in damage.items() if brute_force._can_breach(problem, attacker, b, secured))
            for attacker in problem.attackers
        )
        for secured in brute_force.subsets(range(len(grid.targets)), problem.max_firewall_updates)
    }
    witness = cheapest_variant(problem, plan, damage)
    assert min(abs(cost - witness) for cost in costs.values()) <= 1e-6
    assert witness <= min(cost for secured, cost in costs.items() if len(secured) <= 1) + 1e-6
