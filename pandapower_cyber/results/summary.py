"""A headline over labelled rows, as text and as a notebook's table."""

import math
import textwrap
from abc import ABC, abstractmethod
from html import escape

from ..model.solution import SUM_ROUNDING

UNKNOWN = "unknown"
_WIDTH, _NAMES_SHOWN = 100, 10
_LEFT = 'style="text-align: left; vertical-align: top"'


def money(amount: float, total: float = 0.0) -> str:
    """Two decimals, or four digits where that would show too few. `total` is what it is a part of."""
    if math.isnan(amount):
        return UNKNOWN
    if abs(amount) <= SUM_ROUNDING * abs(total):
        return "0.00"
    if abs(amount) < 1 and float(digits := f"{amount:.4g}") != round(amount, 2):
        return digits
    return f"{amount:,.2f}"


def money_range(least: float, most: float) -> str:
    """With as many digits as tell the two apart."""
    if least == most or math.isnan(most - least):
        return money(least)
    if money(least) != money(most):
        return f"{money(least)} to {money(most)}"
    decimals = min(max(2, 1 - math.floor(math.log10(abs(most - least)))), 12)
    return f"{least:,.{decimals}f} to {most:,.{decimals}f}"


def energy(mwh: float) -> str:
    return UNKNOWN if math.isnan(mwh) else f"{mwh:,.4g} MWh"


def percent(share: float) -> str:
    return f"{share:,.3%}" if math.isfinite(share) else UNKNOWN


def power(mw: float) -> str:
    return f"{mw:,.1f} MW" if mw >= 10 else f"{mw:.3g} MW"


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count} {noun}{'' if count == 1 else plural}"


def some(names: tuple[str, ...]) -> str:
    hidden = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {hidden} more" if hidden > 0 else "")


def whole_money(amount: float, currency: str | None = None) -> str:
    """In a year's sum or a purchase, cents would claim more digits than are known."""
    if not math.isfinite(amount):
        return UNKNOWN
    text = f"{amount + 0.0:,.0f}" if abs(amount) >= 100 or amount == 0 else money(amount)
    return f"{text} {currency}" if currency else text


def frequency(attacks_per_year: float) -> str:
    if 0 < attacks_per_year < 1:
        years = float(f"{1 / attacks_per_year:.3g}")
        return f"{attacks_per_year:.3g} attacks a year (one in {years:,.12g} years)"
    return f"{float(f'{attacks_per_year:.3g}'):,g} attack{'s' * (attacks_per_year != 1)} a year"


class Summary(ABC):
    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]: ...

    def __repr__(self) -> str:
        rows = self._rows()
        indent = max(len(label) for label, _ in rows) + 2
        lines = [
            textwrap.fill(text, _WIDTH, initial_indent=label.ljust(indent), subsequent_indent=" " * indent)
            for label, text in rows
        ]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th {_LEFT}>{escape(label.strip())}</th><td {_LEFT}>{escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table><caption {_LEFT}>{escape(self._headline())}</caption>{rows}</table>"
