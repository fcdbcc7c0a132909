"""Checks the attackers, whether they are given by a probability or in attacks a year."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Floats
from ...model.attacker import HOURS_PER_YEAR, Attacker, given_probability, yearly_rate
from .cells import COUNT, NOT_NEGATIVE, POSITIVE, PROBABILITY, SHARE, parse_name
from .findings import Findings
from .table import Table

DEFAULT_THREAT = (Attacker(0.005, 2, False, "basic"), Attacker(0.005, 2, True, "advanced"))

_PROBABILITY_ROUNDING = 1e-9  # decimal fractions that sum to 1 can exceed it in binary
_BOTH = "probability and attacks_per_year are both given: keep one."
_NEITHER = "probability is empty: give attacks_per_year, or a probability per hour from 0 to 1."
_STRAY_HOURS = (
    "outage_hours goes with attacks_per_year: give that in place of the probability, or leave it out."
)


def clean_attacker(
    attacker: Attacker, findings: Findings, place: str = "", *, needs_rate: bool = True
) -> Attacker:
    """Unless it `needs_rate`, a missing one is 0."""
    prefix, probability, rate = (
        f"{place}." * bool(place),
        given_probability(attacker),
        attacker.attacks_per_year,
    )
    hours = findings.number(f"{prefix}outage_hours", attacker.outage_hours, POSITIVE) or 1.0
    for is_at_fault, message in _faults(probability is not None, rate is not None, hours, needs_rate):
        if is_at_fault:
            findings.refuse(f"{place}: {message}" if place else message)
    return _attacker(
        0.0 if probability is None else findings.number(f"{prefix}probability", probability, PROBABILITY),
        math.nan if rate is None else findings.number(f"{prefix}attacks_per_year", rate, NOT_NEGATIVE),
        hours,
        int(findings.number(f"{prefix}max_substations", attacker.max_substations, COUNT)),
        findings.flag(f"{prefix}bypasses_firewall", attacker.bypasses_firewall),
        parse_name(attacker.name),
        findings.number(f"{prefix}strikes_in_worst", attacker.strikes_in_worst, SHARE),
    )


def clean_attackers(given: Any, findings: Findings, *, needs_rate: bool = True) -> tuple[Attacker, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
    entries = list(given) if is_list else [given]
    if not all(isinstance(entry, Attacker) for entry in entries):
        findings.refuse(
            "attackers holds something that is no Attacker: give a list of Attacker(...), or None."
        )
        return ()
    attackers = tuple(
        clean_attacker(entry, findings, f"attackers[{at}]", needs_rate=needs_rate)
        for at, entry in enumerate(entries)
    )
    check_total_rate("attackers", attackers, findings)
    return attackers


def read_attackers(
    net: pandapowerNet, findings: Findings, *, needs_rate: bool = True
) -> tuple[Attacker, ...]:
    """The rows of `net.cyber_attacker`, or the default threat where it has none."""
    table = Table.read(net, "cyber_attacker", findings)
    if not len(table):
        means = f", which means {sum(map(yearly_rate, DEFAULT_THREAT)):.0f} attacks a year" * needs_rate
        findings.notes.append(
            f"No attackers are defined, so the default threat applies{means}: see create_attacker."
        )
        return DEFAULT_THREAT
    table.refuse_misspelt(
        "probability", "attacks_per_year", "outage_hours", "bypasses_firewall", "strikes_in_worst"
    )
    n_problems = len(findings.problems)
    probability = table.numbers("probability", PROBABILITY, np.nan)
    rate, hours = (
        table.numbers("attacks_per_year", NOT_NEGATIVE, np.nan),
        table.numbers("outage_hours", POSITIVE, 1.0),
    )
    if len(findings.problems) == n_problems:  # a cell that is refused reads as an empty one
        for is_at_fault, message in _faults(~np.isnan(probability), ~np.isnan(rate), hours, needs_rate):
            table.refuse(is_at_fault, message)
    rows = zip(
        np.nan_to_num(probability).tolist(),
        rate.tolist(),
        np.nan_to_num(hours, nan=1.0).tolist(),
        np.nan_to_num(_efforts(table)).tolist(),
        table.flags("bypasses_firewall", default=False).tolist(),
        table.names("name"),
        table.numbers("strikes_in_worst", SHARE, default=1.0).tolist(),
        strict=True,
    )
    attackers = tuple(_attacker(*row) for row in rows)
    if len(set(attackers)) < len(attackers):
        findings.notes.append(
            "net.cyber_attacker has identical rows, and each counts. After merge_nets, drop the copies."
        )
    check_total_rate("net.cyber_attacker", attackers, findings)
    return attackers


def _efforts(table: Table) -> Floats:
    """`max_effort` is another name for `max_substations`."""
    if "max_effort" not in table.frame:
        return table.numbers("max_substations", COUNT)
    one, other = (table.numbers(column, COUNT, np.nan) for column in ("max_substations", "max_effort"))
    table.refuse(np.fmin(one, other) != np.fmax(one, other), "give one of max_substations and max_effort.")
    return np.fmax(one, other)


def check_total_rate(place: str, attackers: Iterable[Attacker], findings: Findings) -> None:
    attackers = list(attackers)
    total = math.fsum(attacker.probability for attacker in attackers)
    if total <= 1 + _PROBABILITY_ROUNDING:
        return
    if any(attacker.attacks_per_year is not None for attacker in attackers):
        findings.refuse(
            f"{place}: the outages add up to {total * HOURS_PER_YEAR:,.10g} hours a year, which has "
            f"{HOURS_PER_YEAR:,}: lower attacks_per_year or outage_hours."
        )
    else:
        findings.refuse(f"{place}: the probabilities sum to {total:.10g}: lower them to a sum of at most 1.")


def _faults(has_probability: Any, has_rate: Any, hours: Any, needs_rate: bool) -> list[tuple[Any, str]]:
    """For one attacker, or for each row."""
    lacks_rate = np.logical_not(has_rate)
    return [
        (has_probability & has_rate, _BOTH),
        (np.logical_not(has_probability) & lacks_rate & needs_rate, _NEITHER),
        (has_probability & lacks_rate & (hours != 1) & needs_rate, _STRAY_HOURS),
    ]


def _attacker(probability: float, rate: float, hours: float, breaches: float, *others: Any) -> Attacker:
    given: Any = (probability, None) if math.isnan(rate) else (None, rate)
    return Attacker(given[0], int(breaches), *others, attacks_per_year=given[1], outage_hours=hours)
