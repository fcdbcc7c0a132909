"""The cheapest plan under which no attack sheds more than a limit."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from pandapower import pandapowerNet

from ..adapter import write_results
from ..adapter.checks.wording import listed
from ..errors import InputError
from ..model.problem import Attacker
from ..model.solution import ShedLimitError
from ..results.result import Result
from ..results.series import SeriesResult
from ..solve import keep_shed_limit
from .keywords import AnyProfiles, CompareKeywords, Weights, refuse_unknown
from .plan import despite_ctrl_c
from .study import Study

_DIGITS = 6


def plan_for_shed_limit(
    net: pandapowerNet,
    max_shed_mw: float,
    attackers: Sequence[Attacker] | None = None,
    *,
    profiles: AnyProfiles | None = None,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[CompareKeywords],
) -> Result | SeriesResult:
    """Find the cheapest firewalls, dispatch and reserve under which no attack forces more load to be shed.

    The limit holds for every attack of every attacker in every step, so it needs no probability. The operator
    sheds as little as it can, whatever that costs. For one hour, the net's result tables are filled.

    Args:
        net: Any pandapower net. Only its result tables change.
        max_shed_mw: The limit. It is kept to within a millionth of the load.
        attackers: As for `run_cyber_secure_opf`. Their rates and timing do not count, and may be left out.
        profiles: As for `run_cyber_secure_timeseries`, or "controllers". By default the plan is for one hour.
        time_steps: As for `run_cyber_secure_timeseries`.
        weights: As for `run_cyber_secure_timeseries`. They weigh the steps' costs, and none may be 0.
        **settings: The other keywords of `run_cyber_secure_opf`, except `method`, `dual_bound` and
            `allow_shedding`.

    Returns:
        A result whose total has no term for attacks. Its attacks are those that shed most, and their `cost`
        is that load at the run's `value_of_lost_load`. `upper_bound` is infinite if the run ended before it
        had proven that its plan keeps the limit.

    Raises:
        InputError: The input has faults, or no plan keeps the limit. It then gives the lowest limit that can
            be kept, and the attack that forces it.
    """
    refuse_unknown("plan_for_shed_limit", settings, CompareKeywords)
    if max_shed_mw is None:
        raise InputError("max_shed_mw is empty: give the most load that an attack may shed, in MW.")
    study = Study.of(net, profiles, attackers, time_steps, weights, {**settings, "max_shed_mw": max_shed_mw})
    limit_mw = study.mapping.settings.max_shed_mw
    assert limit_mw is not None
    if study.profiles and len(idle := study.profiles.steps[study.series.weights == 0]):
        raise InputError(
            f"Step {listed(idle)} has a weight of 0: give it one, or leave it out of time_steps."
        )
    try:
        with study.explaining():
            solution = keep_shed_limit(study.series, limit_mw, study.options)
    except ShedLimitError as error:
        raise InputError(_why_not(study, limit_mw, error)) from None
    result = despite_ctrl_c(lambda: study.result(solution))
    study.log_new_notes(result.notes)
    if isinstance(result, Result):
        despite_ctrl_c(lambda: write_results(net, result))
    return result


def _why_not(study: Study, limit_mw: float, error: ShedLimitError) -> str:
    answers, settings = error.best.answers, study.mapping.settings
    places = [(step, index) for step in range(len(answers)) for index in range(len(settings.attackers))]
    step, index = max(places, key=lambda place: answers[place[0]].responses[place[1]].cost)
    attack, attacker = answers[step].responses[index].attack, settings.attackers[index]
    lowest = f"is {_rounded_up(error.kept_mw)} MW"
    if error.least_mw < error.kept_mw:
        lowest = f"lies between {error.least_mw:,.6g} and {_rounded_up(error.kept_mw)} MW"
    who = f"attacker {index + 1}" + (f" ({attacker.name})" if attacker.name else "")
    when = f" in step {study.profiles.steps[step]}" if study.profiles else ""
    opened = [
        study.mapping.origins.element(*branch) for branch in study.mapping.branches[list(attack.opened)]
    ]
    breached = listed(map(repr, study.mapping.site_names(attack.breached))) or "nothing"
    has_budget = settings.max_firewall_updates is not None or settings.max_investment is not None
    cure = "Raise max_shed_mw" + (
        ", or the budget." if has_budget and not attacker.bypasses_firewall else "."
    )
    return (
        f"No plan keeps the load shed within {limit_mw:,g} MW. The lowest limit that can be kept {lowest}: "
        f"on the plan that sheds least, {who} breaches {breached} "
        f"and opens {listed(opened) or 'no branch'}{when}. {cure}"
    )


def _rounded_up(mw: float) -> str:
    """So that it can be given as the limit. What a proof's slack adds is within the limit's tolerance."""
    unit = 10.0 ** (math.floor(math.log10(mw)) + 1 - _DIGITS)
    return f"{math.ceil(mw / unit - 0.1) * unit:.{_DIGITS}g}"
