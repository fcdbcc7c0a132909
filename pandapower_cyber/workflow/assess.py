"""What the attackers can do to one given plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..adapter import Mapping, to_attack_result, to_result
from ..adapter.checks.arguments import DEFAULT_THREAT, read_attackers
from ..adapter.checks.cells import Range, shown
from ..adapter.checks.findings import Findings
from ..adapter.read.convert import widen
from ..model.arrays import Bools, Floats
from ..model.problem import Attacker, Problem
from ..model.solution import Assessment
from ..results.result import AttackResult, Result
from ..results.risk import RiskAssessment, expected_unserved_mwh, proof_status
from ..run import plain_opf, pose, with_bottlenecks
from .given_plan import plan_of_net, plan_of_result
from .keywords import Keywords, refuse_unknown

_FROM_RESULT = (
    "firewall_cost",
    "value_of_lost_load",
    "reserve_cost_ratio",
    "switching",
    "allow_shedding",
    "nminus1_cases",
)
_AT_LEAST_ONE = Range("a whole number of at least 1", low=1, whole=True)
_RANKING_DIGITS = 9  # risks that agree this far differ by the solver's rounding only
_ATTACK_COLUMNS = ["name", "probability", "breached_substations", "opened_branches", "shed_mw", "cost"]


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
        problem, mapping = pose(net, threat, plan, **{**inherited, **settings})
        if attackers is None:
            mapping = _note_other_threat(net, mapping)
        given, mapping = plan_of_result(plan, problem.grid, mapping), with_bottlenecks(mapping)
    elif plan == "net":
        problem, mapping = pose(net, attackers, **settings)
        if mapping.settings.allow_shedding:  # a set point may lie below its unit's minimum
            problem, mapping = widen(problem, mapping)
        given, mapping = plan_of_net(net, problem.grid, mapping), with_bottlenecks(mapping)
    else:
        opf, problem, mapping = plain_opf(*pose(net, attackers, **settings))
        given = opf.plan
    return _describe(solve.assess(problem, given, mapping.options, k), problem, mapping)


def _note_other_threat(net: pandapowerNet, mapping: Mapping) -> Mapping:
    own = read_attackers(net, Findings())
    if own is DEFAULT_THREAT or own == mapping.settings.attackers:
        return mapping
    note = "The attackers are the result's, which differ from net.cyber_attacker. Pass attackers to choose."
    return replace(mapping, notes=(note, *mapping.notes))


def _describe(assessment: Assessment, problem: Problem, mapping: Mapping) -> RiskAssessment:
    solution = assessment.solution
    status = proof_status(solution.status)
    result = to_result(solution, problem, mapping)
    responses = tuple(
        tuple(to_attack_result(attacker, response, problem.grid, mapping) for response in worst)
        for attacker, worst in zip(problem.attackers, assessment.worst_sets, strict=True)
    )
    ranks = [(attacker, rank + 1) for attacker, worst in enumerate(responses) for rank in range(len(worst))]
    ranked = [attack for worst in responses for attack in worst]
    return RiskAssessment(
        status=status,
        total_cost=result.total_cost,
        lower_bound=result.lower_bound,
        upper_bound=result.upper_bound,
        expected_unserved_mwh=expected_unserved_mwh(solution, problem),
        attacks=_attack_table(result.attacks).assign(status=status).rename_axis("attacker"),
        worst_sets=_attack_table(ranked)
        .assign(status=status)
        .set_axis(pd.MultiIndex.from_tuples(ranks, names=["attacker", "rank"])),
        substations=_ranking(assessment, problem, mapping),
        responses=responses,
        # An assessment bounds this plan's cost, and proves nothing about other plans.
        result=replace(
            result,
            status="unproven" if solution.status == "optimal" else solution.status,
            lower_bound=-math.inf,
            history=result.history.assign(lower_bound=-math.inf),
        ),
    )


def _attack_table(attacks: Sequence[AttackResult]) -> pd.DataFrame:
    rows = [vars(attack.attacker) | vars(attack) for attack in attacks]
    table = pd.DataFrame(rows, columns=_ATTACK_COLUMNS)
    table.loc[[attack.cost == 0 and attack.cost_bound > 0 for attack in attacks], ["shed_mw", "cost"]] = (
        np.nan
    )
    return table


def _ranking(assessment: Assessment, problem: Problem, mapping: Mapping) -> pd.DataFrame:
    substations = problem.grid.substations
    probability = np.array([attacker.probability for attacker in problem.attackers])
    risk = probability @ assessment.cost_within.reshape(len(probability), len(substations))
    protected = substations.firewall_updated | assessment.solution.plan.secured
    return ranked_substations(
        risk, assessment.cost_alone, protected, mapping, proof_status(assessment.solution.status)
    )


def ranked_substations(
    risk: Floats, cost_alone: Floats, protected: Bools, mapping: Mapping, status: str
) -> pd.DataFrame:
    """Substations of one set share its cost, so what each costs alone settles their order."""
    table = pd.DataFrame(
        {
            "risk": risk,
            "cost_alone": cost_alone,
            "protected": protected,
            "attackable": mapping.substations["attackable"].to_numpy(),
            "status": status,
        },
        index=mapping.substations.index,
    )
    if status != "proven":
        for column in ("risk", "cost_alone"):
            table[column] = table[column].mask((table[column] == 0) & table["attackable"])
    rounded = np.round(risk / (risk.max(initial=0.0) or 1.0), _RANKING_DIGITS)
    return table.iloc[np.lexsort(-np.array([cost_alone, rounded]))]
