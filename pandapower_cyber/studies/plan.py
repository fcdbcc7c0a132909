"""The main calls, for one hour and for many steps: validate, convert, solve, write."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar, Unpack

from pandapower import pandapowerNet

from .. import solve
from ..adapter import write_results
from ..errors import InputError
from ..model.problem import Attacker, Method, Switching
from ..results.appraisal import is_in_years
from ..results.result import Result
from ..results.series import SeriesResult
from ..results.settings import Nminus1Cases, Settings
from .appraise import appraise
from .keywords import ProfileFrames, SeriesKeywords, Weights, refuse_unknown
from .study import Study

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
    max_investment: float | None = Settings.max_investment,
    firewall_investment: float | None = Settings.firewall_investment,
    lifetime_years: float = Settings.lifetime_years,
    discount_rate: float = Settings.discount_rate,
    running_cost_per_year: float = Settings.running_cost_per_year,
    currency: str | None = Settings.currency,
) -> Result:
    """Choose the firewall updates, dispatch and reserve with the lowest expected cost, for one hour.

    Fills the `net.res_cyber_*` tables with the plan and its worst attacks, and `net.res_bus`, `net.res_line`
    and the other standard tables with the DC state before any attack.

    Args:
        net: Any pandapower net. Only its result tables change.
        attackers: The threat; `[]` for none. By default the rows of `net.cyber_attacker`, or without any, one
            basic and one advanced attacker, each with 2 substations and probability 0.005.
        max_firewall_updates: How many firewalls the plan may update; by default any number.
        firewall_cost: The cost of one update for one hour, for substations without their own or an
            investment.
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
        max_investment: A budget in money for the sum of the updates' investments, alone or beside
            `max_firewall_updates`. Every substation that could be updated then needs an investment.
        firewall_investment: The purchase price of one update, for substations without their own `investment`.
        lifetime_years: Over how many years an investment is spread, for substations without their own.
        discount_rate: The yearly rate at which that is done: 0.05 for 5 %.
        running_cost_per_year: What an update costs to keep up, for substations without their own.
        currency: A label for the summary and the report, such as "EUR". Nothing is converted.

    Returns:
        The plan, the worst attack of each attacker on it, and proven bounds. With any input in years or
        money invested it also has an `appraisal`, which takes one more proof, within the same `time_limit`.

    Raises:
        InputError: The input has faults, or its load cannot be served even with no attack and
            `allow_shedding` is off. The net is left as it was.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("net", "attackers")}
    result = _plan(Study.of_hour(net, attackers, keywords))
    despite_ctrl_c(lambda: write_results(net, result))
    return result


def run_cyber_secure_timeseries(
    net: pandapowerNet,
    profiles: ProfileFrames | None = None,
    attackers: Sequence[Attacker] | None = None,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[SeriesKeywords],
) -> SeriesResult:
    """Choose one set of firewall updates for many time steps, each with its own dispatch and reserve.

    A step is the problem that `run_cyber_secure_opf` would see with that step's cells written into the net.

    Args:
        net: Any pandapower net. It is not changed.
        profiles: `{(table, column): DataFrame}`, with a row for each step and a column for each element that
            varies, by index or by name. `read_profiles` and `simbench.get_absolute_values` return this. By
            default the net's `ConstControl`s give them. Powers, limits and prices may vary.
        attackers: As for `run_cyber_secure_opf`. Their `strikes_in_worst` says how well they pick the time.
        time_steps: The labels of the rows to plan for; by default all. Where the labels are dates or text,
            whole numbers count the rows from 0. A tuple lists steps, where pandapower reads it as a range.
        weights: How much of the time each step stands for: a sequence in the order of the steps, a Series by
            label, or `"duration"` for the length of each step in time. Only their ratios matter. By default
            they are equal.
        **settings: The keywords of `run_cyber_secure_opf`. `method="textbook"` and `dual_bound` are for one
            hour only. `n_jobs` workers share the steps. Every step gets its cheapest dispatch, however
            short `time_limit` is.

    Returns:
        The firewalls, a row for each step, and proven bounds. Costs are per hour.

    Raises:
        InputError: The input has faults, or a step cannot be served even with no attack and `allow_shedding`
            is off.
    """
    refuse_unknown("run_cyber_secure_timeseries", settings, SeriesKeywords)
    if settings.get("method") == "textbook" or settings.get("dual_bound") is not None:
        raise InputError(
            "method='textbook' and its dual_bound plan for one hour only: leave them out for a time series."
        )
    return _plan(Study.of_series(net, profiles, attackers, time_steps, weights, settings))


def _plan(study: Study) -> Any:
    study = study.feasible()
    solver = None if study.options.method == "textbook" else solve.reoptimiser(study.series, study.options)
    with study.explaining():
        solution = solver.solve(study.problem) if solver else solve.solve(study.series, study.options)
    result = despite_ctrl_c(lambda: study.result(solution))
    study.log_new_notes(result.notes)
    if is_in_years(result):
        with suppress(KeyboardInterrupt):
            solver = solver or solve.reoptimiser(study.series, study.options)
            return replace(result, appraisal=appraise(study, solution, solver))
    return result


def despite_ctrl_c(finish: Callable[[], T]) -> T:
    """Once there is a plan, a first Ctrl-C does not lose it."""
    with suppress(KeyboardInterrupt):
        return finish()
    return finish()
