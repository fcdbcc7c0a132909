"""Checks, once in a process, that the private parts of pandapower which we call give the known answers.

Any release may change them without notice, and a changed reactance would give a wrong plan and no error.
"""

import math
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import io_utils, pandapowerNet, results
from pandapower.convert_format import convert_format

from ...model.arrays import Floats

_TESTED_RELEASES = "pandapower>=3.0,<3.6"

BranchModel = Callable[[pandapowerNet, str, pd.DataFrame, Floats], tuple[Floats, Floats]]
"""From a net, a table's name, its rows and the buses' voltages to susceptances and shifts."""

_BUS_KV = np.array([100.0, 100.0, 20.0, 10.0])
_ENDS = {"from_bus": 0, "to_bus": 1, "in_service": True}
_TRANSFORMER = {
    **{"hv_bus": 0, "vn_hv_kv": 100.0, "lv_bus": 3, "vn_lv_kv": 10.0, "in_service": True},
    **{"pfe_kw": 0.0, "i0_percent": 0.0, "tap_dependency_table": False, "tap_at_star_point": False},
    **{"leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5},
    **{"tap_min": -9.0, "tap_max": 9.0},
    **{"tap_side": "hv", "tap_neutral": 0.0, "tap_pos": 2.0, "tap_changer_type": "Ratio"},
}
_BRANCHES: dict[str, dict[str, Any]] = {
    "line": {
        **_ENDS,
        **{"length_km": 10.0, "x_ohm_per_km": 0.4, "parallel": 2.0},
        **dict.fromkeys(("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"), 0.0),
    },
    "impedance": {
        **_ENDS,
        **{"xft_pu": 0.1, "sn_mva": 50.0},
        **dict.fromkeys(("rft_pu", "rtf_pu", "xtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    },
    "switch": {"bus": 0, "element": 1, "z_ohm": math.sqrt(5)},
    "trafo": {
        **_TRANSFORMER,
        **{"sn_mva": 40.0, "vk_percent": 10.0, "vkr_percent": 6.0, "parallel": 1.0, "df": 1.0},
        **{"shift_degree": [150.0, 0.0], "tap_changer_type": ["Ratio", "Ideal"]},
        **{"tap_step_percent": [12.5, np.nan], "tap_step_degree": [np.nan, 3.0]},
    },
    "trafo3w": {
        **_TRANSFORMER,
        **{"mv_bus": 2, "vn_mv_kv": 20.0, "shift_mv_degree": 30.0, "shift_lv_degree": 150.0},
        **{"vk_hv_percent": 10.0, "vk_mv_percent": 12.0, "vk_lv_percent": 14.0},
        **{"tap_step_percent": 12.5, "tap_step_degree": np.nan},
        **dict.fromkeys(("sn_hv_mva", "sn_mv_mva", "sn_lv_mva"), 60.0),
        **dict.fromkeys(("vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"), 0.0),
    },
}
_MW_PER_RADIAN_AND_DEGREES = {
    "line": ([100**2 / 2], [0]),  # 2 ohms
    "impedance": ([50 / 0.1], [0]),
    "switch": ([100**2 / 2], [0]),  # 1 + 2j ohms
    "trafo": ([40 / 0.08 / 1.25, 40 / 0.08], [150, 6]),  # 6 + 8j per cent
    "trafo3w": ([60 / 0.06 / 1.25, 60 / 0.04, 60 / 0.08], [0, 30, 150]),  # a star of 6, 4 and 8 per cent
}
_WITH_RESULTS = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "dcline", "switch"),
    *("ext_grid", "gen", "sgen", "load", "storage", "shunt", "ward", "xward", "motor"),
}
_RESULT_COLUMNS = {"bus": "va_degree", "line": "p_from_mw", "trafo": "p_hv_mw", "gen": "p_mw"}


class ChangedInternalsError(RuntimeError):
    """The installed pandapower is at fault, and not the net."""


def checked(model: BranchModel) -> BranchModel:
    """The same model, whose first use checks what a run needs: the branches and the result tables."""

    passed = False

    @wraps(model)
    def checked_model(
        net: pandapowerNet, name: str, frame: pd.DataFrame, vn_kv: Floats
    ) -> tuple[Floats, Floats]:
        nonlocal passed
        if not passed:
            for kind in _BRANCHES:
                _require(f"model of net.{kind}", _is_right, model, kind)
            _require("list of result tables", _lists_results)
            _require("layout of result tables", _has_result_layouts, net)
            passed = True
        return model(net, name, frame, vn_kv)

    return checked_model


@cache
def check_format_upgrade() -> None:
    _require("upgrade of old nets", _upgrades_kilowatts)


@cache
def check_sheets() -> None:
    _require("layout of workbooks", _sheets_come_back)


def _require(part: str, holds: Callable[..., bool], *arguments: Any) -> None:
    message = (
        f"pandapower {pp.__version__} has changed its {part}, on which pandapower-cyber relies: upgrade "
        f'pandapower-cyber, or run pip install "{_TESTED_RELEASES}".'
    )
    try:
        unchanged = holds(*arguments)
    except Exception as error:  # a changed function can fail in any way
        raise ChangedInternalsError(message) from error
    if not unchanged:
        raise ChangedInternalsError(message)


def _is_right(model: BranchModel, name: str) -> bool:
    frame = pd.DataFrame(_BRANCHES[name], index=range(2 if name == "trafo" else 1))
    found = np.reshape(model({}, name, frame, _BUS_KV), (2, -1))
    return np.allclose(found, _MW_PER_RADIAN_AND_DEGREES[name], rtol=1e-9)


def _lists_results() -> bool:
    return set(results.get_relevant_elements("opf")) >= _WITH_RESULTS


def _has_result_layouts(net: pandapowerNet) -> bool:
    """A new net takes long to make, so it is asked only if the user's lacks them."""

    def has(one: pandapowerNet) -> bool:
        return all(column in one.get(f"_empty_res_{name}", ()) for name, column in _RESULT_COLUMNS.items())

    return has(net) or has(pp.create_empty_network(add_stdtypes=False))


def _upgrades_kilowatts() -> bool:
    net = pp.create_empty_network(add_stdtypes=False)
    net.version = net.format_version = "1.6.0"
    for name in ("gen", "sgen"):
        net[name] = net[name].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    net.sgen = net.sgen[["p_kw", "q_kvar", "type"]].reindex([0]).assign(p_kw=-2000.0)
    convert_format(net)  # in place
    return math.isclose(net.sgen.p_mw[0], 2)


def _sheets_come_back() -> bool:
    net = pp.create_empty_network(add_stdtypes=False, sn_mva=7.0)
    net["res_mine"] = pd.DataFrame({"p_mw": [2.5]})
    net["profiles"] = {"load": net["res_mine"]}
    sheets = io_utils.to_dict_of_dfs(net, include_results=True, include_empty_tables=False)
    return (
        sheets["parameters"]["sn_mva"].to_list() == [7]
        and sheets["res_mine"].equals(net["res_mine"])
        and sheets["dtypes"][["element", "column", "dtype"]].to_numpy().tolist()
        == [["res_mine", "p_mw", "float64"]]
        and io_utils.from_dict_of_dfs({"load_profiles": sheets["load_profiles"]})
        .profiles["load"]
        .equals(net["res_mine"])
    )
