"""From the flags to the keywords of the public functions."""

from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

from pandapower.auxiliary import pandapowerNet

from ..adapter.checks.attackers import read_attackers
from ..adapter.checks.findings import Findings
from ..errors import InputError
from ..model.attacker import Attacker
from ..results.settings import Settings
from .series import series_keywords


def keywords_of(net: pandapowerNet, arguments: Namespace) -> dict[str, Any]:
    """Those of the flags that were given. With `--profiles`, it reads the series too."""
    flags = vars(arguments)
    keywords = {one.name: flags[one.name] for one in fields(Settings) if flags.get(one.name) is not None}
    if arguments.no_attackers:
        keywords["attackers"] = []
    if any(flags.get(name) is not None for name in ("attacks_per_year", "outage_hours", "strikes_in_worst")):
        findings = Findings()
        attackers = keywords["attackers"] if "attackers" in keywords else read_attackers(net, findings)
        findings.raise_problems()
        keywords["attackers"] = _changed(list(attackers), arguments)
    return keywords | (series_keywords(net, arguments) if flags.get("profiles") else {})


def _changed(attackers: list[Attacker], arguments: Namespace) -> list[Attacker]:
    changes: dict[str, Any] = {
        name: value
        for name in ("outage_hours", "strikes_in_worst")
        if (value := getattr(arguments, name, None)) is not None
    }
    if arguments.attacks_per_year is None:
        if "outage_hours" in changes and any(one.attacks_per_year is None for one in attackers):
            raise InputError("--outage-hours goes with a rate a year: give --attacks-per-year as well.")
        return [replace(one, **changes) for one in attackers]
    total = sum(one.probability for one in attackers)
    shares = [one.probability / total if total else 1 / len(attackers) for one in attackers]
    changes["probability"] = None
    return [
        replace(one, attacks_per_year=share * arguments.attacks_per_year, **changes)
        for one, share in zip(attackers, shares, strict=True)
    ]
