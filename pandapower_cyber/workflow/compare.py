"""Plans side by side: by firewall budget, and by the measures that they may use."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .. import solve
from ..adapter import Mapping
from ..adapter.checks.cells import COUNT
from ..adapter.checks.findings import Findings
from ..adapter.write.translate import expected_attack_cost, plan_costs, solution_notes
from ..model.problem import Attacker, Options, Problem
from ..model.solution import Plan, Solution, risk_gap
from ..results.risk import expected_unserved_mwh, proof_status
from ..run import plain_opf, pose, solve_or_shed
from .keywords import CompareKeywords, Keywords, refuse_unknown

_Posed = tuple[Problem, Mapping]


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
    checked = checked_budgets(budgets)
    problem, mapping = pose(net, attackers, **settings)
    rising = rising_budgets(checked, problem)
    options = mapping.options
    solutions, problem, mapping = solve_or_shed(
        lambda posed: solve.sweep(posed, rising, options), problem, mapping
    )
    rows = _until_interrupted(zip(rising, solutions, strict=True))
    return _table("budget", rows, dict.fromkeys(rows, (problem, mapping)))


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
    strict, mapping = pose(net, attackers, **settings)
    plain = {"none": plain_opf(strict, mapping)}
    if mapping.settings.nminus1_cases is not None:
        grid = replace(strict.grid, branches=replace(strict.grid.branches, outages=()))
        plain = {"none": plain_opf(replace(strict, grid=grid), mapping), "N-1 only": plain["none"]}
    solutions = _until_interrupted(_measures(plain, mapping.options))
    secure = plain.get("N-1 only", plain["none"])
    table = _table("measures", solutions, {name: plain.get(name, secure)[1:] for name in solutions})
    table["status"] = [
        solution.status if name == "joint" else proof_status(solution.status)
        for name, solution in solutions.items()
    ]
    return table


def _until_interrupted(rows: Iterable[tuple[Any, Solution]]) -> dict[Any, Solution]:
    solutions = {}
    try:
        for label, solution in rows:
            solutions[label] = solution
            if solution.status == "interrupted":
                break
    except KeyboardInterrupt:  # before the next row had a plan
        if not solutions:
            raise
    return solutions


def _measures(
    plain: dict[str, tuple[Solution, Problem, Mapping]], options: Options
) -> Iterator[tuple[str, Solution]]:
    """A row for each plain dispatch, and the measures on top of the last."""

    def from_now() -> Options:
        return replace(options, started=time.monotonic())

    for row, (name, (opf, problem, _)) in enumerate(plain.items()):
        no_budget = replace(problem, max_firewall_updates=0)
        yield name, _after(opf, solve.choose_firewalls(no_budget, opf.plan, from_now() if row else options))
    firewalls = _after(opf, solve.choose_firewalls(problem, opf.plan, from_now()))
    yield "firewalls only", firewalls
    reserve = solve.solve(no_budget, from_now())
    yield "reserve only", reserve
    yield "firewalls, then reserve", _after(firewalls, _reserve_behind(firewalls.plan, problem, from_now()))
    yield (
        "reserve, then firewalls",
        _after(reserve, solve.choose_firewalls(problem, reserve.plan, from_now())),
    )
    yield "joint", solve.solve(problem, from_now())


def _after(first: Solution, second: Solution) -> Solution:
    """A second step is only as proven as the first."""
    status = first.status if second.status == "optimal" else second.status
    remarks = tuple(dict.fromkeys(first.remarks + second.remarks))
    return replace(second, status=status, remarks=remarks, no_attack_cost=first.no_attack_cost)


def _reserve_behind(plan: Plan, problem: Problem, options: Options) -> Solution:
    """The best dispatch and reserve, once this plan's firewalls are bought."""
    grid = problem.grid
    substations = replace(grid.substations, firewall_updated=grid.substations.firewall_updated | plan.secured)
    bought = replace(problem, grid=replace(grid, substations=substations), max_firewall_updates=0)
    solution, spent = solve.solve(bought, options), plan.costs(grid)["firewall"]
    return replace(
        solution,
        plan=replace(solution.plan, secured=plan.secured),
        total_cost=solution.total_cost + spent,
        lower_bound=solution.lower_bound + spent,
        upper_bound=solution.upper_bound + spent,
    )


def checked_budgets(budgets: Any) -> list[int | None]:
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


def rising_budgets(budgets: list[int | None], problem: Problem) -> list[int]:
    substations = problem.grid.substations
    unlimited = int((substations.attackable & ~substations.firewall_updated).sum())
    return sorted({unlimited if budget is None else budget for budget in budgets})


def _table(label: str, solutions: dict[Any, Solution], posed: dict[Any, _Posed]) -> pd.DataFrame:
    """`posed` has the problem that each row answers. They share their settings and the notes on the net."""
    rows = [_row(solution, *posed[row]) for row, solution in solutions.items()]
    _, mapping = next(reversed(posed.values()))
    table = pd.DataFrame(rows, index=pd.Index(list(solutions), name=label))
    table.attrs = {"settings": mapping.settings, "notes": (*_notes(label, solutions, posed), *mapping.notes)}
    table.attrs["no_attack_cost"] = next(reversed(solutions.values())).no_attack_cost
    return table


def _notes(label: str, solutions: dict[Any, Solution], posed: dict[Any, _Posed]) -> tuple[str, ...]:
    return merged_notes(
        label, {row: solution_notes(one, posed[row][0].grid, posed[row][1]) for row, one in solutions.items()}
    )


def merged_notes(label: str, notes_by_row: dict[Any, tuple[str, ...]]) -> tuple[str, ...]:
    """Each note once. One that holds for some rows only names them."""
    rows_by_note = defaultdict(list)
    for row, notes in notes_by_row.items():
        for note in notes:
            rows_by_note[note].append(repr(row))
    return tuple(
        note if len(rows) == len(notes_by_row) else f"With {label} {', '.join(rows)}: {note}"
        for note, rows in rows_by_note.items()
    )


def _row(solution: Solution, problem: Problem, mapping: Mapping) -> dict[str, Any]:
    plan, risk = solution.plan, solution.total_cost - solution.no_attack_cost
    bounds = solution.lower_bound, solution.upper_bound
    given_up = mapping.shedding_columns(plan.dispatch_mw) if mapping.settings.allow_shedding else {}
    totals = mapping.unit_frame(plan.dispatch_mw, **given_up).sum()
    return {
        "status": solution.status,
        "total_cost": solution.total_cost,
        "lower_bound": solution.lower_bound,
        "upper_bound": solution.upper_bound,
        **{f"{part}_cost": cost for part, cost in plan_costs(plan, problem.grid, mapping).items()},
        "expected_attack_cost": expected_attack_cost(solution, problem),
        "expected_unserved_mwh": expected_unserved_mwh(solution, problem),
        **{column: totals[column] for column in given_up},
        "reserve_mw": plan.reserve_mw.sum(),
        "firewalls": int(plan.secured.sum()),
        "secured_substations": mapping.substation_names(np.flatnonzero(plan.secured)),
        "risk_gap": risk_gap(*bounds, risk, solution.status) if problem.attackers else 0.0,
    }
