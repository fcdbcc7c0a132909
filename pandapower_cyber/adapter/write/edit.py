"""Changes cells of a net's tables, whatever types their columns and indices came with."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..checks.findings import Findings
from ..checks.table import Table


def by_table(frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table's part of a result's frame, without the level "element"."""
    for name, rows in frame.groupby(level="element", sort=False):
        yield str(name), rows.droplevel("element")


def read(net: pandapowerNet, name: str, column: str, rows: pd.Index, default: float = 0.0) -> pd.Series:
    """Numbers by row."""
    table = Table.elements(net, name, Findings())
    return pd.Series(table.numbers(column, default=default), table.index)[rows]


def put(net: pandapowerNet, name: str, column: str, values: pd.Series) -> None:
    """Set a column in the rows that `values` has. A new column is empty in the others."""
    if values.empty:
        return
    frame = net[name]
    header = next((header for header in frame.columns if str(header).strip() == column), column)
    position = values.index.get_indexer(pd.to_numeric(frame.index, errors="coerce"))
    cells = (
        frame[header].to_numpy(dtype=object, copy=True)
        if header in frame
        else np.full(len(frame), np.nan, object)
    )
    cells[position >= 0] = values.to_numpy()[position[position >= 0]]
    frame[header] = pd.Series(cells, frame.index).infer_objects()


def scale(net: pandapowerNet, name: str, column: str, factor: pd.Series, default: float = 0.0) -> None:
    put(net, name, column, read(net, name, column, factor.index, default) * factor)


def set_power(net: pandapowerNet, name: str, p_mw: pd.Series) -> None:
    """Give elements that have `scaling` this active power, and leave their reactive power as it is."""
    if name != "gen":
        scale(net, name, "q_mvar", read(net, name, "scaling", p_mw.index, default=1.0))
    put(net, name, "scaling", pd.Series(1.0, p_mw.index))
    put(net, name, "p_mw", p_mw)
