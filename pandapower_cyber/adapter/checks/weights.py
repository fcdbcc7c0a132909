"""What each chosen step weighs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...model.arrays import NONE, Floats, Ints
from .cells import NOT_NEGATIVE
from .durations import duration_weights, note_uneven
from .findings import Findings
from .sources import SOURCE, Source, notes_of
from .time_steps import matches, positions_of
from .times import readings_of
from .wording import listed

DURATION = "duration"


def clean_weights(
    weights: Any, index: pd.Index, hours: Floats | None, rows: Ints, findings: Findings
) -> Floats:
    """The weights of the chosen rows, scaled to a sum of 1. `hours` are the steps' lengths, where stated."""
    steps = index[rows]
    places = [f"The weight of step {step}" for step in steps] if weights is not None else []
    if weights is None:
        note_uneven(index, hours, rows, findings)
        return np.full(len(steps), 1 / len(steps))
    if isinstance(weights, str) and weights == DURATION:
        weights = duration_weights(index, hours, rows, findings)
    elif isinstance(weights, pd.Series | dict):
        series = weights if isinstance(weights, pd.Series) else pd.Series(weights)
        source = Source.of(series, "weights")
        findings.notes += notes_of(series)
        found = _by_label(series.index, source, index, rows, findings)
        weights = series.to_numpy()[found]
        if SOURCE in series.attrs:
            places = [f"{source.name}, {source.step(series.index, at)}: the weight" for at in found]
    elif isinstance(weights, str | pd.DataFrame) or not isinstance(weights, Iterable):
        what = "a DataFrame" if isinstance(weights, pd.DataFrame) else repr(weights)
        findings.refuse(
            f'weights is {what}: give a number for each step, as a list or a Series, or "{DURATION}".'
        )
        findings.raise_problems()
    given = list(weights)
    if len(given) != len(steps):
        findings.refuse(f"weights has {len(given):,} entries: give one for each of the {len(steps):,} steps.")
    findings.raise_problems()
    values = np.zeros(len(steps))
    for at, (place, weight) in enumerate(zip(places, given, strict=True)):
        values[at] = findings.number(place, weight, NOT_NEGATIVE)
        findings.raise_problems()
    if not values.any():
        findings.refuse("weights are all 0: give at least one step a weight.")
        findings.raise_problems()
    values /= values.max()
    return values / values.sum()


def _by_label(labels: pd.Index, source: Source, index: pd.Index, rows: Ints, findings: Findings) -> Ints:
    """For each chosen row, where its weight is."""
    if labels.equals(index[rows]):
        return np.arange(len(rows))
    found, *more = matches(index, labels)
    if any((way[rows] != found[rows]).any() for way in more):
        findings.refuse(
            f"{source.name} matches the steps both with the day first and with the month first: write the "
            "dates year first."
        )
    if (found[rows] == NONE).any() and len(readings_of(labels)) < 2:
        # Positions, local times for steps in UTC, and one weight for both rows of a doubled hour.
        by_row = {row: at for at, label in enumerate(labels) for row in positions_of(index, label)}
        found = np.where(found == NONE, [by_row.get(row, NONE) for row in range(len(index))], found)
    if len(missing := rows[found[rows] == NONE]):
        theirs = f"Its own run from {labels[0]} to {labels[-1]}." if len(labels) else ""
        findings.refuse(f"{source.name} lacks the step {listed(index[missing])}: add it. {theirs}".strip())
    findings.raise_problems()
    spare = labels.delete(found[found != NONE])
    if len(doubled := spare[spare.isin(labels[found[rows]])]):
        findings.refuse(f"{source.name} has the step {listed(doubled.unique())} more than once: keep one.")
        findings.raise_problems()
    if len(spare) and len(rows) == len(index):
        findings.notes.append(
            f"{source.name} has steps that the profiles lack, and that do not count: {listed(spare)}."
        )
    return found[rows]
