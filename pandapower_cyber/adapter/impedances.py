"""Susceptances and phase shifts, computed by pandapower's own branch models."""

import warnings

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.auxiliary import ADict
from pandapower.build_branch import _build_branch_ppc
from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP
from pandapower.pypower.idx_bus import BASE_KV

from ..model.arrays import Floats, Ints
from .buses import TERMINALS
from .cells import FINITE, NOT_ZERO, POSITIVE, Range
from .table import Table

WINDINGS = ("hv", "mv", "lv")

_RUNDCOPP_OPTIONS = {
    "mode": "opf",
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 0.5,
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "tdpf": False,
}

_Columns = dict[str, tuple[Range, float | None]]
"""What each column may hold, and its default."""

_TAP_NUMBERS = ("pos", "neutral", "step_percent", "step_degree")
_IRON: _Columns = {"pfe_kw": (FINITE, 0.0), "i0_percent": (FINITE, 0.0)}
_COLUMNS: dict[str, _Columns] = {
    "line": {"length_km": (POSITIVE, None), "x_ohm_per_km": (NOT_ZERO, None), "parallel": (POSITIVE, 1.0)},
    "impedance": {"xft_pu": (NOT_ZERO, None), "sn_mva": (POSITIVE, None)},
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
    return {column: table.numbers(column, *rule) for column, rule in _COLUMNS[table.name].items()}


def susceptance_and_shift(
    net: pandapowerNet, table: Table, columns: dict[str, Floats], terminals: Ints, vn_kv: Floats
) -> tuple[Floats, Floats]:
    """MW per radian and degrees, shaped (windings, rows). NaN where pandapower finds no model."""
    inputs: dict[str, object] = {
        **columns,
        **dict(zip(TERMINALS[table.name], terminals, strict=True)),
        **dict.fromkeys(_WITHOUT_EFFECT.get(table.name, ()), 0.0),
        "in_service": True,
    }
    if table.name.startswith("trafo"):
        inputs |= _tap_columns(table)
    frame = table.frame.drop(columns="max_loading_percent", errors="ignore").assign(**inputs)
    shape = (len(WINDINGS) if table.name == "trafo3w" else 1, len(table))
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            branch = _pypower_branches(net, table.name, frame, np.append(vn_kv, vn_kv[terminals[0]]))
            susceptance = 1 / (branch[:, BR_X] * branch[:, TAP])
    except (UserWarning, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        table.report.refuse(f"net.{table.name} holds data that pandapower rejects: {error}")
        return np.full(shape, np.nan), np.zeros(shape)
    susceptance, shift = susceptance.reshape(shape), branch[:, SHIFT].reshape(shape)
    table.refuse(
        ~(NOT_ZERO.holds(susceptance) & np.isfinite(shift)).all(axis=0),
        "its data give no finite reactance and phase shift: check the short-circuit voltages and the tap.",
    )
    return susceptance, shift


def _tap_columns(table: Table) -> dict[str, object]:
    columns: dict[str, object] = {ratio: table.numbers(ratio, default=0.5) for ratio in _LEAKAGE_RATIOS}
    columns["tap_at_star_point"] = table.flags("tap_at_star_point", default=False)
    if "tap_dependency_table" in table.frame:
        columns["tap_dependency_table"] = table.flags("tap_dependency_table", default=False)
    for tap in ("tap", "tap2") if "tap2_pos" in table.frame else ("tap",):
        columns |= {f"{tap}_{part}": table.numbers(f"{tap}_{part}", default=np.nan) for part in _TAP_NUMBERS}
        for part, spelling in (("side", str.lower), ("changer_type", str.capitalize)):
            if f"{tap}_{part}" in table.frame:
                columns[f"{tap}_{part}"] = [spelling(word or "") for word in table.names(f"{tap}_{part}")]
    return columns


def _pypower_branches(net: pandapowerNet, name: str, frame: pd.DataFrame, vn_kv: Floats) -> Floats:
    """Runs pandapower's builder on a stand-in that holds one table, so that the user's net stays untouched.

    `vn_kv` ends with one star point for each row. On a base of 1 MVA, per unit is MW.
    """
    buses = np.arange(len(vn_kv))
    stand_in = ADict(
        dict.fromkeys((*TERMINALS, "xward"), ()),
        **{key: net[key] for key in ("trafo_characteristic_table", "characteristic") if key in net},
        sn_mva=1.0,
        f_hz=0.0,
        _options=_RUNDCOPP_OPTIONS,
        _pd2ppc_lookups={"bus": buses, "aux": {"trafo3w": buses[-len(frame) :]}},
        _impedance_bb_switches=np.full(len(frame), name == "switch"),
    )
    stand_in[name] = frame
    ppc = {"bus": np.zeros((len(buses), BASE_KV + 1))}
    ppc["bus"][:, BASE_KV] = vn_kv
    _build_branch_ppc(stand_in, ppc)
    return ppc["branch"]
