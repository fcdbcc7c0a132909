"""A step's LP holds the limits on flows as rows over the units, and is as exact as one with angles."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_grids import Unit, by_hand, random_plan, random_problem, with_outages

from pandapower_cyber.model.arrays import NONE
from pandapower_cyber.model.problem import Options
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.columns import Columns
from pandapower_cyber.solve.certify.lower import ratings
from pandapower_cyber.solve.certify.lower.ratings import Ratings
from pandapower_cyber.solve.search import tuning

FEATURES = ["phase_shifters", "hvdc", "islands", "two_signed", "fixed_injections"]


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), extreme=st.booleans())
def test_each_row_is_a_flow(seed, extreme):
    problem = with_outages(random_problem(seed, FEATURES, extreme=extreme), seed)
    grid, plan = problem.grid, random_plan(problem, seed)
    columns = Columns.of(grid)
    rows, caps = Ratings(grid, columns), columns.caps(grid, plan)
    for outage, out in [(NONE, ()), *enumerate(grid.branches.outages)]:
        limits = grid.branches.outage_limit_mw if out else grid.branches.rating_mw
        for branch, flow in enumerate(brute_force.power_flow(grid, plan.dispatch_mw, out)):
            slope, most = rows.row((outage, branch, sign := (-1.0) ** branch))
            assert slope @ caps == pytest.approx(sign * flow, abs=1e-5)
            assert most == limits[branch]


@pytest.mark.parametrize("has_angles", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_either_form_equals_brute_force(monkeypatch, seed, has_angles):
    monkeypatch.setattr(ratings, "FLOW_ROUNDING", -1.0 if has_angles else ratings.FLOW_ROUNDING)
    monkeypatch.setattr(tuning, "RATINGS_PER_ROUND", 1)
    problem = random_problem(seed, FEATURES[:3], max_buses=6)
    problem = with_outages(problem, seed) if seed % 2 else problem
    assert Ratings(problem.grid, Columns.of(problem.grid)).needs_angles == has_angles
    solution = solve(problem, Options(n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
    plan, branches = solution.plan, problem.grid.branches
    drop = plan.angle_rad[branches.from_bus] - plan.angle_rad[branches.to_bus] - branches.shift_rad
    for flow in (plan.flow_mw, branches.susceptance * drop):
        assert flow == pytest.approx(brute_force.power_flow(problem.grid, plan.dispatch_mw), abs=1e-5)


@pytest.mark.parametrize("has_angles", [False, True])
def test_a_bus_price_is_what_a_little_more_load_costs(monkeypatch, has_angles):
    monkeypatch.setattr(ratings, "FLOW_ROUNDING", -1.0 if has_angles else ratings.FLOW_ROUNDING)
    n_congested = 0
    for seed in range(8):
        problem = replace(random_problem(seed, ["phase_shifters", "islands"]), attackers=())
        problem = with_outages(problem, seed) if seed % 2 else problem
        grid, units, cost = problem.grid, problem.grid.units, brute_force.optimum(problem).cost
        prices = solve(problem, Options(n_jobs=1)).plan.bus_price
        for load in np.flatnonzero(units.is_consumer):
            more = 1e-3 * (np.arange(len(units)) == load)
            raised = replace(
                grid, units=replace(units, min_mw=units.min_mw - more, max_mw=units.max_mw - more)
            )
            slope = (brute_force.optimum(replace(problem, grid=raised)).cost - cost) / 1e-3
            assert prices[units.bus[load]] == pytest.approx(slope, rel=1e-3)
        n_congested += len(np.unique(prices.round(3))) > 2
    assert n_congested >= 3


def test_a_free_and_lossless_link_within_an_island_relieves_a_line():
    link = Unit(1, 0, 30, source_bus=0, source_draw=1.0)
    units = [Unit(0, 0, 100, price=10), Unit(1, 0, 100, price=50), Unit(1, -60, -60, shed_price=5000.0), link]
    solution = solve(replace(by_hand([(0, 1, 100, 20)], units, []), attackers=()), Options(n_jobs=1))
    assert solution.plan.dispatch_mw == pytest.approx([50, 10, -60, 30])


@pytest.mark.parametrize(("third", "needs_angles"), [(-50.0, False), (-200.0, True), (-200.0 - 1e-7, True)])
def test_reactances_that_all_but_cancel_keep_the_angles(third, needs_angles):
    lines = [(0, 1, 100, 80), (0, 1, 100, 80), (0, 1, third, 80)]
    grid = by_hand(lines, [Unit(0, 0, 100), Unit(1, 0, 100)], []).grid
    assert Ratings(grid, Columns.of(grid)).needs_angles == needs_angles
