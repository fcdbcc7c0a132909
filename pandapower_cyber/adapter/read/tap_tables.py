"""Transformers whose ratio, angle and impedance come from a table of their taps.

pandapower looks a row up by the table's id alone, so transformers that share a table all get the tap of one
of them. For a tap that the table lacks it takes 1 for every value. Here each gets a table of its own row.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Floats
from ..checks.cells import NOT_ZERO, POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table
from .buses import WINDINGS
from .star import with_star_legs

TAP_TABLE = "trafo_characteristic_table"
TABLE_ID = "id_characteristic_table"


def own_tap_rows(net: pandapowerNet, table: Table, columns: dict[str, Any]) -> pd.DataFrame:
    """The row of its present tap for each transformer that has a table, by the transformer's index.

    `columns` are the transformers' clean ones. One whose row is refused is left out.
    """
    tabulated = columns.get("tap_dependency_table", np.zeros(len(table), dtype=bool))
    if not tabulated.any():
        return pd.DataFrame({"step": np.empty(0)})
    table, steps = table.where(tabulated), Table.read(net, TAP_TABLE, table.findings)
    wanted = pd.DataFrame({"id": table.numbers(TABLE_ID), "step": table.numbers("tap_pos")}).dropna()
    keys = {"id": "id_characteristic", "step": "step"}
    unchecked = replace(steps, findings=Findings())
    offered = pd.DataFrame({key: unchecked.numbers(column) for key, column in keys.items()})
    pairs = wanted.reset_index(names="trafo").merge(offered.reset_index(names="row"), on=list(keys))
    trafo = pairs["trafo"].to_numpy()
    table.refuse(
        np.isin(np.arange(len(table)), wanted.index.difference(pairs["trafo"])),
        f"net.{TAP_TABLE} has no row whose id_characteristic and step are its {TABLE_ID} and tap_pos: add "
        "the row, or correct these.",
    )

    used, position = np.unique(pairs["row"].to_numpy(), return_inverse=True)
    values = _values(steps.where(np.isin(np.arange(len(steps)), used)), table.name)
    rows = pd.DataFrame({name: column[position] for name, column in values.items()})
    if table.name == "trafo3w":
        ratings = {f"sn_{side}_mva": columns[f"sn_{side}_mva"][tabulated][trafo] for side in WINDINGS}
        rows = rows.assign(**with_star_legs({name: rows[name].to_numpy() for name in rows} | ratings))
    rows = rows.assign(step=pairs["step"], trafo=table.index[trafo]).dropna().drop_duplicates()
    rows = rows.set_index("trafo")
    repeated = rows.index.duplicated(keep=False)
    table.refuse(
        np.isin(table.index, rows.index[repeated]),
        f"net.{TAP_TABLE} has several rows for its tap_pos, and they differ: keep one, or give each table "
        "its own id_characteristic.",
    )
    turning = rows.index[(rows["voltage_ratio"] != 1) | (rows["angle_deg"] != 0)]
    table.note(
        np.isin(table.index, turning) & (columns["tap_side"][tabulated] == ""),
        "tap",
        "without a side, so the ratio and angle of its table are ignored, as in pandapower",
        "Set tap_side.",
    )
    return rows[~repeated]


def _values(steps: Table, name: str) -> dict[str, Floats]:
    values = {
        "voltage_ratio": steps.numbers("voltage_ratio", POSITIVE),
        "angle_deg": steps.numbers("angle_deg", default=0.0),
    }
    for side in [f"_{side}" for side in WINDINGS] if name == "trafo3w" else [""]:
        values[f"vk{side}_percent"] = steps.numbers(f"vk{side}_percent", NOT_ZERO)
        values[f"vkr{side}_percent"] = steps.numbers(f"vkr{side}_percent", default=0.0)
    return values
