"""Plans side by side: by firewall budget, and by the measures that they may use."""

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
from ..adapter.write.translate import plan_costs, solution_notes
from ..model.problem import Attacker, Options, Problem
from ..model.solution import Plan, Solution
from ..results.risk import expected_unserved_mwh, proof_status
from ..run import plain_opf, pose, solve_or_shed
from .keywords import CompareKeywords, Keywords, refuse_unknown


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
        **settings: Its other keywords, except `method` and `dual_bound`. `time_limit` holds for each budget.

    Returns:
        One row for each budget, in rising order, with the plan's status, bounds, costs, expected unserved
        energy and firewalls. After Ctrl-C the table ends with the budget that was interrupted.
    """
    refuse_unknown("sweep_firewall_budget", settings, Keywords)
    checked = _checked_budgets(budgets)
    problem, mapping = pose(net, attackers, **settings)
    substations = problem.grid.substations
    unlimited = int((substations.attackable & ~substations.firewall_updated).sum())
    rising = sorted({unlimited if budget is None else budget for budget in checked})
    options = mapping.settings.options
    solutions, problem, mapping = solve_or_shed(
        lambda posed: solve.sweep(posed, rising, options), problem, mapping
    )
    return _table("budget", _until_interrupted(zip(rising, solutions, strict=True)), problem, mapping)


def compare_measures(
    net: pandapowerNet, attackers: Sequence[Attacker] | None = None, **settings: Unpack[CompareKeywords]
) -> pd.DataFrame:
    """The joint plan beside no measures, each measure alone, and one chosen after the other.

    "Reserve" includes the dispatch that goes with it. Without it the dispatch is the plain OPF's.

    Args:
        net: Any pandapower net. It is not changed.
        attackers: As for `run_cyber_secure_opf`.
        **settings: Its other keywords, except `method` and `dual_bound`. `time_limit` holds for each row.

    Returns:
        The columns of `sweep_firewall_budget`, for the rows "none", "firewalls only", "reserve only",
        "firewalls, then reserve", "reserve, then firewalls" and "joint". The status "proven" means that
        each step was the best within the row's rules, and the bounds are those of its last step. Only
        "joint" can be "optimal". After Ctrl-C the table has the rows so far.
    """
    refuse_unknown("compare_measures", settings, CompareKeywords)
    opf, problem, mapping = plain_opf(*pose(net, attackers, **settings))
    solutions = _until_interrupted(_measures(problem, opf, mapping.settings.options))
    table = _table("measures", solutions, problem, mapping)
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


def _measures(problem: Problem, opf: Solution, options: Options) -> Iterator[tuple[str, Solution]]:
    no_budget = replace(problem, max_firewall_updates=0)
    yield "none", _after(opf, solve.choose_firewalls(no_budget, opf.plan, options))
    firewalls = _after(opf, solve.choose_firewalls(problem, opf.plan, options))
    yield "firewalls only", firewalls
    reserve = solve.solve(no_budget, options)
    yield "reserve only", reserve
    yield "firewalls, then reserve", _after(firewalls, _reserve_behind(firewalls.plan, problem, options))
    yield "reserve, then firewalls", _after(reserve, solve.choose_firewalls(problem, reserve.plan, options))
    yield "joint", solve.solve(problem, options)


def _after(first: Solution, second: Solution) -> Solution:
    """A second step is only as proven as the first."""
    status = first.status if second.status == "optimal" else second.status
    return replace(second, status=status, remarks=tuple(dict.fromkeys(first.remarks + second.remarks)))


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


def _table(label: str, solutions: dict[Any, Solution], problem: Problem, mapping: Mapping) -> pd.DataFrame:
    rows = [_row(solution, problem, mapping) for solution in solutions.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(solutions), name=label))
    table.attrs = {"settings": mapping.settings, "notes": _notes(label, solutions, problem, mapping)}
    return table


def _notes(label: str, solutions: dict[Any, Solution], problem: Problem, mapping: Mapping) -> tuple[str, ...]:
    """Each note once. One that holds for some rows only names them."""
    rows_by_note = defaultdict(list)
    for row, solution in solutions.items():
        for note in solution_notes(solution, problem.grid, mapping):
            rows_by_note[note].append(repr(row))
    notes = [
        note if len(rows) == len(solutions) else f"With {label} {', '.join(rows)}: {note}"
        for note, rows in rows_by_note.items()
    ]
    return (*notes, *mapping.notes)


def _row(solution: Solution, problem: Problem, mapping: Mapping) -> dict[str, Any]:
    plan = solution.plan
    pairs = zip(problem.attackers, solution.responses, strict=True)
    given_up = mapping.shedding_columns(plan.dispatch_mw) if mapping.settings.allow_shedding else {}
    totals = mapping.unit_frame(plan.dispatch_mw, **given_up).sum()
    return {
        "status": solution.status,
        "total_cost": solution.total_cost,
        "lower_bound": solution.lower_bound,
        "upper_bound": solution.upper_bound,
        **{f"{part}_cost": cost for part, cost in plan_costs(plan, problem.grid, mapping).items()},
        "expected_attack_cost": float(sum(attacker.probability * worst.cost for attacker, worst in pairs)),
        "expected_unserved_mwh": expected_unserved_mwh(solution, problem),
        **{column: totals[column] for column in given_up},
        "reserve_mw": plan.reserve_mw.sum(),
        "firewalls": int(plan.secured.sum()),
        "secured_substations": mapping.substation_names(np.flatnonzero(plan.secured)),
    }
