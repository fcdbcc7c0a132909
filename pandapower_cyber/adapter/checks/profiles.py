"""Checks profiles against a net: which columns may vary, and every cell of the steps that are used."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Floats, Ints
from ..read.units import CONSUMERS
from .cells import CAPACITY, FINITE, LIMIT, NOT_NEGATIVE, POSITIVE, Range, is_no_number, parse_number, shown
from .findings import Findings
from .headers import Headers
from .sources import NOTES, SOURCE, Source, notes_of, stated_hours
from .time_steps import aligned_rows, is_position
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
_GAPS = frozenset({"-", "--", "\N{EN DASH}", "n/e", "nd", "#n/a", "#nv"})  # as grid operators and Excel write


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen steps of all profiles: numbers, under indices of the net's tables."""

    frames: dict[Key, pd.DataFrame]
    index: pd.Index
    """All steps of the first profile, of which `rows` are chosen."""
    rows: Ints
    hours: Floats | None
    """The length of each step of `index`, if a file states it."""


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


def is_gap(cell: Any) -> bool:
    """Whether a cell says that its value is missing."""
    return is_no_number(cell) or (isinstance(cell, str) and cell.strip().lower() in _GAPS)


def select(
    net: pandapowerNet, given: dict[Key, pd.DataFrame], time_steps: Any, findings: Findings
) -> Selection:
    """The steps that are asked for. Raises InputError for the faults of those."""
    sources = {key: Source.of(frame, f"profiles[{key!r}]") for key, frame in given.items()}
    ranges = {key: allowed_range(net, key, sources[key], findings) for key in given}
    findings.raise_problems()
    aligned = aligned_rows(
        [(sources[key], frame.index) for key, frame in given.items()], time_steps, findings
    )
    index, frames, hours = next(iter(given.values())).index, {}, None
    for (key, frame), rows in zip(given.items(), aligned, strict=True):
        findings.notes += notes_of(frame)
        was_read = NOTES in frame.attrs and SOURCE not in frame.attrs
        elements = Headers(net, key[0], findings).elements(frame.columns, sources[key], are_indices=was_read)
        known = np.flatnonzero(elements != NONE)
        cells = pd.DataFrame(frame).iloc[rows, known]
        values = _numbers(cells, ranges[key], sources[key], aligned[0], rows, findings)
        frames[key] = pd.DataFrame(values, index[aligned[0]], elements[known], copy=False)
        if hours is None and frame.index.equals(index):
            hours = stated_hours(frame)
    findings.raise_problems()
    return Selection(frames, index, aligned[0], hours)


def allowed_range(net: pandapowerNet, key: Key, source: Source, findings: Findings) -> Range:
    """The values that a profile may hold. It is refused if its column cannot vary."""
    table, column = key
    if has_effect(key):
        return _VARYING[table][column]
    if table in _VARYING and (column in _WITHOUT_EFFECT or column.endswith(("_mvar", "_mvar2"))):
        return LIMIT
    cure = source.way_out
    if table == "pwl_cost":
        fault = f"{table}.{column} cannot vary"
        cure = f"give the unit a row in net.poly_cost instead and vary its cp1_eur_per_mw, or {cure}"
    elif table in _VARYING:
        fault = f"{table}.{column} cannot vary"
        if column == "in_service" and "p_mw" in _VARYING[table]:
            cure = f"where it is off, give it a p_mw of 0, or limits of 0 if it is controllable, and {cure}"
        else:
            cure = f"give one of {listed(_VARYING[table], shorten=False)}, or {cure}"
    elif isinstance(net.get(table), pd.DataFrame):
        fault = f"{table}.{column} cannot vary, as all steps share one grid"
        cure += ", and plan each state of the grid by itself"
    else:
        fault, near = f"the net has no table {table}", get_close_matches(table, _VARYING, n=1, cutoff=0.8)
        cure = (
            f"the table is called {near[0]}"
            if near
            else f"give one of {listed(sorted(_VARYING), shorten=False)}"
        )
    findings.refuse(f"{source.name}: {fault}: {cure}.")
    return LIMIT


def _numbers(
    frame: pd.DataFrame, allowed: Range, source: Source, positions: Ints, rows: Ints, findings: Findings
) -> Floats:
    """`positions` are the steps' places in the series, and `rows` those in this profile."""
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
            refused["" if is_gap(given[row, column]) else str(cure)].append((row, column))
    for words, ((row, column), *more) in refused.items():
        step = frame.index[row]
        place = f"step {step}" if source.rows is None else f"row {source.rows[rows[row]]}"
        argument = "time_steps" if source.rows is None else "--time-steps (time_steps of read_profiles)"
        number = positions[row] if is_position(frame.index, 0) else step
        cure_of_gap = f"fill the gap, or leave step {number} out of {argument}"
        findings.refuse(
            f"{source.name}, {place}, column {shown(frame.columns[column])}: the cell is "
            f"{shown(given[row, column])}: {words or cure_of_gap}."
            + (f" The same holds for {len(more):,} more." if more else "")
        )
    return values
