"""The rows of a sheet under their header, and the notes on what is passed over."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from openpyxl.utils import get_column_letter

from ...adapter.checks.cells import shown
from ...adapter.checks.headers import other_unit
from ...model.arrays import Bools, Ints
from .cells import text_of

_LAST_COLUMN = 16_384  # of a spreadsheet
_QUOTED_LETTERS = 50
_SAMPLED_CELLS = 200


@dataclass(frozen=True, eq=False)
class Block:
    """Rows and columns keep their places in the file. An empty cell is None."""

    header: list[Any]
    top: int
    """The header's row, counted from 1 like the `rows` of the `cells`."""
    cells: np.ndarray
    rows: Ints
    passed: list[str]
    """What is passed over, as a note names it. All blocks of a sheet share this list and the next."""
    notes: list[str]

    def where(self, keep: Bools) -> "Block":
        return self if keep.all() else replace(self, cells=self.cells[keep], rows=self.rows[keep])

    def texts(self, column: int) -> list[str]:
        return [text_of(cell) for cell in self.cells[:, column]]

    def sample(self, column: int) -> list[Any]:
        """Some of the column's cells that are not empty, from top to bottom."""
        cells = [cell for cell in self.cells[:, column] if cell is not None]
        return cells[:: len(cells) // _SAMPLED_CELLS + 1]

    def column(self, column: int) -> str:
        """Such as "column 'North'", or by its letter where it has no header."""
        return f"column {letter(column) if self.header[column] is None else shown(self.header[column])}"

    def pass_row(self, number: int, cells: Iterable[Any]) -> None:
        text = ", ".join(text_of(cell) for cell in cells if cell is not None)
        cut = len(text) > _QUOTED_LETTERS
        self.passed.append(f"row {number} ({text[:_QUOTED_LETTERS] + '...' * cut!r})")
        if unit := other_unit(text):
            self.notes.append(
                f"row {number} speaks of {unit}, but the values are not converted: powers are in MW"
            )


def letter(column: int) -> str:
    """Of a column that is counted from 0."""
    return str(get_column_letter(column + 1) if column < _LAST_COLUMN else column + 1)
