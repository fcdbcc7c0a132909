"""The commands `sweep` and `rates`."""

from typing import Any

import pandas as pd

from ..report.text import rates_text, sweep_text
from ..results.result import as_plain
from ..studies.rates import sweep_attack_rate
from ..studies.sweep import sweep_firewall_budget, sweep_firewall_budget_timeseries
from .call import Call
from .keywords import keywords_of
from .terminal import INTERRUPTED, SUCCEEDED


def sweep_budgets(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        study: Any = sweep_firewall_budget_timeseries if arguments.profiles else sweep_firewall_budget
        sweep = study(net, arguments.budgets, unit=arguments.unit, **keywords_of(net, arguments))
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


def sweep_rates(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        sweep = sweep_attack_rate(net, arguments.factors, **keywords_of(net, arguments))
    attrs, data = sweep.plans.attrs, sweep.to_dict()
    attrs["notes"] = data["notes"] = (*call.notes(attrs["settings"]), *attrs["notes"])
    call.answer.show(rates_text(sweep), data)
    if arguments.output:
        net["res_cyber_sweep"], net["res_cyber_regret"] = (
            sweep.plans.reset_index(),
            pd.DataFrame(data["regret"]),
        )
        call.save(net, attrs["settings"])
    if arguments.report:
        from ..report.investment import rates_page

        call.write(rates_page(sweep))
    return INTERRUPTED if sweep.status == "interrupted" else SUCCEEDED
