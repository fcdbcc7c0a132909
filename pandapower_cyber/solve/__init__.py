"""Solvers for the planner-attacker-operator problem. They know nothing of pandapower.

The functions import their modules late, so that importing the package loads neither Pyomo nor the kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..model.problem import Options, Problem
from ..model.solution import Assessment, Plan, Solution
from .scaling import Scale


def solve(problem: Problem, options: Options) -> Solution:
    """Solve with the method that the options name. Raises InfeasibleDispatchError if no plan exists."""
    scale = Scale.of(problem)
    if options.method == "textbook":
        from .textbook.loop import solve_textbook

        return scale.outer_solution(solve_textbook(scale.inner_problem(problem), options), problem.grid)
    from .auto.loop import Loop

    return scale.outer_solution(Loop(scale.inner_problem(problem), options).solve(), problem.grid)


def sweep(problem: Problem, budgets: Sequence[int | None], options: Options) -> list[Solution]:
    """Solve for each budget, the smallest first, reusing attacks, cuts and proofs.

    The time limit holds for each budget. After Ctrl-C, the budgets not reached get the last plan, which they
    can afford, and no lower bound.
    """
    from .auto.loop import Loop

    scale = Scale.of(problem)
    solutions: dict[int | None, Solution] = {}
    planner = last = None
    for budget in sorted(set(budgets), key=lambda budget: math.inf if budget is None else budget):
        if last is not None and last.status == "interrupted":
            last = replace(last, lower_bound=-math.inf)
        elif planner is None:
            planner = Loop(scale.inner_problem(replace(problem, max_firewall_updates=budget)), options)
            last = planner.solve()
        else:
            last = planner.solve_with(budget)
        solutions[budget] = scale.outer_solution(last, problem.grid)
    return [solutions[budget] for budget in budgets]


def choose_firewalls(problem: Problem, plan: Plan, options: Options) -> Solution:
    """The best firewalls for a plan whose dispatch and reserve stay as they are."""
    from .auto.loop import Loop

    scale = Scale.of(problem)
    planner = Loop(scale.inner_problem(problem), options, given=scale.inner_plan(plan))
    return scale.outer_solution(planner.solve(), problem.grid)


def assess(problem: Problem, plan: Plan, options: Options, k: int) -> Assessment:
    """What the attackers can do to a plan, with each one's `k` worst sets of substations."""
    from .auto.assess import assess_plan

    scale = Scale.of(problem)
    assessment = assess_plan(scale.inner_problem(problem), scale.inner_plan(plan), options, k)
    return scale.outer_assessment(assessment, problem.grid)
