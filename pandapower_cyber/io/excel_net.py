"""Reading pandapower's Excel format: a sheet for each table, with the index in the first column.

pandapower's own loader builds the objects that cells name, and reads the text "01" as a number and "NA" as
missing. Here text stays text.
"""

import contextlib
import io
import json
import math
import zipfile
from collections import defaultdict
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.worksheet.formula import ArrayFormula
from pandapower.auxiliary import pandapowerNet
from pandapower.io_utils import from_dict_of_dfs

from ..adapter.checks.cells import is_blank
from ..adapter.checks.internals import check_sheets
from ..errors import InputError
from .build import ColumnTypes, build_net, standard_types
from .raw import check_size, read_bytes

MAX_CELLS = 20_000_000
"""Counting the empty cells left of a filled one, which take no room in the file but do in memory."""

_MAX_HEADER_ROW = 50
_JSON_COLUMNS = ("geo", "object", "recycle", "q_max_characteristic", "q_min_characteristic")
_OWN_SHEETS: dict[str, ColumnTypes] = {
    "dtypes": dict.fromkeys(("element", "column", "dtype"), "object"),
    "parameters": dict.fromkeys(("version", "format_version", "name", "f_hz", "sn_mva"), "object"),
}

Rows = list[list[Any]]


def read_excel(path: Path) -> pandapowerNet:
    check_sheets()
    sheets = _read_sheets(read_bytes(path))
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError(
            "this is not a pandapower net: it needs the sheets bus and parameters, as pandapower.to_excel "
            "writes them"
        )
    types: dict[str, dict[str, str]] = defaultdict(dict)
    if "dtypes" in sheets:
        listing = _frame("dtypes", sheets.pop("dtypes"), _OWN_SHEETS["dtypes"])
        for table, column, dtype in listing[list(_OWN_SHEETS["dtypes"])].map(str).map(str.strip).to_numpy():
            types[table][column] = dtype
    _refuse_renamed(sheets, types)
    if [cell for cell in sheets["parameters"][0] if not is_blank(cell)] == ["parameter"]:  # pandapower 1
        sheets["parameters"] = [[(*row, None)[at] for row in sheets["parameters"][1:]] for at in (0, 1)]
    known = standard_types() | _OWN_SHEETS
    frames = {
        name: _frame(name, rows, {**known.get(name, {}), **types[name]}) for name, rows in sheets.items()
    }

    parameters = frames.pop("parameters").to_dict("records")
    if len(parameters) != 1:
        raise InputError("the sheet parameters must have one row under its header")
    entries = {key: value for key, value in parameters[0].items() if value is not None}
    entries |= {key: _from_json(entries[key]) for key in entries if types["parameters"].get(key) == "json"}
    # These sheets hold dictionaries, and pandapower reads them without decoding any object.
    nested = [name for name in frames if name.endswith(("_std_types", "_profiles", "user_pf_options"))]
    holder = from_dict_of_dfs({name: frames.pop(name).map(_nan_if_blank) for name in nested})
    entries |= {key: holder[key] for key in ("std_types", "profiles", "user_pf_options") if key in holder}
    return build_net(entries | frames, types)


def read_workbook(content: bytes) -> dict[str, Rows]:
    """All rows of the sheets that hold anything, with each formula's saved value in its place."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
    except zipfile.BadZipFile:
        raise InputError("this is not an .xlsx workbook, or it is damaged or has a password") from None
    sheets, formulas = _load(content, saved_values=False)
    if formulas:
        values, _ = _load(content, saved_values=True)
        for title, row, column, coordinate in formulas:
            value = values[title][row][column]
            if value is None:
                raise InputError(
                    f"sheet {title}, cell {coordinate} is a formula with no saved value: open the workbook "
                    "in a spreadsheet program and save it, or type the value"
                )
            # pandapower saves a name such as "=A+B" as a formula, with the value 0.
            if not (value == 0 and _is_name_column(sheets[title], column)):
                sheets[title][row][column] = value
    return {title: rows for title, rows in sheets.items() if not all(all(map(is_blank, row)) for row in rows)}


def _read_sheets(content: bytes) -> dict[str, Rows]:
    """The rows that are not empty, under the names of the net's tables."""
    tidy = {}
    for title, rows in read_workbook(content).items():
        known = _spelling(title) in {*standard_types(), *_OWN_SHEETS} or _spelling(title).startswith("cyber_")
        name = _spelling(title) if known else title
        if name in tidy:
            raise InputError(f"two sheets stand for the table {name}: keep one")
        tidy[name] = [row for row in rows if not all(map(is_blank, row))]
    return tidy


