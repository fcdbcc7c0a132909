"""Set a plan beside having none, in years and money invested."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..adapter.read.firewall_prices import annuity
from ..model.arrays import Floats
from ..model.attacker import HOURS_PER_YEAR, yearly_rate
from ..model.solution import SUM_ROUNDING, Solution
from ..results.appraisal import Appraisal
from ..solve import estimate_break_even
from ..solve.certify.goal import Goal
from .study import Study

if TYPE_CHECKING:
    from ..solve.benders.reoptimiser import Reoptimiser


def appraise(study: Study, solution: Solution, solver: "Reoptimiser") -> Appraisal:
    series, settings, share = study.series, study.mapping.settings, Goal.of(study.options).risk_gap
    is_idle = solution.total_cost - solution.no_attack_cost <= 0 or not settings.attackers
    plain = solution if is_idle and solution.status == "optimal" else solver.expose(study.problem)
    is_proven = all(answer.is_resolved(share) for one in (plain, solution) for answer in one.answers)
    (damage_before, shed_before), (damage, shed) = _worst_attacks(plain), _worst_attacks(solution)
    hours = np.array([attacker.outage_hours for attacker in settings.attackers])

    def present_value(before: float, after: float) -> float:
        saving = 0.0 if abs(before - after) <= 100 * SUM_ROUNDING * abs(after) else before - after
        return float(HOURS_PER_YEAR * saving / annuity(settings.discount_rate, settings.lifetime_years))

    rate = math.nan
    if (
        solution.status == "optimal"
        and plain.status != "interrupted"
        and not solution.answers[0].plan.secured.any()
    ):
        rate = _break_even(study, damage @ [attacker.probability for attacker in settings.attackers])
    return Appraisal(
        is_proven=is_proven,
        loss_before_per_year=HOURS_PER_YEAR * series.expected_damage(damage_before),
        loss_after_per_year=HOURS_PER_YEAR * series.expected_damage(damage),
        shed_before_mw=float(shed_before.max(initial=0.0)),
        shed_after_mw=float(shed.max(initial=0.0)),
        unserved_before_mwh=float((hours * shed_before).max(initial=0.0)),
        unserved_after_mwh=float((hours * shed).max(initial=0.0)),
        net_benefit=present_value(plain.total_cost, solution.total_cost) if is_proven else math.nan,
        net_benefit_bounds=(
            present_value(plain.total_cost, solution.upper_bound),
            present_value(plain.upper_bound, solution.total_cost),
        ),
        break_even_attacks_per_year=rate,
    )


def _worst_attacks(solution: Solution) -> tuple[Floats, Floats]:
    """By step and attacker, the cost and the load shed."""
    responses = [answer.responses for answer in solution.answers]
    cost = np.array([[one.cost for one in step] for step in responses])
    return cost, np.array([[one.shed_mw.sum() for one in step] for step in responses])


def _break_even(study: Study, risk: Floats) -> float:
    problem = study.problem
    if not problem.budget.most(problem.grid.targets) or not problem.likelihood:
        return math.nan
    if all(attacker.bypasses_firewall or not attacker.probability for attacker in problem.attackers):
        return math.inf
    factor = estimate_break_even(study.series, risk, replace(study.options, progress=False))
    return factor * sum(map(yearly_rate, problem.attackers))
