"""The request to Julia: the problem from the net, and the claims from the result's public fields."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Literal, get_args

import numpy as np
from pandapower import pandapowerNet

from ..adapter import Mapping, convert
from ..adapter.checks.findings import Findings
from ..adapter.checks.wording import listed, rows_of
from ..model.arrays import NONE
from ..model.grid import Grid
from ..model.problem import Attacker, Options
from ..results.result import Result
from ..results.settings import PLANNER_SETTINGS, Nminus1Cases, Settings
from ..results.sites import breached_sites, secured_sites
from .network import ExchangeNetwork, read_network

HEADER = {"format": "pandapower-cyber-exchange", "version": 3}

FINEST_GAP = 1e-7  # what a gap of 0 stands for

Level = Literal["replay", "search", "solve"]
LEVELS: tuple[Level, ...] = get_args(Level)

Json = dict[str, Any]

_MODELLED = {
    *("attackers", "max_firewall_updates", "switching", "allow_shedding", "nminus1_cases"),
    *("firewall_cost", "value_of_lost_load", "reserve_cost_ratio", "risk_gap"),
    *("max_shed_mw", *PLANNER_SETTINGS),
}
"""The settings that reach Julia. Those of `Options` say how to solve, and leave the problem as it is."""


def label(key: Iterable[Any]) -> str:
    """A unit's or branch's id in the exchange, such as "gen 3" or "trafo3w 0 mv"."""
    return " ".join(map(str, key)).strip()


def promised_risk_gap(settings: Settings) -> float:
    """The share of the threat cost, and of each worst attack, that an "optimal" result may leave open."""
    return (100 * settings.gap if settings.risk_gap is None else settings.risk_gap) or 100 * FINEST_GAP


def counted_probability(attacker: Attacker, settings: Settings) -> float:
    """The total of a plan for a limit on shed load has no term for attacks."""
    return float(attacker.probability) if settings.max_shed_mw is None else 0.0


def write_request(net: pandapowerNet, result: Result, level: Level, time_limit: float) -> Json:
    """Strict JSON data, whose fields are listed in docs/julia.md."""
    problem, mapping = convert(net, result.settings)  # Julia decides for itself whether it must shed
    grid = problem.grid
    _check(grid, mapping, result)
    buses = mapping.buses[mapping.buses["node"] != NONE]
    network = read_network(net, buses.index.tolist(), nminus1=mapping.settings.nminus1_cases is not None)
    nodes: list[str | None] = [None] * network.n_nodes
    for bus, substation in buses["substation"].items():
        nodes[network.node[bus]] = substation
    shift_degree = dict(zip(mapping.branches, np.rad2deg(grid.branches.shift_rad).tolist(), strict=True))
    levels, limit_mw = LEVELS[: LEVELS.index(level) + 1], mapping.settings.max_shed_mw
    sites = mapping.sites[["firewall_updated", "firewall_cost", "attackable"]]
    return {
        **HEADER,
        "levels": [one for one in levels if one != "solve" or limit_mw is None],
        "time_limit": time_limit,
        "risk_gap": promised_risk_gap(result.settings),
        "base_mva": float(net.sn_mva),
        "nodes": nodes,
        "branches": [
            {"id": label(key), **branch, "shift_degree": shift_degree.get(key, 0.0)}
            for key, branch in network.branches.items()
        ],
        "units": [_unit(grid, mapping, network, at) for at in range(len(grid.units))],
        "constant_cost": grid.costs.constant,
        "substations": sites.assign(investment=grid.targets.investment, effort=grid.targets.effort)
        .reset_index(names="name")
        .to_dict("records"),
        "assets": [
            {
                "name": name,
                "substations": [one for one in substations if one in mapping.substations.index],
                "units": [label(key) for key in mapping.units.index if key in elements],
                "branches": [label(key) for key in network.branches if key[:2] in elements],
            }
            for name, substations, elements in mapping.assets[["substations", "elements"]].itertuples()
        ],
        "buses": {name: rows.index.tolist() for name, rows in mapping.buses.groupby("substation")},
        "attackers": [
            {
                "probability": counted_probability(attacker, mapping.settings),
                "max_substations": min(attacker.max_substations, int(grid.targets.effort.sum())),
                "bypasses_firewall": attacker.bypasses_firewall,
            }
            for attacker in problem.attackers
        ],
        "max_firewall_updates": problem.max_firewall_updates,
        "max_investment": problem.max_investment,
        "max_shed_mw": limit_mw,
        "switching": problem.switching,
        "allow_shedding": mapping.settings.allow_shedding,
        "outages": _outages(network, mapping.settings.nminus1_cases, result),
        "plan": _plan(result, mapping),
        "attacks": [
            {
                "breached": list(breached_sites(attack)),
                "opened": list(map(label, attack.opened_branches)),
            }
            for attack in result.attacks
        ],
    }


def _outages(network: ExchangeNetwork, cases: Nminus1Cases, result: Result) -> list[Json]:
    """Each listed element with all its closed branches. Julia finds those that split an island."""
    lost = defaultdict(list)
    for table, index, winding in network.branches:
        if isinstance(cases, dict):
            is_listed = table in cases and index in cases[table]["index"]
        else:
            is_listed = cases == "all" and table in ("line", "trafo", "trafo3w")
        if is_listed:
            lost[table, index].append(label((table, index, winding)))
    watched = {key: label(branch) for key, branch in result.outages["branch"].dropna().items()}
    return [
        {"id": label(key), "lost": branches, "watched": watched.get(key)} for key, branches in lost.items()
    ]


def _unit(grid: Grid, mapping: Mapping, network: ExchangeNetwork, at: int) -> Json:
    units, costs = grid.units, grid.costs
    numbers = ("min_mw", "max_mw", "reserve_price", "redispatch_price", "shed_price")
    max_reserve_mw = float(units.max_reserve_mw[at])
    own = costs.piece_unit == at
    return {
        "id": label(mapping.units.index[at]),
        "node": network.node[mapping.units["bus"].iat[at]],
        **{name: float(getattr(units, name)[at]) for name in numbers},
        "max_reserve_mw": max_reserve_mw if math.isfinite(max_reserve_mw) else None,
        "linear_cost": float(costs.linear[at]),
        "quadratic_cost": float(costs.quadratic[at]),
        "cost_pieces": np.column_stack([costs.piece_slope[own], costs.piece_intercept[own]]).tolist(),
        "is_consumer": bool(units.is_consumer[at]),
        "trips": bool(units.tripped_by[at, 0] != NONE),
    }


def _plan(result: Result, mapping: Mapping) -> Json:
    ids = [label(key) for key in mapping.units.index]
    dispatch = result.dispatch.reindex(mapping.units.index)
    return {
        "dispatch_mw": dict(zip(ids, (mapping.units["sign"] * dispatch["p_mw"]).tolist(), strict=True)),
        "reserve_mw": dict(zip(ids, dispatch["reserve_mw"].tolist(), strict=True)),
        "secured": list(secured_sites(result)),
    }


def _check(grid: Grid, mapping: Mapping, result: Result) -> None:
    """Refuse what Julia cannot model, and a result that cannot be laid on this net."""
    findings = Findings()
    links = mapping.units.index[grid.units.source_bus != NONE].get_level_values("index")
    if len(links):
        findings.refuse(
            f"{rows_of('dcline', links)}: the Julia side does not model HVDC links: take them out of "
            "service, or replace each by a load and an sgen, and run again."
        )
    known = _MODELLED | {option.name for option in fields(Options)}
    for setting in fields(result.settings):
        if setting.name not in known and getattr(result.settings, setting.name) != setting.default:
            findings.refuse(f"The Julia side does not model {setting.name}: run again without it.")
    findings.raise_problems()

    cure = "pass the net and the result of one run."
    planned = result.dispatch.index[np.isfinite(result.dispatch[["p_mw", "reserve_mw"]]).all(axis="columns")]
    if strangers := set(planned) ^ set(mapping.units.index):
        findings.refuse(f"The net and the dispatch differ in {listed(map(label, sorted(strangers)))}: {cure}")
    named = {*secured_sites(result), *(name for a in result.attacks for name in breached_sites(a))}
    if unknown := named - set(grid.targets.name):
        findings.refuse(f"The net has no substation {listed(map(repr, sorted(unknown)))}: {cure}")
    if tuple(attack.attacker for attack in result.attacks) != mapping.settings.attackers:
        findings.refuse(f"The result's attacks are not those of the attackers in its settings: {cure}")
    findings.raise_problems()
