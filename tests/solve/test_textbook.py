"""The duality MILP, its bounds, and what the textbook method says when it cannot prove."""

import logging
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import FEATURES, LOST_LOAD, Unit, by_hand, random_plan, random_problem, weak_bypass
from reference_cases import read_case

import pandapower_cyber as pc
from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.upper import attacker_milp
from pandapower_cyber.solve.certify.upper.attacker_milp import has_dual_bound, strongest_attack
from pandapower_cyber.solve.runtime.backend import Backend, Outcome
from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.textbook import loop as textbook

TEXTBOOK = Options(method="textbook")
SUPPLY = [Unit(0, 0, 200, price=20), Unit(1, -100, -100, shed_price=LOST_LOAD)]


def search(problem, attacker, plan, **options):
    def cost_of(attack):
        return brute_force.operator_cost(
            problem.grid, plan.dispatch_mw, plan.reserve_mw, attack.breached, attack.opened
        )

    return strongest_attack(problem, attacker, plan, cost_of, Clock(), tolerance=0.01, **options)


def with_susceptance(problem, susceptance):
    branches = replace(problem.grid.branches, susceptance=np.array(susceptance, dtype=float))
    return replace(problem, grid=replace(problem.grid, branches=branches))


def hidden_from_a_guess():
    """Bus 3 loses 60 MW outright. Bus 2 loses 70 through congestion, which takes a dual bound of 2 to see."""
    lines = [(0, 1, 100, 100), (0, 2, 100, 100), (2, 1, 900, 100), (2, 1, 100, 10), (4, 3, 100, 100)]
    return by_hand(
        lines, [*SUPPLY, Unit(4, 0, 60, price=20), Unit(3, -60, -60, shed_price=LOST_LOAD)], [2, 3]
    )


@pytest.mark.parametrize("switching", ["selective", "all"])
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), features=st.sets(st.sampled_from(FEATURES)), breaches=st.integers(1, 2))
def test_the_milp_proves_the_worst_attack(switching, seed, features, breaches):
    attacker = Attacker(0.01, breaches)
    problem = replace(random_problem(seed, features, switching=switching), attackers=(attacker,))
    plan = random_plan(problem, seed)
    [(worst, _, _)] = brute_force.worst_by_attacker(problem, plan.dispatch_mw, plan.reserve_mw, ())
    finding = search(problem, attacker, plan)
    assert finding.cost - 1e-3 <= worst <= finding.bound + 1e-3
    if has_dual_bound(problem.grid):
        assert finding.proven
        assert finding.bound - finding.cost <= 0.02


@pytest.mark.parametrize(
    ("susceptance", "expected"),
    [
        ([100, 100, 900, 100, 100], True),
        ([100, 100, 900, 100, -100], True),
        ([100, 100, -900, 100, 100], False),
    ],
    ids=["positive", "negative on a bridge", "negative in a loop"],
)
def test_which_grids_have_a_dual_bound(susceptance, expected):
    assert has_dual_bound(with_susceptance(hidden_from_a_guess(), susceptance).grid) == expected


def test_a_bound_too_large_to_compute_with_gives_way_to_enumeration():
    problem = by_hand([(0, 1, 100, 100), (0, 2, 100, 100), (2, 1, 900, 100), (2, 1, 1e-3, 1e-3)], SUPPLY, [2])
    assert not has_dual_bound(problem.grid)
    solution = solve(problem, TEXTBOOK)
    brute_force.check_bounds(problem, solution)
    assert solution.status == "optimal"


def test_a_small_guess_misses_the_worst_attack_and_says_so(caplog):
    problem = hidden_from_a_guess()
    with caplog.at_level(logging.WARNING):
        solution = solve(problem, replace(TEXTBOOK, dual_bound=1.0))
    optimum = brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    assert solution.total_cost == pytest.approx(optimum - 0.01 * 10 * LOST_LOAD)
    assert "guess" in caplog.text
    assert solve(problem, TEXTBOOK).total_cost == pytest.approx(optimum)


@pytest.mark.parametrize("seed", [2, 7, 10, 17])
@pytest.mark.parametrize("guess", [0.1, 50.0])
def test_no_guess_is_a_proof(seed, guess):
    problem = random_problem(seed)
    solution = solve(problem, replace(TEXTBOOK, dual_bound=guess))
    optimum = brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    if guess > 1:
        assert solution.total_cost == pytest.approx(optimum, rel=1e-5)


def test_enumeration_finds_what_the_guess_misses_beside_a_negative_reactance(monkeypatch):
    monkeypatch.setattr(attacker_milp, "DEFAULT_GUESS", 1.0)
    problem = with_susceptance(hidden_from_a_guess(), [100, 100, -900, 100, 100])
    solution = solve(problem, TEXTBOOK)
    brute_force.check_bounds(problem, solution)
    assert solution.status == "optimal"
    assert solution.responses[0].attack.breached == (2,)


def test_no_bound_and_too_many_attacks_is_unproven(monkeypatch, caplog):
    monkeypatch.setattr(textbook, "MOST_ENUMERATED", 3)
    problem = with_susceptance(hidden_from_a_guess(), [100, 100, -900, 100, 100])
    with caplog.at_level(logging.WARNING):
        solution = solve(problem, TEXTBOOK)
    brute_force.check_bounds(problem, solution)
    assert solution.status == "unproven"
    assert "negative reactance" in caplog.text


@pytest.mark.parametrize(
    "outcome", [Outcome("optimal", bound=0.0), Outcome("infeasible"), Outcome("stopped")]
)
def test_a_solver_that_contradicts_a_known_attack_proves_nothing(monkeypatch, outcome):
    problem = weak_bypass("selective")
    plan = random_plan(problem, 0)
    monkeypatch.setattr(Backend, "solve", lambda *_: outcome)
    finding = search(problem, problem.attackers[0], plan, known=Attack((2,), (2,)))
    assert not finding.proven
    assert finding.bound == plan.blackout_cost(problem.grid)


@pytest.mark.parametrize("searches", [0, 1, 3])
def test_ctrl_c_keeps_the_best_plan(monkeypatch, searches):
    allowed = iter(range(searches))

    def interrupted(*arguments, **options):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return strongest_attack(*arguments, **options)

    monkeypatch.setattr(textbook, "strongest_attack", interrupted)
    problem = random_problem(10)
    solution = solve(problem, TEXTBOOK)
    assert solution.status == "interrupted"
    brute_force.check_bounds(problem, solution)


def test_statistics_count_the_work():
    solution = solve(weak_bypass("selective"), TEXTBOOK)
    assert solution.statistics["milp_count"] == len(solution.history) == 2
    for name in ("lp_count", "seconds_master", "seconds_attacker"):
        assert solution.statistics[name] > 0


@pytest.mark.parametrize(("name", "switching"), [("B", "selective"), ("E", "all")])
def test_reference_cases(cases, reference, name, switching):
    case = reference[name]
    net, arguments = read_case(cases, case)
    result = pc.run_cyber_secure_opf(net, **arguments, switching=switching, method="textbook")
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(case[switching]["total_cost"], rel=2e-5)
