"""The best plan for each firewall budget, for one hour and for many steps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack, get_args

import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..adapter.checks.cells import COUNT, NOT_NEGATIVE, shown
from ..adapter.checks.findings import Findings
from ..model.problem import Attacker
from .keywords import CompareKeywords, Keywords, ProfileFrames, Weights, refuse_unknown
from .plan_table import plan_table
from .study import Study

Unit = Literal["count", "investment"]


def sweep_firewall_budget(
    net: pandapowerNet,
    budgets: Iterable[float | None],
    attackers: Sequence[Attacker] | None = None,
    *,
    unit: Unit = "count",
    **settings: Unpack[CompareKeywords],
) -> pd.DataFrame:
    """The best plan for each budget, in firewalls or in money. What one budget learns serves the others.

    Args:
        net: Any pandapower net. It is not changed.
        budgets: Values of `max_firewall_updates`, such as `range(11)`, or of `max_investment`. None stands
            for all substations that can still be updated.
        attackers: As for `run_cyber_secure_opf`.
        unit: "count" or "investment": which of the two the budgets are. The other may be held fixed.
        **settings: Its other keywords, except `method` and `dual_bound`. `time_limit` holds for each budget:
            the first counts from the start of the call, and each further one from the end of the one before.

    Returns:
        One row for each budget, in rising order. After Ctrl-C it ends with the budget that was interrupted.
        `status`, `total_cost`, `lower_bound`, `upper_bound` and `risk_gap` are as in a `Result`, and so
        are `settings`, `notes` and `no_attack_cost` in `attrs`. `dispatch_cost`, `reserve_cost`,
        `firewall_cost` and `expected_attack_cost` are the parts of `total_cost`. `reserve_mw`, `firewalls`
        and `secured_substations` are what the plan buys. `expected_unserved_mwh` is the load shed in each
        attacker's worst attack, weighted by its probability, and NaN if time ran out before any search. It
        leaves out what `allow_shedding` gives up before any attack, which is in `shedding_cost`, `shed_mw`
        and `curtailed_mw`. If any substation has an `investment`, so has the table.
    """
    checked, keywords = _checked("sweep_firewall_budget", budgets, unit, settings)
    return _sweep(Study.of_hour(net, attackers, keywords), checked, unit)


def sweep_firewall_budget_timeseries(
    net: pandapowerNet,
    budgets: Iterable[float | None],
    profiles: ProfileFrames | None = None,
    attackers: Sequence[Attacker] | None = None,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    unit: Unit = "count",
    **settings: Unpack[CompareKeywords],
) -> pd.DataFrame:
    """The best plan for all steps, for each budget.

    Args:
        net: Any pandapower net. It is not changed.
        budgets: As for `sweep_firewall_budget`.
        profiles: As for `run_cyber_secure_timeseries`.
        attackers: As for `run_cyber_secure_timeseries`.
        time_steps: As for `run_cyber_secure_timeseries`.
        weights: As for `run_cyber_secure_timeseries`.
        unit: As for `sweep_firewall_budget`.
        **settings: As for `sweep_firewall_budget`. `time_limit` holds for each budget.

    Returns:
        The table of `sweep_firewall_budget`. Each figure is a mean over the steps, by their weights.

    Raises:
        InputError: The input has faults, or a step cannot be served and `allow_shedding` is off.
    """
    checked, keywords = _checked("sweep_firewall_budget_timeseries", budgets, unit, settings)
    return _sweep(Study.of_series(net, profiles, attackers, time_steps, weights, keywords), checked, unit)


def _sweep(study: Study, budgets: list[Any], unit: Unit) -> pd.DataFrame:
    study, targets = study.feasible(), study.problem.grid.targets
    name, unlimited = "max_firewall_updates", int(targets.purchasable.sum())
    if unit == "investment":
        name, unlimited = "max_investment", targets.investment[targets.purchasable].sum().item()
        settings = replace(study.mapping.settings, max_investment=None)
        study = replace(study, mapping=replace(study.mapping, settings=settings))
    rising: list[Any] = sorted({unlimited if budget is None else budget for budget in budgets})
    variants = [replace(study.problem, **dict[str, Any]({name: budget})) for budget in rising]
    with study.explaining():
        solutions = solve.sweep(study.series, variants, study.options)
        table = plan_table(
            "budget", ((one, study, best) for one, best in zip(rising, solutions, strict=True))
        )
    table.attrs["unit"] = unit
    return table


def _checked(function: str, budgets: Any, unit: Any, settings: Any) -> tuple[list[Any], dict[str, Any]]:
    """The budgets, and keywords under which the net is checked for them."""
    findings, is_money = Findings(), unit == "investment"
    refuse_unknown(function, settings, CompareKeywords if is_money else Keywords)
    given = list(budgets) if isinstance(budgets, Iterable) and not isinstance(budgets, str) else []
    if unit not in get_args(Unit):
        findings.refuse(f"unit is {shown(unit)}: give 'count' or 'investment'.")
    if is_money and settings.get("max_investment") is not None:
        findings.refuse("With unit='investment' the budgets take the place of max_investment: leave it out.")
    if not given:
        what = "sums of money" if is_money else "numbers of firewalls, such as range(11)"
        findings.refuse(f"budgets is {budgets!r}: give one or more {what}.")
    kind, allowed = (float, NOT_NEGATIVE) if is_money else (int, COUNT)
    checked = [
        None if budget is None else kind(findings.number(f"budgets[{at}]", budget, allowed))
        for at, budget in enumerate(given)
    ]
    findings.raise_problems()
    return checked, {**settings, **({"max_investment": 0.0} if is_money else {})}
