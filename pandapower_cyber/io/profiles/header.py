"""Finds the header among titles, the details of an export and rows of units."""

import re
from collections import Counter
from collections.abc import Container
from itertools import islice
from statistics import median_high
from typing import Any

import numpy as np

from ...adapter.checks.headers import folded, other_unit, to_mw
from ...errors import InputError
from .block import Block
from .cells import is_number, part_of, time_in
from .sheets import Rows

_SAMPLED_ROWS = 60
_UNIT = re.compile(r"[(\[]?(?:in )?(?:[kMGT]W\w{0,2}|Mvar|p\.?u\.?|%|(?:EUR|USD|[€$])(?:/MWh?)?)[)\]]?", re.I)

_Filled = dict[int, list[Any]]
"""The rows that hold anything, by number, without the empty cells at their ends."""


def find_block(rows: Rows, elements: Container[Any]) -> Block:
    """The header is the last row above the values that can be one."""
    filled = {number: row for number, row in enumerate(map(_trimmed, rows), start=1) if row}
    if not filled:
        raise InputError("there are no cells")
    numeric = dict(
        islice(((at, row) for at, row in filled.items() if any(map(is_number, row))), _SAMPLED_ROWS)
    )
    top = _top(filled, numeric, elements) if numeric else max(filled, key=lambda number: len(filled[number]))
    header = filled[top]
    # Joined files repeat their header. One of numbers alone cannot be told from values.
    margin = min(_n_empty(row) for number, row in filled.items() if number >= top)
    may_repeat = not all(map(is_number, header[margin:]))
    body = {at: row for at, row in filled.items() if at > top and not (may_repeat and row == header)}
    if not body:
        raise InputError(f"there is no row under the header in row {top}: give one for each step")
    _refuse_second_header(body, top, header, margin, elements)
    cells = np.full((len(body), max(map(len, [header, *body.values()]))), None, dtype=object)
    for at, row in enumerate(body.values()):
        cells[at, : len(row)] = row
    block = Block(header + [None] * (cells.shape[1] - len(header)), top, cells, np.array(list(body)), [], [])
    for number in filled:
        if number < top:
            block.pass_row(number, filled[number])
    return _without_units(block)


def _refuse_second_header(
    body: _Filled, top: int, header: list[Any], margin: int, elements: Container[Any]
) -> None:
    """The values under it would go to the elements of the first."""
    lead = None if is_number(header[margin]) else header[margin]
    column = next(
        (at for at, cell in enumerate(header) if cell is not None and cell in elements), len(header)
    )
    for number, row in list(body.items())[:-1]:
        cell = row[column] if column < len(row) else None
        is_named = isinstance(cell, str) and not is_number(cell) and cell in elements
        starts_alike = lead is not None and row[margin] == lead and len(row) > margin + 1
        if (is_named or starts_alike) and list(map(folded, row)) != list(map(folded, header)):
            raise InputError(
                f"row {number} is a second header, unlike that in row {top}: join the tables, with one "
                "column for each element"
            )


def _top(filled: _Filled, numeric: _Filled, elements: Container[Any]) -> int:
    margin = min(map(_n_empty, numeric.values()))
    width = median_high(map(len, numeric.values())) - margin

    def known(number: int) -> list[Any]:
        return [cell for cell in filled[number] if cell is not None and cell in elements]

    def is_wide(number: int) -> bool:
        return 2 * (len(filled[number]) - margin) > width or len(known(number)) == len(filled[number])

    timed = _first_timed(filled, numeric)
    leading = [
        at for at in islice(filled, _SAMPLED_ROWS) if len(filled[at]) > margin and (not timed or at < timed)
    ]
    if said := [at for at in leading if part_of(filled[at][margin]) == "step" and known(at)]:
        return said[-1] if timed else said[0]
    first = timed or _first_alike({at: row[margin:] for at, row in numeric.items() if is_wide(at)} or numeric)
    above = [at for at in filled if at < first and (is_wide(at) or known(at)) and not _is_units(filled[at])]
    for number in reversed(above):
        if known(number) and (number == above[-1] or not all(map(is_number, known(number)))):
            return number
    if timed is None and known(first):  # a header of indices looks like values
        is_headed = first - 1 in above and len(filled[first - 1]) == len(filled[first])
        if not is_headed:
            return first
    if above:
        return above[-1]
    if timed:
        raise InputError(
            f"row {first} holds a step, and no header is above it: add a row that names each column"
        )
    return first


def _first_timed(filled: _Filled, numeric: _Filled) -> int | None:
    """The first row of values, if most of those have a time in one column."""
    columns = Counter(at for row in numeric.values() for at, cell in enumerate(row) if time_in(cell))
    if not columns or 2 * max(columns.values()) < len(numeric):
        return None
    column = columns.most_common(1)[0][0]

    def is_timed(number: int) -> bool:
        return len(filled.get(number, ())) > column and time_in(filled[number][column]) is not None

    first = next(filter(is_timed, numeric))
    for number in sorted((number for number in filled if number < first), reverse=True):
        if not is_timed(number):
            break
        first = number  # its values are missing
    return first


def _first_alike(numeric: _Filled) -> int:
    """The first row that starts as most do, with a number or without."""
    are_counted = 2 * sum(is_number(row[0]) for row in numeric.values()) >= len(numeric)
    return next(number for number, row in numeric.items() if is_number(row[0]) == are_counted)


def _is_units(row: list[Any]) -> bool:
    """Under the column of steps there may be anything, such as "yyyy-mm-dd"."""
    units = [cell for cell in row if isinstance(cell, str) and _UNIT.fullmatch(cell)]
    return (
        bool(units)
        and not any(map(is_number, row))
        and 2 * len(units) >= sum(cell is not None for cell in row)
    )


def _without_units(block: Block) -> Block:
    if not _is_units(row := block.cells[0].tolist()) or len(block.rows) == 1:
        return block
    for column, cell in enumerate(row):
        if unit := other_unit(cell):
            raise InputError(
                f"row {block.rows[0]}, {block.column(column)}: the unit is {unit}: {to_mw(unit)}, and write "
                "MW there"
            )
    block.pass_row(block.rows[0], row)
    return block.where(block.rows > block.rows[0])


def _trimmed(row: list[Any]) -> list[Any]:
    cells = [cell.strip() or None if isinstance(cell, str) else cell for cell in row]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _n_empty(cells: list[Any]) -> int:
    """How many cells are empty before the first that is not."""
    return next(at for at, cell in enumerate(cells) if cell is not None)
