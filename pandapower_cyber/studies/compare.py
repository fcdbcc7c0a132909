"""Plans side by side, by the measures that they may use."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Unpack

import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..model.problem import Attacker, Options
from ..model.solution import Solution
from ..results.risk import proof_status
from .keywords import CompareKeywords, refuse_unknown
from .plan_table import plan_table
from .study import Study


def compare_measures(
    net: pandapowerNet, attackers: Sequence[Attacker] | None = None, **settings: Unpack[CompareKeywords]
) -> pd.DataFrame:
    """The joint plan beside no measures, each measure alone, and one chosen after the other.

    "Reserve" includes the dispatch that goes with it. Without it the dispatch is the plain OPF's.

    Args:
        net: Any pandapower net. It is not changed.
        attackers: As for `run_cyber_secure_opf`.
        **settings: Its other keywords, except `method` and `dual_bound`. `time_limit` holds for each row:
            the first counts from the start of the call, and each further one from the end of the one before.

    Returns:
        The columns of `sweep_firewall_budget`, for the rows "none", "firewalls only", "reserve only",
        "firewalls, then reserve", "reserve, then firewalls" and "joint". The status "proven" means that
        each step was the best within the row's rules, and the bounds are those of its last step. Only
        "joint" can be "optimal". After Ctrl-C the table has the rows so far.

        With `nminus1_cases`, "none" still disregards them, and is followed by "N-1 only": the cheapest
        dispatch that withstands them, with no other measure. All further rows withstand them too.
    """
    refuse_unknown("compare_measures", settings, CompareKeywords)
    strict = Study.of_hour(net, attackers, settings)
    studies = {"none": strict.feasible()}
    if strict.mapping.settings.nminus1_cases is not None:
        grid = replace(strict.problem.grid, branches=replace(strict.problem.grid.branches, outages=()))
        unsecured = strict.with_problem(replace(strict.problem, grid=grid)).feasible()
        studies = {"none": unsecured, "N-1 only": studies["none"]}
    table = plan_table("measures", _measures(studies))
    table["status"] = [
        status if name == "joint" else proof_status(status) for name, status in table["status"].items()
    ]
    return table


def _measures(studies: dict[str, Study]) -> Iterator[tuple[str, Study, Solution]]:
    """A row for each plain dispatch, and the measures on top of the last."""

    def from_now() -> Options:
        return replace(study.options, started=time.monotonic())

    for row, (name, study) in enumerate(studies.items()):
        opf, problem = study.cheapest_dispatch(), study.problem
        no_budget = replace(problem, max_firewall_updates=0)
        yield (
            name,
            study,
            _after(opf, solve.choose_firewalls(no_budget, opf.plan, from_now() if row else study.options)),
        )
    firewalls = _after(opf, solve.choose_firewalls(problem, opf.plan, from_now()))
    yield "firewalls only", study, firewalls
    bought = firewalls.plan.secured.nonzero()[0].tolist()
    reserve = solve.solve(no_budget, from_now())
    yield "reserve only", study, reserve
    yield (
        "firewalls, then reserve",
        study,
        _after(firewalls, solve.reoptimiser(problem, from_now()).solve_behind(problem, bought)),
    )
    yield (
        "reserve, then firewalls",
        study,
        _after(reserve, solve.choose_firewalls(problem, reserve.plan, from_now())),
    )
    yield "joint", study, solve.solve(problem, from_now())


def _after(first: Solution, second: Solution) -> Solution:
    """A second step is only as proven as the first."""
    status = first.status if second.status == "optimal" else second.status
    remarks = tuple(dict.fromkeys(first.remarks + second.remarks))
    return replace(second, status=status, remarks=remarks, no_attack_cost=first.no_attack_cost)
