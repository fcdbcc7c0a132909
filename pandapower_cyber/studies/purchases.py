"""In which order to buy a plan's firewalls."""

import math
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter.checks.cells import POSITIVE
from ..adapter.checks.findings import Findings
from ..adapter.checks.wording import listed
from ..model.attacker import HOURS_PER_YEAR
from ..model.budget import Budget
from ..model.solution import SUM_ROUNDING, Solution
from ..results.result import Result
from ..results.risk import proof_status
from ..results.series import SeriesResult
from ..results.summary import whole_money
from ..solve import reoptimiser
from ..solve.certify.goal import Goal
from .planned import EffortKeywords, settings_of, study_of
from .study import Study

_GREEDY = (
    "The order is greedy: each next firewall saves most for its price, given those before it. Only the "
    "whole set is the plan's, and a first part of it need not be the best for its money."
)


def order_purchases(
    net: pandapowerNet,
    result: Result | SeriesResult,
    max_investment_per_year: float | None = None,
    **settings: Unpack[EffortKeywords],
) -> pd.DataFrame:
    """Order a plan's own firewalls: each next is the one that saves most for its price. That is greedy.

    After each purchase, the dispatch and the reserve are the best for the firewalls so far. The price is the
    investment, or the `firewall_cost` if one of the firewalls has none.

    Args:
        net: The net that the plan was made for. It is not changed.
        result: What `run_cyber_secure_opf` or `run_cyber_secure_timeseries` returns.
        max_investment_per_year: A purchase that would exceed this waits for the next year. What a year leaves
            unspent lapses. By default all are in year 1.
        **settings: `time_limit`, `n_jobs` and `progress`; by default those of the result. The limit holds for
            each row.

    Returns:
        A row for each `purchase`, after row 0 for none: its `site`, `investment` and `year`, and the `risk`
        that remains. That is what the attackers add to the cost of an hour, with the reserve and the dearer
        dispatch but without the firewalls' price. `risk_per_year` is 8,760 times that. `saving_per_year` is
        by how much the row lowers it: in row 0, what dispatch and reserve save alone. `status` is "proven" if
        the row's worst attacks are. After Ctrl-C the table has the rows so far. `attrs` has `settings` and
        `notes`.

    Raises:
        InputError: The result was made for another net, or a purchase does not fit into any year.
    """
    study, planned = study_of(net, result, settings_of("order_purchases", result, settings))
    secured = np.flatnonzero(planned[0].plan.secured).tolist()
    investment = study.mapping.sites.reindex(columns=["investment"])["investment"]
    cap = _checked_cap(max_investment_per_year, investment.iloc[secured])
    prices = investment if investment.iloc[secured].notna().all() else study.mapping.sites["firewall_cost"]

    rows: list[dict[str, Any]] = []
    year, this_year, targets = 1, list[int](), study.problem.grid.targets
    try:
        for site, before, cost, solution in _greedy(study, secured, prices.tolist()):
            row: dict[str, Any] = {"site": None, "investment": 0.0, "year": 0}
            if site is not None:
                this_year.append(site)
                if not cap.allows(targets, this_year):
                    year, this_year = year + 1, [site]
                row = {"site": investment.index[site], "investment": investment.iloc[site], "year": year}
            if any(any(answer.is_unknown) for answer in solution.answers):
                cost = math.nan
            risk = max(cost - solution.no_attack_cost, 0.0)
            yearly = {
                "risk_per_year": HOURS_PER_YEAR * risk,
                "saving_per_year": HOURS_PER_YEAR * (before - cost),
            }
            rows.append(row | {"risk": risk, **yearly, "status": proof_status(solution.status)})
    except KeyboardInterrupt:
        if not rows:
            raise
        rows[-1]["status"] = "interrupted"
    table = pd.DataFrame(rows).rename_axis("purchase")
    table.attrs = {
        "settings": study.mapping.settings,
        "notes": (_GREEDY, *(study.profiles.notes if study.profiles else ())),
    }
    return table


def _checked_cap(given: Any, investment: pd.Series) -> Budget:
    if given is None:
        return Budget()
    findings = Findings()
    cap = findings.number("max_investment_per_year", given, POSITIVE)
    if investment.hasnans:
        findings.refuse(
            "max_investment_per_year needs an investment for "
            f"{listed(map(repr, investment.index[investment.isna()]))}: give one in net.cyber_substation or "
            "as firewall_investment, and plan again."
        )
    if 0 < cap < investment.max():
        findings.refuse(
            f"max_investment_per_year is {whole_money(cap)}, but {investment.idxmax()!r} alone costs "
            f"{whole_money(investment.max())}: raise it to that."
        )
    findings.raise_problems()
    return Budget(money=cap)


def _greedy(
    study: Study, sites: list[int], prices: list[float]
) -> Iterator[tuple[int | None, float, float, Solution]]:
    """Each purchase, with the cost before and after it, which holds no firewall's price."""
    problem, solver, bought = study.problem, reoptimiser(study.series, study.options), list[int]()

    def solved(firewalls: list[int]) -> Solution:
        solution = solver.solve(problem.behind(firewalls))
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    def worth(site: int, saving: float) -> float:
        saving *= saving > 100 * SUM_ROUNDING * abs(current.total_cost)
        return saving and (saving / prices[site] if prices[site] else math.inf)

    current, plain = solved([]), solver.expose(problem)
    is_known = all(answer.is_resolved(Goal.of(study.options).risk_gap) for answer in plain.answers)
    yield (
        None,
        max(plain.total_cost, current.total_cost) if is_known else math.nan,
        current.total_cost,
        current,
    )
    while left := [site for site in sites if site not in bought]:
        solver.restart_clock()
        # The logic cuts bound what each can save, so only a few need a solve.
        most = {
            site: worth(site, current.lower_bound - solver.least_cost(problem, [*bought, site]))
            for site in left
        }
        tried: list[tuple[float, int, Solution]] = []
        for site in sorted(left, key=lambda one: (-most[one], prices[one])):
            if tried and max(gain for gain, _, _ in tried) >= most[site]:
                break
            solution = solved([*bought, site])
            tried.append((worth(site, current.total_cost - solution.total_cost), site, solution))
        _, site, solution = max(tried, key=lambda one: one[0])
        bought.append(site)
        yield site, max(current.total_cost, solution.total_cost), solution.total_cost, solution
        current = solution
