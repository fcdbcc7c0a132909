"""A headline over labelled rows, as text and as a notebook's table."""

import textwrap
from abc import ABC, abstractmethod
from html import escape

_WIDTH = 100
_LEFT = 'style="text-align: left; vertical-align: top"'
_ROUNDING = 1e-10  # as a share of the total: less is what a difference of large sums leaves over


def money(amount: float, total: float = 0.0) -> str:
    """Two decimals, or four digits where that would show too few. `total` is what it is a part of."""
    if abs(amount) <= _ROUNDING * abs(total):
        return "0.00"
    if abs(amount) < 1 and float(digits := f"{amount:.4g}") != round(amount, 2):
        return digits
    return f"{amount:,.2f}"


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
