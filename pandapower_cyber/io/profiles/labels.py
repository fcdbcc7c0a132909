"""The steps' labels, from one column or several: whole numbers, times or names."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...adapter.checks.durations import Durations
from ...adapter.checks.times import Reading, moment_of, readings
from ...model.arrays import Floats
from .block import Block
from .cells import ENDS, is_number, time_in, words_of

_WHOLE = re.compile(r"-?\d{1,15}")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_PACKED_DATE = re.compile(r"\d{8}")
_IDENTIFIERS = frozenset({"id", "index", "no", "nr", "label"})  # beside a time, these are of elements
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_PERIODS_A_DAY = {25: 24, 50: 48, 100: 96, 300: 288}  # by the most that a day has when the clock goes back


@dataclass(frozen=True)
class Labels:
    """A text for each row, which is empty where a part of it is missing."""

    texts: list[str]
    columns: tuple[int, ...]
    are_times: bool = False
    are_ends: bool = False
    """Whether a time is the end of its step."""
    are_utc: bool = False


def read_labels(block: Block, kinds: dict[int, str]) -> Labels | None:
    """The times that tell most rows apart. Without any, or where they tell none apart, all labels joined."""
    if not kinds:
        return None
    found = [labels for labels in (_moments(block, kinds), _date_and_time(block, kinds)) if labels]
    best = max(found, key=lambda labels: round(len(set(labels.texts)) / len(labels.texts), 1), default=None)
    others = [at for at in kinds if not best or at not in best.columns]
    parts = [at for at in others if _IDENTIFIERS.isdisjoint(words_of(block.header[at]))]
    if best:
        is_by_day = kinds[best.columns[0]] == "date" and len(set(best.texts)) < len(best.texts)
        counts = [at for at in parts if at > best.columns[0] and is_number(block.cells[0, at])]
        if is_by_day and len(best.columns) == 1 and counts:
            return Labels(_joined(" ", best.texts, block.texts(counts[0])), (*best.columns, counts[0]))
        if not parts or len(set(best.texts)) > 1 or len(best.texts) == 1:
            return best
    columns = parts or others[:1]
    if not best and kinds[others[0]] == "step" and len(set(block.texts(others[0]))) == len(block.rows):
        columns = others[:1]
    return Labels(_joined(" ", *map(block.texts, columns)), tuple(columns))


def step_index(labels: Labels) -> tuple[pd.Index, Floats | None]:
    """The index, and the steps' hours if it does not show them.

    Labels change no plan, so dates that can be read in two ways stay text.
    """
    if all(map(_WHOLE.fullmatch, labels.texts)):
        return pd.Index(list(map(int, labels.texts)), name="step"), None
    found = readings(labels.texts)
    if len(found) != 1 or not found[0].is_dated:
        return pd.Index(labels.texts, name="step"), None
    times, hours = found[0].times.rename("step"), found[0].hours
    if labels.are_ends and hours is None:  # each lasts since the one before, as if time ran backwards
        hours = Durations.of(Reading(times[0] - (times - times[0]))).hours
    return times.tz_localize("UTC") if labels.are_utc and times.tz is None else times, hours


def _joined(glue: str, *parts: list[str]) -> list[str]:
    """Empty where a part is missing, but a word that stands alone, such as Total, stays."""

    def join(row: tuple[str, ...]) -> str:
        if all(row):
            return glue.join(row)
        return "" if any(row[1:]) or moment_of(row[0]) else row[0]

    return list(map(join, zip(*parts, strict=True)))


def _of_kind(kinds: dict[int, str], *wanted: str) -> list[int]:
    return [at for at, kind in kinds.items() if kind in wanted]


def _is_end(block: Block, column: int) -> bool:
    return not ENDS.isdisjoint(words_of(block.header[column]))


def _moments(block: Block, kinds: dict[int, str]) -> Labels | None:
    """From a column of whole times, and another with their ends. UTC goes before local time."""

    def is_utc(column: int) -> bool:
        has_offset = any(time.offset is not None for time in map(time_in, block.sample(column)) if time)
        return has_offset or not {"utc", "gmt"}.isdisjoint(words_of(block.header[column]))

    def rank(column: int) -> tuple[bool, bool, bool, bool]:
        is_constant = len(set(block.sample(column))) == 1
        return is_constant, kinds[column] == "date", not is_utc(column), _is_end(block, column)

    if not (columns := _of_kind(kinds, "moment", "date", "serial")):
        return None
    start = min(columns, key=rank)
    if kinds[start] == "date" and _of_kind(kinds, "clock", "hour", "period"):
        return None
    texts, are_ends = _times(block, start, kinds), _is_end(block, start)
    are_utc = is_utc(start) and not all(map(is_utc, columns))
    ends = [at for at in columns if _is_end(block, at) and not are_ends and is_utc(at) == is_utc(start)]
    if ends:
        return Labels(
            _joined(" - ", texts, _times(block, ends[0], kinds)), (start, ends[0]), True, are_utc=are_utc
        )
    return Labels(texts, (start,), True, are_ends, are_utc)


def _times(block: Block, column: int, kinds: dict[int, str]) -> list[str]:
    if kinds[column] != "serial":
        return block.texts(column)
    return [
        str(_SERIAL_ORIGIN + pd.Timedelta(minutes=round(1440 * float(text.replace(",", ".")))))
        if is_number(text)
        else text
        for text in block.texts(column)
    ]


def _date_and_time(block: Block, kinds: dict[int, str]) -> Labels | None:
    """From a date, or a year, month and day, with the time of day in further columns."""
    dated = _of_kind(kinds, "date", "serial")[:1]
    packed = [at for at in _of_kind(kinds, "step", "day") if _PACKED_DATE.fullmatch(block.texts(at)[0])]
    if dated := dated or packed[:1]:
        dates = [_MIDNIGHT.sub("", text) for text in _times(block, dated[0], kinds)]
    elif len(dated := [at for part in ("year", "month", "day") for at in _of_kind(kinds, part)[:1]]) == 3:
        dates = _joined("-", *map(block.texts, dated))
    else:
        dated = []
    clocks, timed = _clocks(block, kinds)
    if not dated:
        is_alone = bool(timed) and kinds[timed[0]] == "clock" and len(timed) == len(kinds)
        return Labels(clocks, tuple(timed), True) if is_alone else None
    if not timed:
        return Labels(dates, tuple(dated), True) if len(dated) == 3 else None
    return Labels(_joined(" ", dates, clocks), (*dated, *timed), True, _is_end(block, timed[0]))


def _clocks(block: Block, kinds: dict[int, str]) -> tuple[list[str], list[int]]:
    """The times of day, and their columns. Hours are taken as they are, and periods count from midnight."""
    clock, hour, minute, period = (_of_kind(kinds, kind) for kind in ("clock", "hour", "minute", "period"))
    if clock:
        start = min(clock, key=lambda at: _is_end(block, at))
        columns = [start, *[at for at in clock if at != start and _is_end(block, at)][:1]]
        texts = _joined(" - ", *map(block.texts, columns))
        return [re.sub(r"(?<=:\d\d)-(?=\d\d?:\d\d$)", " - ", text) for text in texts], columns
    if not (columns := [*hour[:1], *(minute or period)[:1]] if hour else period[:1]):
        return [], []
    counts = {kinds[at]: _counts(block.texts(at)) for at in columns}
    texts = _joined(" ", *map(block.texts, columns))
    if any(np.isnan(count).all() for count in counts.values()):
        return texts, columns
    minutes = 60 * counts.get("hour", np.zeros(len(texts))) + counts.get("minute", 0)
    if (number := counts.get("period")) is not None:
        last = max(np.nanmax(number), 1)
        if hour:  # the quarters of an hour, which are counted like the hours
            minutes += 60 * (number - 1) / last - 60 * (np.nanmin(counts["hour"]) > 0)
        else:
            a_day = min((count for most, count in _PERIODS_A_DAY.items() if last <= most), default=np.nan)
            minutes = 1440 / a_day * (number - (np.nanmin(number) > 0))
    clocks = zip(minutes, texts, strict=True)
    return [text if np.isnan(at) else f"{int(at // 60):02}:{int(at % 60):02}" for at, text in clocks], columns


def _counts(texts: list[str]) -> Floats:
    return np.array(
        [int(text) if text.isdecimal() and len(text) < 5 else np.nan for text in texts], dtype=float
    )
