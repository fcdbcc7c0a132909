"""Susceptances and phase shifts, computed by pandapower's own branch models."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower import build_branch, pandapowerNet
from pandapower.auxiliary import ADict
from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP
from pandapower.pypower.idx_bus import BASE_KV

from ...model.arrays import Floats, Ints
from ...shared_state import without_warnings
from ..checks.cells import FINITE, NOT_ZERO, POSITIVE, Range
from ..checks.internals import checked
from ..checks.table import Table
from .buses import TERMINALS, WINDINGS
from .star import with_star_legs
from .tap_tables import TABLE_ID, TAP_TABLE, own_tap_rows
from .taps import tap_columns

REACTANCE = {"line": "x_ohm_per_km", "impedance": "xft_pu"}
_VANISHING = 1e-12  # stands in for a reactance of 0

_RUNDCOPP_OPTIONS = {
    "mode": "opf",
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 0.5,
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "tdpf": False,
}

_REJECTIONS = (UserWarning, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_Columns = dict[str, tuple[Range, float | None]]
"""What each column may hold, and its default."""

_IRON: _Columns = {"pfe_kw": (FINITE, 0.0), "i0_percent": (FINITE, 0.0)}
_COLUMNS: dict[str, _Columns] = {
    "line": {"length_km": (POSITIVE, None), "x_ohm_per_km": (FINITE, None), "parallel": (POSITIVE, 1.0)},
    "impedance": {"xft_pu": (FINITE, None), "sn_mva": (POSITIVE, None)},
    "switch": {"z_ohm": (POSITIVE, None)},
    "trafo": {
        **dict.fromkeys(("sn_mva", "vn_hv_kv", "vn_lv_kv"), (POSITIVE, None)),
        **dict.fromkeys(("parallel", "df"), (POSITIVE, 1.0)),
        **dict.fromkeys(("vkr_percent", "shift_degree"), (FINITE, 0.0)),
        "vk_percent": (NOT_ZERO, None),
        **_IRON,
    },
    "trafo3w": {
        **{f"sn_{side}_mva": (POSITIVE, None) for side in WINDINGS},
        **{f"vn_{side}_kv": (POSITIVE, None) for side in WINDINGS},
        **{f"vk_{side}_percent": (NOT_ZERO, None) for side in WINDINGS},
        **{f"vkr_{side}_percent": (FINITE, 0.0) for side in WINDINGS},
        **dict.fromkeys(("shift_mv_degree", "shift_lv_degree"), (FINITE, 0.0)),
        **_IRON,
    },
}
_LEAKAGE_RATIOS = ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv")
_WITHOUT_EFFECT = {
    "line": ("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "impedance": ("rft_pu", "rtf_pu", "xtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu"),
}


def electrical_columns(table: Table) -> dict[str, Floats]:
    """The numbers that a branch's model is made from."""
    columns = {column: table.numbers(column, *rule) for column, rule in _COLUMNS[table.name].items()}
    for real in [column for column in columns if column.startswith("vkr_")]:
        whole = real.replace("vkr_", "vk_")
        no_reactance = np.abs(columns[real]) >= np.abs(columns[whole])
        table.refuse(no_reactance, f"{real} leaves no reactance: make it smaller than {whole}.")
        columns[real][no_reactance] = np.nan
    if table.name in REACTANCE:
        reactance = columns[REACTANCE[table.name]]
        table.note(reactance == 0, "branch", "without a reactance, so a vanishing one stands in")
        reactance[reactance == 0] = _VANISHING
    return columns | with_star_legs(columns) if table.name == "trafo3w" else columns


def susceptance_and_shift(
    net: pandapowerNet, table: Table, columns: dict[str, Floats], terminals: Ints, vn_kv: Floats
) -> tuple[Floats, Floats]:
    """MW per radian and degrees, shaped (windings, rows). NaN where pandapower finds no model."""
    inputs: dict[str, Any] = {
        **columns,
        **dict(zip(TERMINALS[table.name], terminals, strict=True)),
        **dict.fromkeys(_WITHOUT_EFFECT.get(table.name, ()), 0.0),
        "in_service": True,
    }
    unknown = np.full((1, len(table)), np.nan)
    if table.name.startswith("trafo"):
        inputs |= {ratio: table.numbers(ratio, default=0.5) for ratio in _LEAKAGE_RATIOS}
        inputs |= tap_columns(table)
        rows = own_tap_rows(net, table, inputs)
        if len(rows) < np.sum(inputs.get("tap_dependency_table", 0)):
            return unknown, unknown
        net = {**net, TAP_TABLE: rows.reset_index(names="id_characteristic")}
        inputs[TABLE_ID] = table.index
    frame = table.frame.drop(columns="max_loading_percent", errors="ignore").assign(**inputs)
    try:
        susceptance, shift = _pandapower_model(net, table.name, frame, vn_kv)
    except _REJECTIONS:
        _name_rejected_rows(net, table, frame, vn_kv)
        return unknown, unknown
    table.refuse(
        ~(NOT_ZERO.holds(susceptance) & np.isfinite(shift)).all(axis=0),
        "its data give no finite reactance and phase shift: check the short-circuit voltages and the tap.",
    )
    return susceptance, shift


def _name_rejected_rows(net: pandapowerNet, table: Table, frame: pd.DataFrame, vn_kv: Floats) -> None:
    """pandapower's errors do not say which row they mean, so each is tried alone."""
    rejected = defaultdict(list)
    for row, label in enumerate(table.index):
        try:
            _pandapower_model(net, table.name, frame.iloc[[row]], vn_kv)
        except _REJECTIONS as error:
            rejected[" ".join(str(error).split())].append(label)
    for reason, labels in (rejected or {"the rows do not fit together": list(table.index)}).items():
        table.findings.refuse(f"{table.place(labels)}: pandapower rejects it ({reason}): correct its data.")


@checked
def _pandapower_model(
    net: pandapowerNet, name: str, frame: pd.DataFrame, vn_kv: Floats
) -> tuple[Floats, Floats]:
    """Runs pandapower's builder on a stand-in that holds one table, so that the user's net stays untouched.

    On the stand-in's base of 1 MVA, per unit is MW.
    """
    vn_kv = np.append(vn_kv, vn_kv[frame[TERMINALS[name][0]]])  # a star point for each row
    buses = np.arange(len(vn_kv))
    stand_in = ADict(
        dict.fromkeys((*TERMINALS, "xward"), ()),
        **{key: net[key] for key in (TAP_TABLE, "characteristic") if key in net},
        sn_mva=1.0,
        f_hz=0.0,
        _options=_RUNDCOPP_OPTIONS,
        _pd2ppc_lookups={"bus": buses, "aux": {"trafo3w": buses[-len(frame) :]}},
        _impedance_bb_switches=np.full(len(frame), name == "switch"),
    )
    stand_in[name] = frame
    ppc = {"bus": np.zeros((len(buses), BASE_KV + 1))}
    ppc["bus"][:, BASE_KV] = vn_kv
    with without_warnings, np.errstate(all="ignore"):
        build_branch._build_branch_ppc(stand_in, ppc)
        reactance, ratio, shift = (
            ppc["branch"][:, column].reshape(-1, len(frame)) for column in (BR_X, TAP, SHIFT)
        )
        return 1 / (reactance * ratio), shift
