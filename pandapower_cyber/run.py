"""The main call: validate, convert, solve, write."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from pandapower import pandapowerNet

from .adapter import Mapping, convert, convert_as_planned, to_result, write_results
from .adapter.read.convert import widen
from .adapter.write.shortfall import describe_shortfall
from .errors import InputError
from .model.problem import Attacker, Method, Problem, Switching
from .model.solution import InfeasibleDispatchError, Solution
from .results.result import Result
from .results.settings import Nminus1Cases, Settings
from .solve import solve

logger = logging.getLogger(__name__)

T = TypeVar("T")


def run_cyber_secure_opf(
    net: pandapowerNet,
    attackers: Sequence[Attacker] | None = None,
    *,
    max_firewall_updates: int | None = Settings.max_firewall_updates,
    firewall_cost: float = Settings.firewall_cost,
    value_of_lost_load: float = Settings.value_of_lost_load,
    reserve_cost_ratio: float = Settings.reserve_cost_ratio,
    switching: Switching = Settings.switching,
    method: Method = Settings.method,
    solver: str = Settings.solver,
    gap: float = Settings.gap,
    risk_gap: float | None = Settings.risk_gap,
    time_limit: float | None = Settings.time_limit,
    n_jobs: int | None = Settings.n_jobs,
    progress: bool | None = Settings.progress,
    dual_bound: float | None = Settings.dual_bound,
    allow_shedding: bool = Settings.allow_shedding,
    nminus1_cases: Nminus1Cases = Settings.nminus1_cases,
) -> Result:
    """Choose the firewall updates, dispatch and reserve with the lowest expected cost, for one hour.

    Fills the `net.res_cyber_*` tables with the plan and its worst attacks, and `net.res_bus`, `net.res_line`
    and the other standard tables with the DC state before any attack.

    Args:
        net: Any pandapower net. Only its result tables change.
        attackers: The threat; `[]` for none. By default the rows of `net.cyber_attacker`, or without any, one
            basic and one advanced attacker, each with 2 substations and probability 0.005.
        max_firewall_updates: How many firewalls the plan may update; by default any number.
        firewall_cost: The cost of one update, for substations without their own.
        value_of_lost_load: The cost of one MWh not served, for loads without their own.
        reserve_cost_ratio: The reserve price as a share of marginal cost, for units without their own.
        switching: "selective" lets an attacker open any subset of the branches at a breached substation;
            with "all" it opens every one.
        method: "auto", or "textbook" for the published algorithm, which is far slower.
        solver: The name of a MILP solver that Pyomo can run. The LPs of "auto" always use HiGHS.
        gap: A plan is optimal once its proven bounds lie within this share of the total cost, and within 100
            times this share of the threat cost, which is `total_cost - no_attack_cost`. 0 stands for 1e-7.
        risk_gap: In place of both, the share of the threat cost alone. Either way, each attacker's reported
            attack is then within that share of its true worst, however unlikely it is. 0 stands for 1e-5.
        time_limit: Seconds after which the best plan so far is returned, with its bounds. They count from
            the start of the call, reading the net included. Compiling on the very first run comes on top.
        n_jobs: Workers for the proof, counted as in joblib; by default one for each core.
        progress: Whether to show a progress bar; by default only long interactive runs do.
        dual_bound: For the textbook method, a guessed bound on the operator's duals in values of lost load.
            The status is then at best "unproven".
        allow_shedding: If no dispatch is feasible, let the plan shed load before the attack, at its value of
            lost load, and curtail fixed or minimum power as a last resort. A feasible net keeps its plan.
        nminus1_cases: Outages that the dispatch must withstand one at a time, with nothing redispatched:
            "all" for every line and transformer, or a dict as for pandapower's `run_contingency`, such as
            `{"line": {"index": [0, 4]}, "trafo": {"index": [1]}}`. After one, each branch keeps within its
            `max_loading_percent_nminus1`, or its normal limit where that is empty. An outage that splits an
            island is skipped, with a note. By default there are none.

    Returns:
        The plan, the worst attack of each attacker on it, and proven bounds.

    Raises:
        InputError: The input has faults, or its load cannot be served even with no attack and
            `allow_shedding` is off. The net is left as it was.
    """
    problem, mapping = pose(
        net,
        attackers,
        max_firewall_updates=max_firewall_updates,
        firewall_cost=firewall_cost,
        value_of_lost_load=value_of_lost_load,
        reserve_cost_ratio=reserve_cost_ratio,
        switching=switching,
        method=method,
        solver=solver,
        gap=gap,
        risk_gap=risk_gap,
        time_limit=time_limit,
        n_jobs=n_jobs,
        progress=progress,
        dual_bound=dual_bound,
        allow_shedding=allow_shedding,
        nminus1_cases=nminus1_cases,
    )
    options = mapping.options
    solution, problem, mapping = solve_or_shed(lambda posed: solve(posed, options), problem, mapping)
    result = despite_ctrl_c(lambda: to_result(solution, problem, mapping))
    _log(note for note in result.notes if note not in mapping.notes)
    despite_ctrl_c(lambda: write_results(net, result))
    return result


def despite_ctrl_c(finish: Callable[[], T]) -> T:
    """Once there is a plan, a first Ctrl-C does not lose it."""
    with suppress(KeyboardInterrupt):
        return finish()
    return finish()


def pose(
    net: pandapowerNet,
    attackers: Sequence[Attacker] | None,
    plan: Result | None = None,
    **keywords: Any,
) -> tuple[Problem, Mapping]:
    """The validated problem, widened if the given plan's was. Its notes go to the log."""
    settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
    if plan is None:
        problem, mapping = convert(net, settings, attackers_from_net=attackers is None)
    else:
        problem, mapping = convert_as_planned(net, plan, settings)
    _log(mapping.notes)
    return problem, mapping


