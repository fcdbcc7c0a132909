"""Checks the argument `nminus1_cases`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...results.settings import Nminus1Cases
from .cells import WHOLE, shown
from .findings import Findings

OUTAGE_TABLES = ("line", "trafo", "trafo3w")

_EXAMPLE = '{"line": {"index": [0, 1]}}'


def clean_cases(given: Any, findings: Findings) -> Nminus1Cases:
    """None, "all", or a dict of its own that lists each index once, as plain numbers."""
    if given is None:
        return None
    if isinstance(given, str) and given == "all":
        return "all"
    if not isinstance(given, Mapping):
        found = shown(given) if np.isscalar(given) else f"a {type(given).__name__}"
        findings.refuse(f'nminus1_cases is {found}: give None, "all" or a dict such as {_EXAMPLE}.')
        return None
    cases = {}
    for name, entry in given.items():
        rows = entry.get("index") if isinstance(entry, Mapping) else None
        if name not in OUTAGE_TABLES:
            findings.refuse(f"nminus1_cases lists the table {name!r}: give only {', '.join(OUTAGE_TABLES)}.")
        elif not isinstance(rows, Iterable) or isinstance(rows, str) or getattr(rows, "ndim", 1) != 1:
            findings.refuse(f'nminus1_cases[{name!r}] has no list under "index": write it like {_EXAMPLE}.')
        else:
            numbers = (
                int(findings.number(f"An index in nminus1_cases[{name!r}]", row, WHOLE)) for row in rows
            )
            cases[name] = {"index": list(dict.fromkeys(numbers))}
    return cases
