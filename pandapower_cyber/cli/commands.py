"""What each command does."""

import copy
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pandapower.auxiliary import pandapowerNet

from .. import julia
from ..adapter import write_results
from ..adapter.saved_settings import SETTINGS, note_other_settings, saved_settings, settings_table
from ..adapter.write.res_cyber import TOTALS
from ..errors import InputError
from ..io.nets import check_writable, write_net
from ..report.text import ac_text, assessment_text, plan_text, sweep_text
from ..results.ac_response import AcResponse
from ..results.benefit import Benefit
from ..results.result import Result, as_plain
from ..results.risk import RiskAssessment
from ..results.series import SeriesResult
from ..results.series_risk import SeriesRiskAssessment
from ..results.settings import Settings
from ..studies.ac_response.respond import respond_in_ac
from ..studies.apply import apply_plan
from ..studies.assess import assess_cyber_risk, assess_cyber_risk_timeseries
from ..studies.benefit import assess_benefit
from ..studies.plan import run_cyber_secure_opf, run_cyber_secure_timeseries
from ..studies.sweep import sweep_firewall_budget, sweep_firewall_budget_timeseries
from .paths import check_targets, load_case
from .series import add_series_tables, check_series_flags, describe_input, series_keywords
from .signals import Signals
from .terminal import DISAGREES, FAILED, INTERRUPTED, SUCCEEDED, UNANSWERED, Printout

if TYPE_CHECKING:
    from ..report.html import Page

Outcome = TypeVar("Outcome", Result, SeriesResult, RiskAssessment, SeriesRiskAssessment)


@dataclass(frozen=True)
class _Call:
    """One command line at work. Signals end only what runs in `signals.allowed()`."""

    net: pandapowerNet
    arguments: Namespace
    signals: Signals
    answer: Printout
    saved_settings: dict[str, Any]
    """Of the results that came with the net."""

    def notes(self, settings: Settings) -> tuple[str, ...]:
        return note_other_settings(self.saved_settings, settings, vars(self.arguments))

    def noted(self, outcome: Outcome) -> Outcome:
        if isinstance(outcome, RiskAssessment | SeriesRiskAssessment):
            return replace(outcome, result=self.noted(outcome.result))
        return replace(outcome, notes=(*self.notes(outcome.settings), *outcome.notes))

    def save(self, net: pandapowerNet, settings: Settings) -> None:
        net[SETTINGS] = settings_table(settings, command=self.arguments.line)
        write_net(net, self.arguments.output)

    def write(self, page: "Page") -> None:
        page.write(self.arguments.report, Path(self.arguments.case).name, self.arguments.line)


def execute(arguments: Namespace, signals: Signals) -> int:
    with signals.allowed():
        net = _prepare(arguments)
    call = _Call(net, arguments, signals, Printout(arguments.json), saved_settings(net))
    for earlier in [name for name in net if name.startswith("res_cyber_")]:
        del net[earlier]
    if arguments.output:
        check_writable(net, arguments.output)
    assess = _assess_series if getattr(arguments, "profiles", None) else _assess
    command = {"run": _run, "timeseries": _timeseries, "assess": assess, "sweep": _sweep}[arguments.command]
    with closing(call.answer):
        status = command(call)
    if (failure := call.answer.failure) is None:
        return status
    if isinstance(failure, BrokenPipeError):  # the reader, such as `head`, has seen enough
        return status or FAILED
    raise OSError(failure.errno, failure.strerror, "standard output")


def _prepare(arguments: Namespace) -> pandapowerNet:
    """The net, once all else is known to be in order."""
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
    return load_case(arguments)


