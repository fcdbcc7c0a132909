"""Changes a copy of a net so that pandapower's power flows see the branches of the model."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..checks.findings import Findings
from ..checks.table import Table
from ..read.branches import read_branches
from ..read.buses import read_buses
from ..read.impedances import REACTANCE, electrical_columns
from ..read.tap_tables import TABLE_ID, TAP_TABLE, own_tap_rows
from ..read.taps import tap_columns
from .edit import by_table, put, read, scale

_TOLERANCE = 1e-8  # runpp's default, which it compares with powers in per unit
_ROUNDING = 4e-15  # of the power at a bus, as a share of the susceptance that ends there
_SCALED = {
    "line": ("x_ohm_per_km",),
    "impedance": ("xft_pu",),
    "switch": ("z_ohm",),
    "trafo": ("vk_percent", "vkr_percent"),
}


def use_model_branches(net: pandapowerNet) -> None:
    """Writes the clean taps, a tap table for each transformer, and reactances that do not vanish."""
    findings = Findings()
    branches = read_branches(net, read_buses(net, findings), findings).set_index(["element", "index"])
    for name in (*REACTANCE, "trafo", "trafo3w"):
        table = Table.elements(net, name, findings)
        columns = electrical_columns(table)
        if name.startswith("trafo"):
            columns |= tap_columns(table)
            _give_own_tables(net, name, own_tap_rows(net, table, columns))
        for column, values in columns.items():
            if column.startswith(("vk_", "tap")) or column == REACTANCE.get(name):
                _put_changes(net, table, column, pd.Series(values, table.index))
    for name, rows in by_table(branches[branches["reactance_factor"] > 1]):
        for column in _SCALED.get(name, ()):
            scale(net, name, column, rows["reactance_factor"])
        if name == "impedance":
            put(net, name, "xtf_pu", read(net, name, "xft_pu", rows.index))
    rounding = _ROUNDING * branches["susceptance"].abs().max() / float(net.sn_mva)
    if rounding > _TOLERANCE:  # runpp could never meet its own
        net.user_pf_options = {"tolerance_mva": rounding} | net.get("user_pf_options", {})


def _put_changes(net: pandapowerNet, table: Table, column: str, values: pd.Series) -> None:
    if column in table.frame:
        given = pd.Series(table.frame[column].to_numpy(dtype=object, na_value=np.nan), table.index)
        changed = values.notna() & (values != "") & (values != given)
        as_text = values.dtype.kind == "f" and table.frame[column].dtype == object
        put(net, table.name, column, values[changed | as_text])


def _give_own_tables(net: pandapowerNet, name: str, rows: pd.DataFrame) -> None:
    """Each transformer gets a copy of its table, so that its tap can still be moved."""
    if rows.empty:
        return
    steps = Table.read(net, TAP_TABLE, Findings())
    known, step = steps.numbers("id_characteristic"), steps.numbers("step")
    new = pd.Series(int(np.nanmax(known)) + 1 + np.arange(len(rows)), rows.index)
    parts = [steps.frame]
    for index, old in read(net, name, TABLE_ID, rows.index).items():
        others = steps.frame[(known == old) & (step != rows["step"][index])]
        parts += [part.assign(id_characteristic=new[index]) for part in (others, rows.loc[[index]])]
    net[TAP_TABLE] = pd.concat([part.dropna(axis="columns", how="all") for part in parts], ignore_index=True)
    put(net, name, TABLE_ID, new)
