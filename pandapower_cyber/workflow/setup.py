"""From a workflow function's arguments to the problem that it studies."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

from pandapower import pandapowerNet

from ..adapter import Mapping, convert
from ..model.problem import Attacker, Problem, Switching
from ..model.result import Settings
from ..model.solution import Solution
from ..run import explaining_infeasibility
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


class CompareKeywords(Keywords, total=False):
    max_firewall_updates: int | None


def refuse_unknown(function: str, keywords: dict[str, Any], allowed: type) -> None:
    """Raises the TypeError that Python would, had the function spelt its keywords out."""
    for keyword in keywords:
        if keyword not in allowed.__annotations__:
            raise TypeError(f"{function}() got an unexpected keyword argument {keyword!r}")


def pose(
    net: pandapowerNet, attackers: Sequence[Attacker] | None, keywords: dict[str, Any]
) -> tuple[Problem, Mapping]:
    """The validated problem. Its notes go to the log."""
    settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
    problem, mapping = convert(net, settings, attackers_from_net=attackers is None)
    for note in mapping.notes:
        logger.warning(note)
    return problem, mapping


def plain_opf(problem: Problem, mapping: Mapping) -> Solution:
    """The cheapest dispatch with no thought of attacks. All else builds on it, so it has no time limit."""
    options = replace(mapping.settings.options, time_limit=None, progress=False)
    with explaining_infeasibility(problem, mapping):
        solution = solve(replace(problem, attackers=()), options)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution
