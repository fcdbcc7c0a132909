"""Check a command line, load its net, and hand it to its command."""

from argparse import Namespace
from contextlib import closing

from pandapower.auxiliary import pandapowerNet

from ..adapter.saved_settings import saved_settings
from ..errors import InputError
from ..io.nets import check_writable
from .assess import assess_hour, assess_series
from .call import Call
from .paths import check_targets, load_case
from .plan import run, timeseries
from .series import check_series_flags
from .signals import Signals
from .sweep import sweep_budgets, sweep_rates
from .terminal import FAILED, Printout


def execute(arguments: Namespace, signals: Signals) -> int:
    with signals.allowed():
        net = _prepare(arguments)
    call = Call(net, arguments, signals, Printout(arguments.json), saved_settings(net))
    for earlier in [name for name in net if name.startswith("res_cyber_")]:
        del net[earlier]
    if arguments.output:
        check_writable(net, arguments.output)
    assess = assess_series if getattr(arguments, "profiles", None) else assess_hour
    command = {
        "run": run,
        "timeseries": timeseries,
        "assess": assess,
        "sweep": sweep_budgets,
        "rates": sweep_rates,
    }[arguments.command]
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
    _check_budget_flags(arguments)
    check_series_flags(arguments)
    check_targets(arguments)
    if arguments.report:
        from ..report import contents  # noqa: F401  (an extra: if it is missing, say so before the run)
    if getattr(arguments, "ac", False):
        from ..solve.ac.nlp import find_solver

        find_solver(None)  # an extra too
    return load_case(arguments)


def _check_budget_flags(arguments: Namespace) -> None:
    flags = vars(arguments)
    if flags.get("unit") == "count" and arguments.max_firewall_updates is not None:
        raise InputError(
            "--budgets take the place of --max-firewall-updates: drop it, or give --unit investment."
        )
    if flags.get("unit") == "investment" and "--budgets" not in arguments.line:
        raise InputError("--unit investment needs sums of money: give --budgets, such as 0,1e6,2e6.")
    if flags.get("max_shed_mw") is not None:
        others = [
            name
            for name in ("order_purchases", "max_investment_per_year", "benefit_steps")
            if flags.get(name)
        ]
        for name in others + ["method textbook"] * (flags.get("method") == "textbook"):
            raise InputError(
                f"--{name.replace('_', '-')} is for the lowest expected cost: drop it, or --max-shed-mw."
            )
