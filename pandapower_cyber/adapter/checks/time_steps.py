"""Which rows of the profiles are meant."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...model.arrays import NONE, Ints
from .findings import Findings
from .sources import Source
from .times import HOUR, readings, readings_of
from .wording import listed


def positions_of(index: pd.Index, label: Any) -> list[int]:
    """The rows with this label. Where the labels are no numbers, a whole number is a position."""
    return next(iter(_meanings(index, label)), [])


def is_position(index: pd.Index, label: Any) -> bool:
    return isinstance(label, int | np.integer) and not pd.api.types.is_numeric_dtype(index)


def _meanings(index: pd.Index, label: Any) -> list[list[int]]:
    """The rows for each way to read the label that finds any."""
    if is_position(index, label):
        return [[int(label)]] if 0 <= label < len(index) and not isinstance(label, bool) else []
    found = []
    with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        meant = [label]
        if isinstance(index, pd.DatetimeIndex) and isinstance(label, str):
            # As text, a date would stand for all of its hours.
            moments = [one.times[0] for one in readings([label]) if one.is_dated] or [pd.Timestamp(label)]
            meant = [moment.tz_localize(index.tz) if moment.tz is None else moment for moment in moments]
        for one in meant:
            if one in index:
                rows = index.get_loc(one)
                found.append(
                    [rows] if isinstance(rows, int) else np.ravel(np.arange(len(index))[rows]).tolist()
                )
    return [rows for rows in found if rows]


def chosen_rows(index: pd.Index, time_steps: Any, findings: Findings) -> Ints:
    if time_steps is None:
        return np.arange(len(index))
    labels = listed_steps(time_steps, findings)
    rows: list[int] = []
    unknown, twofold, uses = [], [], dict[int, int]()
    for label in labels:
        if not (meanings := _meanings(index, label)):
            unknown.append(label)
            continue
        found = meanings[0]
        if len(meanings) > 1:
            twofold.append(f"{label} as {index[found[0]]}, not as {index[meanings[1][0]]}")
        # A doubled hour that is named twice means its first and then its second row.
        uses[found[0]] = uses.get(found[0], -1) + 1
        rows.append(found[uses[found[0]] % len(found)])
    if unknown:
        findings.refuse(
            f"time_steps holds {listed(unknown)}, which the profiles lack: their {len(index):,} steps run "
            f"from {index[0]} to {index[-1]}."
        )
    findings.raise_problems()
    if twofold:
        findings.notes.append(
            f"time_steps is read month first: {twofold[0]}. To be sure, write the year first."
        )
    return np.array(rows)


def listed_steps(time_steps: Any, findings: Findings) -> list[Any]:
    if isinstance(time_steps, str) or not isinstance(time_steps, Iterable):
        findings.refuse(f"time_steps is {time_steps!r}: give a list or a range of steps, such as range(24).")
        findings.raise_problems()
    labels = list(time_steps)
    if not labels:
        findings.refuse("time_steps is empty: give at least one step, or None for all.")
    elif all(isinstance(label, bool | np.bool_) for label in labels):
        findings.refuse("time_steps holds True and False: give the steps themselves, as in index[mask].")
    findings.raise_problems()
    is_pair = isinstance(time_steps, tuple) and len(labels) == 2
    if is_pair and all(isinstance(label, int | np.integer) for label in labels) and labels[1] > labels[0] + 1:
        first, last = labels
        findings.notes.append(
            f"time_steps=({first}, {last}) means these two steps only. For all from {first} to {last}, as "
            f"pandapower reads a tuple, give range({first}, {last + 1})."
        )
    return labels


def matches(steps: pd.Index, other: pd.Index) -> list[Ints]:
    """For each step its row in `other`, or NONE: for each way to read both that matches as many as any.

    A label that comes twice is matched in its order in time.
    """
    if steps.equals(other):
        return [np.arange(len(steps))]
    ways = [_match(steps, other)]
    if (ways[0] == NONE).any():
        ways += [
            _match(one.times, another.times)
            for one in readings_of(steps)
            for another in readings_of(other)
            if one.is_dated == another.is_dated
        ]
    fewest = min((way == NONE).sum() for way in ways)
    return list({way.tobytes(): way for way in ways if (way == NONE).sum() == fewest}.values())


def _match(steps: pd.Index, other: pd.Index) -> Ints:
    rows = {key: row for row, key in enumerate(_counted(other))}
    return np.array([rows.get(key, NONE) for key in _counted(steps)], dtype=np.int64)


def _counted(index: pd.Index) -> list[tuple[Any, int]]:
    """Each label, and how often it came before in time."""
    is_newest_first = isinstance(index, pd.DatetimeIndex) and len(index) > 1 and index[0] > index[-1]
    codes = pd.Series(pd.factorize(index)[0])
    return list(zip(index, codes.groupby(codes).cumcount(ascending=not is_newest_first), strict=True))


def aligned_rows(profiles: list[tuple[Source, pd.Index]], time_steps: Any, findings: Findings) -> list[Ints]:
    """Each profile's rows for the chosen steps of the first. With no choice, all must have the same steps."""
    (first, steps), *others = profiles
    if not len(steps):
        findings.refuse(f"{first.name} has no rows: give one for each step.")
        findings.raise_problems()
    rows = chosen_rows(steps, time_steps, findings)
    aligned = [rows]
    for source, index in others:
        found, *more = (way[rows] for way in matches(steps, index))
        aligned.append(found)
        if (found == NONE).any() or (time_steps is None and len(index) != len(steps)):
            findings.refuse(_misfit(first, steps, source, index, rows[found == NONE]))
        elif any((way != found).any() for way in more):
            findings.refuse(
                f"{source.name} matches the steps of {first.name} both with the day first and with the month "
                "first: write the dates of both year first."
            )
        elif (
            time_steps is not None
            and (found != rows).any()
            and any(is_position(steps, at) for at in time_steps)
        ):
            findings.notes.append(
                f"The numbers in time_steps count the rows of {first.name}. {source.name} has those steps in "
                "other rows."
            )
    findings.raise_problems()
    return aligned


