"""The cheapest dispatch of every step, with no thought of attacks."""

from dataclasses import replace

import numpy as np

from ..model.problem import Options
from ..model.series import Series
from ..model.solution import Answer, Attack, Response
from ..solve import solve_series


def plain_answers(series: Series, options: Options) -> list[Answer]:
    """By step, with no attack known yet. All else builds on them, so they have no time limit."""
    unthreatened = replace(series, problem=replace(series.problem, attackers=()))
    solution = solve_series(unthreatened, replace(options, method="auto", time_limit=None))
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    no_attacks = (slim_response(0.0, 0.0),) * len(series.problem.attackers)
    return [replace(answer, responses=no_attacks, damage_bounds=None) for answer in solution.answers]


def slim_response(cost: float, shed_mw: float) -> Response:
    """One of which only the totals are known."""
    none = np.empty(0)
    return Response(Attack(), cost, none, none, np.array([shed_mw]), none, none, none)
