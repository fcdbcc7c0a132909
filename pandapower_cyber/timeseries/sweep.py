"""The budget curve over many time steps."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import pandas as pd
from pandapower import pandapowerNet

from ..model.problem import Attacker
from ..results.series import SeriesResult
from ..solve import sweep_series
from ..workflow.compare import checked_budgets, merged_notes, rising_budgets
from ..workflow.keywords import Keywords, refuse_unknown
from .run import ProfileFrames, Weights
from .study import Study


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
    checked = checked_budgets(budgets)
    study = Study.pose(net, profiles, attackers, time_steps, weights, dict(settings))
    rising = rising_budgets(checked, study.series.problem)
    with study.explaining():
        solutions = sweep_series(study.series, rising, study.options)
    results: dict[int, SeriesResult] = {}
    for budget, solution in zip(rising, solutions, strict=True):
        results[budget] = study.result(solution)
        if solution.status == "interrupted":
            break
    table = pd.DataFrame(map(_row, results.values()), index=pd.Index(list(results), name="budget"))
    table.attrs = {
        "settings": study.mapping.settings,
        "notes": merged_notes("budget", {budget: result.notes for budget, result in results.items()}),
        "n_steps": len(study.series),
        "no_attack_cost": min(result.no_attack_cost for result in results.values()),
    }
    return table


def _row(result: SeriesResult) -> dict[str, Any]:
    steps = result.steps
    return {
        **{name: getattr(result, name) for name in ("status", "total_cost", "lower_bound", "upper_bound")},
        **{f"{part}_cost": cost for part, cost in result.costs.items()},
        "expected_unserved_mwh": result.expected_unserved_mwh,
        **{
            column: float(steps["weight"].to_numpy() @ steps[column].to_numpy())
            for column in steps.filter(["shed_mw", "curtailed_mw", "reserve_mw"])
        },
        "firewalls": len(result.secured_substations),
        "secured_substations": result.secured_substations,
        "risk_gap": result.risk_gap,
    }