def _run(call: _Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        result = run_cyber_secure_opf(net, **_settings(arguments))
    result = call.noted(result)
    call.answer.show(plan_text(result), result.to_dict())
    if arguments.output:
        saved = copy.deepcopy(net)  # the cross-check and the page need the net as it was planned for
        if arguments.apply_plan:
            apply_plan(saved, result)
        call.save(saved, result.settings)
    benefit, status = _benefit(call, result)
    check_wanted, comparison = bool(arguments.cross_check or arguments.cross_check_level), None
    response = None
    try:
        response = _respond(call, result)
        if check_wanted and status == SUCCEEDED:
            with call.signals.allowed():
                comparison = julia.cross_check(net, result, level=arguments.cross_check_level or "solve")
            data = {"cross_check": {"agrees": comparison.agrees, **as_plain(comparison)}}
            call.answer.show(f"\n{comparison}", data)
            status = SUCCEEDED if comparison.agrees else DISAGREES
    finally:  # the plan gets its page even if the response in AC or Julia fails
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import plan_page

            page = plan_page(net, result, comparison, check_wanted=check_wanted, benefit=benefit)
            call.write(with_ac_section(page, response))
    return status or _ac_status(response)


def _timeseries(call: _Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        keywords = series_keywords(net, arguments, _settings(arguments))
        if arguments.check:
            call.answer.show(*describe_input(net, keywords))
            return SUCCEEDED
        result = run_cyber_secure_timeseries(net, **keywords)
    result = call.noted(result)
    call.answer.show(plan_text(result), result.to_dict())
    if arguments.output:
        add_series_tables(net, result, {name: getattr(result, name) for name in TOTALS})
        call.save(net, result.settings)
    benefit, status = _benefit(call, result)
    if arguments.report:
        from ..report.series import series_page

        call.write(series_page(result, benefit))
    return status


def _benefit(call: _Call, result: Result | SeriesResult) -> tuple[Benefit | None, int]:
    """What the plan buys, if a report needs that and Ctrl-C allows it, and the exit status so far."""
    if result.status == "interrupted":
        return None, INTERRUPTED
    if not call.arguments.report:
        return None, SUCCEEDED
    with suppress(KeyboardInterrupt), call.signals.allowed():
        benefit = assess_benefit(call.net, result)
        return benefit, INTERRUPTED if benefit.status == "interrupted" else SUCCEEDED
    return None, INTERRUPTED


def _assess_series(call: _Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        keywords = series_keywords(net, arguments, _settings(arguments))
        assessment = assess_cyber_risk_timeseries(net, **keywords)
    assessment = call.noted(assessment)
    call.answer.show(repr(assessment), assessment.to_dict())
    if arguments.output:
        add_series_tables(net, assessment.result, _totals(assessment))
        net["res_cyber_risk"] = assessment.substations.reset_index()
        call.save(net, assessment.result.settings)
    if arguments.report:
        from ..report.series import series_assessment_page

        call.write(series_assessment_page(assessment))
    return INTERRUPTED if assessment.status == "interrupted" else SUCCEEDED


def _assess(call: _Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        assessment = assess_cyber_risk(net, plan=arguments.plan, k=arguments.worst, **_settings(arguments))
    assessment = call.noted(assessment)
    call.answer.show(assessment_text(assessment), assessment.to_dict())
    if arguments.output:
        write_results(net, assessment.result)
        net.res_cyber_cost = net.res_cyber_cost.drop(columns="gap").assign(**_totals(assessment))
        net["res_cyber_worst_sets"] = assessment.worst_sets.reset_index()
        net["res_cyber_risk"] = assessment.substations.reset_index()
        call.save(net, assessment.result.settings)
    response = None
    try:
        response = _respond(call, assessment)
    finally:
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import assessment_page

            call.write(with_ac_section(assessment_page(net, assessment), response))
    return INTERRUPTED if assessment.status == "interrupted" else _ac_status(response)


def _totals(assessment: RiskAssessment | SeriesRiskAssessment) -> dict[str, Any]:
    """Of this plan's cost, not of the optimum."""
    return {name: getattr(assessment, name) for name in TOTALS if name != "gap"}


def _respond(call: _Call, result: Result | RiskAssessment) -> AcResponse | None:
    if not call.arguments.ac or result.status == "interrupted":
        return None
    with call.signals.allowed():
        response = respond_in_ac(call.net, result)
    call.answer.show(f"\n{ac_text(response)}", {"ac": response.to_dict()})
    return response


def _ac_status(response: AcResponse | None) -> int:
    return SUCCEEDED if response is None or response.confirmed else UNANSWERED


def _sweep(call: _Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        if arguments.profiles:
            keywords = series_keywords(net, arguments, _settings(arguments))
            sweep = sweep_firewall_budget_timeseries(net, arguments.budgets, **keywords)
        else:
            sweep = sweep_firewall_budget(net, arguments.budgets, **_settings(arguments))
    settings = sweep.attrs["settings"]
    sweep.attrs["notes"] = (*call.notes(settings), *sweep.attrs["notes"])
    call.answer.show(sweep_text(sweep), as_plain({"budgets": sweep, **sweep.attrs}))
    if arguments.output:
        net["res_cyber_sweep"] = sweep.reset_index()
        call.save(net, settings)
    if arguments.report:
        from ..report.contents import sweep_page

        call.write(sweep_page(sweep))
    return INTERRUPTED if (sweep.status == "interrupted").any() else SUCCEEDED


def _settings(arguments: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    if arguments.no_attackers:
        given["attackers"] = []
    return {name: value for name, value in given.items() if value is not None}
