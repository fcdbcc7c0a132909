"""Collects everything wrong with the input, so that one error can list it all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...errors import InputError
from ...results.summary import counted
from .cells import Range, parse_flag, parse_number, shown
from .origins import Origins

T = TypeVar("T")


@dataclass
class Findings:
    """Problems, which stop the run, and notes, which do not."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What changes the plan's meaning."""
    asides: list[str] = field(default_factory=list)
    """Lesser notes, which come last."""
    origins: Origins = field(default_factory=Origins)

    def note(self, keys: Iterable[tuple], noun: str, state: str, cure: str = "") -> None:
        """Count and name the rows that an assumption concerns, if any. A key is a table and an index."""
        if rows := list(dict.fromkeys(keys)):
            subject = f"{counted(len(rows), noun)} {'is' if len(rows) == 1 else 'are'}"
            self.notes.append(f"{subject} {state}: {self.origins.tables(rows)}. {cure}".strip())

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
