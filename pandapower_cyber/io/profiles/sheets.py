"""The cells of a CSV file or of a workbook's sheets."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..excel_net import read_workbook
from ..raw import read_bytes, read_text

Rows = list[list[Any]]
"""Every row from the file's first on, so that a position gives its number."""

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_SEPARATORS = "\t;|,"  # the comma is last, as it may be the decimal mark
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_SAMPLED_LINES = 200


def read_sheets(path: Path) -> dict[str, Rows]:
    """By name, the sheets that hold anything. That of a text file has no name."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError("give a .csv or .xlsx file, or a folder")
    if not path.suffix.lower().startswith(".xls"):
        # A wrong code page can only garble a name, which is then refused as unknown.
        return {"": _split(read_text(path, fallback_encoding="latin-1"))}
    try:
        sheets = read_workbook(read_bytes(path))
    except (InputError, OSError):
        raise
    except Exception as error:  # openpyxl fails in many ways
        raise InputError(f"the file is damaged, or no Excel workbook ({error!r:.200})") from error
    if not sheets:
        raise InputError("the workbook is empty")
    return sheets


def _split(text: str) -> Rows:
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        lines = [line for line in text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES] if line.strip()]
        common = (sign for sign in _SEPARATORS if 2 * sum(sign in line for line in lines) > len(lines))
        separator = next(common, ",")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [[] if row and row[0].startswith("#") and len(row) == 1 else row for row in reader]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} cannot be read ({error}): check its quotes") from None
