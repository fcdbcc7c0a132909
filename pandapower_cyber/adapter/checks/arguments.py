"""Checks the arguments of a run."""

import math
from dataclasses import replace
from typing import Any, get_args

from pandapower import pandapowerNet

from ...model.problem import Method, Switching
from ...results.settings import Settings
from .attackers import clean_attackers
from .cells import CAPACITY, COUNT, NOT_NEGATIVE, POSITIVE, Range, parse_name, shown
from .findings import Findings
from .nminus1 import clean_cases

FORMAT_VERSION = 1
"""Of the cyber tables, stored as `net.cyber_format_version`."""

_GAP = Range("a number from 0 to 1, such as 1e-5", low=0, high=1)
_RISK_GAP = Range("a number from 0 to 1, such as 0.01, or None", low=0, high=1)
_DISCOUNT = Range("a number from 0 to 1, such as 0.05 for 5 %", low=0, high=1)
_JOBS = Range("a whole number other than 0, or None", whole=True, zero=False)


def check_net(net: Any, findings: Findings) -> None:
    """Refuse at once what is no net, or one that a later release wrote."""
    if not isinstance(net, pandapowerNet):
        findings.refuse(f"net is a {type(net).__name__}: pass a pandapower net.")
    elif (
        findings.number("net.cyber_format_version", net.get("cyber_format_version", 1), COUNT)
        > FORMAT_VERSION
    ):
        findings.refuse(
            f"net.cyber_format_version is {net.cyber_format_version}, but this release reads up to "
            f"{FORMAT_VERSION}: upgrade pandapower-cyber."
        )
    findings.raise_problems()


def clean_settings(settings: Settings, findings: Findings) -> Settings:
    """The settings with every value checked and of its proper type."""

    def number(name: str, allowed: Range) -> float:
        return findings.number(name, getattr(settings, name), allowed)

    def optional(name: str, allowed: Range, kind: type) -> Any:
        return None if getattr(settings, name) is None else kind(number(name, allowed))

    for name, words in (("switching", get_args(Switching)), ("method", get_args(Method))):
        if getattr(settings, name) not in words:
            findings.refuse(
                f"{name} is {shown(getattr(settings, name))}: give {' or '.join(map(repr, words))}."
            )
    if not _can_run(settings.solver):
        findings.refuse(
            f"solver is {shown(settings.solver)}: name an installed Pyomo solver, such as 'highs'."
        )
    if settings.dual_bound is not None and settings.method != "textbook":
        findings.refuse("dual_bound belongs to method='textbook': choose that method or leave it out.")
    gap, risk_gap = number("gap", _GAP), optional("risk_gap", _RISK_GAP, float)
    if risk_gap is not None and gap != Settings.gap and not math.isnan(gap):
        findings.refuse(
            f"gap is {gap:g} and risk_gap is {risk_gap:g}: give only one. risk_gap is a share of the threat "
            "cost, and gap of the total."
        )
    if not isinstance(settings.currency, str | None):
        findings.refuse(f"currency is {shown(settings.currency)}: give a label, such as 'EUR'.")
    if settings.max_shed_mw is not None:
        if settings.allow_shedding:
            findings.refuse(
                "allow_shedding does not go with max_shed_mw, as a plan could then keep the limit by "
                "shedding before any attack: leave it out."
            )
        if settings.value_of_lost_load == 0:
            findings.refuse(
                "value_of_lost_load is 0: with max_shed_mw, leave it out. It does not bear on the plan."
            )
    max_investment = optional("max_investment", CAPACITY, float)
    time_limit = optional("time_limit", CAPACITY, float)
    return replace(
        settings,
        attackers=clean_attackers(settings.attackers, findings, needs_rate=settings.max_shed_mw is None),
        max_firewall_updates=optional("max_firewall_updates", COUNT, int),
        firewall_cost=number("firewall_cost", NOT_NEGATIVE),
        value_of_lost_load=number("value_of_lost_load", NOT_NEGATIVE),
        reserve_cost_ratio=number("reserve_cost_ratio", NOT_NEGATIVE),
        gap=gap,
        risk_gap=risk_gap,
        time_limit=None if time_limit == math.inf else time_limit,
        n_jobs=optional("n_jobs", _JOBS, int),
        progress=None if settings.progress is None else findings.flag("progress", settings.progress),
        dual_bound=optional("dual_bound", POSITIVE, float),
        allow_shedding=findings.flag("allow_shedding", settings.allow_shedding),
        nminus1_cases=clean_cases(settings.nminus1_cases, findings),
        max_investment=None if max_investment == math.inf else max_investment,
        firewall_investment=optional("firewall_investment", NOT_NEGATIVE, float),
        lifetime_years=number("lifetime_years", POSITIVE) or Settings.lifetime_years,
        discount_rate=number("discount_rate", _DISCOUNT),
        running_cost_per_year=number("running_cost_per_year", NOT_NEGATIVE),
        currency=parse_name(settings.currency),
        max_shed_mw=optional("max_shed_mw", NOT_NEGATIVE, float),
    )


def _can_run(solver: Any) -> bool:
    from ...solve.runtime.backend import is_available  # loads Pyomo, which importing the package must not

    return isinstance(solver, str) and is_available(solver)
