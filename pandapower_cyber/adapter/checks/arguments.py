"""Checks the arguments of a run, and finds its attackers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, get_args

import pandas as pd
from pandapower import pandapowerNet

from ...model.problem import Attacker, Method, Switching
from ...results.settings import Settings
from .cells import CAPACITY, COUNT, NOT_NEGATIVE, POSITIVE, PROBABILITY, SHARE, Range, parse_name, shown
from .findings import Findings
from .nminus1 import clean_cases
from .table import Table

FORMAT_VERSION = 1
"""Of the cyber tables, stored as `net.cyber_format_version`."""

DEFAULT_THREAT = (Attacker(0.005, 2, False, "basic"), Attacker(0.005, 2, True, "advanced"))

_PROBABILITY_ROUNDING = 1e-9  # decimal fractions that sum to 1 can exceed it in binary
_GAP = Range("a number from 0 to 1, such as 1e-5", low=0, high=1)
_RISK_GAP = Range("a number from 0 to 1, such as 0.01, or None", low=0, high=1)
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
    time_limit = optional("time_limit", CAPACITY, float)
    return replace(
        settings,
        attackers=_clean_attackers(settings.attackers, findings),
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
    )


def clean_attacker(attacker: Attacker, findings: Findings, prefix: str = "") -> Attacker:
    return Attacker(
        findings.number(f"{prefix}probability", attacker.probability, PROBABILITY),
        int(findings.number(f"{prefix}max_substations", attacker.max_substations, COUNT)),
        findings.flag(f"{prefix}bypasses_firewall", attacker.bypasses_firewall),
        parse_name(attacker.name),
        findings.number(f"{prefix}strikes_in_worst", attacker.strikes_in_worst, SHARE),
    )


def read_attackers(net: pandapowerNet, findings: Findings) -> tuple[Attacker, ...]:
    """The rows of `net.cyber_attacker`, or the default threat where it has none."""
    table = Table.read(net, "cyber_attacker", findings)
    if not len(table):
        findings.notes.append("No attackers are defined, so the default threat applies: see create_attacker.")
        return DEFAULT_THREAT
    table.refuse_misspelt("bypasses_firewall", "strikes_in_worst")
    rows = zip(
        table.numbers("probability", PROBABILITY),
        table.numbers("max_substations", COUNT),
        table.flags("bypasses_firewall", default=False),
        table.names("name"),
        table.numbers("strikes_in_worst", SHARE, default=1.0),
        strict=True,
    )
    attackers = tuple(
        Attacker(float(probability), int(breaches), bool(bypasses), name, float(share))
        for probability, breaches, bypasses, name, share in rows
        if not math.isnan(probability + breaches)
    )
    if len(set(attackers)) < len(attackers):
        findings.notes.append(
            "net.cyber_attacker has identical rows, and each counts. After merge_nets, drop the copies."
        )
    _check_total_probability("net.cyber_attacker", attackers, findings)
    return attackers


def _can_run(solver: Any) -> bool:
    from ...solve.runtime.backend import is_available  # loads Pyomo, which importing the package must not

    return isinstance(solver, str) and is_available(solver)


def _clean_attackers(given: Any, findings: Findings) -> tuple[Attacker, ...]:
    entries = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame) else [given]
    )
    if not all(isinstance(entry, Attacker) for entry in entries):
        findings.refuse(
            "attackers holds something that is no Attacker: give a list of Attacker(...), or None."
        )
        return ()
    attackers = tuple(
        clean_attacker(entry, findings, f"attackers[{at}].") for at, entry in enumerate(entries)
    )
    _check_total_probability("attackers", attackers, findings)
    return attackers


def _check_total_probability(place: str, attackers: tuple[Attacker, ...], findings: Findings) -> None:
    total = math.fsum(attacker.probability for attacker in attackers)
    if total > 1 + _PROBABILITY_ROUNDING:
        findings.refuse(f"{place}: the probabilities sum to {total:.10g}: lower them to a sum of at most 1.")
