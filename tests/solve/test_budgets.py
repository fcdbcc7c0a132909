"""A budget in money, a limit on shed load, and variants of one problem, against brute force."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from random_grids import random_problem, random_steps

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import ListedSteps, Series
from pandapower_cyber.model.solution import ShedLimitError
from pandapower_cyber.solve import keep_shed_limit, reoptimiser, solve
from pandapower_cyber.solve.search import tuning

ALONE = Options(n_jobs=1)
THREAT = (Attacker(0.01, 2), Attacker(0.002, 1, True))


def with_targets(problem, **changes):
    return replace(problem, grid=replace(problem.grid, targets=replace(problem.grid.targets, **changes)))


def quoted(seed, money=1.0, **options):
    """Uneven investments, and a budget that is exactly what some of them cost, or a hair less."""
    rng = np.random.default_rng(seed)
    problem = replace(random_problem(seed, max_buses=5, **options), attackers=THREAT)
    investment = money * rng.choice(
        [0.0, 0.1, 0.2, 0.3, 0.7, 1.1], len(problem.grid.targets), p=[0.05, *[0.19] * 5]
    )
    budget = investment[rng.random(len(investment)) < 0.45].sum() * (1 - 1e-9 * (seed % 3 == 0))
    count = 2 if seed % 4 == 1 else None
    return replace(
        with_targets(problem, investment=investment), max_investment=budget, max_firewall_updates=count
    )


def series_of(problem, seed, n_steps):
    grids = list(filter(brute_force.is_feasible, random_steps(problem.grid, seed, 9)))[:n_steps]
    weights = np.arange(1.0, len(grids) + 1)
    return Series(problem, ListedSteps(dict(enumerate(grids))), weights / weights.sum()), grids


@pytest.mark.parametrize("seed", range(12))
def test_a_budget_in_money_by_every_master(monkeypatch, seed):
    problem = quoted(seed, [1.0, 5e5, 8e7][seed % 3])
    solutions = [solve(problem, ALONE), solve(problem, replace(ALONE, method="textbook"))]
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)
    solutions.append(solve(problem, ALONE))
    best = brute_force.optimum(problem).cost
    for solution in solutions:
        assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best, rel=1e-5))
        assert tuple(np.flatnonzero(solution.plan.secured)) in brute_force.choices(problem)


@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_a_budget_that_is_short_by_less_than_a_solvers_tolerance(monkeypatch, method):
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)
    problem = replace(random_problem(4, [], max_buses=5), attackers=THREAT, max_firewall_updates=None)
    problem = with_targets(problem, investment=np.arange(5.0) + 1e6)
    wanted = solve(problem, ALONE).plan.secured
    problem = replace(problem, max_investment=problem.grid.targets.investment[wanted].sum() - 0.01)
    solution = solve(problem, replace(ALONE, method=method))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)


@pytest.mark.parametrize(
    ("seed", "in_process", "share"), [(1, 8, 1.0), (2, 1, 1.0), (5, 1, 1.0), (7, 1, 0.4)]
)
def test_a_budget_in_money_for_a_series(monkeypatch, seed, in_process, share):
    monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", in_process)
    problem = quoted(seed, 5e5, features=[], switching="all")
    problem = replace(problem, attackers=(replace(THREAT[0], strikes_in_worst=share), THREAT[1]))
    series, grids = series_of(problem, seed, 3)
    solution, best = solve(series, ALONE), brute_force.series_optimum(problem, grids, series.weights)[0]
    brute_force.check_series_bounds(problem, grids, series.weights, solution, best)
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize(("seed", "n_steps"), [(1, 1), (2, 1), (4, 1), (5, 1), (7, 2)])
def test_variants_in_any_order_equal_brute_force(monkeypatch, seed, n_steps):
    """A logic cut of a greater threat, or one that a firewall in place lifts, would give a false bound."""
    monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", 1)
    series, grids = series_of(quoted(seed, features=[], switching="all"), seed, n_steps)
    solver = reoptimiser(series, ALONE)
    for factor, bought in [(10, None), (0.1, None), (10, (0, 2)), (1, (1,)), (1, None), (10, ()), (30, None)]:
        variant = series.problem.threatened(factor)
        best = brute_force.series_optimum(variant, grids, series.weights, only=bought)[0]
        solution = solver.solve(variant) if bought is None else solver.solve_behind(variant, bought)
        assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best, rel=1e-5))
        assert solution.lower_bound <= best * (1 + 2e-7)


def priced_by_the_mw(problem):
    units = problem.grid.units
    units = replace(units, shed_price=5000.0 * units.is_consumer, redispatch_price=0 * units.redispatch_price)
    return replace(problem, grid=replace(problem.grid, units=units))


@pytest.mark.parametrize(("seed", "n_steps"), [*((seed, 1) for seed in range(8)), (1, 2), (5, 3)])
def test_a_limit_on_shed_load_and_the_lowest_one(monkeypatch, seed, n_steps):
    monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", 2)
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", 6 if seed % 2 else -1)
    problem = quoted(seed, features=[], switching="all" if n_steps > 1 or seed % 4 else "selective")
    problem = replace(problem, attackers=(Attacker(0.0, 1 + seed % 2), Attacker(0.0, seed % 3 // 2, True)))
    series, grids = series_of(priced_by_the_mw(problem), seed, n_steps)
    series = series.changed(lambda grid: priced_by_the_mw(replace(problem, grid=grid)).grid)
    grids = [series.steps[step] for step in range(len(grids))]

    def best(limit_mw):
        return brute_force.limited_optimum(series.problem, grids, series.weights, 5000 * limit_mw)

    lowest = 0.0
    if best(0.0) == np.inf:
        with pytest.raises(ShedLimitError) as refusal:
            keep_shed_limit(series, 0.0, ALONE)
        lowest = refusal.value.kept_mw
        assert refusal.value.least_mw == lowest
        assert best(0.999 * lowest) == np.inf
    for limit_mw in (lowest, 1.2 * lowest + 5):
        solution = keep_shed_limit(series, limit_mw, ALONE)
        assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(best(limit_mw), rel=1e-5))
