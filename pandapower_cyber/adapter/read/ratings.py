"""A branch's limits: the normal one, that after an attack, and that after an outage."""

import numpy as np

from ...model.arrays import Bools, Floats
from ..checks.cells import CAPACITY, POSITIVE, Range
from ..checks.table import Table
from .buses import WINDINGS

AFTER_ATTACK = "max_loading_percent_after_attack"
AFTER_OUTAGE = "max_loading_percent_nminus1"
_AFTER_OUTAGE_TOO = "max_loading_nminus1_percent"  # pandapower has both spellings

# 0 could mean no limit, as in max_loading_percent, or the normal one, as in many MATPOWER files.
_PERCENT = Range("a number above 0, or leave it empty for the normal limit", low=0, zero=False, infinite=True)


def read_ratings(
    table: Table, columns: dict[str, Floats], vn_kv: Floats, *, nminus1: bool
) -> dict[str, Floats]:
    """The three limits in MW, each shaped (windings, rows). The normal one is as `rundcopp` takes it."""
    names = ("rating_mw", "rating_after_attack_mw", "rating_after_outage_mw")
    if table.name == "switch":
        return dict.fromkeys(names, np.full((1, len(table)), np.inf))
    if table.name == "impedance":
        return dict.fromkeys(names, columns["sn_mva"][np.newaxis])
    normal = table.numbers("max_loading_percent", CAPACITY, 0.0)
    table.refuse_misspelt(AFTER_ATTACK)
    after_attack = table.numbers(AFTER_ATTACK, _PERCENT, normal)
    after_outage = _percent_after_outage(table, normal) if nminus1 else normal
    percents = np.array([normal, after_attack, after_outage])
    rated = np.logical_or.reduce((percents > 0) & (percents < np.inf))
    capacity = _capacity_mw(table, columns, vn_kv, rated)
    with np.errstate(invalid="ignore"):
        ratings = [capacity * percent / 100 for percent in percents]
    return {name: np.where(mw > 0, mw, np.inf) for name, mw in zip(names, ratings, strict=True)}


def _capacity_mw(table: Table, columns: dict[str, Floats], vn_kv: Floats, rated: Bools) -> Floats:
    if table.name == "line":
        lines, current_ka = table.where(rated), np.zeros(len(table))
        current_ka[rated] = lines.numbers("max_i_ka", CAPACITY, 0.0) * lines.numbers("df", POSITIVE, 1.0)
        table.note(
            rated & (current_ka == 0),
            "line",
            "without a max_i_ka, so max_loading_percent sets no limit",
            "Set max_i_ka.",
        )
        return np.array([np.sqrt(3) * vn_kv * current_ka * columns["parallel"]])
    if table.name == "trafo":
        return np.array([columns["sn_mva"] * columns["df"] * columns["parallel"]])
    return np.array([columns[f"sn_{winding}_mva"] for winding in WINDINGS])


def _percent_after_outage(table: Table, normal: Floats) -> Floats:
    if AFTER_OUTAGE not in table.frame and _AFTER_OUTAGE_TOO not in table.frame:
        table.refuse_misspelt(AFTER_OUTAGE, _AFTER_OUTAGE_TOO)
    one, other = (table.numbers(column, _PERCENT, np.nan) for column in (AFTER_OUTAGE, _AFTER_OUTAGE_TOO))
    table.refuse(
        (one < other) | (one > other),
        f"{AFTER_OUTAGE} and {_AFTER_OUTAGE_TOO} differ, but mean the same: keep one of them.",
    )
    given = np.fmin(one, other)
    return np.where(np.isnan(given), normal, given)
