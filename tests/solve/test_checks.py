"""What is checked before it bears on a bound: each plan, each budget, and the operator's LP."""

from dataclasses import replace
from types import SimpleNamespace

import brute_force
import numpy as np
import pytest
from random_grids import Unit, by_hand, random_plan, random_problem, with_branches
from solver_parts import subproblem_of

from pandapower_cyber.model.arrays import NONE
from pandapower_cyber.model.budget import Budget
from pandapower_cyber.model.limits import check_plan
from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import Series
from pandapower_cyber.model.solution import Attack, Plan, SolverError
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.bounds import Bounds, LowerBound
from pandapower_cyber.solve.certify.goal import Goal
from pandapower_cyber.solve.certify.operator_lp import OperatorLp
from pandapower_cyber.solve.search import tuning


def two_lines():
    """100 MW go to bus 1, from a unit there or over two lines of 40 MW. After an outage, one may carry 70."""
    units = [
        Unit(0, 0, 90, max_reserve_mw=25),
        Unit(1, 10, 60, max_reserve_mw=50),
        Unit(1, -100, -100, shed_price=1),
    ]
    problem = by_hand([(0, 1, 100, 40), (0, 1, 100, 40)], units, [0, 1])
    return with_branches(problem, outages=((0,),), rating_after_outage_mw=np.full(2, 70.0))


def plan_of(dispatch, reserve=(0, 0, 0), secured=(False, False)):
    return Plan(
        np.array(dispatch, float), np.array(reserve, float), np.array(secured), np.zeros(2), np.zeros(2)
    )


@pytest.mark.parametrize(
    ("dispatch", "reserve", "limit"),
    [
        ((39, 61, -100), (0, 0, 0), "a unit's limits"),
        ((60, 39, -99), (0, 0, 0), "a unit's limits"),
        ((60, np.nan, -100), (0, 0, 0), "a unit's limits"),
        ((60, 40, -100), (26, 0, 0), "a limit on reserve"),
        ((60, 40, -100), (0, 21, 0), "a limit on reserve"),
        ((60, 40, -100), (-1, 0, 0), "a limit on reserve"),
        ((60, 39, -100), (0, 0, 0), "an island's balance"),
        ((81, 19, -100), (0, 0, 0), "a rating,"),
        ((71, 29, -100), (0, 0, 0), "a rating after an outage"),
    ],
)
def test_a_plan_beyond_a_limit_gives_no_answer(dispatch, reserve, limit):
    problem = two_lines()
    check_plan(plan_of((70, 30, -100), (20, 30, 0)), problem.grid)
    with pytest.raises(SolverError, match=limit):
        subproblem_of(problem).oracle.evaluate(plan_of(dispatch, reserve)).answer()


def test_the_bounds_take_nothing_that_is_for_another_budget_or_step():
    problem = replace(two_lines(), max_firewall_updates=1)
    bounds, step = Bounds(Series.of(problem), Goal(1e-5, 1e-3)), subproblem_of(problem)
    one, both = (step.unsearched(plan_of((60, 40, -100), secured=(True, more))) for more in (False, True))
    with pytest.raises(SolverError, match="breaks the budget"):
        bounds.offer([both])
    with pytest.raises(SolverError, match="do not belong together"):
        bounds.offer([replace(one, step=1)])
    with pytest.raises(SolverError, match="smaller budget"):
        bounds.raise_lower(LowerBound(1.0, Budget(0)))
    assert (bounds.lower, bounds.upper) == (-np.inf, np.inf)


@pytest.mark.parametrize("part", ["col_value", "row_dual"])
@pytest.mark.parametrize("n_lies", [1, 99])
def test_a_false_answer_of_the_operators_lp_is_solved_again_or_refused(part, n_lies):
    problem = random_problem(10, [])
    grid, plan, lies = problem.grid, random_plan(problem, 10), iter(range(n_lies))
    breached, (cost, opened) = max(
        brute_force.worst_attacks(grid, plan.dispatch_mw, plan.reserve_mw, 1).items(),
        key=lambda pair: pair[1],
    )
    operator = OperatorLp(grid)
    highs = operator._highs

    class Lying:
        def __getattr__(self, name):
            return getattr(highs, name)

        def getSolution(self):
            solution = SimpleNamespace(
                col_value=highs.getSolution().col_value, row_dual=highs.getSolution().row_dual
            )
            if next(lies, None) is not None:
                setattr(solution, part, 0.5 * np.array(getattr(solution, part)))
            return solution

    operator._highs, arguments = Lying(), (operator.columns.caps(grid, plan), Attack(breached, opened))
    if n_lies == 1:
        assert operator.cut(*arguments)[0] == pytest.approx(cost)
        assert next(lies, None) is None
    else:
        with pytest.raises(SolverError, match="operator's problem"):
            operator.cut(*arguments)


@pytest.mark.parametrize("method", ["auto", "textbook"])
@pytest.mark.parametrize("seed", range(4))
def test_targets_that_share_branches_and_units_equal_brute_force(monkeypatch, method, seed):
    """The last target also exposes and trips what it likes, as a control centre would."""
    monkeypatch.setattr(tuning, "PAIRS_FOR_A_SCREEN", 0)
    problem, rng = random_problem(seed, [], max_buses=5), np.random.default_rng(seed)
    grid = problem.grid

    def shared(owners):
        return np.c_[owners, np.where(rng.random(len(owners)) < 0.3, len(grid.targets) - 1, NONE)]

    branches = replace(grid.branches, exposed_by=shared(grid.branches.exposed_by))
    grid = replace(
        grid, branches=branches, units=replace(grid.units, tripped_by=shared(grid.units.tripped_by))
    )
    problem = replace(problem, grid=grid, attackers=(Attacker(0.005, 2), Attacker(0.002, 1, True)))
    solution = solve(problem, Options(method=method, n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
