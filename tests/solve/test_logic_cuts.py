"""No logic cut or Benders cut lies above the truth, and the master finds the lowest bound that they give."""

from dataclasses import replace

import brute_force
import numpy as np
import pytest
from random_grids import random_plan, random_problem, random_steps
from scipy.optimize import linprog
from solver_parts import subproblem_of

from pandapower_cyber.model.budget import Budget
from pandapower_cyber.model.problem import Attacker
from pandapower_cyber.model.series import ListedSteps, Series
from pandapower_cyber.model.solution import Attack
from pandapower_cyber.solve.certify.columns import RESERVE, Columns
from pandapower_cyber.solve.certify.cuts import CutPool
from pandapower_cyber.solve.certify.goal import Goal
from pandapower_cyber.solve.certify.lower.bound_tightening import highest
from pandapower_cyber.solve.certify.lower.enumeration import Enumeration
from pandapower_cyber.solve.certify.lower.logic_cuts import Choice, LogicCut, LogicCuts
from pandapower_cyber.solve.certify.lower.master_model import MasterModel
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.solve.runtime.backend import Backend
from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.scaling import Scale


def random_cuts(seed, n_steps, share=1.0):
    """Made-up cuts on up to 9 substations: the series, all of them by step, and those that are kept."""
    rng = np.random.default_rng(seed)
    problem = replace(
        random_problem(seed, [], max_buses=9), attackers=(Attacker(0.5, 2, False, None, share),)
    )
    series, count = (
        Series(problem, ListedSteps({}), rng.dirichlet(np.ones(n_steps))),
        len(problem.grid.targets),
    )
    listed, cuts = [], LogicCuts(series)
    for step in range(n_steps):
        listed.append([LogicCut(frozenset(), ((rng.uniform(-100, 100), 0.0),), step)])
        for _ in range(max(12 // n_steps, 1)):
            planes = [(100.0 * rng.integers(1, 30), -rng.random() * 2) for _ in range(rng.integers(1, 3))]
            is_flat = share == 1 or rng.random() < 0.3
            support = frozenset(rng.choice(count, rng.integers(1, 4)).tolist())
            listed[-1].append(
                LogicCut(
                    support, ((planes[0][0] / (1 + (share < 1)), 0.0),) if is_flat else tuple(planes), step
                )
            )
        cuts.add(listed[-1])
    return series, listed, cuts


def bound_on(series, listed, secured, levels):
    """At each of these thresholds."""
    cost = series.problem.grid.targets.firewall_cost[list(secured)].sum() + 0.5 * levels
    for weight, cuts in zip(series.weights, listed, strict=True):
        standing = [cut.planes for cut in cuts if not cut.support & set(secured)]
        cost += weight * np.max(
            [np.min([a + b * levels for a, b in planes], axis=0) for planes in standing], axis=0
        )
    return cost


def lowest_bound(series, listed, budget, levels):
    choices = brute_force.subsets(range(len(series.problem.grid.targets)), budget)
    return min(bound_on(series, listed, secured, levels).min() for secured in choices)


def test_the_enumeration_prunes_no_best_choice():
    for seed in range(300):
        (series, listed, cuts), budget = random_cuts(seed, [1, 2, 4, 14][seed % 4]), seed % 5
        secured, bound = Enumeration(cuts, Clock()).best(Budget(budget))
        assert len(secured) <= budget
        assert bound.value == pytest.approx(lowest_bound(series, listed, budget, np.zeros(1)))
        assert bound.value == pytest.approx(bound_on(series, listed, secured, np.zeros(1))[0])


@pytest.mark.parametrize(("n_steps", "share"), [(1, 1.0), (3, 1.0), (3, 0.5)])
def test_the_milp_finds_the_lowest_bound(n_steps, share):
    for seed in range(10):
        (series, listed, cuts), budget = random_cuts(seed, n_steps, share), 1 + seed % 3
        best = lowest_bound(series, listed, budget, np.linspace(0, 4000, 81))
        model = MasterModel(cuts, best + 1)
        model.finish(Budget(budget))
        bound, choice = Backend("highs", model.model).solve().bound, model.read()
        assert len(choice.secured) <= budget
        assert bound <= best + 1e-4
        assert bound == pytest.approx(
            bound_on(series, listed, choice.secured, np.array(choice.thresholds))[0], abs=1e-3
        )


@pytest.mark.parametrize("seed", [0, 2, 13, 21, 27, 31])
def test_a_cut_holds_at_all_thresholds_and_firewalls_that_spare_its_blockers(seed):
    problem = replace(
        random_problem(seed, ["two_signed"] * (seed % 2), max_buses=4), attackers=(Attacker(0.004, 1),)
    )
    problem, share = Scale.of(problem).inner_problem(problem), 0.5
    step = subproblem_of(problem, share)
    (first,) = step.dispatch()
    aim, blackout = Goal(1e-5, 1e-3).aim(first.answer.running_cost, np.inf), first.answer.blackout_cost
    levels, cuts = np.array([0.0, 0.1, 0.3, 0.6]) * blackout, []
    for secured, level in zip([(), (0,), (1, 2), ()], levels, strict=True):
        choice = Choice(frozenset(secured), (level,))
        reports = [*step.solve(choice, aim), *step.strengthen(choice, aim)]
        cuts += [cut for report in reports for cut in report.cuts]
    assert any(cut.support and not cut.is_flat for cut in cuts)
    for support in {cut.support for cut in cuts}:
        attacks = [
            a for one in sorted(support) for a in brute_force.attacks_on(problem.grid, (one,), "selective")
        ]
        for level in levels:
            cost = brute_force.cost_above(problem, attacks, level, share)
            highest_cut = max(cut.at((level,)) for cut in cuts if cut.support == support)
            assert highest_cut <= cost + 2e-7 * abs(cost)


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_holds_in_every_other_step(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    operator, made = OperatorLp(problem.grid), []
    caps = operator.columns.caps(problem.grid, plan := random_plan(problem, seed))
    for substation in range(len(problem.grid.targets)):
        opened = [one for one in problem.grid.exposed_branches([substation]).tolist() if rng.random() < 0.6]
        made.append(operator.cut(caps, Attack((substation,), tuple(opened)))[1])
    for grid in random_steps(problem.grid, seed, 4):
        cuts, units = CutPool(columns := Columns.of(grid)), grid.units
        cuts.add(made)
        dispatch = np.clip(plan.dispatch_mw, units.min_mw, units.max_mw)
        reserve = np.minimum(plan.reserve_mw, np.maximum(units.max_mw, 0) - np.maximum(dispatch, 0))
        values = cuts.at(columns.caps(grid, replace(plan, dispatch_mw=dispatch, reserve_mw=reserve)))
        attacks = [(cut.attack.breached, cut.attack.opened) for cut in cuts.all]
        assert (values <= brute_force.operator_costs(grid, dispatch, reserve, attacks) + 0.05).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_cuts_ceiling_is_its_maximum_over_balanced_caps(seed):
    columns, rng = Columns.of(random_problem(seed, ["hvdc", "two_signed"]).grid), np.random.default_rng(seed)
    slope, high = rng.normal(size=len(columns)), rng.uniform(10, 20, len(columns))
    low, balance = (
        high * rng.choice([0, 0.1], len(columns)),
        columns.gain.sum(axis=1) * (columns.kind != RESERVE),
    )
    best = linprog(-slope, A_eq=[balance], b_eq=[0], bounds=np.c_[low, high])
    assert highest(columns, slope, low, high) == pytest.approx(-best.fun)
