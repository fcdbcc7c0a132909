"""The closed branches: lines, transformers, impedances and switches that have an impedance."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Bools, Ints
from ..checks.cells import LIMIT
from ..checks.findings import Findings
from ..checks.table import Table
from .buses import TERMINALS, Buses
from .frames import stack
from .impedances import REACTANCE, electrical_columns, susceptance_and_shift
from .ratings import read_ratings
from .vanishing import in_loop, reactance_factors

_RESISTANCE = {"line": "r_ohm_per_km", "impedance": "rft_pu"}
_COLUMNS = {
    "element": "",
    "index": 0,
    "winding": "",
    "from_bus": NONE,
    "to_bus": NONE,
    "from_node": NONE,
    "to_node": NONE,
    "susceptance": 0.0,
    "only_resists": False,
    "rating_mw": np.inf,
    "rating_after_attack_mw": np.inf,
    "rating_after_outage_mw": np.inf,
    "shift_degree": 0.0,
    "nameplate_degree": 0.0,
    "min_angle_degree": -np.inf,
    "max_angle_degree": np.inf,
}


def read_branches(
    net: pandapowerNet, buses: Buses, findings: Findings, *, nminus1: bool = False
) -> pd.DataFrame:
    """One row for each branch that can carry power.

    A `trafo3w`'s star point is no bus (NONE), but has a node of its own beyond the buses' nodes.
    `shift_degree` is the whole shift; `nameplate_degree` is the part that does not come from a tap.
    `reactance_factor` is what a vanishing reactance has been raised by.
    The ratings after an outage are read only with `nminus1`.
    """
    parts = []
    for name in TERMINALS:
        table = buses.impedance_switches if name == "switch" else Table.elements(net, name, findings)
        if len(table) or len(buses.open_switches.get(name, ())):
            parts += _read_table(net, table, buses, nminus1)
    branches = stack(parts, _COLUMNS)
    closed = (branches["from_node"] != NONE) & (branches["to_node"] != NONE)
    branches = branches[closed & (branches["from_node"] != branches["to_node"])].reset_index(drop=True)
    _refuse_resistors(branches, findings)
    factor, too_small = reactance_factors(branches)
    findings.note(
        branches.loc[too_small, ["element", "index"]].itertuples(index=False),
        "reactance",
        "so small, in a loop with other small ones, that the solvers may fail",
        "Give the branches of that loop reactances within a factor of 100, or join their buses by a switch.",
    )
    return branches.assign(susceptance=branches["susceptance"] / factor, reactance_factor=factor)


def _read_table(net: pandapowerNet, table: Table, buses: Buses, nminus1: bool) -> list[dict[str, Any]]:
    in_service = table.flags("in_service") if table.name != "switch" else np.ones(len(table), dtype=bool)
    terminals = np.full((len(TERMINALS[table.name]), len(table)), NONE)
    for row, column in enumerate(TERMINALS[table.name]):
        terminals[row, in_service] = table.where(in_service).positions(column, buses.table)
    connected = buses.live(terminals) & ~_open_ends(table, terminals, buses)
    carries = connected.sum(axis=0) >= 2
    table, terminals, connected = table.where(carries), terminals[:, carries], connected[:, carries]

    columns = electrical_columns(table)
    if table.name == "impedance":
        backward = Table(table.name, table.frame, Findings()).numbers("xtf_pu", default=np.nan)
        table.note(
            ~np.isnan(backward) & ~np.isclose(backward, columns["xft_pu"], atol=0),
            "impedance",
            "asymmetric, but modelled with xft_pu both ways",
        )
    ratings = read_ratings(table, columns, buses.vn_kv[terminals[0]], nminus1=nminus1)
    vn_kv = np.where(buses.in_service, buses.vn_kv, 1.0)  # any base will do for a winding that is cut off
    readable = np.isnan([*columns.values(), *vn_kv[terminals]]).sum(axis=0) == 0
    susceptance, shift = np.full_like(ratings["rating_mw"], np.nan), np.zeros_like(ratings["rating_mw"])
    if readable.any():
        susceptance[:, readable], shift[:, readable] = susceptance_and_shift(
            net,
            table.where(readable),
            {column: values[readable] for column, values in columns.items()},
            terminals[:, readable],
            vn_kv,
        )
    layout = _layout(table, terminals, np.where(connected, buses.node[terminals], NONE), len(buses))
    return [
        {
            **ends,
            "element": table.name,
            "index": table.index,
            "susceptance": susceptance[at],
            "only_resists": _only_resists(table),
            **{column: rating_mw[at] for column, rating_mw in ratings.items()},
            "shift_degree": shift[at],
            "min_angle_degree": table.numbers("min_angle_degree", LIMIT, -np.inf),
            "max_angle_degree": table.numbers("max_angle_degree", LIMIT, np.inf),
            "nameplate_degree": columns.get(
                f"shift_{ends['winding']}_degree", columns.get("shift_degree", 0.0)
            ),
        }
        for at, ends in enumerate(layout)
    ]


def _only_resists(table: Table) -> Bools:
    if table.name not in REACTANCE:
        return np.zeros(len(table), dtype=bool)
    only = table.numbers(REACTANCE[table.name]) == 0
    only[only] = table.where(only).numbers(_RESISTANCE[table.name], default=0.0) != 0
    return only


def _refuse_resistors(branches: pd.DataFrame, findings: Findings) -> None:
    """In a loop the resistance would decide the flow, and the DC model has none."""
    if branches["only_resists"].any():
        looped = in_loop(branches[["from_node", "to_node"]].to_numpy())
        for name, rows in branches[branches["only_resists"] & looped].groupby("element"):
            findings.refuse(
                f"{findings.origins.rows(name, rows['index'])}: {REACTANCE[name]} is 0 in a loop, for which "
                f"DC power flow is undefined: give its reactance, or set {_RESISTANCE[name]} to 0 too if it "
                "has no impedance."
            )


def _layout(table: Table, terminals: Ints, nodes: Ints, first_star: int) -> list[dict[str, Any]]:
    """The ends of a row's one branch, or of its three windings."""

    def end(side: str, terminal: int) -> dict[str, Ints]:
        return {f"{side}_bus": terminals[terminal], f"{side}_node": nodes[terminal]}

    if table.name != "trafo3w":
        return [{"winding": "", **end("from", 0), **end("to", 1)}]
    star = first_star + np.arange(len(table))
    return [
        {"winding": "hv", **end("from", 0), "to_node": star},
        {"winding": "mv", "from_node": star, **end("to", 1)},
        {"winding": "lv", "from_node": star, **end("to", 2)},
    ]


def _open_ends(table: Table, terminals: Ints, buses: Buses) -> Bools:
    is_open = np.zeros(terminals.shape, dtype=bool)
    switches = buses.open_switches.get(table.name)
    if switches is None or not len(switches):
        return is_open
    row, bus = switches.positions("element", table), switches.positions("bus", buses.table)
    known = (row != NONE) & (bus != NONE)
    row, bus = row[known], bus[known]
    at_end = terminals[:, row] == bus
    end, switch = np.nonzero(at_end)
    is_open[end, row[switch]] = True
    switches.where(known).refuse(
        ~at_end.any(axis=0) & (terminals[:, row] != NONE).all(axis=0),
        f"bus is not an end of its {table.name}: correct bus or element.",
    )
    return is_open
