"""Today's risk over many time steps."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
from pandapower import pandapowerNet

from ..model.problem import Attacker
from ..model.solution import SeriesSolution
from ..results.risk import proof_status
from ..results.series_risk import SeriesRiskAssessment
from ..solve.control.bounds import Candidate
from ..workflow.assess import ranked_substations
from ..workflow.keywords import Keywords, refuse_unknown
from .plain import plain_answers
from .run import ProfileFrames, Weights
from .study import Study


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
    from ..solve.auto.review import review_exposure  # loads the solvers

    refuse_unknown("assess_cyber_risk_timeseries", settings, Keywords)
    started = time.monotonic()
    study = Study.pose(net, profiles, attackers, time_steps, weights, dict(settings))
    series, substations = study.series, study.series.problem.grid.substations
    with study.explaining():
        answers = plain_answers(series, study.options)
    review = review_exposure(series, answers, study.options)

    cost_within = np.zeros((len(substations), len(series), len(series.problem.attackers)))
    cost_alone, n_proven = np.zeros(len(substations)), 0
    for step, exposure in review.by_step.items():
        answers[step], cost_within[:, step] = exposure.answer, exposure.cost_within.T
        cost_alone += series.weights[step] * exposure.cost_alone
        n_proven += exposure.is_proven
    is_proven, found = n_proven == len(series), Candidate.of(series, answers)
    status = proof_status("optimal" if is_proven else review.ending)
    result = study.result(
        SeriesSolution(
            status="unproven" if is_proven else review.ending,
            answers=found.answers,
            total_cost=found.cost,
            lower_bound=-math.inf,
            upper_bound=found.upper_bound,
            history=(),
            statistics={"seconds_total": time.monotonic() - started},
            remarks=() if is_proven else (f"Proven in {n_proven:,} of the {len(series):,} steps.",),
            no_attack_cost=float(series.weights @ [answer.running_cost for answer in answers]),
        )
    )
    risk = np.array([series.expected_damage(damage) for damage in cost_within])
    ranking = ranked_substations(risk, cost_alone, substations.firewall_updated, study.mapping, status)
    if np.isnan(result.expected_unserved_mwh):
        ranking = ranking.assign(risk_found=ranking["risk"], risk=np.nan, cost_alone=np.nan)
    return SeriesRiskAssessment(
        status=status,
        total_cost=found.cost,
        lower_bound=found.cost,
        upper_bound=found.upper_bound,
        expected_unserved_mwh=result.expected_unserved_mwh,
        substations=ranking,
        result=result,
    )
