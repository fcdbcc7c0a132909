"""From a file's plain tables and values to a pandapower net."""

import ast
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..adapter.checks.cells import LIMIT, POSITIVE, is_blank
from ..adapter.checks.findings import Findings
from ..adapter.checks.table import Table
from ..adapter.checks.wording import rows_of
from ..errors import InputError
from .objects import make_curves_callable
from .upgrade import upgrade

ColumnTypes = Mapping[str, str]
"""The name of each column's dtype."""

_LIST_COLUMNS = {"pwl_cost": "points", "group": "element_index", "polynomial_cost": "c"}
_NO_DEFAULT = ("in_service", "closed")  # pandapower would read an empty cell as True or False, by file type
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_NUMBER_TYPE = re.compile(r"(u?int|float)\d+", re.IGNORECASE)


@cache
def standard_types() -> dict[str, ColumnTypes]:
    """pandapower's own tables."""
    return {
        name: table.dtypes.astype(str).to_dict()
        for name, table in pp.create_empty_network(add_stdtypes=False).items()
        if isinstance(table, pd.DataFrame) and not name.startswith("_")
    }


def build_net(entries: dict[str, Any], types: Mapping[str, ColumnTypes]) -> pandapowerNet:
    """A net in today's format. Each table of `entries` holds its cells as the file has them."""
    if not isinstance(entries.get("bus"), pd.DataFrame):
        raise InputError("this is not a pandapower net: it has no bus table; save one with pandapower")
    findings = Findings()
    net = pp.create_empty_network()
    for name, entry in entries.items():
        if name.startswith("_"):
            continue
        if isinstance(entry, pd.DataFrame):
            column_types = {**standard_types().get(name, {}), **types.get(name, {})}
            entry = _typed(Table(name, entry, findings), column_types)
        elif name in standard_types() and not name.startswith("res_"):
            findings.refuse(f"net.{name} is not a table: save the net again with pandapower.")
        elif name in ("sn_mva", "f_hz"):
            entry = findings.number(f"net.{name}", entry, POSITIVE)
        net[name] = entry
    findings.raise_problems()
    if "version" in entries and "format_version" not in entries:
        net["format_version"] = net.version
    upgrade(net)
    make_curves_callable(net)
    return net


def _typed(table: Table, types: ColumnTypes) -> pd.DataFrame:
    """Columns of their proper types. A plain cast would read the text "no" as True."""
    if table.frame.columns.has_duplicates:
        repeated = table.frame.columns[table.frame.columns.duplicated()][0]
        raise InputError(f"net.{table.name} has the column {repeated} twice: keep one.")
    if table.frame.columns.isin(_NO_DEFAULT).any():  # an element whose cells were all cleared is gone
        table = table.where(table.frame.notna().any(axis="columns").to_numpy())
    columns = {}
    for column, cells in table.frame.items():
        dtype = types.get(column)
        if dtype in ("bool", "boolean") or column in _NO_DEFAULT:
            flags = table.flags(column, default=None if column in _NO_DEFAULT else False)
            columns[column] = _cast(pd.Series(flags, cells.index).mask(cells.map(is_blank)), dtype or "bool")
        elif dtype and _NUMBER_TYPE.fullmatch(dtype):
            columns[column] = _cast(pd.Series(table.numbers(column, LIMIT, np.nan), cells.index), dtype)
        elif column == _LIST_COLUMNS.get(table.name):
            columns[column] = _lists(table, column)
        elif dtype and dtype.startswith(("string", "category", "datetime64")):
            columns[column] = _cast(cells, dtype)
        else:
            columns[column] = cells if dtype else cells.infer_objects()
    frame = pd.DataFrame(columns, index=table.frame.index).rename_axis(columns=table.frame.columns.name)
    return frame if len(frame) else frame.set_axis(frame.index.astype(np.int64))


def _cast(values: pd.Series, dtype: str) -> pd.Series:
    """The values in this dtype, unless that would change one of them."""
    try:
        cast = values.astype(dtype)
    except (TypeError, ValueError):
        return values
    known = values.notna()
    return cast if cast.notna().equals(known) and (cast[known] == values[known]).all() else values


def _lists(table: Table, column: str) -> pd.Series:
    """A spreadsheet holds a list as its printed form."""
    cells = table.frame[column].to_list()
    for position, cell in enumerate(cells):
        if isinstance(cell, str):
            try:
                cells[position] = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", cell.strip()))
            except (ValueError, SyntaxError):
                place = rows_of(table.name, table.frame.index[[position]])
                table.findings.refuse(f"{place}: {column} is not a list: write it like [[0, 50, 12.5]].")
    return pd.Series(cells, table.frame.index, dtype=object)
