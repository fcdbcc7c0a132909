"""The best plan for each firewall budget, for one hour and for many steps."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..adapter.checks.cells import COUNT
from ..adapter.checks.findings import Findings
from ..model.problem import Attacker
from .keywords import Keywords, ProfileFrames, Weights, refuse_unknown
from .plan_table import plan_table
from .study import Study


def sweep_firewall_budget(
    net: pandapowerNet,
    budgets: Iterable[int | None],
    attackers: Sequence[Attacker] | None = None,
    **settings: Unpack[Keywords],
) -> pd.DataFrame:
    """The best plan for each number of firewall updates. What one budget learns serves the others.

    Args:
        net: Any pandapower net. It is not changed.
        budgets: Values of `max_firewall_updates`, such as `range(11)`. None stands for all substations
            that can still be updated.
        attackers: As for `run_cyber_secure_opf`.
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
        and `curtailed_mw`.
    """
    refuse_unknown("sweep_firewall_budget", settings, Keywords)
    checked = _checked_budgets(budgets)
    return _sweep(Study.of_hour(net, attackers, settings), checked)


def sweep_firewall_budget_timeseries(
    net: pandapowerNet,
    budgets: Iterable[int | None],
    profiles: ProfileFrames | None = None,
    attackers: Sequence[Attacker] | None = None,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[Keywords],
) -> pd.DataFrame:
    """The best plan for all steps, for each number of firewall updates.

    Args:
        net: Any pandapower net. It is not changed.
        budgets: As for `sweep_firewall_budget`.
        profiles: As for `run_cyber_secure_timeseries`.
        attackers: As for `run_cyber_secure_timeseries`.
        time_steps: As for `run_cyber_secure_timeseries`.
        weights: As for `run_cyber_secure_timeseries`.
        **settings: As for `sweep_firewall_budget`. `time_limit` holds for each budget.

    Returns:
        The table of `sweep_firewall_budget`. Each figure is a mean over the steps, by their weights.

    Raises:
        InputError: The input has faults, or a step cannot be served and `allow_shedding` is off.
    """
    refuse_unknown("sweep_firewall_budget_timeseries", settings, Keywords)
    checked = _checked_budgets(budgets)
    study = Study.of_series(net, profiles, attackers, time_steps, weights, settings)
    table = _sweep(study, checked)
    table.attrs["n_steps"] = len(study.series)
    return table


def _sweep(study: Study, budgets: list[int | None]) -> pd.DataFrame:
    study, targets = study.feasible(), study.problem.grid.targets
    unlimited = int((targets.attackable & ~targets.firewall_updated).sum())
    rising = sorted({unlimited if budget is None else budget for budget in budgets})
    with study.explaining():
        solutions = solve.sweep(study.series, rising, study.options)
    return plan_table("budget", ((budget, study, one) for budget, one in zip(rising, solutions, strict=True)))


def _checked_budgets(budgets: Any) -> list[int | None]:
    findings = Findings()
    given = list(budgets) if isinstance(budgets, Iterable) and not isinstance(budgets, str) else []
    if not given:
        findings.refuse(f"budgets is {budgets!r}: give one or more numbers of firewalls, such as range(11).")
    checked = [
        None if budget is None else int(findings.number(f"budgets[{at}]", budget, COUNT))
        for at, budget in enumerate(given)
    ]
    findings.raise_problems()
    return checked