def _misfit(first: Source, steps: pd.Index, source: Source, index: pd.Index, lacking: Ints) -> str:
    """Why a profile does not have the steps of the first."""
    zones = [one.tz for one in (steps, index) if isinstance(one, pd.DatetimeIndex)]
    if len(zones) == 2 and zones.count(None) == 1:
        return (
            f"{source.name} starts at {index[0]} and {first.name} at {steps[0]}, so only one of them names "
            "its time zone: write the offset, such as +01:00, after the times of the other too."
        )
    if len(zones) == 2 and len(index) == len(steps) > 1 and len(shifts := (index - steps).unique()) == 1:
        return (
            f"{source.name} starts at {index[0]} and {first.name} at {steps[0]}, and all their times are "
            f"{abs(shifts[0]) / HOUR:g} h apart, as with two time zones, or ends beside starts: label "
            "both alike."
        )
    cure = "give every profile the same steps, or choose steps that all have with time_steps."
    at = next((at for at, (one, other) in enumerate(zip(steps, index, strict=False)) if one != other), None)
    if at is not None and at in lacking:
        here, there = (
            f"position {at}" if one.rows is None else f"row {one.rows[at]}" for one in (source, first)
        )
        return (
            f"{source.name}, {here}: the step is {index[at]}, but {first.name} has {steps[at]} in {there}: "
            f"{cure}"
        )
    longer, labels, spare = first, steps, lacking
    if not len(lacking):
        longer, labels, spare = source, index, np.setdiff1d(np.arange(len(index)), matches(steps, index)[0])
    return (
        f"{source.name} has {len(index):,} steps, and {first.name} has {len(steps):,}; the first one too "
        f"many is {longer.step(labels, spare[0])} of {longer.name}: {cure}"
    )
