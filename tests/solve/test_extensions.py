"""N-1, ratings after an attack, and many units of either sign, against enumeration."""

from dataclasses import replace

import brute_force
import pytest
from random_grids import (
    random_problem,
    weak_bypass,
    with_branches,
    with_outages,
    with_ratings_after_attack,
)

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.solution import InfeasibleDispatchError
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.search import tuning

METHODS = ["auto", "textbook"]


def small_problem(seed, features=None):
    return random_problem(seed, features, switching="all" if seed % 3 == 2 else "selective", max_buses=5)


def assert_solved(problem, method="auto"):
    solution = solve(problem, Options(method=method, n_jobs=1))
    best = brute_force.check_bounds(problem, solution)
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(best, rel=1e-5)
    return solution


@pytest.mark.parametrize("method", METHODS)
def test_outages(monkeypatch, method):
    n_binding = 0
    for seed in range(8):
        monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", 6 if seed % 2 else -1)
        problem = small_problem(seed)
        cost = assert_solved(with_outages(problem, seed), method).total_cost
        n_binding += cost > 1.001 * solve(problem, Options(n_jobs=1)).total_cost
    assert n_binding >= 3


@pytest.mark.parametrize("method", METHODS)
def test_an_outage_that_no_dispatch_survives(method):
    with pytest.raises(InfeasibleDispatchError):
        solve(with_branches(weak_bypass("all"), outages=((2,),)), Options(method=method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factors", [(1.0, 1.6), (0.4, 1.2)], ids=["higher", "lower"])
@pytest.mark.parametrize("seed", range(6))
def test_ratings_after_an_attack(method, factors, seed):
    problem = with_ratings_after_attack(small_problem(seed), seed, *factors)
    plain = brute_force.optimum(replace(problem, attackers=(), max_firewall_updates=0)).cost
    assert assert_solved(problem, method).no_attack_cost == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("breaches", [0, 1])
@pytest.mark.parametrize("seed", [1, 2])
def test_lower_ratings_cost_something_behind_every_firewall(method, breaches, seed):
    problem = with_ratings_after_attack(small_problem(seed, []), seed, 0.2, 0.5)
    problem = replace(problem, attackers=(Attacker(0.05, breaches),), max_firewall_updates=None)
    solution, plain = assert_solved(problem, method), brute_force.optimum(replace(problem, attackers=()))
    assert solution.responses[0].cost > 1
    assert solution.no_attack_cost == pytest.approx(plain.cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_milp_chooses_the_signs(monkeypatch, seed):
    monkeypatch.setattr(tuning, "MOST_SIGNS", 0)
    solution = assert_solved(small_problem(seed, ["two_signed", *["quadratic"] * (seed % 2)]))
    assert solution.statistics["milp_count"] > 0


@pytest.mark.parametrize("seed", range(8))
def test_the_milp_finds_what_the_enumeration_does(monkeypatch, seed):
    problem = replace(small_problem(seed), max_firewall_updates=1 + seed % 3)
    enumerated = solve(problem, Options(n_jobs=1))
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)
    assert "milp_count" not in enumerated.statistics
    assert enumerated.status == "optimal"
    assert assert_solved(problem).total_cost == pytest.approx(enumerated.total_cost, rel=1e-5)
