"""What each command does."""

import copy
import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from pandapower.auxiliary import pandapowerNet

from .. import julia
from ..adapter import write_results
from ..errors import InputError
from ..io.nets import write_net
from ..report.text import ac_text, assessment_text, plan_text, sweep_text
from ..results.ac_response import AcResponse
from ..results.benefit import Benefit
from ..results.result import Result, as_plain
from ..results.risk import RiskAssessment
from ..results.series import SeriesResult
from ..results.settings import Settings
from ..run import run_cyber_secure_opf
from ..timeseries import (
    assess_benefit,
    assess_cyber_risk_timeseries,
    run_cyber_secure_timeseries,
    sweep_firewall_budget_timeseries,
)
from ..workflow import apply_plan, assess_cyber_risk, respond_in_ac, sweep_firewall_budget
from .paths import check_targets, load_case
from .series import add_series_tables, check_series_flags, describe_input, series_keywords
from .terminal import DISAGREES, INTERRUPTED, SUCCEEDED, UNANSWERED, printable

Show = Callable[[str, dict[str, Any]], None]
"""Takes one part of the answer, as text and as JSON data."""


def execute(arguments: Namespace) -> int:
    if arguments.no_attackers and arguments.attackers:
        raise InputError("--no-attackers contradicts the attackers given: drop one or the other.")
    if getattr(arguments, "apply_plan", False) and not arguments.output:
        raise InputError("--apply-plan changes the saved net only: give --output as well.")
    check_series_flags(arguments)
    check_targets(arguments)
    if arguments.report:
        from ..report import contents  # noqa: F401  (an extra: if it is missing, say so before the run)
    if getattr(arguments, "ac", False):
        from ..solve.ac.nlp import find_solver

        find_solver(None)  # an extra too
    net = load_case(arguments)
    for earlier in [name for name in net if name.startswith("res_cyber_")]:
        del net[earlier]
    assess = _assess_series if getattr(arguments, "profiles", None) else _assess
    command = {"run": _run, "timeseries": _timeseries, "assess": assess, "sweep": _sweep}[arguments.command]
    with _answering(arguments.json) as show:
        return command(net, arguments, show)


