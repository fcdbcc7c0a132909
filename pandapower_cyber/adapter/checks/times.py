"""Dates, times of day and intervals as people write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats
from ...shared_state import without_warnings

HOUR = pd.Timedelta(hours=1)

_CLOCK = re.compile(
    r"(?<![\d:+])(\d\d?)[AB]?(?::(\d\d)(?::(\d\d(?:\.\d+)?))?|(?=\s*[ap]\.?m\b)|(?<=\dT\d\d))(?!\d)"
    r"\s*(?:([ap])\.?m\b\.?)?",
    re.IGNORECASE,
)
_WITHOUT_COLON = re.compile(r"([^:]{6,})[ T](\d\d?)(?:[.h]?(\d\d)\.?(\d\d)?)?(?:[hH]|(Z|[+-]\d{2,4}))?")
_OFFSET = re.compile(r"\(?(?:(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?|Z|UTC|GMT)\)?")
_ZONE = re.compile(r"[(,]? ?(?:[A-Z]{1,4}T|MES?Z|\w+ Time|Uhr|h|\*)\)?")
_UNTIL = re.compile(r"\s+(?:-|to|bis)\s+|\s*\N{EN DASH}\s*|(?<=[\dZ])/(?=\d{4}-)")
_TIGHT_END = re.compile(r"(?<=:\d\d)-(?=\d\d?:\d\d$)")
_NUMBERED = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_PACKED = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_MONTH_NAMED = re.compile(
    r"(?=.*\d\D+\d)(?:[a-z]+,? )?[-\d ./]*(?:st |nd |rd |th )?"
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?:[-\d ,./]|st|nd|rd|th)*",
    re.IGNORECASE,
)
_ANY_DAY = "2001-01-01"  # stands in where there are only times of day


class Moment(NamedTuple):
    """A date as it was written, which may be empty, and the seconds of its time of day and its offset."""

    date: str
    clock: float | None
    offset: int | None


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read labels as times. Those with an offset are in UTC."""

    times: pd.DatetimeIndex
    hours: Floats | None = None
    """The length of each, if the labels are intervals. Their starts are then the times."""
    is_dated: bool = True


def moment_of(text: str) -> Moment | None:
    """The time that a label gives, or the start of its interval."""
    return _span(text)[0]


def readings(labels: Sequence[str]) -> list[Reading]:
    """Every different way to read all labels as times. Where the month may come first, that way is first."""
    if not len(labels) or moment_of(labels[0]) is None:
        return []
    if len({label[-5:] for label in labels if _TIGHT_END.search(label)}) > 2:  # too many to be offsets
        labels = [_TIGHT_END.sub(" - ", label) for label in labels]
    spans = [_span(label) for label in labels]
    starts = [start for start, _ in spans if start]
    ends = [end for _, end in spans if end]
    if len(starts) < len(labels) or len({(not one.date, one.offset is None) for one in starts}) > 1:
        return []
    ends = ends if len(ends) == len(starts) else []
    found: list[Reading] = []
    for days in _calendars({one.date for one in (*starts, *ends)}):
        with suppress(ValueError, OverflowError):
            times = _times(starts, days)
            if not any(times.equals(other.times) for other in found):
                hours = _lengths(starts, ends, days) if ends else None
                found.append(Reading(times, hours, bool(starts[0].date)))
    return found


def readings_of(index: pd.Index) -> list[Reading]:
    """The same for any kind of index."""
    if isinstance(index, pd.PeriodIndex):
        index = pd.IntervalIndex.from_arrays(index.start_time, (index + 1).start_time)
    if index.hasnans if index.nlevels == 1 else True:
        return []
    if isinstance(index, pd.IntervalIndex) and isinstance(index.left, pd.DatetimeIndex):
        return [Reading(index.left, np.asarray(index.length / HOUR))]
    if isinstance(index, pd.TimedeltaIndex):
        return [Reading(pd.Timestamp(_ANY_DAY) + index, is_dated=False)]
    if isinstance(index, pd.DatetimeIndex):
        return [Reading(index)]
    return [] if pd.api.types.is_numeric_dtype(index) else readings(list(map(str, index)))


