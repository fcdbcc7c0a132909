"""The commands `run` and `timeseries`."""

import copy
from contextlib import suppress
from typing import Any

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from .. import julia
from ..adapter.write.res_cyber import totals_of
from ..report.text import plan_text, purchases_text
from ..results.benefit import Benefit
from ..results.result import Result, as_plain
from ..results.series import SeriesResult
from ..studies.apply import apply_plan
from ..studies.benefit import assess_benefit
from ..studies.plan import run_cyber_secure_opf, run_cyber_secure_timeseries
from ..studies.purchases import order_purchases
from ..studies.shed_limit import plan_for_shed_limit
from .call import Call, ac_status, respond
from .keywords import keywords_of
from .series import add_series_tables, describe_input
from .terminal import DISAGREES, INTERRUPTED, SUCCEEDED


def run(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        keywords = keywords_of(net, arguments)
        result = (
            _limited(net, keywords) if "max_shed_mw" in keywords else run_cyber_secure_opf(net, **keywords)
        )
    result = call.noted(result)
    call.answer.show(plan_text(result), result.to_dict())
    saved = (
        copy.deepcopy(net) if arguments.output else net
    )  # all that follows needs the net as it was planned for
    if arguments.output:
        if arguments.apply_plan:
            apply_plan(saved, result)
        call.save(saved, result.settings)
    benefit, status = _benefit(call, result)
    check_wanted, comparison = bool(arguments.cross_check or arguments.cross_check_level), None
    order = response = None
    try:
        order, status = _order(call, result, saved, status)
        response = respond(call, result)
        if check_wanted and status == SUCCEEDED:
            with call.signals.allowed():
                comparison = julia.cross_check(net, result, level=arguments.cross_check_level or "solve")
            data = {"cross_check": {"agrees": comparison.agrees, **as_plain(comparison)}}
            call.answer.show(f"\n{comparison}", data)
            status = SUCCEEDED if comparison.agrees else DISAGREES
    finally:  # the plan gets its page even if what builds on it fails
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import plan_page
            from ..report.investment import with_order_section

            page = plan_page(net, result, comparison, check_wanted=check_wanted, benefit=benefit)
            call.write(with_order_section(with_ac_section(page, response), order))
    return status or ac_status(response)


def timeseries(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        keywords = keywords_of(net, arguments)
        if arguments.check:
            call.answer.show(*describe_input(net, keywords))
            return SUCCEEDED
        is_limited = "max_shed_mw" in keywords
        result = _limited(net, keywords) if is_limited else run_cyber_secure_timeseries(net, **keywords)
    result = call.noted(result)
    call.answer.show(plan_text(result), result.to_dict())
    if arguments.output:
        add_series_tables(net, result, totals_of(result))
        call.save(net, result.settings)
    benefit = order = None
    try:
        steps = {"profiles": keywords["profiles"], "time_steps": arguments.benefit_steps}
        benefit, status = _benefit(call, result, **(steps if arguments.benefit_steps else {}))
        order, status = _order(call, result, net, status)
    finally:
        if arguments.report:
            from ..report.investment import with_order_section
            from ..report.series import series_page

            call.write(with_order_section(series_page(result, benefit), order))
    return status


def _limited(net: pandapowerNet, keywords: dict[str, Any]) -> Any:
    return plan_for_shed_limit(net, **{name: one for name, one in keywords.items() if name != "method"})


def _order(
    call: Call, result: Result | SeriesResult, saved: pandapowerNet, status: int
) -> tuple[pd.DataFrame | None, int]:
    """The order of the purchases, if it is wanted and Ctrl-C allows it, and the exit status so far."""
    cap = call.arguments.max_investment_per_year
    if status != SUCCEEDED or not (call.arguments.order_purchases or cap is not None):
        return None, status
    with call.signals.allowed():
        order = order_purchases(call.net, result, cap)
    call.answer.show(f"\n{purchases_text(order)}", {"purchases": as_plain(order)})
    if call.arguments.output:
        saved["res_cyber_purchase"] = order.reset_index()
        call.save(saved, result.settings)
    return order, INTERRUPTED if (order["status"] == "interrupted").any() else SUCCEEDED


def _benefit(call: Call, result: Result | SeriesResult, **other_steps: Any) -> tuple[Benefit | None, int]:
    """What the plan buys, if that is wanted and Ctrl-C allows it, and the exit status so far."""
    if result.status == "interrupted":
        return None, INTERRUPTED
    if not (call.arguments.report or other_steps) or result.settings.max_shed_mw is not None:
        return None, SUCCEEDED
    with suppress(KeyboardInterrupt), call.signals.allowed():
        benefit = assess_benefit(call.net, result, **other_steps)
        if other_steps:
            call.answer.show(f"\n{benefit}", {"benefit": benefit.to_dict()})
        return benefit, INTERRUPTED if benefit.status == "interrupted" else SUCCEEDED
    return None, INTERRUPTED
