"""Solvers for the planner-attacker-operator problem. They know nothing of pandapower.

Each function takes one hour or a series, in the user's units. They import their modules late, so that
importing the package loads neither Pyomo nor the kernel.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..model.arrays import Floats
from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import Answer, Assessment, Plan, Solution
from .scaling import Scale

if TYPE_CHECKING:
    from .benders.reoptimiser import Reoptimiser
    from .benefit import Alternatives


def solve(posed: Problem | Series, options: Options) -> Solution:
    """Solve with the method that the options name. InfeasibleDispatchError lists the steps with no plan."""
    series = Series.of(posed)
    if options.method == "textbook":
        from .textbook.loop import solve_textbook

        scale = Scale.of(series.problem)
        return scale.outer_solution(solve_textbook(scale.inner_problem(series.problem), options), series)
    return reoptimiser(series, options).solve(series.problem)


def reoptimiser(posed: Problem | Series, options: Options, given: Plan | None = None) -> "Reoptimiser":
    """The default method, for several variants of one problem."""
    from .benders.reoptimiser import Reoptimiser

    return Reoptimiser(Series.of(posed), options, given)


def sweep(posed: Problem | Series, variants: Iterable[Problem], options: Options) -> Iterator[Solution]:
    """The time limit holds for each variant."""
    solver = reoptimiser(posed, options)
    for at, variant in enumerate(variants):
        if at:
            solver.restart_clock()
        yield solver.solve(variant)


def keep_shed_limit(series: Series, max_shed_mw: float, options: Options) -> Solution:
    """The cheapest plan that keeps the limit. Raises ShedLimitError if none does."""
    from .shed_limit import plan_within

    return plan_within(series, max_shed_mw, options)


def estimate_break_even(series: Series, risk: Floats, options: Options) -> float:
    """About the factor on the probabilities from which a firewall pays. `risk` is by step."""
    from .break_even import first_paying_factor

    return first_paying_factor(series, risk, options)


def choose_firewalls(problem: Problem, plan: Plan, options: Options) -> Solution:
    """The best firewalls for a plan whose dispatch and reserve stay as they are."""
    return reoptimiser(problem, options, plan).solve(problem)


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