def solve_or_shed(
    work: Callable[[Problem], T], problem: Problem, mapping: Mapping
) -> tuple[T, Problem, Mapping]:
    """What `work` makes of the problem, or of the widened one if only that is feasible, and which it was.

    Raises:
        InputError: No dispatch is feasible. The message says where and why.
    """
    from .solve.diagnosis import diagnose  # loads the solvers

    strict = problem.grid
    try:
        return work(problem), problem, mapping
    except InfeasibleDispatchError:
        pass
    if mapping.settings.allow_shedding:
        problem, mapping = widen(problem, mapping)
        mapping = with_bottlenecks(mapping)
        with suppress(InfeasibleDispatchError):
            return work(problem), problem, mapping
    raise InputError(describe_shortfall(diagnose(strict), strict, mapping))


def plain_opf(problem: Problem, mapping: Mapping) -> tuple[Solution, Problem, Mapping]:
    """The cheapest dispatch with no thought of attacks, and the problem to go on with, which may be widened.

    All else builds on it, so it has no time limit.
    """
    options = replace(mapping.settings.options, time_limit=None, progress=False)
    solution, problem, mapping = solve_or_shed(
        lambda posed: solve(replace(posed, attackers=()), options), problem, mapping
    )
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution, problem, mapping


def with_bottlenecks(mapping: Mapping) -> Mapping:
    """Adds the ratings that force a widened problem to shed or curtail."""
    from .solve.backend import SolverError
    from .solve.diagnosis import diagnose

    if (shedding := mapping.shedding) is None:
        return mapping
    try:
        shortfall = diagnose(shedding.grid, shedding.price)
    except SolverError as error:  # the plan does not depend on them
        return replace(
            mapping, notes=(*mapping.notes, f"The ratings that force shedding are unknown: {error}.")
        )
    if not shortfall.unserved_mw.any() and not shortfall.surplus_mw.any():
        return replace(mapping, bottlenecks=())
    normal = tuple(shortfall.full_branches.tolist())
    return replace(mapping, bottlenecks=normal, outage_bottlenecks=shortfall.full_after_outage)


def _log(notes: Iterable[str]) -> None:
    for note in notes:
        logger.warning(note)
