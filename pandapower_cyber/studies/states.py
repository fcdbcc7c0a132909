"""The state before or after an attack as an ordinary pandapower net."""

import copy
from collections import Counter
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet
from pandapower.results import reset_results

from ..adapter import Mapping
from ..adapter.checks.cells import CAPACITY
from ..adapter.checks.findings import Findings
from ..adapter.checks.nminus1 import OUTAGE_TABLES
from ..adapter.checks.table import Table
from ..adapter.checks.wording import listed
from ..adapter.read.ratings import AFTER_ATTACK
from ..adapter.read.units import SOURCES
from ..adapter.write.edit import by_table, put, read, scale, set_power
from ..adapter.write.same_branches import use_model_branches
from ..errors import InputError
from ..model.arrays import NONE
from ..model.grid import Grid
from ..results.result import AttackResult, BranchId, Result
from .given_plan import match_result

_SWITCH_RX_RATIO = 0.5  # rundcopp's, and so the model's; pandapower's power flows default to 2
_IDLE = 1e-9  # as a share of the largest power: less is the solver's rounding, and keeps no island alive


@dataclass(frozen=True)
class Island:
    buses: tuple[int, ...]
    slack: tuple[str, int]
    """Its table and index in the state's net."""
    planned_mw: float
    """What the slack gives in the DC state."""
    dark: bool
    """Nothing feeds the island, and its slack is a placeholder."""


def post_attack_net(net: pandapowerNet, result: Result, attacker: int | str | AttackResult) -> pandapowerNet:
    """A copy of the net after an attack and the operator's response, ready for `rundcpp` or `runpp`.

    Opened branches and tripped units are out of service, every other element has the response's power, and
    load is shed at a constant power factor. Each island has exactly one slack. One that nothing feeds gets
    an idle `ext_grid` named "dark island". If switches have a `z_ohm`, `rundcpp` needs `switch_rx_ratio=0.5`.
    A branch's `max_loading_percent_after_attack`, where it has one, becomes its `max_loading_percent`.

    Args:
        net: The net that the result was made for. It is not changed.
        result: The plan.
        attacker: A position in `result.attacks`, an attacker's name, or one of an assessment's `responses`.

    Raises:
        InputError: The result does not fit the net, or has no such attacker.
    """
    grid, mapping = match_result(net, result)
    return build_state(net, result, _chosen_attack(result, attacker), grid, mapping)[0]


def build_state(
    net: pandapowerNet, result: Result, attack: AttackResult | None, grid: Grid, mapping: Mapping
) -> tuple[pandapowerNet, list[Island]]:
    """The net after this attack, or before any, and its islands."""
    state = blank_state(net)
    units = result.dispatch.assign(nominal_mw=mapping.set_points(result.dispatch["p_mw"]), tripped=False)
    idle_mw = _IDLE * units["nominal_mw"].abs().max()
    opened: tuple[BranchId, ...] = ()
    if attack is not None:
        units = units.assign(**{column: attack.units[column] for column in ("p_mw", "loss_mw", "tripped")})
        opened = attack.opened_branches
        use_ratings_after_attack(state)
        turned = attack.branches["phase_shift_degree"] - result.branches["phase_shift_degree"]
        for branch, degrees in turned[turned != 0].items():
            turn_shifter(state, branch, degrees)
    for name, rows in by_table(units):
        _set_units(state, name, rows, idle_mw)
    for branch in opened:
        open_branch(state, branch)
    node = mapping.buses["node"][mapping.buses["node"] != NONE]
    island = grid.islands([mapping.branches.get_loc(branch) for branch in opened])[node]
    return state, _give_slacks(state, units, pd.Series(island, node.index), mapping, idle_mw)


def blank_state(net: pandapowerNet) -> pandapowerNet:
    """A copy without results, in which pandapower's power flows see the model's branches."""
    state = copy.deepcopy(net)
    _clear_results(state)
    state.user_pf_options = {"switch_rx_ratio": _SWITCH_RX_RATIO} | state.get("user_pf_options", {})
    use_model_branches(state)
    return state