def _spelling(header: Any) -> str:
    """The same for `Max P MW` and `max_p_mw`."""
    return "_".join(str(header).lower().split())


def _refuse_renamed(sheets: Collection[str], listed: Collection[str]) -> None:
    """A table under a slightly wrong name would be left out without a word."""
    strangers = {name.lower(): name for name in sheets if name not in listed and name not in standard_types()}
    for table in sorted(set(listed) - set(sheets)):
        for near in get_close_matches(table, strangers, n=1, cutoff=0.8):
            raise InputError(f"there is a sheet {strangers[near]} but no sheet {table}: rename it")


def _is_name_column(rows: Rows, column: int) -> bool:
    return rows[0][column : column + 1] in (["name"], ["cyber_substation"])


def _load(content: bytes, saved_values: bool) -> tuple[dict[str, Rows], list[tuple[str, int, int, str]]]:
    sheets: dict[str, Rows] = defaultdict(list)
    formulas, count = [], 0
    workbook = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=saved_values, keep_links=False
    )
    with contextlib.closing(workbook):
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # the stated size may be wrong
            width = 1
            for row, cells in enumerate(sheet.iter_rows()):
                width = max(width, len(cells))
                count += width if cells else 1
                if count > MAX_CELLS:
                    raise InputError(f"the workbook spans more than {MAX_CELLS:,} cells: use a .json file")
                sheets[sheet.title].append([_value(cell) for cell in cells])
                formulas += [
                    (sheet.title, row, cell.column - 1, cell.coordinate)
                    for cell in cells
                    if cell.data_type == "f"
                ]
    return sheets, formulas


def _value(cell: Any) -> Any:
    if isinstance(cell.value, ArrayFormula):
        return f"{{{cell.value.text}}}"
    return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula that gave ""


def _frame(name: str, rows: Rows, types: ColumnTypes) -> pd.DataFrame:
    """A sheet as a table of untouched cells. Titles above the header and empty columns are left out."""
    known = {_spelling(column): column for column in types}
    matches = [sum(_spelling(cell) in known for cell in row) for row in rows[:_MAX_HEADER_ROW]]
    start = matches.index(max(matches))
    width = max(map(len, rows[start:]))
    padded = [
        [None if is_blank(cell) else cell for cell in row] + [None] * (width - len(row))
        for row in rows[start:]
    ]
    cells = pd.DataFrame(padded, dtype=object).dropna(axis="columns", how="all")
    headers = [
        known.get(_spelling(header), header.strip()) if isinstance(header, str) else header
        for header in cells.iloc[0]
    ]
    frame = cells.iloc[1:].set_axis(pd.Index(headers, dtype=object), axis="columns")
    unnamed = [
        at for at, header in enumerate(headers) if header is None and (at == 0 or _whole(frame.iloc[:, at]))
    ]
    if unnamed or (len(frame) and types and headers[0] not in types and frame.iloc[:, 0].notna().all()):
        at = unnamed[0] if unnamed else 0
        others = np.arange(len(headers)) != at
        frame = frame.loc[:, others].set_axis(_index(frame.iloc[:, at]).rename(headers[at]))
    elif name in standard_types() and len(frame):
        raise InputError(
            f"sheet {name} has no index column: put the row numbers first, under an empty header"
        )
    else:
        frame = frame.reset_index(drop=True)
    frame = frame.loc[:, frame.columns.notna()]
    for column in frame.columns.intersection(_JSON_COLUMNS):
        frame[column] = frame[column].map(_from_json).astype(object)
    return frame


def _whole(labels: pd.Series) -> bool:
    """Whether each cell is a whole number or empty."""
    return bool((pd.to_numeric(labels.dropna(), errors="coerce") % 1 == 0).all())


def _index(labels: pd.Series) -> pd.Index:
    """A row that was added without a number gets the next one."""
    if not _whole(labels):
        return pd.Index(labels)
    numbers = pd.to_numeric(labels)
    added = numbers.isna().cumsum() + numbers.fillna(-1).max()
    return pd.Index(numbers.fillna(added).astype(np.int64))


def _from_json(cell: Any) -> Any:
    try:
        return json.loads(cell)
    except (TypeError, ValueError):
        return cell


def _nan_if_blank(cell: Any) -> Any:
    return math.nan if cell is None else cell
