"""No bound that the auto method relies on falls below the true worst case, which enumeration gives."""

from dataclasses import replace
from functools import cache

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import Unit, by_hand, random_plan, random_problem
from solver_parts import bounds_on_the_way, subproblem_of

from pandapower_cyber.model.arrays import NONE
from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.columns import Columns
from pandapower_cyber.solve.certify.cuts import CutPool
from pandapower_cyber.solve.certify.kernel import network
from pandapower_cyber.solve.certify.lower.bound_tightening import highest
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.solve.certify.reach import Reach
from pandapower_cyber.solve.certify.upper import proof
from pandapower_cyber.solve.certify.upper.breach_sets import BreachSets, dominated_by
from pandapower_cyber.solve.certify.upper.examiner import Examiner, Question
from pandapower_cyber.solve.certify.upper.open_nodes import Split
from pandapower_cyber.solve.search import tuning
from pandapower_cyber.solve.search.proposer import tuning as proposer_tuning
from pandapower_cyber.solve.search.proposer.proposer import allocate_proposer

seeds = st.integers(0, 2**32)
modes = st.sampled_from(["selective", "all"])
ROUNDING = 0.05  # money: 1e-5 MW of lost load


def examine(grid, plan, sets, thresholds, switching="selective", effort=10**6):
    caps = Columns.of(grid).caps(grid, plan)
    question = Question(caps, sets, thresholds, switching == "selective", 1e-3, 0.0, effort)
    return Examiner(grid, allocate_proposer).examine(question, np.zeros(1, dtype=np.int64))


def assert_bounds_hold(grid, plan, sets, truth, thresholds, switching="selective"):
    """Each set's bound holds, and is as tight as its threshold asks."""
    answer = examine(grid, plan, sets, thresholds, switching)
    bound = answer.bound.copy()
    for row, attack in answer.deferred:
        cost = brute_force.operator_cost(grid, plan.dispatch_mw, plan.reserve_mw, *vars(attack).values())
        bound[row] = max(bound[row], cost)
    assert (bound >= truth - ROUNDING).all()
    assert (bound <= np.maximum(truth, thresholds) + ROUNDING).all()
    for row, cost, _ in answer.found:
        assert cost <= truth[row] + ROUNDING
    return answer


def pairs_and_their_worst(problem, plan):
    grid = problem.grid
    worst = brute_force.worst_attacks(grid, plan.dispatch_mw, plan.reserve_mw, 2, problem.switching)
    sets = [breached for breached in worst if len(breached) == 2]
    return np.array(sets).reshape(-1, 2), np.array([worst[breached][0] for breached in sets])


@settings(max_examples=40)
@given(seed=seeds, switching=modes, extreme=st.booleans(), sparse=st.booleans())
def test_sets_are_bounded(seed, switching, extreme, sparse):
    problem = random_problem(seed, switching=switching, extreme=extreme, max_buses=9)
    plan = random_plan(problem, seed)
    sets, truth = pairs_and_their_worst(problem, plan)
    if not len(sets):
        return
    with pytest.MonkeyPatch.context() as patch:
        if sparse:
            patch.setattr(network, "DENSE_BRANCHES", 0)
            patch.setattr(proposer_tuning, "MANY_BRANCHES", 0)
        # One threshold for all lets groups form; one just below each set's cost leaves no room for error.
        for thresholds in (*np.unique(truth) - 1.0, truth - 1.0, truth + 1.0, 0.0):
            thresholds = np.maximum(np.broadcast_to(thresholds, truth.shape), 0.0)
            assert_bounds_hold(problem.grid, plan, sets, truth, thresholds, switching)


@cache
def hub(seed, has_twins=False):
    """A ring with a hub of eight branches, where the worst subset is rarely all or none of them."""
    rng = np.random.default_rng(seed)
    ends = [(bus, bus % 6 + 1) for bus in range(1, 7)] + [(0, bus) for bus in (1, 2, 3, 4, 5, 6, 1, 4)]
    ratings = np.r_[rng.uniform(60, 120, 6), rng.uniform(15, 120, 8)]
    susceptances = 10 ** rng.uniform(2, 3, len(ends))
    if seed % 3 == 0:
        susceptances[rng.integers(len(ends))] *= -3
    lines = np.c_[ends, susceptances, ratings]
    if has_twins:
        lines[[12, 13, 7]] = lines[[6, 9, 6]]
    units = [Unit(bus, 0, 200, price=10 * bus) for bus in range(1, 7)]
    units += [Unit(bus, -mw, -mw, shed_price=5000.0) for bus, mw in ((2, 90), (4, 70), (5, 110))]
    problem = by_hand(lines, units, [0])
    plan = random_plan(problem, seed)
    plan = replace(plan, reserve_mw=0.1 * plan.reserve_mw)
    worst = brute_force.worst_attacks(problem.grid, plan.dispatch_mw, plan.reserve_mw, 1)
    return problem, plan, *worst[(0,)]


