"""Collects everything wrong with the input, so that one error can list it all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..errors import InputError
from .cells import Range, parse_flag, parse_number, shown

_ITEMS_SHOWN = 8
T = TypeVar("T")


@dataclass
class Report:
    """Problems, which stop the run, and notes, which do not."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, message: str) -> None:
        if message not in self.problems:
            self.problems.append(message)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def number(self, label: str, value: Any, allowed: Range) -> float:
        """An argument as a number; 0 stands in for one that is refused."""
        return self._parsed(label, value, lambda cell: parse_number(cell, allowed), 0.0)

    def flag(self, label: str, value: Any) -> bool:
        """An argument as True or False."""
        return self._parsed(label, value, parse_flag, False)

    def _parsed(self, label: str, value: Any, parse: Callable[[Any], T], stand_in: T) -> T:
        try:
            return parse(value)
        except ValueError as cure:
            self.refuse(f"{label} is {shown(value)}: {cure}.")
            return stand_in


def listed(items: Iterable[Any]) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    hidden = len(words) - _ITEMS_SHOWN
    return ", ".join(words[:_ITEMS_SHOWN]) + (f" and {hidden} more" if hidden > 0 else "")


def rows_of(table: str, rows: Iterable[Any]) -> str:
    """A place in the net, such as "net.line rows 3, 7"."""
    labels = list(rows)
    return f"net.{table} {'row' if len(labels) == 1 else 'rows'} {listed(labels)}"
