"""A response in AC as the set points of an ordinary net."""

from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from ...adapter.power_flow import copy_tables
from ...adapter.read.ac_network import AcCase
from ...adapter.read.units import LINK_LOSS, SOURCES
from ...adapter.write.edit import by_table, put, read, scale
from ...model.ac import AcState
from ..states import set_link_powers, turn_shifter

_VOLTAGE_HOLDERS = ("ext_grid", "gen", "dcline")  # the other regulators get a reactive power to give


@dataclass(frozen=True, eq=False)
class Written:
    """A net that holds a response."""

    net: pandapowerNet
    regulators: pd.DataFrame
    """The working ones, by the `element` and `index` that they have in this net. An added slack has no
    `unit`, and no reactive range."""
    va_degree: pd.Series
    """By lit bus, measured from its slack's angle."""


def write_response(attacked: pandapowerNet, case: AcCase, state: AcState) -> Written:
    """A copy of the attacked net with this response. A dark island has no unit in service, and no slack."""
    net, plan = copy_tables(attacked), case.plan
    units = plan.units.assign(
        running=state.running,
        share=state.share,
        mva=state.share * (plan.units["constant_mva"] + plan.units["impedance_mva"]) + state.raised_mw,
    )
    regulators = _working_regulators(case, state)
    power = units["mva"].to_numpy().copy()
    np.add.at(power, regulators["unit"].to_numpy(), 1j * regulators["q_mvar"].to_numpy())
    for name, rows in by_table(units.assign(mva=power).drop(LINK_LOSS, level="element", errors="ignore")):
        _set_powers(net, name, rows)
    _set_links(net, case, state)
    for branch, label in case.shifters.items():
        turn_shifter(net, label, float(np.rad2deg(state.turned_rad[branch])))
    regulators, slacks = _give_slacks(net, regulators)
    _set_voltages(net, regulators, case.grid.base_mva)
    if slacks.empty:  # runpp refuses a net without any slack
        pp.create_ext_grid(net, pp.create_bus(net, 1.0, name="blackout"), name="blackout")
    return Written(net, regulators, _angles(net, case, state, slacks))


def _working_regulators(case: AcCase, state: AcState) -> pd.DataFrame:
    regulators, units = case.plan.regulators, case.grid.units
    node, unit = case.node[regulators["bus"]].to_numpy(), regulators["unit"].to_numpy()
    return regulators.assign(
        node=node,
        island=case.grid.island[node],
        vm_pu=state.vm_pu[node],
        p_mw=state.output_mw(units)[unit],
        q_mvar=state.regulator_mvar[: len(regulators)],
    )[state.running[unit]]


def _set_powers(net: pandapowerNet, name: str, units: pd.DataFrame) -> None:
    own = (1 if name in SOURCES else -1) * units["mva"].to_numpy()
    p_mw, q_mvar = pd.Series(own.real + 0.0, units.index), pd.Series(own.imag + 0.0, units.index)
    share = units["share"] * units["planned_share"]
    columns: dict[str, pd.Series | float] = {}
    if name == "ext_grid":
        columns = {"p_mw": p_mw}
    elif name == "gen":
        columns = {"p_mw": p_mw, "scaling": 1.0}
    elif name in ("sgen", "storage", "load"):
        columns = {"p_mw": p_mw, "q_mvar": q_mvar, "scaling": 1.0}
    elif name == "shunt":
        vn_kv = read(net, "bus", "vn_kv", pd.Index(units["bus"])).set_axis(units.index)
        columns = {"p_mw": p_mw, "q_mvar": q_mvar, "vn_kv": vn_kv, "step": 1}
        net.shunt["step_dependency_table"] = False
        net.shunt["id_characteristic_table"] = pd.Series(pd.NA, net.shunt.index, dtype="Int64")
    elif name.endswith("ward"):
        for column in ("ps_mw", "pz_mw", "qs_mvar", "qz_mvar"):
            scale(net, name, column, share)
    elif name != "dcline":
        scale(net, name, "scaling", share, default=1.0)
    for column, values in columns.items():
        put(net, name, column, pd.Series(values, units.index))
    put(net, name, "in_service", units["running"])


