"""With no budget, objective branching and bound tightening lose no plan."""

from dataclasses import replace
from itertools import pairwise

import brute_force
import numpy as np
import pytest
from random_grids import random_problem
from solver_parts import subproblem_of

from pandapower_cyber.model.budget import Budget
from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import Series
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.benders.master import Master
from pandapower_cyber.solve.certify.goal import Goal
from pandapower_cyber.solve.certify.lower.bound_tightening import highest_step_cost
from pandapower_cyber.solve.certify.lower.logic_cuts import Choice, LogicCut, LogicCuts
from pandapower_cyber.solve.certify.lower.master_model import MasterModel
from pandapower_cyber.solve.certify.lower.objective_branching import CostRange, CostRanges
from pandapower_cyber.solve.certify.lower.partial_decomposition import PartialDecomposition
from pandapower_cyber.solve.runtime.backend import Backend
from pandapower_cyber.solve.scaling import Scale
from pandapower_cyber.solve.search import tuning


def made_up(seed):
    """LogicCuts of a lone step, its firewalls' prices, and every choice's cost without and with those."""
    rng, problem = np.random.default_rng(seed), random_problem(seed, [], max_buses=9)
    substations = problem.grid.targets
    prices = rng.integers(1, 9, len(substations)) * 1.0
    grid = replace(problem.grid, targets=replace(substations, firewall_cost=prices))
    cuts = LogicCuts(series := Series.of(replace(problem, grid=grid)))
    listed = [LogicCut(frozenset(), ((100.0,),))] + [
        LogicCut(frozenset(rng.choice(len(prices), rng.integers(1, 4)).tolist()), ((rng.uniform(100, 140),),))
        for _ in range(25)
    ]
    cuts.add(listed)
    choices = list(brute_force.subsets(range(len(prices))))
    running = np.array([max(one.top for one in listed if one.support.isdisjoint(at)) for at in choices])
    return series, cuts, prices, running, running + [prices[list(at)].sum() for at in choices]


def test_no_plan_below_the_ceiling_has_a_dearer_step():
    n_close = 0
    for seed in range(100):
        _, cuts, prices, running, total = made_up(seed)
        ceiling = total.min() + seed % 7
        most = highest_step_cost(cuts.by_step[0], prices, ceiling)
        room = ceiling - (total - running)[total <= ceiling].min()
        assert most >= room - 1e-9
        n_close += most == pytest.approx(room)
    assert n_close > 30


@pytest.mark.parametrize("seed", range(8))
def test_each_ranges_bound_holds_and_the_lowest_is_the_optimum(seed):
    _, cuts, prices, running, total = made_up(seed)
    ranges, ceiling, solved = CostRanges(), total.min() + 30, set()
    while len(solved) < len(ranges.all):
        ranges.split(cuts.by_step[0], prices, ceiling, 0.5, 16)
        part = ranges.weakest
        least = total[(part.bottom <= running) & (running <= part.top)].min(initial=np.inf)
        assert part.bound <= least + 1e-9
        model = MasterModel(cuts, ceiling, part)
        model.finish(Budget())
        bound = Backend("highs", model.model).solve().bound
        assert total.min() - 1e-6 <= bound <= least + 1e-6
        part.bound = np.inf
        solved.add(part)
    assert len(ranges.all) > 2
    assert (ranges.all[0].bottom, ranges.all[-1].top) == (-np.inf, np.inf)
    assert all(below.top == above.bottom for below, above in pairwise(ranges.all))


def without_budget(seed, features=None):
    """Firewalls cost a tenth or so of the risk, so that neither none nor all are best."""
    problem = random_problem(seed, features, max_buses=5 if features is not None else 6)
    grid, attackers = problem.grid, (Attacker(0.004, 2), Attacker(0.001, 1, True), Attacker(0.002, 1))
    risk = 0.004 * float(np.maximum(-grid.units.min_mw, 0) @ grid.units.shed_price)
    prices = risk * np.random.default_rng(seed).uniform(0.01, 0.25, len(grid.targets))
    return replace(
        problem,
        grid=replace(grid, targets=replace(grid.targets, firewall_cost=prices)),
        attackers=attackers[: 1 + seed % 3],
        max_firewall_updates=None,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_whole_step_prices_each_choice_rightly_in_the_thinnest_range(seed):
    problem = without_budget(seed, [])
    problem = Scale.of(problem).inner_problem(problem)
    series, prices = Series.of(problem), problem.grid.targets.firewall_cost
    step, cuts = subproblem_of(problem), LogicCuts(series)
    (first,) = step.dispatch()
    cuts.add(first.cuts)  # no others, so that the cuts must do all the work
    aim, untimed = Goal(1e-6, 1e-4).aim(first.answer.running_cost, np.inf), (0.0,) * len(problem.attackers)
    choices = list(brute_force.subsets(range(len(prices))))[::3]
    for secured in choices:
        list(step.settle(None, Choice(frozenset(secured), untimed), aim))
    for secured in choices:
        cost = brute_force.series_optimum(problem, [problem.grid], [1.0], only=secured)[0]
        model = MasterModel(cuts, np.inf, CostRange(top=cost * (1 + 1e-6) - prices[list(secured)].sum()))
        PartialDecomposition(model, step.relaxation)
        model.protection(range(len(prices)))
        model.finish(Budget())
        for substation, firewall in model.model.firewall.items():
            firewall.bounds = (int(substation in secured),) * 2
        assert Backend("highs", model.model).solve().bound == pytest.approx(cost, rel=2e-6)


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 6, 7, 9, 12, 13, 17, 18, 20])
def test_whole_steps_in_thin_ranges_equal_brute_force(seed, monkeypatch):
    monkeypatch.setattr(tuning, "SLOW_MILPS", 0)
    monkeypatch.setattr(tuning, "BRANCHED_TARGETS", 0)
    monkeypatch.setattr(tuning, "RANGE_FIREWALLS", 0.3)
    monkeypatch.setattr(Backend, "distrust", lambda _: pytest.fail("a bound was withdrawn"))
    solve_range, solved = Master._solve_range, []
    monkeypatch.setattr(
        Master, "_solve_range", lambda *given: solved.append(given[0]._range) or solve_range(*given)
    )
    solution = solve(problem := without_budget(seed), Options(n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
    assert len(set(solved)) > 1
