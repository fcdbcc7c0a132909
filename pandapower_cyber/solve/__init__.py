"""Solvers for the planner-attacker-operator problem. They know nothing of pandapower.

The functions import their modules late, so that importing the package loads neither Pyomo nor the kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import Assessment, Plan, SeriesSolution, Solution
from .scaling import Scale


def solve(problem: Problem, options: Options) -> Solution:
    """Solve with the method that the options name. Raises InfeasibleDispatchError if no plan exists."""
    if options.method == "textbook":
        from .textbook.loop import solve_textbook

        scale = Scale.of(problem)
        return scale.outer_solution(solve_textbook(scale.inner_problem(problem), options), problem.grid)
    return sweep(problem, [problem.max_firewall_updates], options)[0]


def solve_series(series: Series, options: Options) -> SeriesSolution:
    """One set of firewalls for all steps. InfeasibleDispatchError lists the steps that have no plan."""
    return sweep_series(series, [series.problem.max_firewall_updates], options)[0]


def sweep(problem: Problem, budgets: Sequence[int | None], options: Options) -> list[Solution]:
    """As `sweep_series`, for one hour."""
    scale = Scale.of(problem)
    solutions = _sweep(scale.inner_series(Series.of_hour(problem)), budgets, options)
    return [scale.outer_solution(solution.as_hour(), problem.grid) for solution in solutions]


def sweep_series(series: Series, budgets: Sequence[int | None], options: Options) -> list[SeriesSolution]:
    """Solve for each budget, the smallest first, reusing attacks, cuts, floors and proofs.

    The time limit holds for each budget. After Ctrl-C, the budgets not reached get the last plan, which they
    can afford, and no lower bound.
    """
    scale = Scale.of(series.problem)
    return list(map(scale.outer_series_solution, _sweep(scale.inner_series(series), budgets, options)))


def _sweep(series: Series, budgets: Sequence[int | None], options: Options) -> list[SeriesSolution]:
    from .auto.loop import Loop

    solutions: dict[int | None, SeriesSolution] = {}
    loop = None
    for budget in sorted(set(budgets), key=lambda budget: math.inf if budget is None else budget):
        if loop is None:
            loop = Loop(
                replace(series, problem=replace(series.problem, max_firewall_updates=budget)), options
            )
            solutions[budget] = loop.solve()
        else:
            solutions[budget] = loop.solve_with(budget)
    return [solutions[budget] for budget in budgets]


def choose_firewalls(problem: Problem, plan: Plan, options: Options) -> Solution:
    """The best firewalls for a plan whose dispatch and reserve stay as they are."""
    from .auto.loop import Loop

    scale = Scale.of(problem)
    loop = Loop(Series.of_hour(scale.inner_problem(problem)), options, given=scale.inner_plan(plan))
    return scale.outer_solution(loop.solve().as_hour(), problem.grid)


def assess(problem: Problem, plan: Plan, options: Options, k: int) -> Assessment:
    """What the attackers can do to a plan, with each one's `k` worst sets of substations."""
    from .auto.assess import assess_plan

    scale = Scale.of(problem)
    assessment = assess_plan(scale.inner_problem(problem), scale.inner_plan(plan), options, k)
    return scale.outer_assessment(assessment, problem.grid)
