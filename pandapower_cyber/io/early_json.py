"""The JSON of pandapower before 1.6, in which a table is a plain dictionary of columns."""

from collections import defaultdict
from typing import Any

import pandas as pd

from .build import ColumnTypes, standard_types

_FORMER_TABLES = ("bus_geodata", "line_geodata", "polynomial_cost", "piecewise_linear_cost")


def is_early(saved: dict[str, Any]) -> bool:
    return isinstance(saved.get("bus"), dict) and isinstance(saved["bus"].get("vn_kv"), dict)


def early_entries(saved: dict[str, Any]) -> tuple[dict[str, Any], dict[str, ColumnTypes]]:
    """The net's entries, and the column types that the file lists."""
    saved = dict(saved)
    types: dict[str, dict[str, str]] = defaultdict(dict)
    for listed in _rows(saved.pop("dtypes", {})).values():
        types[listed["element"]][listed["column"]] = listed["dtype"]
    entries = dict(saved.pop("parameters", {}).get("parameter", {}))
    for name, entry in saved.items():
        if name.endswith("_std_types"):
            std_types = entries.setdefault("std_types", {"line": {}, "trafo": {}, "trafo3w": {}})
            std_types[name.removesuffix("_std_types")] = _rows(entry)
        elif isinstance(entry, dict) and name in (*standard_types(), *_FORMER_TABLES, *types):
            table = pd.DataFrame(entry, dtype=object)
            entries[name] = table.set_axis(table.index.astype(int)).sort_index()
        else:
            entries[name] = entry
    return entries, dict(types)


def _rows(columns: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = defaultdict(dict)
    for column, cells in columns.items():
        for label, cell in cells.items():
            if cell is not None and cell == cell:  # not NaN
                rows[label][column] = cell
    return dict(rows)
