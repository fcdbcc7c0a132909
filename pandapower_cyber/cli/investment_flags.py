"""The flags for a planner's units. Like the parser, they import only standard modules."""

import argparse

from .values import count, number


def add_rate_flags(threat: argparse._ArgumentGroup) -> None:
    threat.add_argument(
        "--attacks-per-year",
        type=number,
        metavar="RATE",
        help="of all attackers together, in proportion to their probabilities: 0.02 is once in 50 years",
    )
    threat.add_argument(
        "--outage-hours", type=number, metavar="HOURS", help="how long an attack lasts (default: 1)"
    )


def add_budget_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-firewall-updates", type=count, metavar="N", help="the firewall budget (default: no limit)"
    )
    parser.add_argument(
        "--max-investment", type=number, metavar="MONEY", help="the budget in money (default: no limit)"
    )


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    add_budget_flags(parser)
    parser.add_argument(
        "--max-shed-mw",
        type=number,
        metavar="MW",
        help="in place of the lowest expected cost, the cheapest plan under which no attack sheds more",
    )
    parser.add_argument(
        "--order-purchases", action="store_true", help="also say in which order to buy the firewalls"
    )
    parser.add_argument(
        "--max-investment-per-year", type=number, metavar="MONEY", help="the same, with this cap on each year"
    )


def add_investment_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("investment", "They apply where a substation has none of its own.")
    for flag, metavar, words in (
        ("--firewall-investment", "MONEY", "the purchase price of one update"),
        ("--lifetime-years", "YEARS", "over which that is spread (default: 10)"),
        ("--discount-rate", "SHARE", "0.05 for 5 %% a year (default: 0)"),
        ("--running-cost-per-year", "MONEY", "of one update (default: 0)"),
    ):
        group.add_argument(flag, type=number, metavar=metavar, help=words)
    group.add_argument("--currency", metavar="LABEL", help="to show beside sums of money, such as EUR")
