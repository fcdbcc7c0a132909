"""What each column is for: it holds values, helps to label the steps, or is passed over."""

from collections.abc import Container
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from ...adapter.checks.cells import shown
from ...adapter.checks.headers import Headers, folded
from ...adapter.checks.profiles import is_gap
from ...errors import InputError
from .block import Block, letter
from .cells import is_number, number_in, part_of, text_of, time_in, words_of

_SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet's numbers for the years 1954 to 2119
_COUNTS = ("year", "month", "day", "hour", "minute", "period")  # which a weight may be given in too
_WEIGHT_WORDS = frozenset(
    {"weight", "weights", "gewicht", "share", "probability", "duration", "days", "hours"}
)


class WeightHeaders:
    """The headers that weights are likely to have."""

    def __contains__(self, header: Any) -> bool:
        return not _WEIGHT_WORDS.isdisjoint(words_of(header))


@dataclass
class SortedColumns:
    """Positions, from left to right."""

    values: list[int] = field(default_factory=list)
    labels: dict[int, str] = field(default_factory=dict)
    """With what each holds: "moment", "date", "clock", "serial", a part such as "hour", or "step"."""
    texts: list[int] = field(default_factory=list)


def sort_columns(block: Block, elements: Container[Any]) -> SortedColumns:
    """A column of numbers holds values unless it is known to label the steps."""
    columns = SortedColumns()
    filled = [at for at, header in enumerate(block.header) if header is not None or block.sample(at)]
    for at in filled:
        header = block.header[at]
        if header is not None and header in elements:
            columns.values.append(at)
            continue
        cells = [cell for cell in block.sample(at) if not is_gap(cell)]
        are_numbers = 2 * sum(map(is_number, cells)) >= max(len(cells), 1)
        if kind := _time_kind(cells) or (_is_serial(header, cells) and "serial") or part_of(header):
            columns.labels[at] = kind
        elif at == filled[0] and not are_numbers:
            columns.labels[at] = "step"
        else:
            (columns.values if are_numbers else columns.texts).append(at)
    if isinstance(elements, Headers):
        _label_by_first(block, columns, filled[0], elements)
    else:
        _keep_weights(block, columns, filled)
    for at in reversed(columns.values):
        if block.header[at] is None:
            row = next(row for row, cell in enumerate(block.cells[:, at]) if cell is not None)
            raise InputError(
                f"row {block.rows[row]}, column {letter(at)}: {shown(block.cells[row, at])} has no header in "
                f"row {block.top}: add one. If a comma is the decimal mark, write a point, or part the cells "
                "with semicolons"
            )
    return columns


def _time_kind(cells: list[Any]) -> str | None:
    times = [time for time in map(time_in, cells) if time]
    if not times or 2 * len(times) < len(cells):
        return None
    if not any(time.date for time in times):
        return "clock"
    return "moment" if any(time.clock or time.offset is not None for time in times) else "date"


def _is_serial(header: Any, cells: list[Any]) -> bool:
    """Dates that have lost their format. Whole ones may count the steps, unless they are headed as dates."""
    try:
        days = [float(text_of(cell).replace(",", ".")) for cell in cells if is_number(cell)]
    except ValueError:
        return False
    if not days or not all(_SERIAL_DAYS[0] < day < _SERIAL_DAYS[1] for day in days):
        return False
    is_date = not {"date", "datum"}.isdisjoint(words_of(header))
    return is_date or (
        (header is None or part_of(header) == "step") and not all(day.is_integer() for day in days)
    )


def _label_by_first(block: Block, columns: SortedColumns, first: int, elements: Headers) -> None:
    """Numbers in the first column, with no known header, are labels or the values of a misspelt element."""
    header = block.header[first]
    if len(columns.values) < 2 or columns.values[0] != first or header in elements or is_number(header):
        return
    numbers = np.array([number_in(text.replace(",", "."), ".") for text in block.texts(first)], dtype=float)
    steps = np.diff(numbers := numbers[~np.isnan(numbers)])
    are_whole = (numbers == numbers.round()).all()
    near = get_close_matches(folded(header), elements.names, n=1, cutoff=0.75)
    is_count = are_whole and (
        header is None or (numbers.min(initial=2) <= 1 and 2 * (abs(steps) == 1).sum() >= len(steps))
    )
    if not is_count:
        if columns.labels:
            return
        if near or not (steps > 0).all():
            example = "".join(f", such as {name!r}" for name in near)
            raise InputError(
                f"{block.column(first)} can hold the steps' labels or an element's values. For labels, head "
                f"it 'step'. For values, head it by the element's index or name{example}"
            )
    if near or not is_count:
        block.notes.append(f"{block.column(first)} is no element, so its numbers label the steps")
    columns.labels = {columns.values.pop(0): "step"} | columns.labels


def _keep_weights(block: Block, columns: SortedColumns, filled: list[int]) -> None:
    """Of two columns the second holds the weights, unless headers or cells show that it labels the steps."""
    is_first = columns.values == filled[:1] and (
        block.header[filled[0]] in WeightHeaders()
        or not all(text.isdecimal() for text in block.texts(filled[0]))
        or columns.labels.get(filled[-1], "step") not in _COUNTS
    )
    if len(filled) == 2 and not is_first:
        columns.labels, columns.values = {filled[0]: columns.labels.get(filled[0], "step")}, [filled[1]]
        columns.texts.clear()
    elif not columns.labels and len(columns.values) == 1 and columns.texts:
        columns.labels[columns.texts.pop(0)] = "step"
    elif not columns.labels and len(columns.values) == 2:
        columns.labels[columns.values.pop(0)] = "step"
    if len(columns.values) != 1 or not columns.labels:
        raise InputError("give two columns under a header: the step and its weight")
    weight = block.header[columns.values[0]]
    if is_number(weight) and text_of(weight) != "0":  # pandas heads a Series by 0
        raise InputError(
            f"row {block.top} holds a weight, and no header is above it: add one, such as step,weight"
        )
