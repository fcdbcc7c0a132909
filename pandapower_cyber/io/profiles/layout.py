"""Finds the header, the steps and the numbers among the cells of a sheet."""

import re
from collections.abc import Collection
from contextlib import suppress
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter

from ...adapter.checks.cells import shown
from ...adapter.checks.profiles import folded
from ...errors import InputError
from .labels import step_labels
from .sheets import Rows

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{_SPACES}{other}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_LAST_COLUMN = 16_384  # of a spreadsheet
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_MARK = re.compile(r"\d*([.,])\d+(?:[eE][+-]?\d+)?$")


def to_frame(rows: Rows, elements: Collection[str | None]) -> tuple[pd.DataFrame, list[int]]:
    """The table, and each step's row in the file. Cells that are no numbers stay as they are.

    The first column labels the steps, unless its header is one of the `elements`.
    """
    filled = {number: cells for number, row in enumerate(rows, start=1) if (cells := _trimmed(row))}
    if not filled:
        raise InputError("there are no cells")
    width = median_high(map(len, filled.values()))
    top = next(number for number, cells in filled.items() if 2 * len(cells) > width)  # below any title
    margin = min(_n_empty(cells) for number, cells in filled.items() if number >= top)
    filled = {number: cells[margin:] for number, cells in filled.items()}
    header = filled[top]
    body = {number: cells for number, cells in filled.items() if number > top and cells != header}
    first = 0 if folded(header[0]) in set(map(folded, elements)) - {""} else 1
    if len(header) == first:
        raise InputError(
            f"row {top} has only one cell: give a column for the steps and one for each element, and part "
            "them with commas, semicolons or tabs"
        )
    if not body:
        raise InputError(f"there is no row under the header in row {top}: give one for each step")
    for number, cells in body.items():
        if len(cells) > len(header):
            raise InputError(
                f"row {number}, column {_letter(margin + len(cells))}: "
                f"{shown(cells[-1])} has no header in row {top}: add one. If a comma is the decimal mark, "
                "part the cells with semicolons"
            )
        cells.extend([None] * (len(header) - len(cells)))
    table = np.array(list(body.values()), dtype=object)
    steps = (
        step_labels(table[:, 0].tolist(), list(body), _letter(margin + 1))
        if first
        else pd.RangeIndex(len(table))
    )
    return pd.DataFrame(_numbers(table[:, first:]), steps, header[first:]), list(body)


def _trimmed(row: list[Any]) -> list[Any]:
    cells = [cell.strip() or None if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _n_empty(cells: list[Any]) -> int:
    """How many cells are empty before the first that is not."""
    return next(at for at, cell in enumerate(cells) if cell is not None)


def _letter(column: int) -> str:
    return str(get_column_letter(column) if column <= _LAST_COLUMN else column)


def _numbers(cells: np.ndarray) -> np.ndarray:
    """Where the other cells show which mark is the decimal one, "1,234" is read accordingly."""
    if not any(isinstance(cell, bool) for cell in cells.flat):
        with suppress(TypeError, ValueError):
            return cells.astype(float)
    texts = {cell for cell in cells.flat if isinstance(cell, str)}
    telling = (_DECIMAL_MARK.search(text) for text in texts if not _EITHER_WAY.fullmatch(text))
    marks = {found[1] for found in telling if found and found.string.count(found[1]) == 1}
    if len(marks) > 1:
        return cells
    read = {text: _number(text, next(iter(marks), "")) for text in texts}
    return np.frompyfunc(lambda cell: read[cell] if isinstance(cell, str) else cell, 1, 1)(cells)


def _number(text: str, mark: str) -> float | str:
    plain = text.replace("\N{MINUS SIGN}", "-")
    if not mark and _EITHER_WAY.fullmatch(plain):
        return text
    mark = mark or "."
    if _GROUPED[mark].fullmatch(plain):
        plain = re.sub(rf"[^-\d{mark}]", "", plain)
    try:
        return float(plain.replace(mark, "."))
    except ValueError:
        return text