def test_subtrees_are_bounded():
    partial = 0
    for seed in range(24):
        problem, plan, cost, opened = hub(seed)
        partial += cost > 1000 and 0 < len(opened) < 8
        for threshold in (max(cost - 1.0, 0.0), 0.9 * cost, cost + 1.0):
            assert_bounds_hold(problem.grid, plan, np.array([[0]]), np.array([cost]), np.array([threshold]))
    assert partial >= 12


def test_too_little_effort_gives_no_bound_rather_than_a_wrong_one():
    gave_up = 0
    for seed in range(24):
        problem, plan, cost, _ = hub(seed)
        for effort in (20, 60, 200):
            bound = examine(problem.grid, plan, np.array([[0]]), 0.0, effort=effort).bound[0]
            gave_up += bound == np.inf
            assert bound >= cost - ROUNDING
    assert gave_up >= 24


@pytest.mark.parametrize("has_twins", [False, True])
def test_the_nodes_of_a_set_leave_out_no_attack(has_twins):
    n_nodes = 0
    for seed in range(24):
        problem, plan, cost, _ = hub(seed, has_twins)
        caps, examiner = (
            Columns.of(problem.grid).caps(problem.grid, plan),
            Examiner(problem.grid, allocate_proposer),
        )
        for effort in (25, 60, 150):
            split, allowed = Split(), effort
            whole = Question(caps, np.array([[0]]), max(cost - 1, 0), True, 1e-3, 0.0, effort, whole_effort=1)
            while split.open_nodes:
                node = split.open_nodes[0]
                question = replace(whole, nodes=() if node is None else [node], effort=allowed)
                split.take(node, findings := examiner.examine(question, np.zeros(1, dtype=np.int64)), effort)
                allowed = 2 * allowed if len(findings.open_nodes) == 1 else effort
                n_nodes += len(findings.open_nodes) > 1
            assert split.bound == pytest.approx(cost, abs=ROUNDING)
    assert n_nodes >= 50


@pytest.mark.parametrize("seed", range(6))
def test_every_bound_on_the_way_holds(monkeypatch, seed):
    monkeypatch.setattr(tuning, "LEAST_NODE_EFFORT", 1)
    monkeypatch.setattr(tuning, "FIRST_EFFORT", 40)
    monkeypatch.setattr(tuning, "LEAST_LOOSE_WORK", 0)
    problem, plan, cost, _ = hub(seed)
    bounds = bounds_on_the_way(subproblem_of(problem), plan)[:, 0]
    assert min(bounds) >= cost - ROUNDING
    assert bounds[-1] <= cost + ROUNDING


