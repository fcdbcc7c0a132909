"""The first column of a profile: whole numbers, times or names."""

import re
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from ...adapter.checks.cells import parse_name, shown
from ...errors import InputError

_WHOLE = re.compile(r"-?\d{1,15}")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)")
_YEAR_LAST = re.compile(r"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)[-/.] ?(?P<year>\d{4})(?P<time>.*)")
_MONTH_NAMED = re.compile(r"(?=.*\d{4})(?=.*(?<!\d)\d\d?(?!\d)).*[A-Za-z]{3}")
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?(\d\d)?)$")


def step_labels(cells: list[Any], rows: list[int], column: str) -> pd.Index:
    """Labels change no plan, so dates that can be read in two ways stay text."""
    labels = [parse_name(cell) or "" for cell in cells]
    has_digit = [any(map(str.isdigit, label)) for label in labels]
    are_counted = 2 * sum(label[:1].isdigit() for label in labels) > len(labels)
    for row, cell, label, is_usual in zip(rows, cells, labels, has_digit, strict=True):
        if not label or (are_counted and not is_usual):
            raise InputError(
                f"row {row}, column {column}: the step is {shown(cell)}: label it like the others, or "
                "delete the row if it holds units or totals"
            )
    if all(map(_WHOLE.fullmatch, labels)):
        return pd.Index(list(map(int, labels)), name="step")
    readings = _times(labels)
    is_clear = readings and all(reading.equals(readings[0]) for reading in readings)
    return (readings[0] if is_clear else pd.Index(labels)).rename("step")


def _times(labels: list[str]) -> list[pd.DatetimeIndex]:
    """Every way to read all labels as times. Those with an offset become UTC."""
    spellings = []
    if all(map(_YEAR_FIRST.match, labels)) or all(map(_MONTH_NAMED.match, labels)):
        spellings.append(labels)
    elif len(dates := [found for found in map(_YEAR_LAST.match, labels) if found]) == len(labels):
        orders = [("one", "other")] + [("other", "one")] * (dates[0]["mark"] != ".")
        spellings += [
            [f"{date['year']}-{date[month]:0>2}-{date[day]:0>2}{date['time']}" for date in dates]
            for day, month in orders
            if all(int(date[month]) <= 12 for date in dates)
        ]
    readings = []
    for spelling in spellings:
        with warnings.catch_warnings(), suppress(ValueError, OverflowError):
            warnings.simplefilter("ignore")  # of time zones that differ or are unknown
            times = pd.to_datetime(spelling, format="mixed", utc=bool(_OFFSET.search(labels[0])))
            if isinstance(times, pd.DatetimeIndex):
                readings.append(times.round("s"))  # a spreadsheet's times are rounded fractions of a day
    return readings