def _chosen_attack(result: Result, attacker: object) -> AttackResult:
    if isinstance(attacker, AttackResult):
        same_rows = attacker.units.index.equals(result.dispatch.index)
        if not same_rows or not attacker.branches.index.equals(result.branches.index):
            raise InputError("attacker is an attack on another net: pass the result that it belongs to.")
        return attacker
    names = [attack.attacker.name for attack in result.attacks]
    if isinstance(attacker, str) and Counter(names)[attacker] == 1:
        return result.attacks[names.index(attacker)]
    if isinstance(attacker, Integral) and not isinstance(attacker, bool) and 0 <= int(attacker) < len(names):
        return result.attacks[int(attacker)]
    unique = [repr(name) for name, count in Counter(names).items() if name and count == 1]
    choices = f"give one of {listed([*range(len(names)), *unique])}" if names else "the result has none"
    raise InputError(f"attacker is {attacker!r}: {choices}.")


def _clear_results(state: pandapowerNet) -> None:
    reset_results(state)
    for name in [name for name in state if name.startswith("res_cyber_")]:
        del state[name]
    state.update(converged=False, OPF_converged=False)


def use_ratings_after_attack(state: pandapowerNet) -> None:
    for name in OUTAGE_TABLES:
        table = Table.elements(state, name, Findings())
        percent = pd.Series(table.numbers(AFTER_ATTACK, CAPACITY, np.nan), table.index)
        put(state, name, "max_loading_percent", percent.dropna())


def _set_units(state: pandapowerNet, name: str, units: pd.DataFrame, idle_mw: float) -> None:
    power, nominal = units["p_mw"], units["nominal_mw"]
    kept = (power / nominal.where(nominal != 0)).fillna(1.0)
    if name in ("gen", "sgen", "storage", "load"):
        set_power(state, name, power)
        if name == "load":
            scale(state, name, "q_mvar", kept)
    elif name == "ext_grid":
        put(state, name, "p_mw", power)
    elif name == "motor":
        scale(state, name, "scaling", kept, default=1.0)
    elif name.endswith("ward"):
        for column in ("ps_mw", "pz_mw", "qs_mvar", "qz_mvar"):
            scale(state, name, column, kept)
    elif name == "dcline":
        set_link_powers(state, power, units["loss_mw"])
    elif name == "shunt":
        # A shunt's power may come from a table, so a load makes up the difference.
        for index, change in (power - nominal)[np.abs(power - nominal) > idle_mw].items():
            pp.create_load(state, units["bus"][index], change, name=f"shunt {index}")
    else:
        _replace_asymmetric(state, name, units, kept)
    put(state, name, "in_service", pd.Series(False, units.index[units["tripped"]]))


def set_link_powers(state: pandapowerNet, p_mw: pd.Series, loss_mw: pd.Series) -> None:
    """Give HVDC links these powers and losses, which are as in a result's `dispatch`."""
    # pandapower's power flow takes loss_percent of the sending end, and its OPF of the receiving end.
    # pandapower 3.0 takes a backward flow's loss at the wrong end, so a load stands for it.
    backward_loss = loss_mw * (p_mw < 0)
    put(state, "dcline", "p_mw", p_mw + backward_loss)
    put(state, "dcline", "loss_mw", loss_mw - backward_loss)
    for index, loss in backward_loss[backward_loss > 0].items():
        pp.create_load(state, state.dcline.to_bus[index], loss, name=f"dcline {index}")
    put(state, "dcline", "loss_percent", pd.Series(0.0, p_mw.index))


def _replace_asymmetric(state: pandapowerNet, name: str, units: pd.DataFrame, kept: pd.Series) -> None:
    """`rundcpp` ignores asymmetric elements, so their balanced equivalents take over."""
    reactive = sum(read(state, name, f"q_{phase}_mvar", units.index) for phase in "abc")
    reactive = reactive * kept * read(state, name, "scaling", units.index, default=1.0)
    create = pp.create_sgen if name in SOURCES else pp.create_load
    for index, unit in units[~units["tripped"]].iterrows():
        create(state, unit["bus"], unit["p_mw"], reactive[index], name=f"{name} {index}")
    put(state, name, "in_service", pd.Series(False, units.index))


