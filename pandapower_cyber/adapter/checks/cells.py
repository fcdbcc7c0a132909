"""Single values as people type them and spreadsheets save them. A ValueError's text gives the cure."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_YES = frozenset({"true", "t", "yes", "y", "1", "1.0"})
_NO = frozenset({"false", "f", "no", "n", "0", "0.0"})
# "NA", "None" and "Nan" can be names.
_EMPTY = frozenset({"", "NaN", "nan", "NAN", "n/a", "N/A", "N/a", "n.a.", "N.A.", "<NA>"})
_NO_NUMBER = frozenset({"nan", "na", "none", "null"})
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0")


@dataclass(frozen=True)
class Range:
    """The numbers that a column or an argument may hold."""

    words: str
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    infinite: bool = False
    zero: bool = True

    def holds(self, values: Any) -> Any:
        """Whether each value is inside; NaN never is."""
        inside = (values >= self.low) & (values <= self.high) & (self.infinite | np.isfinite(values))
        return inside & (self.zero | (values != 0)) & ((not self.whole) | (values == np.round(values)))


FINITE = Range("a finite number")
LIMIT = Range("a number", infinite=True)
NOT_ZERO = Range("a finite number other than 0", zero=False)
POSITIVE = Range("a finite number above 0", low=0, zero=False)
NOT_NEGATIVE = Range("a finite number of at least 0", low=0)
CAPACITY = Range("a number of at least 0", low=0, infinite=True)
PROBABILITY = Range("a number from 0 to 1", low=0, high=1)
SHARE = Range("a number above 0 and at most 1", low=0, high=1, zero=False)
COUNT = Range("a whole number of at least 0", low=0, whole=True)
EFFORT = Range("a whole number from 1 to a million", low=1, high=1e6, whole=True)
WHOLE = Range("a whole number of at most 15 digits", low=-1e15, high=1e15, whole=True)  # exact as a float


def is_blank(value: Any) -> bool:
    """Whether a cell is empty, or says that it is."""
    if isinstance(value, str):
        return value.strip() in _EMPTY
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def is_no_number(value: Any) -> bool:
    """Where a number belongs, words that could be names say "empty" as well."""
    return is_blank(value) or (isinstance(value, str) and value.strip().lower() in _NO_NUMBER)


def shown(value: Any) -> str:
    """The value as an error message quotes it."""
    return "empty" if is_blank(value) else repr(value.item() if isinstance(value, np.generic) else value)


def parse_number(value: Any, allowed: Range) -> float:
    if isinstance(value, str):
        value = value.strip().replace("\N{MINUS SIGN}", "-")
        if _THOUSANDS_OR_DECIMAL.fullmatch(value):
            readings = f"{value.replace(',', '')} or {value.replace(',', '.')}"
            raise ValueError(f"the comma can be read two ways, so write {readings}")
        if value.endswith("%"):
            raise ValueError(f"give {allowed.words}, without a percent sign")
        value = value.replace(",", ".")
    try:
        number = math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not allowed.holds(number):
        raise ValueError(f"give {allowed.words}")
    return number


def parse_flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in _YES | _NO:
        raise ValueError("give True or False")
    return word in _YES


def parse_name(value: Any) -> str | None:
    """A name as text. Spreadsheets turn "7" into 7.0 or "7.0", so all three give "7"."""
    if is_blank(value):
        return None
    text = str(value).strip()
    whole = _WHOLE_WITH_POINT.fullmatch(text)
    return whole[1] if whole else text
