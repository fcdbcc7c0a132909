"""A plan that the user brings, as a result or as the net's set points, checked against the net."""

from collections import defaultdict

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ..adapter import Mapping, convert_as_planned
from ..adapter.checks.cells import NOT_NEGATIVE
from ..adapter.checks.findings import Findings
from ..adapter.checks.table import Table
from ..adapter.checks.wording import listed
from ..adapter.read.units import NO_LIMIT_MW
from ..adapter.write.edit import read
from ..adapter.write.outages import outage_limits
from ..errors import InputError
from ..model.arrays import Bools, Floats, Ints
from ..model.grid import Grid
from ..model.limits import reserve_room_mw, surplus_mw, tolerance_mw
from ..model.outages import OutageFlows
from ..model.power_flow import UndefinedFlowsError, dc_power_flow
from ..model.solution import Plan
from ..results.result import Result
from ..results.settings import Settings
from ..results.sites import secured_sites

_OTHER_NET = "The result was made for another net, or the net has changed since: solve again."


def match_result(net: pandapowerNet, result: Result) -> tuple[Grid, Mapping]:
    """The net's model, once it is certain that the result describes this net as it is now."""
    if not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}: pass what run_cyber_secure_opf returns, "
            "or an assessment's result."
        )
    problem, mapping = convert_as_planned(
        net,
        result,
        Settings(allow_shedding=result.settings.allow_shedding, nminus1_cases=result.settings.nminus1_cases),
    )
    plan = plan_of_result(result, problem.grid, mapping)
    if changed := mapping.branches.symmetric_difference(result.branches.index).tolist():
        raise InputError(
            f"{mapping.origins.tables(changed)}: closed in only one of the net and the result. {_OTHER_NET}"
        )
    reported = result.branches["p_from_mw"].reindex(mapping.branches).to_numpy()
    if (moved := np.abs(plan.flow_mw - reported) > tolerance_mw(plan.dispatch_mw, problem.grid)).any():
        raise InputError(f"{mapping.origins.tables(mapping.branches[moved])}: the flow differs. {_OTHER_NET}")
    return problem.grid, mapping


def plan_of_result(result: Result, grid: Grid, mapping: Mapping) -> Plan:
    """A result's decisions on this grid. A firewall that has been updated since is no longer its own."""
    findings = Findings()
    units = mapping.unit_frame(np.zeros(len(grid.units))).index
    if changed := units.symmetric_difference(result.dispatch.index).tolist():
        rows = mapping.origins.tables(changed)
        findings.refuse(f"{rows}: in service in only one of the net and the result. {_OTHER_NET}")
    secured = mapping.sites.index.isin(secured_sites(result))
    if set(result.secured_buses) != set(
        mapping.substation_buses(np.flatnonzero(secured))
    ) or secured.sum() < len(secured_sites(result)):
        findings.refuse(
            f"The result secures {listed(map(repr, secured_sites(result)))}, but the net's "
            f"substations or assets have other names or buses. {_OTHER_NET}"
        )
    findings.raise_problems()
    dispatch_mw = mapping.planned_outputs(result.dispatch)
    if mapping.shedding is not None:
        _check_given_up(result, dispatch_mw, grid, mapping)
    return _checked_plan(
        dispatch_mw,
        result.dispatch["reserve_mw"].reindex(mapping.units.index, fill_value=0.0).to_numpy(),
        secured & ~grid.targets.firewall_updated,
        grid,
        mapping,
        cure=_OTHER_NET,
    )


def _check_given_up(result: Result, dispatch_mw: Floats, grid: Grid, mapping: Mapping) -> None:
    """Elastic limits fit a net with more load too. So a unit gives up what the result says, or nothing."""
    columns = mapping.shedding_columns(dispatch_mw)
    found = mapping.unit_frame(dispatch_mw, **columns)[list(columns)].sum(axis="columns")
    stated = result.dispatch[list(columns)].sum(axis="columns").reindex(found.index)
    if (differs := np.minimum(found, (found - stated).abs()) > tolerance_mw(dispatch_mw, grid)).any():
        raise InputError(f"{mapping.origins.tables(found.index[differs])}: its power differs. {_OTHER_NET}")


def plan_of_net(net: pandapowerNet, grid: Grid, mapping: Mapping) -> Plan:
    """The `p_mw` and `reserve_mw` in the net's tables. In each island one slack takes up the balance."""
    findings, units = Findings(origins=mapping.origins), grid.units
    power, reserve = np.full(len(units), np.nan), np.zeros(len(units))
    slack = np.zeros(len(units), dtype=bool)
    element, index = (mapping.units.index.get_level_values(level) for level in ("element", "index"))
    low, high = mapping.units["min_mw"].to_numpy(), mapping.units["max_mw"].to_numpy()  # never elastic
    free = low < high
    for name in element.unique().intersection(["ext_grid", "gen", "sgen", "storage", "load", "dcline"]):
        table = Table.elements(net, name, findings)
        table = table.where(np.isin(table.index, index[element == name]))
        unit = np.flatnonzero(element == name)  # in the table's order
        scaling = 1.0 if name in ("ext_grid", "dcline") else table.numbers("scaling", default=1.0)
        power[unit] = table.numbers("p_mw", default=np.nan) * scaling
        table.refuse_misspelt("reserve_mw")
        reserve[unit] = table.numbers("reserve_mw", NOT_NEGATIVE, 0.0)
        slack[unit] = name == "ext_grid" or (name == "gen" and table.flags("slack", default=False))
    output = np.where(free, mapping.unit_outputs(pd.Series(power, mapping.units.index)), low)
    output[mapping.dark[units.bus]] = 0.0

    island = grid.islands()
    candidates = np.flatnonzero(slack & free)
    candidates = candidates[np.argsort(~np.isnan(output[candidates]), kind="stable")]
    balancing = candidates[np.unique(island[units.bus[candidates]], return_index=True)[1]]
    output[balancing] = 0.0
    if np.isnan(output).any():
        findings.refuse(
            f"{mapping.origins.tables(mapping.units.index[np.isnan(output)])}: p_mw is empty: "
            "give the dispatch. Only one slack in each island can do without."
        )
    findings.raise_problems()
    output[balancing] = -np.bincount(island, grid.bus_injection(output))[island[units.bus[balancing]]]
    _check_limits(net, output, balancing, grid, mapping)
    no_updates = np.zeros(len(grid.targets), dtype=bool)
    cure = 'Correct p_mw and reserve_mw, or choose plan="opf".'
    return _checked_plan(output, reserve, no_updates, grid, mapping, cure)