def _run(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    result = run_cyber_secure_opf(net, **_settings(arguments))
    show(plan_text(result), result.to_dict())
    if arguments.output:
        saved = copy.deepcopy(net)  # the cross-check and the page need the net as it was planned for
        if arguments.apply_plan:
            apply_plan(saved, result)
        write_net(saved, arguments.output)
    benefit, status = _benefit(net, result, arguments)
    check_wanted, comparison = bool(arguments.cross_check or arguments.cross_check_level), None
    response = None
    try:
        response = _respond(net, result, arguments, show)
        if check_wanted and status == SUCCEEDED:
            comparison = julia.cross_check(net, result, level=arguments.cross_check_level or "solve")
            show(f"\n{comparison}", {"cross_check": {"agrees": comparison.agrees, **as_plain(comparison)}})
            status = SUCCEEDED if comparison.agrees else DISAGREES
    finally:  # the plan gets its page even if the response in AC or Julia fails
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import plan_page

            page = plan_page(net, result, comparison, check_wanted=check_wanted, benefit=benefit)
            with_ac_section(page, response).write(*_report_details(arguments))
    return status or _ac_status(response)


def _timeseries(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    keywords = series_keywords(net, arguments, _settings(arguments))
    if arguments.check:
        show(*describe_input(net, keywords))
        return SUCCEEDED
    result = run_cyber_secure_timeseries(net, **keywords)
    show(plan_text(result), result.to_dict())
    if arguments.output:
        totals = ("total_cost", "lower_bound", "upper_bound", "gap", "risk_gap", "status")
        add_series_tables(net, result, {name: getattr(result, name) for name in totals})
        write_net(net, arguments.output)
    benefit, status = _benefit(net, result, arguments)
    if arguments.report:
        from ..report.series import series_page

        series_page(result, benefit).write(*_report_details(arguments))
    return status


def _benefit(
    net: pandapowerNet, result: Result | SeriesResult, arguments: Namespace
) -> tuple[Benefit | None, int]:
    """What the plan buys, if a report needs that and Ctrl-C allows it, and the exit status so far."""
    if result.status == "interrupted":
        return None, INTERRUPTED
    if not arguments.report:
        return None, SUCCEEDED
    with suppress(KeyboardInterrupt):
        benefit = assess_benefit(net, result)
        return benefit, INTERRUPTED if benefit.status == "interrupted" else SUCCEEDED
    return None, INTERRUPTED


def _assess_series(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    assessment = assess_cyber_risk_timeseries(net, **series_keywords(net, arguments, _settings(arguments)))
    show(repr(assessment), assessment.to_dict())
    if arguments.output:
        totals = ("total_cost", "lower_bound", "upper_bound", "status")
        add_series_tables(net, assessment.result, {name: getattr(assessment, name) for name in totals})
        net["res_cyber_risk"] = assessment.substations.reset_index()
        write_net(net, arguments.output)
    if arguments.report:
        from ..report.series import series_assessment_page

        series_assessment_page(assessment).write(*_report_details(arguments))
    return INTERRUPTED if assessment.status == "interrupted" else SUCCEEDED


def _assess(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    assessment = assess_cyber_risk(net, plan=arguments.plan, k=arguments.worst, **_settings(arguments))
    show(assessment_text(assessment), assessment.to_dict())
    if arguments.output:
        write_results(net, assessment.result)
        bounds = ("status", "lower_bound", "upper_bound")  # of this plan's cost, not of the optimum
        net.res_cyber_cost = net.res_cyber_cost.drop(columns="gap").assign(
            **{name: getattr(assessment, name) for name in bounds}
        )
        net["res_cyber_worst_sets"] = assessment.worst_sets.reset_index()
        net["res_cyber_risk"] = assessment.substations.reset_index()
        write_net(net, arguments.output)
    response = None
    try:
        response = _respond(net, assessment, arguments, show)
    finally:
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import assessment_page

            with_ac_section(assessment_page(net, assessment), response).write(*_report_details(arguments))
    return INTERRUPTED if assessment.status == "interrupted" else _ac_status(response)


def _respond(
    net: pandapowerNet, result: Result | RiskAssessment, arguments: Namespace, show: Show
) -> AcResponse | None:
    if not arguments.ac or result.status == "interrupted":
        return None
    response = respond_in_ac(net, result)
    show(f"\n{ac_text(response)}", {"ac": response.to_dict()})
    return response


def _ac_status(response: AcResponse | None) -> int:
    return SUCCEEDED if response is None or response.confirmed else UNANSWERED


def _sweep(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    if arguments.profiles:
        keywords = series_keywords(net, arguments, _settings(arguments))
        sweep = sweep_firewall_budget_timeseries(net, arguments.budgets, **keywords)
    else:
        sweep = sweep_firewall_budget(net, arguments.budgets, **_settings(arguments))
    show(sweep_text(sweep), as_plain({"budgets": sweep, **sweep.attrs}))
    if arguments.output:
        net["res_cyber_sweep"] = sweep.reset_index()
        write_net(net, arguments.output)
    if arguments.report:
        from ..report.contents import sweep_page

        sweep_page(sweep).write(*_report_details(arguments))
    return INTERRUPTED if (sweep.status == "interrupted").any() else SUCCEEDED


def _report_details(arguments: Namespace) -> tuple[Path, str, str]:
    return arguments.report, Path(arguments.case).name, arguments.line


def _settings(arguments: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    if arguments.no_attackers:
        given["attackers"] = []
    return {name: value for name, value in given.items() if value is not None}


@contextmanager
def _answering(as_json: bool) -> Iterator[Show]:
    """Text appears at once. JSON is one object at the end, also if a later step fails."""
    answer: dict[str, Any] = {}

    def show(text: str, data: dict[str, Any]) -> None:
        if as_json:
            answer.update(data)
        else:
            print(printable(text), flush=True)

    try:
        yield show
    finally:
        if answer:
            print(json.dumps(answer, indent=2, allow_nan=False), flush=True)
