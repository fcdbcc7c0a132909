"""Reads a table's columns as clean arrays, and reports the cells that cannot be read."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Bools, Floats, Ints
from .cells import FINITE, WHOLE, Range, is_blank, is_no_number, parse_flag, parse_name, parse_number, shown
from .findings import Findings
from .wording import listed

MAX_ROWS = 1_000_000
"""Per table. Models of a whole interconnection have about a tenth as many buses."""

_MISSPELT_SIMILARITY = 0.9  # a letter or two; none of pandapower's own columns comes this close to ours
_NO_ROWS = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of one table. A cell that is refused reads as NaN, False or NONE."""

    name: str
    frame: pd.DataFrame
    findings: Findings

    @classmethod
    def read(cls, net: pandapowerNet, name: str, findings: Findings) -> "Table":
        """All but the empty rows of `net[name]`, which may be absent."""
        frame = net.get(name, _NO_ROWS)
        if not isinstance(frame, pd.DataFrame):
            findings.refuse(f"net.{name} is a {type(frame).__name__}: make it a pandas DataFrame.")
            frame = _NO_ROWS
        if len(frame) > MAX_ROWS:
            findings.refuse(f"net.{name} has {len(frame):,} rows: reduce the net to at most {MAX_ROWS:,}.")
            findings.raise_problems()
        if frame.empty:
            return cls(name, _NO_ROWS, findings)
        headers = pd.Index([str(header).strip() for header in frame.columns])
        if headers.has_duplicates:
            findings.refuse(
                f"net.{name} has the column {listed(headers[headers.duplicated()])} twice: keep one."
            )
            findings.raise_problems()
        if not headers.equals(frame.columns):
            frame = frame.set_axis(headers, axis="columns")
        if not any(isinstance(dtype, np.dtype) and dtype.kind in "biu" for dtype in frame.dtypes):
            frame = frame[~frame.map(is_blank).all(axis="columns")]
        return cls(name, frame, findings)

    @classmethod
    def elements(cls, net: pandapowerNet, name: str, findings: Findings) -> "Table":
        """A table whose rows others refer to by index."""
        table = cls.read(net, name, findings)
        labels = table.frame.index
        if len(table) and labels.dtype.kind not in "iu":
            numbers = pd.to_numeric(labels.to_flat_index(), errors="coerce").to_numpy(dtype=float)
            whole = WHOLE.holds(numbers)
            table.refuse(~whole, "the index is not a whole number: number the rows with integers.")
            table = replace(table, frame=table.frame[whole].set_axis(numbers[whole].astype(np.int64)))
        repeated = table.frame.index.duplicated()
        table.refuse(repeated, "the index appears more than once: give each row its own.")
        return table.where(~repeated)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def index(self) -> Ints:
        return self.frame.index.to_numpy(dtype=np.int64)

    def where(self, keep: Bools) -> "Table":
        return self if keep.all() else replace(self, frame=self.frame[keep])

    def in_service(self) -> "Table":
        return self.where(self.flags("in_service"))

    def refuse(self, rows: Bools, message: str) -> None:
        if rows.any():
            self.findings.refuse(f"{self.place(self.frame.index[rows])}: {message}")

    def note(self, rows: Bools, noun: str, state: str, cure: str = "") -> None:
        self.findings.note([(self.name, row) for row in self.frame.index[rows]], noun, state, cure)

    def place(self, labels: Iterable[Any]) -> str:
        """These rows, as a message names them."""
        return self.findings.origins.rows(self.name, labels)

    def refuse_misspelt(self, *columns: str) -> None:
        """An optional column under a slightly wrong header would be ignored without a word."""
        others = {
            header.lower().replace(" ", "_"): header for header in self.frame.columns if header not in columns
        }
        for column in columns:
            if column not in self.frame:
                for near in get_close_matches(column, others, n=1, cutoff=_MISSPELT_SIMILARITY):
                    self.findings.refuse(
                        f"net.{self.name} has a column {others[near]}: rename it to {column}, "
                        "or to something less alike if it means something else."
                    )

    def numbers(self, column: str, allowed: Range = FINITE, default: float | Floats | None = None) -> Floats:
        """A column of numbers. Empty cells take the default, or are refused where there is none."""
        cells = self._cells(column, required=default is None)
        if cells.dtype.kind in "fiu":
            values = cells.astype(float)
            blank = np.isnan(values)
            doubtful = ~allowed.holds(values)
        else:
            values = np.full(len(self), np.nan)
            blank = np.array([is_no_number(cell) for cell in cells], dtype=bool)
            doubtful = np.ones(len(self), dtype=bool)
        if default is not None or column not in self.frame:
            doubtful &= ~blank
        values[doubtful] = self._parse(
            column, cells, doubtful, lambda cell: parse_number(cell, allowed), np.nan
        )
        return values if default is None else np.where(blank, default, values)

    def flags(self, column: str, default: bool | None = None) -> Bools:
        cells = self._cells(column, required=default is None)
        if cells.dtype.kind == "b":
            return cells.copy()
        values = np.full(len(self), bool(default))
        given = ~self._blank(cells) | (default is None and column in self.frame)
        values[given] = self._parse(column, cells, given, parse_flag, False)
        return values

    def names(self, column: str) -> np.ndarray:
        """A column of text, with None for an empty cell."""
        return np.array([parse_name(cell) for cell in self._cells(column, required=False)], dtype=object)

    def choices(self, column: str, allowed: tuple[str, ...]) -> np.ndarray:
        """A column of keywords, in lower case."""
        words = np.array([(name or "").lower() for name in self.names(column)], dtype=object)
        self.refuse(~np.isin(words, allowed), f"{column} is not known: give one of {', '.join(allowed)}.")
        return words

    def positions(self, column: str, target: "Table") -> Ints:
        """A column that refers to another table, as positions in that table."""
        labels = self.numbers(column, WHOLE)
        known = ~np.isnan(labels)
        positions = np.full(len(self), NONE)
        positions[known] = target.frame.index.get_indexer(labels[known].astype(np.int64))
        stale = known & (positions == NONE)
        missing = listed(np.unique(labels[stale]).astype(np.int64))
        self.refuse(stale, f"{column} {missing} is not in net.{target.name}: correct it or drop the row.")
        return positions

    def _cells(self, column: str, required: bool) -> np.ndarray:
        if column in self.frame:
            return self.frame[column].to_numpy()
        if required and len(self):
            self.findings.refuse(f"net.{self.name} has no column {column}: add it.")
        return np.full(len(self), np.nan)

    @staticmethod
    def _blank(cells: np.ndarray) -> Bools:
        if cells.dtype.kind == "f":
            return np.isnan(cells)
        return np.array([is_blank(cell) for cell in cells], dtype=bool)

    def _parse(
        self, column: str, cells: np.ndarray, rows: Bools, parse: Callable[[Any], Any], stand_in: Any
    ) -> list[Any]:
        values = []
        refused = defaultdict(list)
        for row in np.flatnonzero(rows):
            try:
                values.append(parse(cells[row]))
            except ValueError as cure:
                values.append(stand_in)
                refused[str(cure)].append(row)
        for words, bad in refused.items():
            found = listed(dict.fromkeys(shown(cell) for cell in cells[bad]))
            self.findings.refuse(f"{self.place(self.frame.index[bad])}: {column} is {found}: {words}.")
        return values
