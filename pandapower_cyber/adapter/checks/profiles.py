"""Checks profiles against a net: which columns may vary, which elements are meant, and every cell."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Floats, Ints
from ..read.units import CONSUMERS
from .cells import (
    CAPACITY,
    FINITE,
    LIMIT,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    is_no_number,
    parse_name,
    parse_number,
    shown,
)
from .findings import Findings
from .table import Table
from .wording import listed

Key = tuple[str, str]
"""A table of the net, and one of its columns."""

_LIMITS = {"min_p_mw": LIMIT, "max_p_mw": LIMIT}
_SET_POINT = {"p_mw": FINITE, "scaling": FINITE}
_RESERVE = {"max_reserve_mw": CAPACITY, "reserve_price": NOT_NEGATIVE, "redispatch_price": NOT_NEGATIVE}
_PHASES = dict.fromkeys(("p_a_mw", "p_b_mw", "p_c_mw", "scaling"), FINITE)
_VARYING: dict[str, dict[str, Range]] = {
    **dict.fromkeys(("gen", "sgen", "storage"), _SET_POINT | _LIMITS | _RESERVE),
    **{table: {"ps_mw": FINITE, "pz_mw": FINITE} for table in ("ward", "xward")},
    "ext_grid": _LIMITS | _RESERVE,
    "load": _SET_POINT | _LIMITS,
    "asymmetric_sgen": _PHASES,
    "asymmetric_load": _PHASES,
    "motor": dict.fromkeys(("pn_mech_mw", "loading_percent", "scaling"), FINITE)
    | {"efficiency_percent": POSITIVE},
    "shunt": {"p_mw": FINITE, "step": FINITE},
    "dcline": {"min_p_mw": LIMIT, "max_p_mw": CAPACITY},
    "poly_cost": {"cp0_eur": FINITE, "cp1_eur_per_mw": FINITE, "cp2_eur_per_mw2": NOT_NEGATIVE},
}
_VARYING |= {table: _VARYING[table] | {"value_of_lost_load": NOT_NEGATIVE} for table in CONSUMERS}
_WITHOUT_EFFECT = ("vm_pu", "vm_from_pu", "vm_to_pu", "va_degree", "cos_phi", "soc_percent", "cq0_eur")


@dataclass(frozen=True)
class Source:
    """Where a profile came from, in the words of a message."""

    name: str
    rows: Sequence[int] | None = None
    """In a file, each step's row, counted from 1."""

    def step(self, index: pd.Index, position: int) -> str:
        return f"step {index[position]}" if self.rows is None else f"row {self.rows[position]}"


def has_effect(key: Key) -> bool:
    """Whether the DC model reads this column."""
    return key[1] in _VARYING.get(key[0], ())


def given_frames(profiles: Any, findings: Findings) -> dict[Key, pd.DataFrame]:
    """The argument's frames. SimBench gives one without columns for each kind that a grid lacks."""
    example = "such as {('load', 'p_mw'): frame}"
    if not isinstance(profiles, Mapping):
        findings.refuse(f"profiles is a {type(profiles).__name__}: give a dict of DataFrames, {example}.")
        findings.raise_problems()
    for key, frame in profiles.items():
        if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(part, str) for part in key)):
            findings.refuse(f"profiles has the key {key!r}: give a table and a column, {example}.")
        elif not isinstance(frame, pd.DataFrame):
            findings.refuse(
                f"profiles[{key!r}] is a {type(frame).__name__}: give a DataFrame with a row for each step "
                f"and a column for each element of net.{key[0]} that varies."
            )
    findings.raise_problems()
    frames = {key: frame for key, frame in profiles.items() if len(frame.columns)}
    if not frames:
        findings.refuse(f"profiles is empty: give at least one, {example}.")
    findings.raise_problems()
    return frames


def check_alignment(frames: dict[Key, pd.DataFrame], sources: dict[Key, Source], findings: Findings) -> None:
    """All profiles must have the same steps, in the same order."""
    (first, steps), *others = ((sources[key], frame.index) for key, frame in frames.items())
    if not len(steps):
        findings.refuse(f"{first.name} has no rows: give one for each step.")
    cure = "give every profile the same steps, in the same order."
    for source, index in others:
        if index.equals(steps):
            continue
        pairs = enumerate(zip(steps, index, strict=False))
        if (at := next((at for at, (one, other) in pairs if one != other), None)) is not None:
            here, there = (
                f"position {at}" if one.rows is None else f"row {one.rows[at]}" for one in (source, first)
            )
            findings.refuse(
                f"{source.name}, {here}: the step is {index[at]}, but {first.name} has {steps[at]} in "
                f"{there}: {cure}"
            )
        elif len(index) != len(steps):
            longer, labels = (source, index) if len(index) > len(steps) else (first, steps)
            findings.refuse(
                f"{source.name} has {len(index):,} steps, but {first.name} has {len(steps):,}; the first one "
                f"too many is {longer.step(labels, min(len(index), len(steps)))} of {longer.name}: {cure}"
            )
    findings.raise_problems()