def _check_limits(net: pandapowerNet, output_mw: Floats, slacks: Ints, grid: Grid, mapping: Mapping) -> None:
    """Names the limit that a set point breaks, which may be one that stands in for a missing one."""
    findings, units, tolerance = Findings(), grid.units, tolerance_mw(output_mw, grid)
    within = np.clip(output_mw, units.min_mw, units.max_mw)
    own, limit = (mapping.unit_frame(mw)["p_mw"] for mw in (output_mw, within))
    groups: dict[tuple[str, bool, bool], list[tuple[str, int]]] = defaultdict(list)
    for name, index in own.index[(own - limit).abs() > tolerance]:
        size = np.abs if name == "dcline" else np.positive  # a link's limits hold for either direction
        column = "min_p_mw" if size(own[name, index]) < size(limit[name, index]) else "max_p_mw"
        given = abs(read(net, name, column, pd.Index([index]), np.inf)[index]) < NO_LIMIT_MW
        groups[column, given, (name, index) in mapping.units.index[slacks]].append((name, index))
    for (column, given, is_slack), keys in groups.items():
        power, bound = (listed(f"{mw + 0.0:.6g}" for mw in values[keys]) for values in (own, limit))
        subject, whose = ("the balance left to the slack", "the others' ") if is_slack else ("p_mw", "")
        findings.refuse(
            f"{mapping.origins.tables(keys)}: the dispatch is not what the unit can do, by up to "
            f"{(own - limit)[keys].abs().max():.6g} MW: {subject} "
            f"is {power} MW, {'below' if column == 'min_p_mw' else 'above'} {column}, which is "
            f"{'' if given else 'missing and so taken as '}{bound}. {'Change' if given else 'Set'} {column}, "
            f'correct {whose}p_mw, or choose plan="opf".'
        )
    findings.raise_problems()


def _checked_plan(
    dispatch_mw: Floats, reserve_mw: Floats, secured: Bools, grid: Grid, mapping: Mapping, cure: str
) -> Plan:
    """The plan with its flows, if the planner could have chosen it."""
    findings, units, tolerance = Findings(), grid.units, tolerance_mw(dispatch_mw, grid)

    def refuse(rows: pd.MultiIndex, excess_mw: Floats, fault: str) -> None:
        if (beyond := ~(excess_mw <= tolerance)).any():
            excess = excess_mw[beyond].max()
            findings.refuse(
                f"{mapping.origins.tables(rows[beyond])}: {fault}, by up to {excess:.6g} MW. {cure}"
            )

    within = np.clip(dispatch_mw, units.min_mw, units.max_mw)
    room = reserve_room_mw(within, grid)
    refuse(mapping.units.index, np.abs(dispatch_mw - within), "the dispatch is not what the unit can do")
    refuse(mapping.units.index, reserve_mw - room, "the reserve is more than the unit can offer")
    findings.raise_problems()

    island, surplus = grid.islands(), surplus_mw(within, grid)
    for number in np.flatnonzero(np.abs(surplus) > tolerance):
        buses = mapping.buses.index[mapping.buses["node"].isin(np.flatnonzero(island == number))]
        findings.refuse(
            f"In the island of {mapping.origins.bus_numbers(buses)}, supply and demand differ by "
            f"{abs(surplus[number]):.6g} MW{mapping.origins.in_substations(buses)}. {cure}"
        )
    findings.raise_problems()

    try:
        angle_rad, flow_mw = dc_power_flow(grid, within)
    except UndefinedFlowsError:
        raise InputError(
            "Positive and negative reactances cancel round a loop, so the dispatch does not fix the flows: "
            "correct the negative reactances."
        ) from None
    refuse(mapping.branches, np.abs(flow_mw) - grid.branches.rating_mw, "overloaded before any attack")
    _check_outages(flow_mw, grid, mapping, tolerance, findings)
    findings.raise_problems()
    return Plan(within, np.clip(reserve_mw, 0.0, room), secured, angle_rad, flow_mw)


def _check_outages(
    flow_mw: Floats, grid: Grid, mapping: Mapping, tolerance: float, findings: Findings
) -> None:
    if not grid.branches.outages:
        return
    flows = OutageFlows.of(grid)
    excess_mw = np.abs(flows.after(flow_mw)) - flows.limit_mw[:, None]
    pairs = [(outage, branch) for outage, branch, _ in flows.overloads(flow_mw, tolerance)]
    if pairs := sorted(pairs, key=lambda pair: -excess_mw[pair[::-1]]):
        findings.refuse(
            f"The plan breaks the N-1 criterion, by up to {excess_mw.max():.6g} MW. It overloads "
            f"{outage_limits(pairs, grid, mapping)}. Plan again with these nminus1_cases, or assess it "
            "with nminus1_cases=None."
        )
