"""What the attackers can do to plans that are already made."""

import math
from collections.abc import Sequence

from ...model.problem import Problem
from ...model.solution import Attack, Plan, Solution
from ..scaling import Scale
from .step.operator_lp import OperatorLp


def respond_again(problem: Problem, plan: Plan, attacks: Sequence[Attack]) -> Solution:
    """The plan with the operator's full response to one attack of each attacker. It proves nothing."""
    scale = Scale.of(problem)
    grid, plan = scale.inner_grid(problem.grid), scale.inner_plan(plan)
    operator = OperatorLp(grid)
    operator.use(plan)
    responses = tuple(map(operator.respond, attacks))
    pairs = zip(problem.attackers, responses, strict=True)
    cost = sum(plan.costs(grid).values()) + sum(one.probability * worst.cost for one, worst in pairs)
    solution = Solution("unproven", plan, responses, cost, -math.inf, math.inf, history=())
    return scale.outer_solution(solution, problem.grid)
