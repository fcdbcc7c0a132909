"""Solvers for the planner-attacker-operator problem. They know nothing of pandapower.

Each function takes one hour or a series, in the user's units. They import their modules late, so that
importing the package loads neither Pyomo nor the kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import Answer, Assessment, Plan, Solution
from .scaling import Scale

if TYPE_CHECKING:
    from .benefit import Alternatives


def solve(posed: Problem | Series, options: Options) -> Solution:
    """Solve with the method that the options name. InfeasibleDispatchError lists the steps with no plan."""
    series = Series.of(posed)
    if options.method == "textbook":
        from .textbook.loop import solve_textbook

        scale = Scale.of(series.problem)
        return scale.outer_solution(solve_textbook(scale.inner_problem(series.problem), options), series)
    return sweep(series, [series.problem.max_firewall_updates], options)[0]


def sweep(
    posed: Problem | Series, budgets: Sequence[int | None], options: Options, given: Plan | None = None
) -> list[Solution]:
    """Solve for each budget, the smallest first, reusing attacks, cuts and proofs.

    The time limit holds for each budget. After Ctrl-C, the budgets not reached get the last plan, which they
    can afford, and no lower bound. A lone step keeps the dispatch and reserve of a `given` plan.
    """
    from .benders.loop import Loop

    series = Series.of(posed)
    first, *others = sorted(set(budgets), key=lambda budget: math.inf if budget is None else budget)
    scale, problem = Scale.of(series.problem), replace(series.problem, max_firewall_updates=first)
    loop = Loop(
        scale.inner_series(replace(series, problem=problem)), options, given and scale.inner_plan(given)
    )
    solutions = {first: loop.solve()} | {budget: loop.solve_with(budget) for budget in others}
    return [scale.outer_solution(solutions[budget], series) for budget in budgets]


def choose_firewalls(problem: Problem, plan: Plan, options: Options) -> Solution:
    """The best firewalls for a plan whose dispatch and reserve stay as they are."""
    return sweep(problem, [problem.max_firewall_updates], options, plan)[0]


def assess(posed: Problem | Series, plan: Plan | None, options: Options, k: int) -> Assessment:
    """What the attackers can do to a lone step's plan, or with None to every step's cheapest dispatch."""
    from .assessment import assess_plans

    series = Series.of(posed)
    scale = Scale.of(series.problem)
    assessment = assess_plans(scale.inner_series(series), plan and scale.inner_plan(plan), options, k)
    return scale.outer_assessment(assessment, series)


def weigh(
    series: Series, planned: Sequence[Answer], options: Options
) -> "tuple[Solution, list[Alternatives]]":
    """What the attackers can do to the cheapest dispatch, and to the plan with each firewall dropped."""
    from .benefit import weigh_plans

    scale = Scale.of(series.problem)
    plain, steps = weigh_plans(scale.inner_series(series), list(map(scale.inner_answer, planned)), options)
    return scale.outer_solution(plain, series), [
        replace(one, planned=scale.outer_answer(one.planned), dropped_cost=one.dropped_cost * scale.money)
        for one in steps
    ]


def in_full(problem: Problem, answer: Answer) -> Answer:
    """One step of a series, with all that a series does not keep."""
    from .benefit import respond_again

    scale = Scale.of(problem)
    full = respond_again(scale.inner_problem(problem), scale.inner_answer(answer))
    return scale.outer_answer(full, problem.grid)
