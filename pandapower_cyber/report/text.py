"""Answers for a terminal."""

import textwrap

import pandas as pd

from ..results.ac_response import AcResponse
from ..results.digests import budget_finding
from ..results.rates import RateSweep
from ..results.result import Result
from ..results.risk import RiskAssessment
from ..results.series import SeriesResult
from ..results.sites import secured_sites
from .tables import (
    ac_table,
    dispatch_table,
    numeric_columns,
    paying_rates_table,
    purchases_table,
    regret_table,
    steps_table,
    sweep_table,
    worst_sets_table,
)

_MAX_ROWS = 25
_STEPS_SHOWN = 10
_WIDTH = 100


def plan_text(result: Result | SeriesResult) -> str:
    parts = [repr(result)]
    names = ", ".join(secured_sites(result))
    if names not in parts[0]:  # the summary shortens a long list
        parts.append(textwrap.fill(f"All firewall updates: {names}", _WIDTH, subsequent_indent="  "))
    table = steps_table(result, _STEPS_SHOWN) if isinstance(result, SeriesResult) else dispatch_table(result)
    return "\n\n".join([*parts, _table(table, _MAX_ROWS)]).rstrip()


def assessment_text(assessment: RiskAssessment) -> str:
    return f"{assessment!r}\n\n{_table(worst_sets_table(assessment.worst_sets))}".rstrip()


def ac_text(response: AcResponse) -> str:
    ranked = len(response.worst_sets) > len(response.attacks)
    return f"{response!r}\n\n{_table(ac_table(response.worst_sets))}" if ranked else repr(response)


def sweep_text(sweep: pd.DataFrame) -> str:
    notes = [textwrap.fill(f"Note: {note}", _WIDTH, subsequent_indent="  ") for note in sweep.attrs["notes"]]
    parts = ["\n".join(notes), _table(sweep_table(sweep)), f"{budget_finding(sweep)}."]
    return "\n\n".join(filter(None, parts))


def rates_text(sweep: RateSweep) -> str:
    tables = (sweep_table(sweep.plans), regret_table(sweep), paying_rates_table(sweep))
    return "\n\n".join(filter(None, [repr(sweep), *map(_table, tables)]))


def purchases_text(order: pd.DataFrame) -> str:
    return f"{_table(purchases_table(order))}\n{textwrap.fill(order.attrs['notes'][0], _WIDTH)}"


def _table(table: pd.DataFrame, limit: int | None = None) -> str:
    if table.empty:
        return ""
    shown = table.iloc[:limit]
    columns = []
    for header, cells in shown.items():
        pad = str.rjust if header in numeric_columns(shown) else str.ljust
        width = max(map(len, [header, *cells]))
        columns.append([pad(cell, width) for cell in [header, *cells]])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(shown) < len(table):
        lines.append(f"... and {len(table) - len(shown)} more: --json and --report have them all")
    return "\n".join(lines)
