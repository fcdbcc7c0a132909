"""A net as a workbook in pandapower's format. Its own writer turns a name such as "=A" into a formula."""

import copy
import io
import json
import math
import zipfile
from collections import Counter
from datetime import datetime
from numbers import Number
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter
from pandapower.auxiliary import pandapowerNet
from pandapower.io_utils import PPJSONEncoder, to_dict_of_dfs

from ..adapter.checks.cells import is_blank
from ..adapter.checks.internals import check_sheets
from ..errors import InputError

# Excel's own limits. The header takes one of the rows, and the index one of the columns.
_MAX_SHEET_NAME, _MAX_TEXT, _MAX_ROWS, _MAX_COLUMNS = 31, 32_767, 1_048_576, 16_384


def excel_bytes(net: pandapowerNet) -> bytes:
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, table in excel_sheets(net).items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "B2"
        for row in [(table.index.name, *table.columns), *table.itertuples(name=None)]:
            sheet.append([_cell(sheet, _plain(value)) for value in row])
    content = io.BytesIO()
    _InMemory(workbook, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED)).save()
    return content.getvalue()


def excel_sheets(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """What is neither a table nor a single value, pandapower would leave out. It goes in as JSON text.

    Raises:
        InputError: Excel cannot hold the net.
    """
    check_sheets()
    others = [
        name
        for name, entry in net.items()
        if not (name.startswith("_") or name in ("std_types", "profiles", "user_pf_options"))
        and not isinstance(entry, pd.DataFrame | str | Number | np.bool_)
    ]
    net = copy.copy(net)
    net.update({name: json.dumps(net[name], cls=PPJSONEncoder) for name in others})
    sheets = to_dict_of_dfs(net, include_results=True, include_empty_tables=False)
    for name in others:
        sheets["dtypes"].loc[len(sheets["dtypes"])] = ["parameters", name, "json"]
    spellings = Counter(name.lower() for name in sheets)
    for name, table in sheets.items():
        if spellings[name.lower()] > 1:
            raise InputError(f"Excel cannot tell {name!r} from a sheet in another case: write a .json file")
        if obstacle := _obstacle(name, table):
            raise InputError(f"{obstacle}: write a .json file")
    return sheets


def _obstacle(name: str, table: pd.DataFrame) -> str | None:
    if not 0 < len(name) <= _MAX_SHEET_NAME or set(name) & set("\\/*?:[]") or name != name.strip("'"):
        return f"{name!r} cannot be the name of an Excel sheet"
    for count, most, what in zip(table.shape, (_MAX_ROWS, _MAX_COLUMNS), ("rows", "columns"), strict=True):
        if count >= most:
            return f"the table {name} has {count:,} {what}, and an Excel sheet has room for {most - 1:,}"
    cells = table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()
    for text in map(_plain, (table.index.name, *table.index, *table.columns, *cells)):
        if isinstance(text, str) and (len(text) > _MAX_TEXT or ILLEGAL_CHARACTERS_RE.search(text)):
            return f"net.{name} holds {text[:30]!a}, which is too long for Excel or has a control character"
    return None


def _plain(value: Any) -> str | bool | int | float | datetime | None:
    if isinstance(value, np.generic):
        value = value.item()
    if is_blank(value):
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, datetime) and value.tzinfo is None:
        return value
    if isinstance(value, dict):
        return json.dumps(value, cls=PPJSONEncoder)
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"
    return cell


class _InMemory(ExcelWriter):
    """openpyxl puts each sheet into a temporary file, whose disk may be full while the target's is not."""

    def write_worksheet(self, sheet: Any) -> None:
        sheet._drawing = SpreadsheetDrawing()
        writer = WorksheetWriter(sheet, io.BytesIO())
        writer.write()
        sheet._rels = writer._rels
        self._archive.writestr(sheet.path[1:], writer.read())
        self.manifest.append(sheet)