@pytest.mark.parametrize("strong", [-100.0, -200.0])
def test_reactances_that_cancel_are_left_to_the_linear_program(strong):
    """With -200 the intact grid is singular, and with -100 it is once a twin opens."""
    lines = [(0, 1, 100, 80), (0, 1, 100, 80), (0, 1, strong, 80), (1, 2, 100, 80)]
    units = [Unit(0, 0, 100, price=10), Unit(2, 0, 100, price=50), Unit(1, -60, -60, shed_price=5000.0)]
    problem = by_hand(lines, units, [0, 1, 2])
    problem = replace(problem, attackers=(Attacker(0.01, 1),), max_firewall_updates=1)
    solution = solve(problem, Options(n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)


@settings(max_examples=30)
@given(seed=seeds)
def test_a_dominated_substation_is_never_the_worse_breach(seed):
    problem = random_problem(seed)
    grid, plan = problem.grid, random_plan(problem, seed)
    everywhere = replace(grid.targets, attackable=np.ones(len(grid.targets), dtype=bool))
    worst = brute_force.worst_attacks(replace(grid, targets=everywhere), plan.dispatch_mw, plan.reserve_mw, 2)
    stronger = dominated_by(grid)
    for breached, (cost, _) in worst.items():
        for member in breached:
            if stronger[member] != NONE:
                instead = tuple(sorted({*breached, stronger[member]} - {member}))
                assert cost <= worst[instead][0] + ROUNDING


@given(size=st.integers(1, 4), needed=st.lists(st.booleans(), min_size=4, max_size=7), rows=st.integers(1, 9))
def test_no_set_with_a_needed_member_is_skipped(size, needed, rows):
    members = np.arange(len(needed))[::-1]
    sets = BreachSets(members, Reach(members >= 0, size, members**0), maximal=False, needed=np.array(needed))
    listed = [tuple(sorted(row)) for batch in sets.batches(rows) for row in batch.tolist()]
    expected = [one for one in brute_force.subsets(range(len(needed)), size) if any(needed[m] for m in one)]
    assert sorted(listed) == sorted(expected)
    assert sets.count == len(expected)


@settings(max_examples=25)
@given(seed=seeds, switching=modes, share=st.floats(0.5, 1.5))
def test_a_proof_holds_after_proofs_of_other_plans(seed, switching, share):
    problem = random_problem(seed, switching=switching)
    first, other = random_plan(problem, seed), random_plan(problem, seed + 1)
    secured = np.random.default_rng(seed).random(len(first.secured)) < 0.3
    between = first.dispatch_mw + abs(1 - share) * (other.dispatch_mw - first.dispatch_mw)
    near = replace(first, dispatch_mw=between, reserve_mw=(2 - share) * first.reserve_mw)
    step = subproblem_of(problem)
    for plan in (replace(first, secured=secured), first, near, other):
        updates = np.flatnonzero(plan.secured).tolist()
        worst = brute_force.worst_by_attacker(problem, plan.dispatch_mw, plan.reserve_mw, updates)
        truth = np.array([cost for cost, _, _ in worst])
        bounds = bounds_on_the_way(step, plan)
        assert (bounds >= truth - ROUNDING).all()
        assert bounds[-1] == pytest.approx(truth, abs=ROUNDING)


@settings(max_examples=25)
@given(seed=seeds)
def test_a_cut_and_its_ceiling_hold_at_every_plan(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    grid, operator = problem.grid, OperatorLp(problem.grid)
    columns, units = operator.columns, grid.units
    plans = [random_plan(problem, seed + step) for step in range(3)]
    room = np.minimum(np.maximum(units.max_mw, 0) - np.maximum(units.min_mw, 0), units.max_reserve_mw)
    ends = [
        columns.caps(grid, replace(plans[0], dispatch_mw=dispatch, reserve_mw=reserve))
        for dispatch, reserve in ((units.min_mw, 0 * room), (units.max_mw, room))
    ]
    for _ in range(4):
        breached = (int(rng.integers(len(grid.targets))),)
        opened = tuple(branch for branch in grid.exposed_branches(breached).tolist() if rng.random() < 0.6)
        cuts = CutPool(columns)
        cuts.add([operator.cut(columns.caps(grid, plans[0]), Attack(breached, opened))[1]])
        ceiling = cuts.constant[0] + highest(columns, cuts.slope[0], np.minimum(*ends), np.maximum(*ends))
        for plan in plans:
            (value,) = cuts.at(columns.caps(grid, plan))
            cost = brute_force.operator_cost(grid, plan.dispatch_mw, plan.reserve_mw, breached, opened)
            assert value <= min(cost, ceiling) + ROUNDING
            assert plan is not plans[0] or value == pytest.approx(cost, abs=ROUNDING)


@pytest.mark.parametrize("switching", ["selective", "all"])
@pytest.mark.parametrize("seed", [3, 4, 5])
def test_the_milp_takes_over_from_covering(monkeypatch, seed, switching):
    monkeypatch.setattr(tuning, "MILP_SETS", 0)
    searches = []
    milp = proof.strongest_attack
    monkeypatch.setattr(proof, "strongest_attack", lambda *a, **k: searches.append(1) or milp(*a, **k))
    problem = random_problem(seed, ["phase_shifters"], switching=switching, max_buses=6)
    problem = replace(
        problem, attackers=(Attacker(0.002, 1, True), Attacker(0.002, 2)), max_firewall_updates=1
    )
    solution = solve(problem, Options(n_jobs=1))
    assert searches
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
