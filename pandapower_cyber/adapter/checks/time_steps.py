"""Which steps of the profiles are meant, and what each one weighs."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...model.arrays import Floats, Ints
from .cells import NOT_NEGATIVE
from .findings import Findings
from .wording import listed

# If this share of the steps are evenly spaced, the others are likely to be an accident.
_REGULAR = 0.9


def positions_of(index: pd.Index, label: Any) -> list[int]:
    """The rows with this label. Where the labels are no numbers, a whole number is a position."""
    if isinstance(label, int | np.integer) and not pd.api.types.is_numeric_dtype(index):
        return [int(label)] if 0 <= label < len(index) and not isinstance(label, bool) else []
    with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        if isinstance(index, pd.DatetimeIndex) and isinstance(label, str):
            moment = pd.Timestamp(label)  # as text, a date would stand for all of its hours
            label = moment.tz_localize(index.tz) if moment.tz is None else moment
        found = index.get_loc(label)
        return [found] if isinstance(found, int) else np.atleast_1d(np.arange(len(index))[found]).tolist()
    return []


def chosen_rows(index: pd.Index, time_steps: Any, findings: Findings) -> Ints:
    if time_steps is None:
        return np.arange(len(index))
    if isinstance(time_steps, str) or not isinstance(time_steps, Iterable):
        findings.refuse(f"time_steps is {time_steps!r}: give a list or a range of steps, such as range(24).")
        findings.raise_problems()
    labels = list(time_steps)
    if labels and all(isinstance(label, bool | np.bool_) for label in labels):
        findings.refuse("time_steps holds True and False: give the steps themselves, as in index[mask].")
        findings.raise_problems()
    rows: list[int] = []
    unknown, uses = [], dict[int, int]()
    for label in labels:
        if not (found := positions_of(index, label)):
            unknown.append(label)
            continue
        # A doubled hour that is named twice means its first and then its second row.
        uses[found[0]] = uses.get(found[0], -1) + 1
        rows.append(found[uses[found[0]] % len(found)])
    if unknown:
        findings.refuse(
            f"time_steps holds {listed(unknown)}, which the profiles lack: their {len(index):,} steps run "
            f"from {index[0]} to {index[-1]}."
        )
    elif not rows:
        findings.refuse("time_steps is empty: give at least one step, or None for all.")
    findings.raise_problems()
    return np.array(rows)


def clean_weights(weights: Any, index: pd.Index, rows: Ints, findings: Findings) -> Floats:
    """The weights of the chosen rows, scaled to a sum of 1."""
    steps = index[rows]
    if weights is None:
        return np.full(len(steps), 1 / len(steps))
    if isinstance(weights, pd.Series | dict):
        weights = _by_label(pd.Series(weights), index, rows, findings)
    given = list(weights) if isinstance(weights, Iterable) and not isinstance(weights, str) else []
    if len(given) != len(steps):
        findings.refuse(f"weights has {len(given):,} entries: give one for each of the {len(steps):,} steps.")
    findings.raise_problems()
    values = np.zeros(len(steps))
    for at, (step, weight) in enumerate(zip(steps, given, strict=True)):
        values[at] = findings.number(f"The weight of step {step}", weight, NOT_NEGATIVE)
        findings.raise_problems()
    if not values.any():
        findings.refuse("weights are all 0: give at least one step a weight.")
        findings.raise_problems()
    values /= values.max()
    return values / values.sum()


def _by_label(weights: pd.Series, index: pd.Index, rows: Ints, findings: Findings) -> list[Any]:
    if weights.index.equals(index[rows]):
        return weights.tolist()
    if weights.index.equals(index):
        return weights.iloc[rows].tolist()
    by_row = {row: weight for label, weight in weights.items() for row in positions_of(index, label)}
    if missing := [index[row] for row in rows if row not in by_row]:
        findings.refuse(f"weights lacks the step {listed(missing)}: add it, or pass a plain list.")
    return [by_row.get(row) for row in rows]


def note_uneven(steps: pd.Index, findings: Findings) -> None:
    """Missing or doubled times in a series that is otherwise regular."""
    if not isinstance(steps, pd.DatetimeIndex) or len(steps) < 2:
        return
    spacing = pd.Series(steps[1:] - steps[:-1])
    odd = (spacing != spacing.mode()[0]).to_numpy()
    if 0 < odd.mean() <= 1 - _REGULAR:
        findings.notes.append(
            f"The steps are evenly spaced, except after {listed(steps[:-1][odd])}. Each row counts once: "
            "if that is no change of the clock, add the missing rows or give weights."
        )
