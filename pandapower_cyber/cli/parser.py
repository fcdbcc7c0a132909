"""The commands and their flags. So that the help is instant, building them imports only standard modules."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from .investment_flags import add_budget_flags, add_investment_flags, add_plan_flags, add_rate_flags
from .series_flags import add_series_flags
from .values import budgets, count, number, numbers, outages

_A_YEAR = "/year"
# For the help only. A test holds these, and the choices below, equal to the library's.
_DEFAULTS = {"firewall_cost": 5.55, "value_of_lost_load": 5000, "reserve_cost_ratio": 0.25, "gap": 1e-5}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # a later flag would break an abbreviation

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


class _AddAttacker(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        from ..adapter.checks.cells import COUNT, NOT_NEGATIVE, PROBABILITY, parse_number
        from ..model.problem import Attacker

        rate, breaches = list(values or ())
        is_yearly, given = rate.endswith(_A_YEAR), list[Any]()
        for text, allowed in (
            (rate.removesuffix(_A_YEAR), NOT_NEGATIVE if is_yearly else PROBABILITY),
            (breaches, COUNT),
        ):
            try:
                given.append(parse_number(text, allowed))
            except ValueError as cure:
                raise argparse.ArgumentError(self, f"{text!r}: {cure}") from None
        rated = {"attacks_per_year" if is_yearly else "probability": given[0]}
        attacker = Attacker(max_substations=int(given[1]), bypasses_firewall=self.const, **rated)
        namespace.attackers = [*(namespace.attackers or []), attacker]


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pandapower-cyber",
        description="Plan firewall updates, dispatch and reserve against cyber attacks on a power grid.",
        epilog="Try: pandapower-cyber run case24_ieee_rts --max-firewall-updates 3",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('pandapower-cyber')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        usage = "%(prog)s CASE [options]"
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.", usage=usage)

    run = command("run", "find the plan with the lowest expected cost")
    add_plan_flags(run)
    run.add_argument(
        "--method", choices=("auto", "textbook"), help="textbook is the slow, published one (default: auto)"
    )
    run.add_argument(
        "--cross-check", action="store_true", help="have the Julia implementation check the result"
    )
    run.add_argument(
        "--cross-check-level",
        choices=("replay", "search", "solve"),
        help="cross-check only this far: replay the plan, search for a worse attack, or solve anew (default)",
    )
    run.add_argument(
        "--apply-plan",
        action="store_true",
        help="also set the firewalls, outputs and reserves of the --output net to the plan's",
    )
    _add_ac(run)
    _add_shared(run, plans=True)

    series = command("timeseries", "find one set of firewalls for many time steps")
    series.usage = "%(prog)s CASE --profiles FILE [FILE ...] [options]"
    add_plan_flags(series)
    series.add_argument("--check", action="store_true", help="only read the input, and say what it holds")
    add_series_flags(series, required=True)
    _add_shared(series, plans=True)

    assess = command("assess", "find the worst attacks on today's firewalls and dispatch")
    assess.add_argument(
        "--plan",
        choices=("opf", "net"),
        default="opf",
        help="the cheapest dispatch with no reserve (default), or the net's own outputs and reserves",
    )
    assess.add_argument(
        "--worst",
        type=count,
        default=5,
        metavar="K",
        help="for one hour, the sets of substations to list for each attacker (default: 5)",
    )
    _add_ac(assess)
    add_series_flags(assess, required=False)
    _add_shared(assess, plans=False)

    sweep = command("sweep", "find the best plan for each of several firewall budgets")
    sweep.add_argument(
        "--budgets",
        type=budgets,
        default="0-5",
        metavar="LIST",
        help="such as 0-10, 0,2,5 or 1e6,2e6 (default: 0-5)",
    )
    sweep.add_argument(
        "--unit", choices=("count", "investment"), default="count", help="of the budgets (default: count)"
    )
    add_budget_flags(sweep)
    add_series_flags(sweep, required=False)
    _add_shared(sweep, plans=True)

    rates = command("rates", "find the best plan for each of several rates of attack, and the robust one")
    rates.add_argument(
        "--factors",
        type=numbers,
        default="0.1,1,10",
        metavar="LIST",
        help="on every rate (default: 0.1,1,10)",
    )
    add_budget_flags(rates)
    add_series_flags(rates, required=False)
    _add_shared(rates, plans=True)
    return parser


def _add_ac(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ac", action="store_true", help="also answer each attack with a response that holds in AC"
    )


def _add_shared(parser: argparse.ArgumentParser, *, plans: bool) -> None:
    parser.add_argument(
        "case",
        metavar="CASE",
        help="a MATPOWER .m file, a pandapower .json or .xlsx file, or case24_ieee_rts",
    )
    _add_threat(parser)
    _add_prices(parser, plans)
    add_investment_flags(parser)
    _add_solving(parser)
    _add_reading(parser)
    _add_writing(parser)


def _add_threat(parser: argparse.ArgumentParser) -> None:
    threat = parser.add_argument_group(
        "threat",
        "By default the net's own attackers apply, or else a basic and an advanced one, each 0.005 2. "
        "A PROBABILITY is for one hour; write 0.02/year for attacks a year.",
    )
    for kind, bypasses, words in (("basic", False, "stop"), ("advanced", True, "do not stop")):
        threat.add_argument(
            f"--{kind}-attacker",
            action=_AddAttacker,
            dest="attackers",
            const=bypasses,
            nargs=2,
            metavar=("PROBABILITY", "SUBSTATIONS"),
            help=f"add an attacker that updated firewalls {words}; may be repeated",
        )
    add_rate_flags(threat)
    threat.add_argument("--no-attackers", action="store_true", help="assume no attack at all")
    threat.add_argument(
        "--switching",
        choices=("selective", "all"),
        help="whether an attacker opens any of the branches it reaches, or all (default: selective)",
    )
    threat.add_argument(
        "--nminus1-cases",
        type=outages,
        metavar="LIST",
        help="outages that the dispatch must withstand: all, or indices such as line:0-5,9,trafo:2",
    )


def _add_prices(parser: argparse.ArgumentParser, plans: bool) -> None:
    prices = parser.add_argument_group("prices", "They apply where the net gives none of its own.")
    if plans:
        _add_number(prices, "firewall_cost", "COST", "of one update for one hour")
    _add_number(prices, "value_of_lost_load", "COST", "of one MWh not served")
    _add_number(prices, "reserve_cost_ratio", "SHARE", "reserve price over marginal cost")
    prices.add_argument(
        "--allow-shedding",
        action="store_true",
        help="if the load cannot be served even with no attack, shed and curtail what it takes, at a price",
    )


def _add_solving(parser: argparse.ArgumentParser) -> None:
    solving = parser.add_argument_group("solving")
    solving.add_argument("--solver", metavar="NAME", help="a MILP solver that Pyomo runs (default: highs)")
    _add_number(solving, "gap", "SHARE", "of the total cost, and 100 times it of the threat's, left unproven")
    solving.add_argument(
        "--risk-gap", type=number, metavar="SHARE", help="in place of --gap: of the threat's cost alone"
    )
    solving.add_argument(
        "--time-limit", type=number, metavar="SECONDS", help="then stop, and give the best answer so far"
    )
    solving.add_argument("--jobs", dest="n_jobs", type=int, metavar="N", help="workers; -1 for every core")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    reading = parser.add_argument_group("reading the case")
    reading.add_argument(
        "--infer-substations", action="store_true", help="join buses that transformers or switches connect"
    )
    reading.add_argument(
        "--substation-column",
        metavar="COLUMN",
        help="take substation names from this column of the bus table",
    )
    for flag, words in (
        ("--linear-costs", "keep only the linear term of each cost"),
        ("--ignore-min-p", "lower positive minimum outputs to zero"),
        ("--ignore-taps", "set transformer ratios to 1"),
        ("--rate-c-after-attack", "take RATE_C as the ratings after an attack"),
    ):
        reading.add_argument(flag, action="store_true", help=f"MATPOWER only: {words}")


def _add_writing(parser: argparse.ArgumentParser) -> None:
    writing = parser.add_argument_group("output")
    writing.add_argument("--json", action="store_true", help="print JSON for scripts instead of text")
    writing.add_argument(
        "--output", type=Path, metavar="FILE", help="save the net with its results: .json or .xlsx"
    )
    writing.add_argument("--report", type=Path, metavar="FILE", help="write a self-contained .html page")
    writing.add_argument("--verbose", action="store_true", help="log each round, and show where errors arise")


def _add_number(group: argparse._ArgumentGroup, name: str, metavar: str, words: str) -> None:
    default = _DEFAULTS[name]
    group.add_argument(
        f"--{name.replace('_', '-')}", type=number, metavar=metavar, help=f"{words} (default: {default:g})"
    )