def turn_shifter(state: pandapowerNet, branch: BranchId, degrees: float) -> None:
    name, index, winding = branch
    sides = {"": [""], "hv": ["_mv", "_lv"], "mv": ["_mv"], "lv": ["_lv"]}[winding]
    for column in (f"shift{side}_degree" for side in sides):
        put(state, name, column, read(state, name, column, pd.Index([index])) + degrees)


def open_branch(state: pandapowerNet, branch: BranchId) -> None:
    name, index, winding = branch
    if winding:
        bus = int(read(state, name, f"{winding}_bus", pd.Index([index]))[index])
        pp.create_switch(state, bus, index, et="t3", closed=False, name="opened by the attacker")
    else:
        put(state, name, "closed" if name == "switch" else "in_service", pd.Series(False, [index]))


def _give_slacks(
    state: pandapowerNet, units: pd.DataFrame, island: pd.Series, mapping: Mapping, idle_mw: float
) -> list[Island]:
    """One slack for each island. With two, a power flow would not keep to the dispatch."""
    gens = Table.elements(state, "gen", Findings())
    was_slack = pd.Series(gens.flags("slack", default=False), gens.index)
    put(state, "gen", "slack", pd.Series(False, gens.index))
    sources = _sources(units, was_slack.index[was_slack], mapping, idle_mw)
    islands = []
    for number, members in island.groupby(island, sort=False):
        buses = tuple(sorted(members.index.tolist()))
        here = sources[island[sources["bus"]].to_numpy() == number]
        if here.empty:
            placeholder = int(pp.create_ext_grid(state, buses[0], name="dark island"))
            islands.append(Island(buses, ("ext_grid", placeholder), 0.0, dark=True))
        else:
            _replace_ext_grids(state, here[1:])
            islands.append(Island(buses, *_make_slack(state, here.iloc[0], mapping), dark=False))
    return sorted(islands, key=lambda island: (-len(island.buses), island.buses))


def _sources(units: pd.DataFrame, slack_gens: pd.Index, mapping: Mapping, idle_mw: float) -> pd.DataFrame:
    """What can keep an island alive, the fittest slack first."""
    running = units.assign(injection_mw=mapping.units["sign"] * units["p_mw"]).reset_index()
    element = running["element"]
    kinds = [
        element == "ext_grid",
        (element == "gen") & running["index"].isin(slack_gens),
        element == "gen",
        running["injection_mw"] > idle_mw,
    ]
    running["fitness"] = np.select(kinds, list(range(len(kinds), 0, -1)))
    sources = running[(running["fitness"] > 0) & ~running["tripped"]]
    return sources.sort_values(["fitness", "injection_mw"], ascending=False)


def _replace_ext_grids(state: pandapowerNet, sources: pd.DataFrame) -> None:
    """An `ext_grid` is always a slack, so a `gen` takes over from each."""
    grids = sources[sources["element"] == "ext_grid"].set_index("index")
    for index, vm_pu in read(state, "ext_grid", "vm_pu", grids.index, default=1.0).items():
        pp.create_gen(state, grids["bus"][index], grids["p_mw"][index], vm_pu, name=f"ext_grid {index}")
    put(state, "ext_grid", "in_service", pd.Series(False, grids.index))


def _make_slack(state: pandapowerNet, source: pd.Series, mapping: Mapping) -> tuple[tuple[str, int], float]:
    """The slack's table and index, and its power. A source that cannot be one gets an idle `gen`."""
    name, index, bus, power = source[["element", "index", "bus", "p_mw"]]
    if name == "gen":
        put(state, name, "slack", pd.Series(True, [index]))
    if name in ("ext_grid", "gen"):
        return (name, int(index)), float(power)
    node = mapping.buses["node"]
    vm_pu = _link_voltage(state, node.index[node == node[bus]])
    beside = pp.create_gen(state, bus, 0.0, vm_pu, slack=True, name=f"slack for {name} {index}")
    return ("gen", int(beside)), 0.0


def _link_voltage(state: pandapowerNet, fused: pd.Index) -> float:
    """The set point of an HVDC end at these buses, which a slack there must share, or else 1."""
    links = Table.elements(state, "dcline", Findings()).in_service()
    for end in ("from", "to"):
        if (here := np.isin(links.numbers(f"{end}_bus"), fused)).any():
            return float(links.numbers(f"vm_{end}_pu", default=1.0)[here][0])
    return 1.0