def may_skip_an_hour(times: pd.DatetimeIndex) -> Bools:
    """Whether each time is in a night in which clocks go forward, in Europe or America."""
    is_late = times.day >= 25
    return np.asarray(
        (times.month == 3)
        & (times.dayofweek == 6)
        & (is_late | (abs(times.day - 11) <= 3))
        & (times.hour <= 3)
    )


def _span(text: str) -> tuple[Moment | None, Moment | None]:
    first, *rest = _UNTIL.split(text.strip(), maxsplit=1)
    start, end = _moment(first), _moment(rest[0]) if rest else None
    if start and end and start.clock is None and not end.date:  # a dash between the date and its time
        return end._replace(date=start.date), None
    return (None, None) if rest and not end else (start, end)


def _moment(text: str) -> Moment | None:
    if not (found := _CLOCK.search(text)):
        if _is_date(text):
            return Moment(text, None, None)
        bare = _WITHOUT_COLON.fullmatch(text)
        return (
            _moment(f"{bare[1]} {bare[2]}:{bare[3] or '00'}:{bare[4] or '00'}{bare[5] or ''}")
            if bare
            else None
        )
    hour, minute, second = (float(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    date, rest = re.sub(r"(?<=\d)T$", "", text[: found.start()]).strip(" ,_"), text[found.end() :].strip()
    offset = None
    if zone := _OFFSET.fullmatch(rest):
        offset = (-60 if zone[1] == "-" else 60) * (60 * int(zone[2] or 0) + int(zone[3] or 0))
    elif not _ZONE.fullmatch(rest):
        date = f"{date} {rest}".strip(" ,")
    if hour > 25 or minute > 59 or (date and not (_is_date(date) or _PACKED.fullmatch(date))):
        return None
    return Moment(date, 3600 * hour + 60 * minute + second, offset)


def _is_date(text: str) -> bool:
    return bool(_NUMBERED.fullmatch(text) or _MONTH_NAMED.fullmatch(text))


def _calendars(dates: set[str]) -> list[dict[str, pd.Timestamp]]:
    """The day that each date means, for each order of day, month and year that fits all."""
    found = []
    for order in ("mdy", "dmy", "ymd"):
        with without_warnings, suppress(ValueError, OverflowError):  # pandas takes some words for time zones
            found.append({date: _day(date, order) for date in dates})
    return found


def _day(date: str, order: str) -> pd.Timestamp:
    if not (found := _NUMBERED.fullmatch(date)):
        return pd.Timestamp(date or _ANY_DAY)
    if len(found[1]) == 4:
        order = "ymd"
    elif found[2] == ".":
        order = "dmy"
    part = dict(zip(order, found.group(1, 3, 4), strict=True))
    if len(part["y"]) == 1:
        raise ValueError(date)
    return pd.Timestamp(int(part["y"]) + 2000 * (len(part["y"]) == 2), int(part["m"]), int(part["d"]))


def _times(moments: list[Moment], days: dict[str, pd.Timestamp]) -> pd.DatetimeIndex:
    """Rounded, as a spreadsheet's times are inexact fractions of a day."""
    seconds = np.round([(one.clock or 0) - (one.offset or 0) for one in moments]).astype(np.int64)
    times = pd.to_datetime([days[one.date].isoformat() for one in moments]) + pd.to_timedelta(seconds, "s")
    return times if moments[0].offset is None else times.tz_localize("UTC")


def _lengths(starts: list[Moment], ends: list[Moment], days: dict[str, pd.Timestamp]) -> Floats | None:
    whole = [
        Moment(
            end.date or start.date, end.clock, None if start.offset is None else end.offset or start.offset
        )
        for start, end in zip(starts, ends, strict=True)
    ]
    times = _times(starts, days)
    hours = np.array((_times(whole, days) - times) / HOUR)
    hours[(hours < -1) & np.array([not end.date for end in ends])] += 24  # past midnight
    if all(end.clock is None for end in ends) and not np.isin(_times(whole, days), times[hours > 0]).any():
        hours += 24  # from the first day to the last, both included
    hours[(hours <= 0) & (hours > -1)] += 1  # the clock went back
    neighbour = np.append(hours[1:2], hours[:-1]) if len(hours) > 1 else hours
    hours[may_skip_an_hour(times) & np.isclose(hours, neighbour + 1)] -= 1
    return hours if (hours > 0).all() else None