def clean_frame(
    net: pandapowerNet, key: Key, frame: pd.DataFrame, source: Source, findings: Findings
) -> pd.DataFrame:
    """A copy that holds numbers, under indices of the net's table."""
    if (allowed := _allowed_range(key, source, findings)) is None:
        return frame
    elements = _elements(Table.elements(net, key[0], findings), frame.columns, source)
    return pd.DataFrame(clean_numbers(frame, allowed, source, findings), frame.index, elements, copy=False)


def folded(name: Any) -> str:
    """The same for names that differ only in case."""
    return (parse_name(name) or "").casefold()


def _allowed_range(key: Key, source: Source, findings: Findings) -> Range | None:
    table, column = key
    if has_effect(key):
        return _VARYING[table][column]
    if table in _VARYING and (column in _WITHOUT_EFFECT or column.endswith(("_mvar", "_mvar2"))):
        return LIMIT
    if table in _VARYING:
        cure = f"of net.{table}, only {listed(_VARYING[table], shorten=False)} can"
    elif near := get_close_matches(table, _VARYING, n=1, cutoff=0.8):
        cure = f"the table is called {near[0]}"
    else:
        cure = f"profiles are for net.{listed(sorted(_VARYING), shorten=False)}"
    findings.refuse(
        f"{source.name}: {table}.{column} cannot vary, as all steps share one grid: {cure}. Correct the "
        "name, or leave this profile out."
    )
    return None


def _elements(table: Table, headers: pd.Index, source: Source) -> Ints:
    """The row that each header means: all by index if that fits, else all by name, else each as it can."""
    findings, words = table.findings, [parse_name(header) for header in headers]
    by_index = {str(index): [index] for index in table.index}
    by_name = defaultdict(list)
    for name, index in zip(table.names("name"), table.index, strict=True):
        if name is not None:
            by_name[name].append(index)
    readings = [known for known in (by_index, by_name) if all(word in known for word in words)]
    known = readings[0] if readings else {**by_name, **by_index}
    found = [
        known.get(word or "")
        or [row for name in by_name if folded(name) == folded(word) for row in by_name[name]]
        for word in words
    ]
    if len(readings) == 2 and found != [by_name[word] for word in words]:
        findings.notes.append(
            f"The columns of {source.name} are read as indices of net.{table.name}, although other rows "
            "have them as names."
        )
    elements = np.array([rows[0] if len(rows) == 1 else -1 for rows in found], dtype=np.int64)
    counts = np.array([len(rows) for rows in found])
    for wrong, fault in (
        (counts == 0, f"net.{table.name} has no such index or name: correct the header, or drop the column"),
        (counts > 1, f"several rows of net.{table.name} have this name: use the index as the header"),
        ((counts == 1) & pd.Index(elements).duplicated(), "the element has two columns: keep one"),
    ):
        if wrong.any():
            findings.refuse(f"{source.name}, column {listed(map(shown, headers[wrong]))}: {fault}.")
    return elements


def clean_numbers(frame: pd.DataFrame, allowed: Range, source: Source, findings: Findings) -> Floats:
    values = np.full(frame.shape, np.nan)
    for at, (_, cells) in enumerate(frame.items()):
        if cells.dtype.kind in "fiu":
            values[:, at] = cells.to_numpy(dtype=float, na_value=np.nan)
    refused: dict[str, list[tuple[int, int]]] = defaultdict(list)
    doubtful = np.argwhere(~allowed.holds(values)).tolist()
    given = frame.to_numpy() if doubtful else values
    for row, column in doubtful:
        try:
            values[row, column] = parse_number(given[row, column], allowed)
        except ValueError as cure:
            is_gap = is_no_number(given[row, column])
            refused["fill the gap, or leave the step out" if is_gap else str(cure)].append((row, column))
    for words, ((row, column), *more) in refused.items():
        findings.refuse(
            f"{source.name}, {source.step(frame.index, row)}, column {shown(frame.columns[column])}: "
            f"the cell is {shown(given[row, column])}: {words}."
            + (f" The same holds for {len(more):,} more." if more else "")
        )
    return values
