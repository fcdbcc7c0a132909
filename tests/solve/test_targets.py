"""Targets that overlap and take uneven efforts, and attackers with many breaches, against brute force."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_grids import Unit, by_hand, meshed_problem, random_plan, random_problem
from solver_parts import bounds_on_the_way, subproblem_of

from pandapower_cyber.model.arrays import NONE
from pandapower_cyber.model.grid import Targets
from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.solve import assess, solve
from pandapower_cyber.solve.certify.reach import Reach
from pandapower_cyber.solve.certify.upper.breach_sets import BreachSets
from pandapower_cyber.solve.search import tuning
from pandapower_cyber.solve.search.min_cut import min_cut_attacks

ALONE = Options(n_jobs=1)


def with_assets(problem, seed, count=2):
    """Each owns some units and branches, consumers among them. Every target gets an effort from 1 to 3."""
    rng, grid = np.random.default_rng(seed), problem.grid
    old, numbers = grid.targets, len(grid.targets) + np.arange(count)

    def widened(owners):
        share = min(0.3, 2.5 / len(owners))
        return np.c_[owners, np.where(rng.random((len(owners), count)) < share, numbers, NONE)]

    targets = Targets(
        (*old.name, *map(str, numbers)),
        np.r_[old.firewall_cost, rng.uniform(0, 30, count)],
        np.r_[old.firewall_updated, np.zeros(count, dtype=bool)],
        np.r_[old.attackable, np.ones(count, dtype=bool)],
        effort=rng.choice([1, 1, 2, 3], len(old) + count),
    )
    branches = replace(grid.branches, exposed_by=widened(grid.branches.exposed_by))
    units = replace(grid.units, tripped_by=widened(grid.units.tripped_by))
    return replace(problem, grid=replace(grid, targets=targets, branches=branches, units=units))


def with_efforts(problem, effort, *attackers):
    targets = replace(problem.grid.targets, effort=np.array(effort))
    return replace(
        problem, grid=replace(problem.grid, targets=targets), attackers=attackers, max_firewall_updates=0
    )


def assert_optimal(problem, options=ALONE):
    solution = solve(problem, options)
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)


@pytest.mark.parametrize("seed", range(14))
def test_random_grids_with_assets(seed):
    problem = with_assets(random_problem(seed, switching=["selective", "all"][seed % 2], max_buses=4), seed)
    problem = replace(problem, attackers=(Attacker(0.01, 3), Attacker(0.002, 2 + seed % 4 // 2, True)))
    assert_optimal(
        replace(problem, max_firewall_updates=seed % 3),
        replace(ALONE, method="textbook") if seed % 7 < 2 else ALONE,
    )


@given(
    efforts=st.lists(st.integers(1, 4), max_size=7),
    most=st.integers(0, 7),
    needed=st.lists(st.booleans(), min_size=7, max_size=7),
    maximal=st.booleans(),
)
def test_the_sets_are_those_that_fit(efforts, most, needed, maximal):
    effort, members = np.array(efforts, dtype=int), np.arange(len(efforts))
    sets = BreachSets(
        members[::-1], Reach(members >= 0, most, effort), maximal=maximal, needed=np.array(needed)
    )
    listed = sorted(tuple(sorted(row)) for batch in sets.batches(3) for row in batch.tolist())
    left = {one: most - effort[list(one)].sum() for one in brute_force.subsets(members)}
    fitting = [one for one, room in left.items() if room >= 0 and any(needed[at] for at in one)]
    assert listed == sorted(
        one for one in fitting if not maximal or (np.delete(effort, one) > left[one]).all()
    )
    assert sets.count == len(listed)


def proven_damage(problem):
    """By the proof alone, with no search to help it; and by brute force."""
    plan = solve(replace(problem, attackers=()), ALONE).plan
    worst = brute_force.worst_by_attacker(problem, plan.dispatch_mw, plan.reserve_mw, ())
    return bounds_on_the_way(subproblem_of(problem), plan)[-1], [cost for cost, *_ in worst]


def star():
    """A plant feeds three towns of 10, 20 and 70 MW, each by its own line."""
    towns = [Unit(bus, -mw, -mw, shed_price=1000.0) for bus, mw in ((1, 10), (2, 20), (3, 70))]
    return by_hand([(0, bus, 100, 200) for bus in (1, 2, 3)], [Unit(0, 0, 200, price=10), *towns], [1, 2, 3])


def test_a_set_of_fewer_members_than_the_most_is_examined():
    bounds, worst = proven_damage(with_efforts(star(), [1, 1, 1, 2], Attacker(0.01, 2)))
    assert list(bounds) == pytest.approx(worst, abs=0.1) == [70_000]


def test_a_neighbour_of_more_effort_dominates_nothing():
    """Each plant hangs on one branch to a neighbour, whose breach takes all the effort."""
    units = [Unit(1, 0, 60, price=10), Unit(3, 0, 60, price=10), Unit(4, -100, -100, shed_price=1000.0)]
    problem = by_hand(
        [(0, 1, 100, 200), (0, 4, 100, 200), (2, 3, 100, 200), (2, 4, 100, 200)], units, [0, 1, 2, 3]
    )
    bounds, worst = proven_damage(with_efforts(problem, [2, 1, 2, 1, 1], Attacker(0.01, 2)))
    assert list(bounds) == pytest.approx(worst, abs=0.1) == [100_000]


def test_attackers_of_equally_many_members_but_other_efforts_share_no_sets():
    """Each can breach two towns. Only the second can afford the large one beside another."""
    bounds, worst = proven_damage(with_efforts(star(), [1, 1, 1, 2], Attacker(0.01, 2), Attacker(0.01, 3)))
    assert list(bounds) == pytest.approx(worst, abs=0.1) == [70_000, 90_000]


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_allows_for_targets_that_share_units_and_branches(monkeypatch, seed):
    monkeypatch.setattr(tuning, "PAIRS_FOR_A_SCREEN", 0)
    problem = with_assets(replace(meshed_problem(seed, 9), switching="all"), seed, count=5)
    problem = with_efforts(problem, np.ones(len(problem.grid.targets), dtype=int), Attacker(0.01, 2, True))
    bounds, worst = proven_damage(problem)
    assert list(bounds) == pytest.approx(worst, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_with_no_loop_the_minimum_cut_is_the_worst_attack(seed):
    problem = with_assets(star(), seed, count=3)
    problem = replace(problem, attackers=(Attacker(0.01, 3, True),))
    plan = random_plan(problem, seed)
    at = subproblem_of(problem).oracle.evaluate(plan)
    attacks = min_cut_attacks(at, at.reaches[0])
    ((worst, *_),) = brute_force.worst_by_attacker(problem, plan.dispatch_mw, plan.reserve_mw, ())
    assert all(at.reaches[0].allows(attack.breached) for attack in attacks)
    assert max(map(at.price, attacks)) == pytest.approx(worst, abs=0.1)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"MANY_BREACHES": 2, "MOST_SETS": 0, "MIN_CUT_BREACHES": 2, "MIN_CUT_SETS": 0}, "too many sets"),
        (
            {"WIDE_BRANCHES": 2, "MOST_WIDE_WORK": 0, "FIRST_EFFORT": 1, "REVISITED_SETS": 0},
            "switching='all'",
        ),
    ],
)
def test_a_proof_that_is_given_up_ends_with_true_bounds(monkeypatch, caplog, limits, words):
    for name, value in limits.items():
        monkeypatch.setattr(tuning, name, value)
    problem = meshed_problem(1, 8)
    solution = solve(problem, ALONE)
    assert ("may be out of reach" in caplog.records[0].message) == ("WIDE_BRANCHES" in limits)
    assert solution.status == "unproven"
    assert words in solution.remarks[0]
    assert "lower estimate" in solution.remarks[0]
    assert "is out of reach" in caplog.text
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=0.02)
    assessed = assess(problem, solution.plan, ALONE, 2).solution
    assert (assessed.status, words in assessed.remarks[0]) == ("unproven", True)