def _set_links(net: pandapowerNet, case: AcCase, state: AcState) -> None:
    links = case.plan.mapping.unit_frame(state.output_mw(case.grid.units)).query("element == 'dcline'")
    power, loss = (links[column].droplevel("element") for column in ("p_mw", "loss_mw"))
    set_link_powers(net, power, loss)


def _give_slacks(net: pandapowerNet, regulators: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One slack for each lit island. Returns the regulators as the net now has them, and those slacks."""
    net.gen["slack"] = False
    fitness = regulators["element"].map({"ext_grid": 2, "gen": 1}).fillna(0)
    regulators = regulators.assign(fitness=fitness).sort_values(["fitness", "p_mw"], ascending=False)
    regulators["slack"] = ~regulators["island"].duplicated()
    holders = regulators["element"].isin(_VOLTAGE_HOLDERS).groupby(regulators["node"]).transform("sum")

    # An ext_grid is always a slack, and runpp gives it no part of the reactive power that a bus shares.
    replaced = (regulators["element"] == "ext_grid") & (~regulators["slack"] | (holders > 1))
    for row, source in regulators[replaced].iterrows():
        put(net, "ext_grid", "in_service", pd.Series(False, [source["index"]]))
        gen = pp.create_gen(net, source["bus"], source["p_mw"], name=f"ext_grid {source['index']}")
        regulators.loc[row, ["element", "index"]] = "gen", int(gen)

    unfit = regulators["slack"] & (regulators["fitness"] == 0)
    if unfit.any():
        idle = regulators[unfit].assign(end="", unit=np.nan, min_mvar=0.0, max_mvar=0.0, q_mvar=0.0)
        idle["index"] = [
            int(pp.create_gen(net, bus, 0.0, name=f"slack for {element} {index}"))
            for element, index, bus in idle[["element", "index", "bus"]].itertuples(index=False)
        ]
        regulators.loc[unfit, "slack"] = False
        regulators = pd.concat([regulators, idle.assign(element="gen")], ignore_index=True)
    slacks = regulators[regulators["slack"]]
    put(net, "gen", "slack", pd.Series(True, slacks["index"][slacks["element"] == "gen"]))
    return regulators, slacks


def _set_voltages(net: pandapowerNet, regulators: pd.DataFrame, base_mva: float) -> None:
    """`runpp` shares a bus's reactive power by its units' ranges, so these are written too, and finite."""
    holders = regulators[regulators["element"].isin(_VOLTAGE_HOLDERS)].set_index("index")
    for (name, end), rows in holders.groupby(["element", "end"]):
        at = f"{end}_" if end else ""
        put(net, name, f"vm_{at}pu", rows["vm_pu"])
        if name != "ext_grid":
            for side, margin in (("min", -base_mva), ("max", base_mva)):
                limit = rows[f"{side}_mvar"]
                finite = limit.where(np.isfinite(limit), rows["q_mvar"] + margin)
                put(net, name, f"{side}_q_{at}mvar", finite)


def _angles(net: pandapowerNet, case: AcCase, state: AcState, slacks: pd.DataFrame) -> pd.Series:
    va_degree, turn = np.rad2deg(state.va_rad), np.zeros(len(state.va_rad))
    for element, index, node, island in slacks[["element", "index", "node", "island"]].itertuples(
        index=False
    ):
        own = read(net, element, "va_degree", pd.Index([index]))[index] if element == "ext_grid" else 0.0
        turn[case.grid.island == island] = own - va_degree[node]
    lit = case.node[state.vm_pu[case.node] > 0]
    return pd.Series((va_degree + turn)[lit], lit.index)
