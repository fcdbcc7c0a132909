"""What the attackers can do to a given plan, or to the cheapest dispatch of every step."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..adapter import Mapping, to_attack_result
from ..adapter.checks.attackers import DEFAULT_THREAT, read_attackers
from ..adapter.checks.cells import Range, shown
from ..adapter.checks.findings import Findings
from ..model.problem import Attacker
from ..model.solution import Assessment, Plan
from ..results.result import AttackResult, Result
from ..results.risk import RiskAssessment, expected_unserved_mwh, proof_status
from ..results.series_risk import SeriesRiskAssessment
from ..results.settings import PRICE_SETTINGS
from ..results.sites import without_assets
from .bottlenecks import with_bottlenecks
from .given_plan import plan_of_net, plan_of_result
from .keywords import Keywords, ProfileFrames, Weights, refuse_unknown
from .study import Study

_FROM_RESULT = (
    "firewall_cost",
    "value_of_lost_load",
    "reserve_cost_ratio",
    "switching",
    "allow_shedding",
    "nminus1_cases",
    *PRICE_SETTINGS,
)
_AT_LEAST_ONE = Range("a whole number of at least 1", low=1, whole=True)
_RANKING_DIGITS = 9  # risks that agree this far differ by the solver's rounding only
_ATTACK_COLUMNS = [
    "name",
    "probability",
    "breached_substations",
    "breached_assets",
    "opened_branches",
    "shed_mw",
    "cost",
]


def assess_cyber_risk(
    net: pandapowerNet,
    attackers: Sequence[Attacker] | None = None,
    *,
    plan: Literal["opf", "net"] | Result = "opf",
    k: int = 5,
    **settings: Unpack[Keywords],
) -> RiskAssessment:
    """Find the worst attacks on a given dispatch and reserve, behind the firewalls that the net has.

    Args:
        net: Any pandapower net. It is not changed.
        attackers: As for `run_cyber_secure_opf`.
        plan: "opf" for the cheapest dispatch and no reserve. "net" for the `p_mw` and `reserve_mw` in the
            net's tables. Or a result, with its firewall updates; its attackers, prices, `switching`,
            `allow_shedding` and `nminus1_cases` then apply unless others are given here.
        k: How many of the worst sets of substations to list for each attacker.
        **settings: The keywords of `run_cyber_secure_opf`, except `max_firewall_updates`, `method` and
            `dual_bound`. With `nminus1_cases`, "opf" is the cheapest dispatch that withstands them, and any
            other plan is checked against them. `time_limit` counts from the start of the call.

    Raises:
        InputError: The input has faults, or the plan breaks a limit even with no attack, or after one of
            `nminus1_cases`.
    """
    refuse_unknown("assess_cyber_risk", settings, Keywords)
    findings = Findings()
    k = int(findings.number("k", k, _AT_LEAST_ONE))
    if not isinstance(plan, Result) and not (isinstance(plan, str) and plan in ("opf", "net")):
        found = shown(plan) if isinstance(plan, str) else f"a {type(plan).__name__}"
        findings.refuse(f"plan is {found}: give 'opf', 'net' or what run_cyber_secure_opf returns.")
    findings.raise_problems()

    if isinstance(plan, Result):
        inherited = {name: getattr(plan.settings, name) for name in _FROM_RESULT}
        threat = plan.settings.attackers if attackers is None else attackers
        study = Study.of_hour(net, threat, {**inherited, **settings}, plan)
        given: Plan | None = plan_of_result(plan, study.problem.grid, study.mapping)
        mapping = with_bottlenecks(study.mapping)
        study = replace(study, mapping=_note_other_threat(net, mapping) if attackers is None else mapping)
    elif plan == "net":
        study = Study.of_hour(net, attackers, settings)
        if study.mapping.settings.allow_shedding:  # a set point may lie below its unit's minimum
            study = study.elastic()
        given = plan_of_net(net, study.problem.grid, study.mapping)
    else:
        study, given = Study.of_hour(net, attackers, settings).feasible(), None

    assessment, shared = _assess(study, given, k)
    problem, status = study.problem, shared["status"]
    worst_sets = assessment.by_step[0].worst_sets if assessment.by_step else ((),) * len(problem.attackers)
    responses = tuple(
        tuple(to_attack_result(attacker, response, problem.grid, study.mapping) for response in worst)
        for attacker, worst in zip(problem.attackers, worst_sets, strict=True)
    )
    ranks = [(attacker, rank + 1) for attacker, worst in enumerate(responses) for rank in range(len(worst))]
    return RiskAssessment(
        expected_unserved_mwh=expected_unserved_mwh(assessment.solution, problem),
        attacks=_attack_table(study, shared["result"].attacks).assign(status=status).rename_axis("attacker"),
        worst_sets=_attack_table(study, [attack for worst in responses for attack in worst])
        .assign(status=status)
        .set_axis(pd.MultiIndex.from_tuples(ranks, names=["attacker", "rank"])),
        responses=responses,
        **shared,
    )


def assess_cyber_risk_timeseries(
    net: pandapowerNet,
    profiles: ProfileFrames | None = None,
    attackers: Sequence[Attacker] | None = None,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[Keywords],
) -> SeriesRiskAssessment:
    """Find the worst attacks on every step's cheapest dispatch, behind the firewalls that the net has.

    Args:
        net: Any pandapower net. It is not changed.
        profiles: As for `run_cyber_secure_timeseries`.
        attackers: As for `run_cyber_secure_timeseries`.
        time_steps: As for `run_cyber_secure_timeseries`.
        weights: As for `run_cyber_secure_timeseries`.
        **settings: The keywords of `run_cyber_secure_opf`, except `max_firewall_updates`, `method` and
            `dual_bound`.

    Returns:
        The expected cost with its bounds, the risk by substation, and every step's worst attacks.

    Raises:
        InputError: The input has faults, or a step cannot be served and `allow_shedding` is off.
    """
    refuse_unknown("assess_cyber_risk_timeseries", settings, Keywords)
    _, shared = _assess(Study.of_series(net, profiles, attackers, time_steps, weights, settings), None, 0)
    unserved_mwh, ranking = shared["result"].expected_unserved_mwh, shared["substations"]
    if math.isnan(unserved_mwh):
        shared["substations"] = ranking.assign(risk_found=ranking["risk"], risk=np.nan, cost_alone=np.nan)
    return SeriesRiskAssessment(expected_unserved_mwh=unserved_mwh, **shared)


def _assess(study: Study, plan: Plan | None, k: int) -> tuple[Assessment, dict[str, Any]]:
    """With the fields that the assessments of an hour and of a series share."""
    with study.explaining():
        assessment = solve.assess(study.series, plan, study.options, k)
    solution = assessment.solution
    return assessment, {
        **{name: float(getattr(solution, name)) for name in ("total_cost", "lower_bound", "upper_bound")},
        "status": proof_status(solution.status),
        "substations": _ranking(assessment, study),
        # An assessment bounds this plan's cost, and proves nothing about other plans.
        "result": study.result(
            replace(
                solution,
                status="unproven" if solution.status == "optimal" else solution.status,
                lower_bound=-math.inf,
                history=tuple(replace(row, lower_bound=-math.inf) for row in solution.history),
            )
        ),
    }


def _note_other_threat(net: pandapowerNet, mapping: Mapping) -> Mapping:
    own = read_attackers(net, Findings())
    if own is DEFAULT_THREAT or own == mapping.settings.attackers:
        return mapping
    note = "The attackers are the result's, which differ from net.cyber_attacker. Pass attackers to choose."
    return replace(mapping, notes=(note, *mapping.notes))


def _attack_table(study: Study, attacks: Sequence[AttackResult]) -> pd.DataFrame:
    rows = [vars(attack.attacker) | vars(attack) for attack in attacks]
    table = without_assets(pd.DataFrame(rows, columns=_ATTACK_COLUMNS), len(study.mapping.assets) > 0)
    table.loc[[attack.cost == 0 and attack.cost_bound > 0 for attack in attacks], ["shed_mw", "cost"]] = (
        np.nan
    )
    return table


def _ranking(assessment: Assessment, study: Study) -> pd.DataFrame:
    """Substations of one set share its cost, so what each costs alone settles their order."""
    series, targets, status = (
        study.series,
        study.problem.grid.targets,
        proof_status(assessment.solution.status),
    )
    cost_within = np.zeros((len(targets), len(series), len(study.problem.attackers)))
    cost_alone = np.zeros(len(targets))
    for step, exposure in assessment.by_step.items():
        cost_within[:, step] = exposure.cost_within.T
        cost_alone += series.weights[step] * exposure.cost_alone
    risk = np.array([series.expected_damage(damage) for damage in cost_within])
    table = pd.DataFrame(
        {
            "risk": risk,
            "cost_alone": cost_alone,
            "protected": targets.firewall_updated | assessment.solution.answers[0].plan.secured,
            "attackable": targets.attackable,
            "status": status,
        },
        index=study.mapping.sites.index,
    )
    if len(study.mapping.assets):
        table["is_asset"] = table.index.isin(study.mapping.assets.index)
    if status != "proven":
        for column in ("risk", "cost_alone"):
            table[column] = table[column].mask((table[column] == 0) & table["attackable"])
    rounded = np.round(risk / (risk.max(initial=0.0) or 1.0), _RANKING_DIGITS)
    return table.iloc[np.lexsort(-np.array([cost_alone, rounded]))]
