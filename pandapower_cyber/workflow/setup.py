"""From a workflow function's arguments to the problem that it studies."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

from pandapower import pandapowerNet

from ..adapter import Mapping, convert, convert_as_planned
from ..model.problem import Attacker, Problem, Switching
from ..model.solution import Solution
from ..results.result import Result
from ..results.settings import Settings
from ..run import solve_or_shed
from ..solve import solve

logger = logging.getLogger(__name__)


class Keywords(TypedDict, total=False):
    """The keywords of `run_cyber_secure_opf` that every study takes."""

    firewall_cost: float
    value_of_lost_load: float
    reserve_cost_ratio: float
    switching: Switching
    solver: str
    gap: float
    time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    allow_shedding: bool


class CompareKeywords(Keywords, total=False):
    max_firewall_updates: int | None


def refuse_unknown(function: str, keywords: dict[str, Any], allowed: type) -> None:
    """Raises the TypeError that Python would, had the function spelt its keywords out."""
    for keyword in keywords:
        if keyword not in allowed.__annotations__:
            raise TypeError(f"{function}() got an unexpected keyword argument {keyword!r}")


def pose(
    net: pandapowerNet,
    attackers: Sequence[Attacker] | None,
    keywords: dict[str, Any],
    plan: Result | None = None,
) -> tuple[Problem, Mapping]:
    """The validated problem, widened if the given plan's was. Its notes go to the log."""
    settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
    if plan is None:
        problem, mapping = convert(net, settings, attackers_from_net=attackers is None)
    else:
        problem, mapping = convert_as_planned(net, plan, settings)
    for note in mapping.notes:
        logger.warning(note)
    return problem, mapping


def plain_opf(problem: Problem, mapping: Mapping) -> tuple[Solution, Problem, Mapping]:
    """The cheapest dispatch with no thought of attacks, and the problem to go on with, which may be widened.

    All else builds on it, so it has no time limit.
    """
    options = replace(mapping.settings.options, time_limit=None, progress=False)
    solution, problem, mapping = solve_or_shed(
        lambda posed: solve(replace(posed, attackers=()), options), problem, mapping
    )
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution, problem, mapping
