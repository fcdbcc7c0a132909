"""What a cell holds: a number, a time, or words that are known as headers and labels."""

import datetime
import re
import unicodedata
from typing import Any

from ...adapter.checks.cells import parse_name
from ...adapter.checks.profiles import is_gap
from ...adapter.checks.times import Moment, moment_of

_SPACES = " '\N{RIGHT SINGLE QUOTATION MARK}"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{_SPACES}{other}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_WORD = re.compile(r"[A-Z]+(?![a-zà-ÿ])|[^\W\d_][a-zà-ÿ]*")
_EXCEL_MIDNIGHT = datetime.datetime(1900, 1, 1)  # how 24:00 comes out of a workbook

_PARTS = {
    word: part
    for part, words in {
        "year": "year jahr année annee yr",
        "month": "month monat mois",
        "day": "day tag jour",
        "hour": "hour stunde heure heures hr he",
        "minute": "minute",
        "period": "period interval periode",
        "step": "step timestep t time timestamp datetime date datum zeit zeitstempel uhrzeit schritt "
        "snapshot index id no nr case scenario szenario season week quarter label",
    }.items()
    for word in words.split()
}
ENDS = frozenset({"end", "ending", "ende", "bis", "to", "until", "fin", "he"})
_QUALIFIER = re.compile("start|begin|beginning|number|of|the|delivery|settlement|trading|oper|local|utc")
_TOTALS = frozenset({"total", "totals", "totale", "totaal", "subtotal", "sum", "summe", "somme", "gesamt"})
_STATISTIC = re.compile("mean|average|avg|median|mittelwert|moyenne|min|max|minimum|maximum|count")


def number_in(text: str, mark: str) -> float | None:
    """The number that the text is, with this decimal mark."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if _GROUPED[mark].fullmatch(plain):
        plain = re.sub(rf"[^-\d{mark}]", "", plain)
    elif mark == "," and "." in plain:
        return None
    try:
        return float(plain.replace(mark, "."))
    except ValueError:
        return None


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return not is_gap(cell) and any(number_in(cell.removesuffix("%"), mark) is not None for mark in ".,")
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def text_of(cell: Any) -> str:
    """A label, with a workbook's times as they would be typed."""
    if cell == _EXCEL_MIDNIGHT:
        return "24:00:00"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return parse_name(cell) or ""


def time_in(cell: Any) -> Moment | None:
    return None if cell is None or is_number(cell) else moment_of(text_of(cell))


def words_of(cell: Any) -> list[str]:
    """Such as hour and ending, for HourEnding."""
    return [word.lower() for word in _WORD.findall(text_of(cell))]


def part_of(header: Any) -> str | None:
    """The part of a label that a header names, such as "hour", or "step" for the whole."""
    words = [
        word
        for word in words_of(header)
        if word in _PARTS or not (word in ENDS or _QUALIFIER.fullmatch(word))
    ]
    if not words or not all(word in _PARTS for word in words) or any(map(str.isdigit, text_of(header))):
        return None
    return next((_PARTS[word] for word in words if _PARTS[word] != "step"), "step")


def is_total(label: Any) -> bool:
    words = words_of(label)
    return bool(words) and (words[0] in _TOTALS or words[-1] in _TOTALS)


def is_summary(label: Any) -> bool:
    """A total, or a word such as Mean, which among names may be that of a step."""
    return is_total(label) or any(map(_STATISTIC.fullmatch, words_of(label)))
