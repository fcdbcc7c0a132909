"""From a result back to the study that it answers, for the studies that build on a plan."""

import time
from dataclasses import replace
from typing import Any, TypedDict, cast

import numpy as np
from pandapower import pandapowerNet

from ..adapter import convert_as_planned
from ..adapter.checks.arguments import clean_settings
from ..adapter.checks.findings import Findings
from ..errors import InputError
from ..model.series import Series
from ..model.solution import Answer, Attack, Response
from ..results.result import Result
from ..results.series import SeriesResult
from ..results.settings import Settings
from .given_plan import match_result, plan_of_result
from .keywords import refuse_unknown
from .solved_steps import SolvedSteps
from .study import Study


class EffortKeywords(TypedDict, total=False):
    """The keywords of `run_cyber_secure_opf` that leave the problem as it is."""

    time_limit: float | None
    n_jobs: int | None
    progress: bool | None


def settings_of(function: str, result: Any, effort: Any) -> Settings:
    """The result's, for the default method and with these `EffortKeywords`."""
    refuse_unknown(function, effort, EffortKeywords)
    if not isinstance(result, Result | SeriesResult):
        raise InputError(f"result is a {type(result).__name__}: pass what run_cyber_secure_opf returns.")
    if result.settings.max_shed_mw is not None:
        raise InputError(
            f"{function} weighs expected costs, and a plan for max_shed_mw has none: assess_cyber_risk "
            "shows what attacks on it would cost."
        )
    findings = Findings()
    settings = clean_settings(replace(result.settings, method="auto", dual_bound=None, **effort), findings)
    findings.raise_problems()
    return settings


def study_of(
    net: pandapowerNet, result: Result | SeriesResult, settings: Settings
) -> tuple[Study, list[Answer]]:
    """With the plan in each step. The result of a series holds a copy of its net, which is used instead."""
    started = time.monotonic()
    if isinstance(result, SeriesResult):
        solved = cast(SolvedSteps, result._store)
        mapping = replace(solved.mapping, settings=settings, started=started)
        return Study(solved.series, mapping, solved.profiles), list(solved.solution.answers)
    match_result(net, result)
    problem, mapping = convert_as_planned(net, result, settings)
    responses = [Response.slim(Attack(), attack.cost, attack.shed_mw) for attack in result.attacks]
    bounds = [np.nan_to_num(attack.cost_bound, nan=np.inf) for attack in result.attacks]
    answer = Answer.of(problem.grid, plan_of_result(result, problem.grid, mapping), responses, bounds)
    answer = replace(answer, is_searched=any(attack.cost for attack in result.attacks))
    return Study(Series.of(problem), replace(mapping, started=started)), [answer]
