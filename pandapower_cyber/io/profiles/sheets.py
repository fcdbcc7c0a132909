"""The cells of a CSV file or of a workbook's sheets."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..excel_net import read_workbook
from ..raw import read_bytes, read_text
from .cells import is_number, time_in

Rows = list[list[Any]]
"""Every row from the file's first on, so that a position gives its number."""

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")

_SEPARATORS = "\t;|,"  # the comma is last, as it may be the decimal mark
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_SAMPLED_LINES = 60
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    rows: Rows
    separator: str | None = None
    """A workbook has none, nor has a single column."""
    comments: tuple[int, ...] = ()
    """The rows that start with #, which are empty in `rows`."""


def read_sheets(path: Path) -> dict[str, Sheet]:
    """By name, the sheets that hold anything. That of a text file has no name."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError("give a .csv or .xlsx file, or a folder")
    if path.suffix.lower() == ".xls" and read_bytes(path).startswith((_OLD_WORKBOOK, b"PK")):
        raise InputError(
            "a workbook must end in .xlsx: open it in a spreadsheet program, and save it as that"
        )
    if path.suffix.lower() not in (".xlsx", ".xlsm"):  # RTE calls its text files .xls
        # A wrong code page can only garble a name, which is then refused as unknown.
        return {"": _split(read_text(path, fallback_encoding="cp1252"))}
    try:
        sheets = read_workbook(read_bytes(path))
    except (InputError, OSError):
        raise
    except Exception as error:  # openpyxl fails in many ways
        raise InputError(f"the file is damaged, or no Excel workbook ({error!r:.200})") from error
    if not sheets:
        raise InputError("the workbook is empty")
    return {name: Sheet(rows) for name, rows in sheets.items()}


def _split(text: str) -> Sheet:
    declared = _DECLARED_SEPARATOR.match(text)
    lines = text[declared.end() - 1 if declared else 0 :].split("\n")
    comments = _comments(lines)
    for number in comments:
        lines[number - 1] = ""
    separator = declared[1] if declared else _separator([line for line in lines if line][:_SAMPLED_LINES])
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator or ",", skipinitialspace=True)
    try:
        return Sheet(list(reader), separator, comments)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} cannot be read ({error}): check its quotes") from None


def _comments(lines: list[str]) -> tuple[int, ...]:
    """A # may also start a header, as NumPy writes it, or a step's name. Those are parted like the rest."""
    marked = [number for number, line in enumerate(lines, start=1) if line.startswith("#")]
    others = [line for line in lines if line.strip() and not line.startswith("#")][:_SAMPLED_LINES]
    separator = (_separator(others) or _separator(lines[:_SAMPLED_LINES])) if marked else None

    def is_row(number: int) -> bool:
        cells = lines[number - 1].split(separator or "\n")
        widths = {line.count(separator or "\n") + 1 for line in others}
        return len(cells) > 1 and (not others or len(cells) in widths)

    return tuple(number for number in marked if not is_row(number))


def _separator(lines: list[str]) -> str | None:
    """The first that parts off a number or a time in enough of the lines, or else any that is there."""
    counts = dict.fromkeys(_SEPARATORS, 0)
    for sign in _SEPARATORS:
        for line in lines:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=sign, skipinitialspace=True))
                counts[sign] += len(cells) > 1 and any(is_number(cell) or time_in(cell) for cell in cells)
    if any(counts.values()):
        return next(sign for sign, count in counts.items() if 2 * count > max(counts.values()))
    return next((sign for sign in _SEPARATORS if 2 * sum(sign in line for line in lines) > len(lines)), None)
