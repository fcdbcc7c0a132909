"""What a plan buys, for one hour as for many."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter.checks.wording import listed
from ..adapter.write.series import hourly_chances
from ..errors import InputError
from ..model.arrays import Floats
from ..model.series import Series
from ..model.solution import Answer, Solution
from ..results.benefit import Benefit
from ..results.result import Result
from ..results.risk import proof_status
from ..results.series import SeriesResult
from ..results.sites import secured_sites
from ..solve import reoptimiser, weigh
from ..solve.certify.bounds import Candidate
from ..solve.certify.goal import Goal
from .keywords import AnyProfiles, Weights
from .planned import EffortKeywords, settings_of, study_of
from .study import Study, refuse_stray_steps


def assess_benefit(
    net: pandapowerNet,
    result: Result | SeriesResult,
    *,
    profiles: AnyProfiles | None = None,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[EffortKeywords],
) -> Benefit:
    """Set a plan beside having none, and find what each of its firewalls is worth.

    "Without the plan" is the cheapest dispatch within the result's `nminus1_cases`, with no reserve and no
    new firewall, against its own worst attacks. It takes one more proof in each step, to the result's gaps.
    If the result's run was stopped, the attacks on the plan itself are proven too.

    Args:
        net: The net that the plan was made for. It is not changed. The result of a series holds a copy of it,
            which is used instead unless there are `profiles`.
        result: What `run_cyber_secure_opf` or `run_cyber_secure_timeseries` returns.
        profiles: To try the firewalls on steps that they were not chosen for, with dispatch and reserve
            adapted to each: as for `run_cyber_secure_timeseries`, or "controllers".
        time_steps: Which of those steps; by default all.
        weights: As for `run_cyber_secure_timeseries`.
        **settings: `time_limit`, `n_jobs` and `progress`; by default those of the result. Ctrl-C and the time
            limit give the figures so far, marked as not proven.

    Returns:
        The expected cost and unserved energy without and with the plan, and each firewall's worth.

    Raises:
        InputError: The result was made for another net.
    """
    own = settings_of("assess_benefit", result, settings)
    if profiles is None:
        refuse_stray_steps(time_steps, weights)
        study, planned = study_of(net, result, own)
        least, most = result.total_cost, result.upper_bound
    else:
        keywords = {name: value for name, value in vars(own).items() if name != "attackers"}
        study = Study.of_series(net, profiles, own.attackers, time_steps, weights, keywords)
        adapted = _adapted(study, secured_sites(result))
        planned, least, most = list(adapted.answers), adapted.total_cost, adapted.upper_bound
        if adapted.status == "interrupted":
            raise KeyboardInterrupt
    series, options = study.series, study.options
    labels = pd.RangeIndex(1, name="step") if study.profiles is None else study.profiles.steps

    plain, steps = weigh(series, planned, options)
    without, hourly_without = _figures(series, plain.answers)
    with_plan, hourly_with = _figures(series, [step.planned for step in steps])
    # The plan's run may have proven more of it than its attacks show.
    with_plan["lower_bound"] = max(with_plan["lower_bound"], least)
    with_plan["upper_bound"] = max(min(with_plan["upper_bound"], most), with_plan["lower_bound"])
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
        study.profiles.notes if study.profiles else (),
    )


def _adapted(study: Study, secured: tuple[str, ...]) -> Solution:
    """The best dispatch and reserve in each of these steps, behind a plan's firewalls."""
    targets = study.problem.grid.targets
    bought = pd.Index(targets.name).get_indexer(list(secured))
    if lacking := [
        name for name, at in zip(secured, bought, strict=True) if at < 0 or not targets.purchasable[at]
    ]:
        raise InputError(
            f"The net has no firewall to update at {listed(map(repr, lacking))}: pass the net as it was "
            "before the plan."
        )
    with study.explaining():
        return reoptimiser(study.series, study.options).solve_behind(study.problem, bought.tolist())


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
