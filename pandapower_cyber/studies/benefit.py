"""What a plan buys, for one hour as for many."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, Unpack, cast

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter import convert_as_planned
from ..adapter.checks.arguments import clean_settings
from ..adapter.checks.findings import Findings
from ..adapter.write.series import hourly_chances
from ..model.arrays import Floats
from ..model.series import Series
from ..model.solution import Answer, Attack, Response
from ..results.benefit import Benefit
from ..results.result import Result
from ..results.risk import proof_status
from ..results.series import SeriesResult
from ..solve import weigh
from ..solve.certify.bounds import Candidate
from ..solve.certify.goal import Goal
from .given_plan import match_result, plan_of_result
from .keywords import refuse_unknown
from .solved_steps import SolvedSteps


class EffortKeywords(TypedDict, total=False):
    """The keywords of `run_cyber_secure_opf` that leave the problem as it is."""

    time_limit: float | None
    n_jobs: int | None
    progress: bool | None


def assess_benefit(
    net: pandapowerNet, result: Result | SeriesResult, **settings: Unpack[EffortKeywords]
) -> Benefit:
    """Set a plan beside having none, and find what each of its firewalls is worth.

    "Without the plan" is the cheapest dispatch within the result's `nminus1_cases`, with no reserve and no
    new firewall, against its own worst attacks. It takes one more proof in each step, to the result's gaps.
    If the result's run was stopped, the attacks on the plan itself are proven too.

    Args:
        net: The net that the plan was made for. It is not changed. The result of a series holds a copy of it,
            which is used instead.
        result: What `run_cyber_secure_opf` or `run_cyber_secure_timeseries` returns.
        **settings: `time_limit`, `n_jobs` and `progress`; by default those of the result. Ctrl-C and the time
            limit give the figures so far, marked as not proven.

    Returns:
        The expected cost and unserved energy without and with the plan, and each firewall's worth.

    Raises:
        InputError: The result was made for another net.
    """
    refuse_unknown("assess_benefit", settings, EffortKeywords)
    started, findings = time.monotonic(), Findings()
    series, planned, labels = _as_series(net, result)
    options = replace(clean_settings(replace(result.settings, **settings), findings).options, started=started)
    findings.raise_problems()

    plain, steps = weigh(series, planned, options)
    without, hourly_without = _figures(series, plain.answers)
    with_plan, hourly_with = _figures(series, [step.planned for step in steps])
    # The plan's run may have proven more of it than its attacks show.
    with_plan["lower_bound"] = max(with_plan["lower_bound"], result.total_cost)
    with_plan["upper_bound"] = max(
        min(with_plan["upper_bound"], result.upper_bound), with_plan["lower_bound"]
    )
    with_plan["total_cost"] = np.clip(
        with_plan["total_cost"], with_plan["lower_bound"], with_plan["upper_bound"]
    )

    share = Goal.of(options).risk_gap
    is_plan_proven = all(step.planned.is_resolved(share) for step in steps)
    is_worth_proven = all(step.is_proven for step in steps)
    is_proven = (
        is_plan_proven and is_worth_proven and all(answer.is_resolved(share) for answer in plain.answers)
    )
    dropped_cost = np.stack([step.dropped_cost for step in steps], axis=1)
    avoided = np.array(list(map(series.expected_damage, dropped_cost))) - with_plan["expected_attack_cost"]
    if not (is_plan_proven and is_worth_proven):
        avoided[:] = np.nan
    substations, secured = series.problem.grid.targets, planned[0].plan.secured
    firewalls = pd.DataFrame(
        {"attack_cost_avoided": avoided, "firewall_cost": substations.firewall_cost[secured]},
        index=pd.Index(substations.name, name="substation")[secured],
    )
    firewalls["worth"] = avoided - firewalls["firewall_cost"]
    return Benefit(
        proof_status("optimal" if is_proven else plain.status),
        pd.DataFrame([without, with_plan], index=pd.Index(["without", "with"], name="plan")),
        firewalls.sort_values("worth", ascending=False, kind="stable"),
        pd.DataFrame({"weight": series.weights, "without": hourly_without, "with": hourly_with}, labels),
        float(without["total_cost"] - with_plan["total_cost"]) if is_plan_proven else np.nan,
    )


def _as_series(
    net: pandapowerNet, result: Result | SeriesResult
) -> tuple[Series, Sequence[Answer], pd.Index]:
    if isinstance(result, SeriesResult):
        solved = cast(SolvedSteps, result._store)
        return solved.series, solved.solution.answers, result.steps.index
    match_result(net, result)
    problem, mapping = convert_as_planned(net, result)
    responses = [Response.slim(Attack(), attack.cost, attack.shed_mw) for attack in result.attacks]
    bounds = [np.nan_to_num(attack.cost_bound, nan=np.inf) for attack in result.attacks]
    answer = Answer.of(problem.grid, plan_of_result(result, problem.grid, mapping), responses, bounds)
    answer = replace(answer, is_searched=any(attack.cost for attack in result.attacks))
    return Series.of(problem), [answer], pd.RangeIndex(1, name="step")


def _figures(series: Series, answers: Sequence[Answer]) -> tuple[dict[str, float], Floats]:
    """The totals, and the expected attack cost in an hour of each step. What nobody has searched is NaN."""
    cost = np.array([[worst.cost for worst in answer.responses] for answer in answers])
    shed_mw = np.array([[worst.shed_mw.sum() for worst in answer.responses] for answer in answers])
    chances, weights, found = hourly_chances(series, cost), series.weights, Candidate.of(series, answers)
    unknown = np.array([np.nan if any(answer.is_unknown) else 0.0 for answer in answers])
    hourly = (chances * cost).sum(axis=1) + unknown
    totals = {
        "total_cost": found.cost + unknown.sum(),
        "upper_bound": found.upper_bound,
        "expected_attack_cost": weights @ hourly,
        "expected_unserved_mwh": weights @ ((chances * shed_mw).sum(axis=1) + unknown),
        "lower_bound": found.cost,
    }
    return totals, hourly
