"""How long the steps last, and where times are missing or doubled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats, Ints
from .findings import Findings
from .times import HOUR, Reading, readings_of
from .wording import listed

_GAP = 1.5  # a spacing of this many steps lacks one; months and days of 25 hours stay below it
_COARSEST = 24  # a first step may last this many of those that follow, as a day does before hours
_MONTH_HOURS = (24 * 28, 24 * 29, 24 * 30, 24 * 31)
_SAME = 0.01  # relative; lengths this close are one, as a clock's seconds may jitter
_OFFER = 'weights="duration" (--weights duration)'


@dataclass(frozen=True, eq=False)
class Durations:
    """By row: the hours that it lasts, and the row that follows it after a gap, or else -1."""

    hours: Floats
    resumes: Ints

    @classmethod
    def of(cls, reading: Reading, stated: Floats | None = None) -> "Durations":
        """Unless its length is stated, a step lasts until the next in time, but not across a gap."""
        elapsed = np.asarray((reading.times - reading.times[0]) / HOUR)
        distinct, first, rank = np.unique(elapsed, return_index=True, return_inverse=True)
        spacing = np.diff(distinct)
        hours = stated if stated is not None else reading.hours
        if (
            hours is None
            and len(distinct) > 1
            and (reading.times.day == 1).all()
            and spacing.min() in _MONTH_HOURS
        ):
            hours = 24.0 * reading.times.days_in_month.to_numpy()
        elif hours is None:
            hours = _until_next(spacing)[rank]
        is_gap: Bools = np.append(spacing, 0.0)[rank] >= _GAP * hours
        return cls(hours, np.where(is_gap, np.append(first[1:], -1)[rank], -1))


def _until_next(spacing: Floats) -> Floats:
    """The resolution is the last spacing that came twice in a row. A longer one that does not is a gap."""
    if not len(spacing):
        return np.ones(1)
    repeats = np.isclose(spacing[1:], spacing[:-1], rtol=_SAME)
    steady = np.append(repeats, False) | np.append(False, repeats)
    known = pd.Series(spacing).where(steady)
    is_gap = (spacing >= _GAP * known.ffill()) | (
        known.ffill().isna() & (spacing > _COARSEST * known.bfill())
    )
    hours = np.where(is_gap, known.ffill().bfill(), spacing)
    return np.append(hours, hours[-1])


def duration_weights(index: pd.Index, stated: Floats | None, rows: Ints, findings: Findings) -> Floats:
    """The hours of the chosen rows."""
    found = readings_of(index)
    ways = [Durations.of(reading, stated) for reading in found]
    if not ways:
        findings.refuse(
            f'weights="duration" needs steps that are labelled by time, but they run from {index[0]} to '
            f"{index[-1]}: write times such as 2024-01-31 18:00, or give each step's length as its weight."
        )
    elif not all(np.allclose(_shares(way.hours[rows]), _shares(ways[0].hours[rows])) for way in ways):
        at = int(np.argmax(found[0].times != found[1].times))
        findings.refuse(
            f'weights="duration": the step {index[at]} can be {found[0].times[at]:%d %B %Y} or '
            f"{found[1].times[at]:%d %B %Y}, which changes the lengths: write the dates year first."
        )
    findings.raise_problems()
    _note_gaps(index, _most_regular(ways), rows, "The time that is missing has no weight.", findings)
    _note_doubled(index[rows], findings)
    return ways[0].hours[rows]


def note_uneven(index: pd.Index, stated: Floats | None, rows: Ints, findings: Findings) -> None:
    """What speaks against equal weights for the chosen rows."""
    if ways := [Durations.of(reading, stated) for reading in readings_of(index)]:
        durations = _most_regular(ways)
        hours = durations.hours[rows]
        if hours.max() > (1 + _SAME) * hours.min():
            shortest, longest = (
                f"{_length(hours[at])} ({index[rows[at]]})" for at in (hours.argmin(), hours.argmax())
            )
            findings.notes.append(
                f"The steps last from {shortest} to {longest}, but all weigh the same. To weigh each by its "
                f"length, give {_OFFER}."
            )
        cure = (
            "Each row counts once: if that is no change of the clock, add the missing rows or give weights."
        )
        _note_gaps(index, durations, rows, cure, findings)
    _note_doubled(index[np.unique(rows)], findings)


def _shares(hours: Floats) -> Floats:
    return hours / hours.max()


def _most_regular(ways: list[Durations]) -> Durations:
    return min(ways, key=lambda way: (way.resumes >= 0).sum() + len(np.unique(way.hours)))


def _length(hours: float) -> str:
    return f"{60 * hours:.3g} min" if hours < 1 else f"{hours:.4g} h"


def _note_gaps(index: pd.Index, durations: Durations, rows: Ints, cure: str, findings: Findings) -> None:
    """A gap matters only between two steps that are used."""
    if len(before := rows[np.isin(durations.resumes[rows], rows)]):
        findings.notes.append(f"Times are missing after {listed(index[before].unique())}. {cure}")


def _note_doubled(steps: pd.Index, findings: Findings) -> None:
    if len(doubled := steps[steps.duplicated()].unique()):
        findings.notes.append(
            f"Several rows have the same step, and each of them counts: {listed(doubled)}. If that is no "
            "change of the clock, keep one row for each step."
        )
