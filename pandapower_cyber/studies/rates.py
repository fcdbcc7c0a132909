"""The best plan for each rate of attacks, and the regret of keeping it at the others."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter.checks.attackers import check_total_rate
from ..adapter.checks.cells import NOT_NEGATIVE
from ..adapter.checks.findings import Findings
from ..model.attacker import Attacker, yearly_rate
from ..model.solution import Solution
from ..results.rates import RateSweep
from ..results.sites import sites_by_row
from ..solve import reoptimiser
from .keywords import AnyProfiles, CompareKeywords, Weights, refuse_unknown
from .plan_table import plan_table
from .study import Study

_WORST_FIRST = ("interrupted", "time_limit", "unproven", "optimal")


def sweep_attack_rate(
    net: pandapowerNet,
    factors: Iterable[float],
    attackers: Sequence[Attacker] | None = None,
    *,
    profiles: AnyProfiles | None = None,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[CompareKeywords],
) -> RateSweep:
    """Plan for attacks that are so many times as frequent, and find the firewalls that one regrets least.

    What one rate learns serves the others.

    Args:
        net: Any pandapower net. It is not changed.
        factors: Each multiplies every attacker's rate, such as `[0.1, 1, 10]`.
        attackers: As for `run_cyber_secure_opf`.
        profiles: As for `run_cyber_secure_timeseries`, or "controllers". By default the study is for one
            hour.
        time_steps: As for `run_cyber_secure_timeseries`.
        weights: As for `run_cyber_secure_timeseries`.
        **settings: The other keywords of `run_cyber_secure_opf`, except `method` and `dual_bound`.
            `time_limit` holds for each plan and for each regret.

    Returns:
        The plans, the regrets, the robust choice, and the factors at which each firewall is bought.

    Raises:
        InputError: The input has faults, or a factor makes the attacks last longer than the year.
    """
    refuse_unknown("sweep_attack_rate", settings, CompareKeywords)
    findings = Findings()
    given = list(factors) if isinstance(factors, Iterable) and not isinstance(factors, str) else []
    if not given:
        findings.refuse(f"factors is {factors!r}: give one or more numbers, such as [0.1, 1, 10].")
    rising = sorted({findings.number(f"factors[{at}]", one, NOT_NEGATIVE) for at, one in enumerate(given)})
    findings.raise_problems()
    study = Study.of(net, profiles, attackers, time_steps, weights, settings)
    check_total_rate(
        f"With the factor {rising[-1]:g}", study.problem.threatened(rising[-1]).attackers, findings
    )
    findings.raise_problems()
    return _sweep(study.feasible(), rising)


def _sweep(study: Study, factors: list[float]) -> RateSweep:
    problem, solver = study.problem, reoptimiser(study.series, study.options)
    solved: dict[tuple[tuple[int, ...], float], Solution] = {}

    def best_plans() -> Iterator[tuple[float, Study, Solution]]:
        for factor in factors:
            solution = solver.solve(problem.threatened(factor))
            solved[tuple(solution.answers[0].plan.secured.nonzero()[0].tolist()), factor] = solution
            yield factor, study.with_problem(problem.threatened(factor)), solution
            solver.restart_clock()

    with study.explaining():
        plans = plan_table("factor", best_plans())
    plans.insert(0, "attacks_per_year", plans.index * sum(map(yearly_rate, problem.attackers)))
    choices, statuses = list(dict.fromkeys(choice for choice, _ in solved)), set(plans["status"])
    # A choice's plan and its proof often hold for the next rate too.
    missing = [
        (choice, factor) for choice in choices for factor in plans.index if (choice, factor) not in solved
    ]
    with suppress(KeyboardInterrupt):
        while missing and "interrupted" not in statuses:
            choice, factor = missing[0]
            solution = solver.solve_behind(problem.threatened(factor), choice)
            statuses.add(solution.status)
            solved |= {} if solution.status == "interrupted" else {missing.pop(0): solution}
            solver.restart_clock()
    if missing or len(plans) < len(factors):
        statuses.add("interrupted")

    names = pd.Index(list(map(study.mapping.site_names, choices)), name="choice", tupleize_cols=False)
    cells = [
        [solved[one, at].total_cost if (one, at) in solved else np.nan for at in plans.index]
        for one in choices
    ]
    cost = pd.DataFrame(cells, names, plans.index)
    # Plans of equal cost differ by the solver's rounding.
    regret = (cost - cost.min()).mask(cost - cost.min() <= 1e-12 * cost.abs(), 0.0)
    worst = regret.max(axis="columns", skipna=False).dropna()
    sites = pd.Index(dict.fromkeys(site for choice in names for site in choice), name="site", dtype=object)
    firewalls = pd.DataFrame(
        {at: sites.isin(one) for at, one in zip(plans.index, sites_by_row(plans, "secured"), strict=True)},
        sites,
    )
    status: Any = min(statuses, key=_WORST_FIRST.index)
    robust = worst.index[worst.argmin()] if len(worst) else None
    return RateSweep(status, plans, regret, robust, firewalls.rename_axis(columns="factor"))
