"""Tap changers, as the columns that pandapower's transformer models read."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...model.arrays import Bools
from ..checks.findings import Findings
from ..checks.table import Table
from .buses import WINDINGS

_CHANGERS = ("ratio", "symmetrical", "ideal", "tabular")
_NUMBERS = ("pos", "neutral", "step_percent", "step_degree")
_NO_WORD = ("", "false", "0", "none", "nan", "<na>")  # what casts and converters make of an empty cell


def tap_columns(table: Table) -> dict[str, Any]:
    """The clean columns. What a tap that has no effect holds is not checked."""
    columns: dict[str, Any] = {}
    tabulated = table.flags("tap_dependency_table", default=False)
    if "tap_dependency_table" in table.frame:
        columns["tap_dependency_table"] = tabulated
    columns |= _changer(table, "tap", tabulated)
    if "tap2_pos" in table.frame:
        columns |= _changer(table, "tap2", np.zeros(len(table), dtype=bool))
        table.refuse(
            tabulated & ("tap2_dependency_table" in table.frame) & (columns["tap2_side"] != ""),
            "pandapower has no table for a second tap changer: drop the column tap2_dependency_table, and "
            "give tap2_step_percent or tap2_step_degree.",
        )
    at_star = np.zeros(len(table), dtype=bool)
    if table.name == "trafo3w":
        at_star = _at_star_point(table, columns, tabulated)
    return columns | {"tap_at_star_point": at_star}


def _changer(table: Table, tap: str, tabulated: Bools) -> dict[str, Any]:
    unchecked = replace(table, findings=Findings())
    side, kind = (_words(table, f"{tap}_{part}") for part in ("side", "changer_type"))
    for part in _NUMBERS:
        table.where((side != "") | tabulated).numbers(f"{tap}_{part}", default=np.nan)
    columns: dict[str, Any] = {
        f"{tap}_{part}": unchecked.numbers(f"{tap}_{part}", default=np.nan) for part in _NUMBERS
    }
    position, neutral, percent, degree = columns.values()
    has_step = (np.abs(percent) > 0) | (np.abs(degree) > 0)
    moved = has_step & (np.abs(position - neutral) > 0) & ~tabulated

    sides = WINDINGS if table.name == "trafo3w" else ("hv", "lv")
    table.where((moved | tabulated) & (side != "")).choices(f"{tap}_side", sides)
    table.where(moved & (side != "") & (kind != "")).choices(f"{tap}_changer_type", _CHANGERS)
    columns[f"{tap}_side"] = np.where(np.isin(side, sides), side, "")
    ignored = "off neutral but ignored, as in pandapower"
    table.note(moved & (side == ""), "tap", ignored, f"Set {tap}_side to {' or '.join(sides)}.")
    table.note(
        has_step & (np.abs(position) > 0) & np.isnan(neutral) & ~tabulated,
        "tap",
        "without a neutral position and so ignored, as in pandapower",
        f"Set {tap}_neutral.",
    )
    if f"{tap}_changer_type" in table.frame:
        columns[f"{tap}_changer_type"] = np.array([word.capitalize() for word in kind], dtype=object)
    if f"{tap}_changer_type" in table.frame or f"{tap}_phase_shifter" not in table.frame:
        cure = f"Set {tap}_changer_type to Ratio, Symmetrical or Ideal."
        table.note(moved & np.isin(kind, ("", "tabular")), "tap", ignored, cure)
    return columns


def _words(table: Table, column: str) -> np.ndarray:
    words = pd.Series([(name or "").lower() for name in table.names(column)], dtype=object)
    return words.mask(words.isin(_NO_WORD), "").to_numpy()


def _at_star_point(table: Table, columns: dict[str, Any], tabulated: Bools) -> Bools:
    """pandapower takes the step of an ideal phase shifter at a star point for a ratio's, and inverts it."""
    at_star, kind = table.flags("tap_at_star_point", default=False), _words(table, "tap_changer_type")
    shifters = at_star & (kind == "ideal") & ~tabulated
    table.note(
        shifters,
        "ideal phase shifter",
        "at a star point, and modelled at the winding's terminal, which is the same",
        "pandapower's own power flow gets this wrong unless tap_at_star_point is False.",
    )
    position, neutral, percent, degree = (columns[f"tap_{part}"] for part in _NUMBERS)
    moved = (np.abs((position - neutral) * percent) > 0) & ~tabulated
    table.note(
        moved & at_star & np.isin(kind, ("ratio", "symmetrical")) & np.isnan(degree),
        "tap",
        "off neutral at a star point but ignored, as in pandapower",
        "Set tap_step_degree, to 0 if it shifts nothing.",
    )
    return at_star & ~shifters
