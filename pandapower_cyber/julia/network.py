"""The electrical network as pandapower's own converter gives it, so that ours is checked too."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_X, F_BUS, RATE_A, T_BUS, TAP

from ..errors import InputError
from ..results.result import BranchId
from ..shared_state import without_warnings

_TABLES = ("bus", "switch", "line", "trafo", "trafo3w", "impedance", "trafo_characteristic_table")
_SWITCH_RX_RATIO = 0.5  # rundcopp's default
_AFTER_ATTACK = ("max_loading_percent_after_attack",)
_AFTER_OUTAGE = ("max_loading_percent_nminus1", "max_loading_nminus1_percent")


@dataclass(frozen=True)
class ExchangeNetwork:
    """Nodes are numbered from 0: those of the buses, then the star points of three-winding transformers."""

    n_nodes: int
    node: dict[int, int]
    """By index of `net.bus`."""
    branches: dict[BranchId, dict[str, Any]]
    """The closed ones: `from_node`, `to_node`, `x_pu`, `tap` and the three ratings."""


def read_network(net: pandapowerNet, buses: list[int], *, nminus1: bool = False) -> ExchangeNetwork:
    """The part of the net between these buses. The ratings after an outage are read only with `nminus1`."""
    bare, ppc = _converted(net, buses[0])
    ppc_bus = {bus: int(bare._pd2ppc_lookups["bus"][bus]) for bus in buses}
    number = {bus: at for at, bus in enumerate(dict.fromkeys(ppc_bus.values()))}
    rows = {key: row for key, row in _branch_rows(bare, ppc).items() if row[F_BUS] != row[T_BUS]}

    # An open end hangs on a bus of its own, which gets no number. A star point needs two live windings.
    live_windings: Counter[int] = Counter()
    for (_, _, winding), row in rows.items():
        outer, star = (F_BUS, T_BUS) if winding == "hv" else (T_BUS, F_BUS)
        if winding and int(row[outer]) in number:
            live_windings[int(row[star])] += 1
    for star, count in live_windings.items():
        if count > 1:
            number[star] = len(number)

    after_attack = _branch_rows(*_converted(net, buses[0], _AFTER_ATTACK))
    after_outage = _branch_rows(*_converted(net, buses[0], _AFTER_OUTAGE)) if nminus1 else rows
    branches = {
        key: {
            "from_node": number[int(row[F_BUS])],
            "to_node": number[int(row[T_BUS])],
            "x_pu": float(row[BR_X]),
            "tap": float(row[TAP]),
            "rating_mw": _rating(row),
            "rating_after_attack_mw": _rating(after_attack[key]),
            "rating_after_outage_mw": _rating(after_outage[key]),
        }
        for key, row in rows.items()
        if int(row[F_BUS]) in number and int(row[T_BUS]) in number
    }
    return ExchangeNetwork(len(number), {bus: number[ppc_bus[bus]] for bus in buses}, branches)


def _rating(row: np.ndarray) -> float | None:
    return float(row[RATE_A]) if 0 < row[RATE_A] < np.inf else None


def _converted(
    net: pandapowerNet, slack_bus: int, loadings: tuple[str, ...] = ()
) -> tuple[pandapowerNet, dict]:
    """A copy with buses and branches only: the converter asks for limits of units that a DC model lacks.

    The cells of the columns `loadings` take the place of `max_loading_percent`.
    """
    try:
        bare = pp.create_empty_network(sn_mva=net.sn_mva, f_hz=net.f_hz)
        bare.update({name: net[name].copy() for name in _TABLES if name in net})
        for table in (bare.line, bare.trafo, bare.trafo3w):
            for column in [column for column in table if str(column).strip() in loadings]:
                normal = table.get("max_loading_percent", np.nan)
                table["max_loading_percent"] = pd.to_numeric(table[column]).fillna(normal)
        _unshare_tap_tables(bare)
        bare.bus[["min_vm_pu", "max_vm_pu"]] = 0.0, 2.0
        limits = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), 0.0)
        pp.create_poly_cost(bare, pp.create_ext_grid(bare, slack_bus, **limits), "ext_grid", 1.0)
        with without_warnings:
            ppc = to_ppc(
                bare, switch_rx_ratio=_SWITCH_RX_RATIO, check_connectivity=False, init="flat", mode="opf"
            )
    except (UserWarning, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The cross-check takes the network from pandapower's converter, which fails on it ({error!r}): "
            "correct the bus, branch and switch tables until pandapower.rundcpp runs."
        ) from error
    return bare, ppc


def _unshare_tap_tables(bare: pandapowerNet) -> None:
    """Give each transformer a copy of its table, or the converter gives all that share one the same tap."""
    steps = bare.get("trafo_characteristic_table")
    if steps is None or "id_characteristic" not in steps:
        return
    copies: list[pd.DataFrame] = []
    for table in (bare.trafo, bare.trafo3w):
        for index, shared in table.get("id_characteristic_table", pd.Series()).dropna().items():
            table.at[index, "id_characteristic_table"] = len(copies)
            copies.append(steps[steps["id_characteristic"] == shared].assign(id_characteristic=len(copies)))
    if copies:
        bare["trafo_characteristic_table"] = pd.concat(copies, ignore_index=True)


def _branch_rows(bare: pandapowerNet, ppc: dict) -> dict[BranchId, np.ndarray]:
    """The converter's rows, which are those in service."""
    keys: list[BranchId] = []
    for table in bare._pd2ppc_lookups["branch"]:
        index = bare[table].index[bare._impedance_bb_switches] if table == "switch" else bare[table].index
        windings = ("hv", "mv", "lv") if table == "trafo3w" else ("",)
        keys += [(table, int(row), winding) for winding in windings for row in index]
    return dict(zip(compress(keys, ppc["internal"]["branch_is"]), ppc["branch"].real, strict=True))
