"""The ways of finding attacks prove nothing, but find what brute force says is there."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import random_plan, random_problem
from solver_parts import subproblem_of

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.search import tuning
from pandapower_cyber.solve.search.attacks import Search

seeds = st.integers(0, 2**32)
ROUNDING = 0.05


def searcher_of(problem, plan):
    step = subproblem_of(problem)
    return step.search, step.oracle.evaluate(plan)


@settings(max_examples=20)
@given(seed=seeds, extreme=st.booleans())
def test_an_estimate_is_the_operators_cost(seed, extreme):
    problem = random_problem(seed, extreme=extreme)
    plan, breached = random_plan(problem, seed), (0, 1)[: len(problem.grid.targets)]
    attacks = brute_force.attacks_on(problem.grid, breached, "selective")[::3]
    search, at = searcher_of(problem, plan)
    costs = search.estimates.costs(at, [Attack(*one) for one in attacks]).values()
    truth = brute_force.operator_costs(problem.grid, plan.dispatch_mw, plan.reserve_mw, attacks)
    for cost, right in zip(costs, truth, strict=True):
        assert cost == pytest.approx(right, abs=ROUNDING) or (extreme and cost is None)


def test_a_local_search_ends_where_no_two_switchings_cost_more():
    n_risen = 0
    for seed in range(16):
        problem = replace(random_problem(seed, []), attackers=(Attacker(0.01, 2),))
        plan, attacks = random_plan(problem, seed), brute_force.attacks_on(problem.grid, (0, 1), "selective")
        truth = brute_force.operator_costs(problem.grid, plan.dispatch_mw, plan.reserve_mw, attacks)
        search, at = searcher_of(problem, plan)
        (reach,) = at.reaches
        search.memory.hard_sets.add((0, 1))
        at.price(Attack(*attacks[np.where(truth > 1, truth, np.inf).argmin()]))
        n_risen += search.estimates.local_search(at, reach, 1e-3, 2)
        top = set(at.worst_attack(reach).opened)
        near = [len(top ^ set(opened)) <= 2 for _, opened in attacks]
        assert at.worst_cost(reach) == pytest.approx(truth[near].max(), abs=ROUNDING)
    assert n_risen >= 4


@pytest.mark.parametrize("seed", [0, 1, 4, 7])
def test_plans_whose_attacks_only_the_proof_finds_end_at_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(tuning, "AMPLE_BUDGET", 0)
    monkeypatch.setattr(Search, "survey", lambda *_: [])
    monkeypatch.setattr(Search, "_explore", lambda *_: True)
    problem = random_problem(seed, [], max_buses=6)
    substations = replace(problem.grid.targets, firewall_cost=np.full(problem.grid.n_buses, 300.0))
    problem = replace(problem, grid=replace(problem.grid, targets=substations))
    problem = replace(
        problem, attackers=(Attacker(0.005, 2), Attacker(0.001, 1, True)), max_firewall_updates=3
    )
    solution = solve(problem, Options(n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
