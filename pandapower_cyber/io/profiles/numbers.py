"""A sheet's values as numbers, with one decimal mark for all."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError
from .block import Block
from .cells import number_in

_EITHER_WAY = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}([.,])\d{3}")
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_DOTTED_DATE = re.compile(r"(?<![\d.])\d\d?\. ?\d\d?\. ?\d\d")
_AMERICAN_TIME = re.compile(
    r"\d ?[ap]\.?m\b|\b\d\d?/(1[3-9]|[23]\d)/\d\d|^[a-z]{3,}\.? \d\d?,", re.IGNORECASE
)
_MARKS = {".": "point", ",": "comma"}


def read_numbers(block: Block, columns: list[int], separator: str | None, labels: list[str]) -> np.ndarray:
    """Cells that are no numbers stay as they are. The `labels` show which country's habits to expect."""
    cells = block.cells[:, columns]
    texts = {cell for cell in cells.flat if isinstance(cell, str)}
    doubtful = sorted(filter(_EITHER_WAY.fullmatch, texts))
    marks = _telling_marks(texts.difference(doubtful))
    if doubtful and len(marks) != 1:
        marks = {_likely_mark(block, columns, doubtful, marks, separator, labels)}
    if marks != {","} and not any(isinstance(cell, bool) for cell in cells.flat):
        with suppress(TypeError, ValueError):
            return cells.astype(float)
    read = {text: _number(text, marks) for text in texts}
    return np.frompyfunc(lambda cell: read[cell] if isinstance(cell, str) else cell, 1, 1)(cells)


def _telling_marks(texts: set[str]) -> set[str]:
    """The decimal marks of the cells that are a number with only one of the two."""
    marks = set()
    for mark, other in (".,", ",."):
        candidates = (text for text in texts if mark in text or text.count(other) > 1)
        if any(number_in(text, mark) is not None and number_in(text, other) is None for text in candidates):
            marks.add(mark)
    return marks


def _number(text: str, marks: set[str]) -> Any:
    numbers = (number_in(text, mark) for mark in marks or ".")
    return next((number for number in numbers if number is not None), text)


def _likely_mark(
    block: Block,
    columns: list[int],
    doubtful: list[str],
    marks: set[str],
    separator: str | None,
    labels: list[str],
) -> str:
    """The decimal mark, where no cell shows whether 1.230 and 1,230 are about one or about a thousand."""
    cells = block.cells[:, columns]
    sign = "," if any("," in text for text in doubtful) else "."
    suspects = {text for text in doubtful if sign in text}
    row, column = next(at for at, cell in np.ndenumerate(cells) if cell in suspects)
    text, other = str(cells[row, column]), ".,".replace(sign, "")
    place = f"row {block.rows[row]}, {block.column(columns[column])}: the cell is {text!r}"
    large, small = text.replace(sign, ""), f"{number_in(text, sign):g}"
    as_large, as_small = f"for {large} write {text}{other}0", f"for {small} write {text}0"
    has_hundreds = any(_HUNDREDS.fullmatch(str(cell)) for cell in cells.flat)
    # Whatever drops the decimals of 987.000 would also drop the last of 1.230.
    looks_grouped = has_hundreds and any(one.endswith("0") for one in doubtful)
    is_local = any(map((_DOTTED_DATE if sign == "." else _AMERICAN_TIME).search, labels))
    if not marks and len(suspects) == len(doubtful):
        if sign == "." and (separator == "," or not (is_local or has_hundreds)):
            if separator != "," or looks_grouped:
                block.notes.append(
                    f"{place}, and the point is read as the decimal mark: {as_large}, which settles all"
                )
            return sign
        if is_local and (looks_grouped or sign == separator):
            block.notes.append(f"{place}, and is read as {large}: {as_small}, which settles all")
            return other
        cure = f"{as_large}, {as_small}, which settles all"
    else:
        cure = f"as {large} or as {small}, among mixed marks. Write all numbers with a decimal point only"
    raise InputError(f"{place}: the {_MARKS[sign]} can be read two ways: {cure}")
