"""From a net to the solver's problem, in one pass that also finds every fault in the input."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Bools, Floats, Ints
from ...model.grid import Branches, DispatchCosts, Grid, Targets, Units
from ...model.problem import Problem
from ...model.shedding import Shedding
from ...results.result import Result
from ...results.settings import Settings
from ..checks.arguments import check_net, clean_settings
from ..checks.attackers import read_attackers
from ..checks.findings import Findings
from ..checks.origins import Origins
from ..checks.table import Table
from ..mapping import Mapping
from .assets import read_assets, with_assets
from .assumptions import angle_limited_mw, note_assumptions
from .branches import read_branches
from .buses import Buses, components, read_buses
from .costs import marginal_costs, read_costs
from .firewall_prices import note_purchase_prices, priced
from .islands import modelled_nodes
from .limits import finite_limits
from .outages import refuse_unknown_cases, with_outages
from .prices import note_default_prices
from .substations import note_scattered, read_substations, substation_names
from .units import read_units
from .unread import note_unread
from .vector_groups import cancel_vector_groups


def convert(
    net: pandapowerNet, settings: Settings, *, attackers_from_net: bool = False
) -> tuple[Problem, Mapping]:
    """The problem that this net and these settings pose. The net is not changed.

    Args:
        net: The user's net.
        settings: The run's arguments, checked or not; `Mapping.settings` holds the checked ones.
        attackers_from_net: Read `net.cyber_attacker` in place of `settings.attackers`.

    Raises:
        InputError: With every problem found in the net, its cyber tables and the settings.
    """
    started, findings = time.monotonic(), Findings()
    check_net(net, findings)
    findings.origins = Origins.of(net)
    settings = clean_settings(settings, findings)
    if attackers_from_net:
        settings = replace(
            settings, attackers=read_attackers(net, findings, needs_rate=settings.max_shed_mw is None)
        )

    refuse_unknown_cases(net, settings.nminus1_cases, findings)

    before_grid = len(findings.problems)
    buses = read_buses(net, findings)
    names = substation_names(buses)
    findings.origins = replace(findings.origins, substations=dict(zip(buses.table.index, names, strict=True)))
    branches = read_branches(net, buses, findings, nminus1=settings.nminus1_cases is not None)
    units = read_units(net, buses, findings)
    n_nodes = len(buses) + len(Table.elements(net, "trafo3w", findings))
    island = components(n_nodes, branches["from_node"].to_numpy(), branches["to_node"].to_numpy())
    modelled, dark = np.ones(n_nodes, dtype=bool), np.zeros(n_nodes, dtype=bool)
    if len(findings.problems) == before_grid:  # an unreadable branch or source would look like a missing one
        modelled, dark = modelled_nodes(
            island, units, buses, findings, allow_shedding=settings.allow_shedding
        )
    branches, units, node = _modelled_part(branches, units, buses, modelled)
    n_buses = int(modelled.sum())
    turn_degree, shift_degree = cancel_vector_groups(branches, n_buses, findings)
    costs, units["priced"] = read_costs(net, units, findings)

    as_given = read_substations(net, buses, names)
    as_given = as_given[as_given.index.isin(names[node != NONE])]
    assets = read_assets(net, pd.Series(names, buses.table.index), findings)
    n_substations = len(as_given)
    if len(assets):
        as_given = pd.concat([as_given, assets[as_given.columns]]).rename_axis("substation")
    note_unread(net, findings, attackers_from_net=attackers_from_net)
    sites = priced(as_given, settings, findings, has_assets=len(assets) > 0)
    if assets.empty and (sites["effort"] == 1).all():
        sites = sites.drop(columns="effort")
    substations = sites[:n_substations]
    note_default_prices(units, settings, findings)
    substation_of = np.append(substations.index.get_indexer(names), NONE)  # NONE reads the spare last entry
    grid_branches = _branches(branches, shift_degree, substation_of)
    if len(findings.problems) == before_grid:
        units["min_mw"], units["max_mw"] = finite_limits(units, grid_branches, n_buses, costs, findings)
        if units.empty:
            findings.refuse("The net has no source and no load in service: there is nothing to plan.")
    findings.raise_problems()

    grid = Grid(
        n_buses,
        grid_branches,
        model_units(units, costs, substation_of, settings),
        costs,
        _targets(sites),
    )
    grid = with_assets(grid, assets, units, branches)
    blackout = float(grid.units.shed_price @ np.maximum(-grid.units.min_mw, 0.0))
    note_purchase_prices(as_given, sites, min(grid.units.shed_price.max(), blackout), findings)
    grid, outages = with_outages(grid, branches, settings.nminus1_cases, findings)
    note_scattered(names[node != NONE], island[buses.node[node != NONE]], findings)
    note_assumptions(net, grid, branches, units, findings)
    mapping = Mapping(
        buses=pd.DataFrame(
            {"node": node, "substation": names}, index=pd.Index(buses.table.index, name="bus")
        ),
        branches=pd.MultiIndex.from_frame(branches[["element", "index", "winding"]]),
        units=units.assign(bus=buses.table.index[units["bus"]]).set_index(["element", "index"])[
            ["name", "bus", "sign", "dispatched", "min_mw", "max_mw", "source_draw", "fixed_loss_mw"]
        ],
        substations=substations,
        assets=sites[n_substations:].rename_axis("asset").join(assets[["substations", "buses", "elements"]]),
        turn_degree=turn_degree,
        slack_degree=units.groupby("node")["slack_degree"].first().reindex(range(n_buses)).to_numpy(),
        dark=dark[modelled],
        angle_limited_mw=angle_limited_mw(branches),
        origins=findings.origins,
        settings=settings,
        notes=(*findings.notes, *findings.asides),
        outages=outages,
        started=started,
    )
    budget = settings.max_firewall_updates
    problem = Problem(
        grid, settings.attackers, budget, settings.switching, max_investment=settings.max_investment
    )
    return problem, mapping


def convert_as_planned(
    net: pandapowerNet, result: Result, settings: Settings | None = None
) -> tuple[Problem, Mapping]:
    """The problem that this result answers: with the elastic grid, if it sheds or curtails before the attack.

    `settings` replace the result's own.
    """
    problem, mapping = convert(net, settings or result.settings)
    if mapping.settings.allow_shedding and result.dispatch.filter(["shed_mw", "curtailed_mw"]).any(axis=None):
        return make_elastic(problem, mapping)
    return problem, mapping


def make_elastic(problem: Problem, mapping: Mapping) -> tuple[Problem, Mapping]:
    """The same problem, in which load may be shed and forced power curtailed before the attack."""
    shedding = Shedding(problem.grid)
    return replace(problem, grid=shedding.elastic()), replace(mapping, shedding=shedding)


def _modelled_part(
    branches: pd.DataFrame, units: pd.DataFrame, buses: Buses, modelled: Bools
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """The model's branches and units, and each bus's node, with the nodes numbered without gaps."""
    number = np.where(modelled, np.cumsum(modelled) - 1, NONE)
    node = number[buses.node]
    source = units["source_bus"].to_numpy()
    units = units.assign(node=node[units["bus"]], source_node=np.where(source == NONE, NONE, node[source]))
    branches = branches.assign(from_node=number[branches["from_node"]], to_node=number[branches["to_node"]])
    return (
        branches[branches["from_node"] != NONE].reset_index(drop=True),
        units[units["node"] != NONE].reset_index(drop=True),
        node,
    )


def _targets(sites: pd.DataFrame) -> Targets:
    columns = {name: sites[name].to_numpy() for name in ("firewall_cost", "firewall_updated", "attackable")}
    investment = np.nan_to_num(sites.reindex(columns=["investment"]).to_numpy(dtype=float).ravel())
    effort = sites.reindex(columns=["effort"], fill_value=1).to_numpy(dtype=np.int64).ravel()
    return Targets(tuple(sites.index), **columns, investment=investment, effort=effort)


def _branches(branches: pd.DataFrame, shift_degree: Floats, substation_of: Ints) -> Branches:
    def unless_normal(column: str) -> Floats | None:
        return None if branches[column].equals(branches["rating_mw"]) else branches[column].to_numpy()

    return Branches(
        from_bus=branches["from_node"].to_numpy(),
        to_bus=branches["to_node"].to_numpy(),
        susceptance=branches["susceptance"].to_numpy(),
        rating_mw=branches["rating_mw"].to_numpy(),
        shift_rad=np.deg2rad(shift_degree),
        exposed_by=_owners(substation_of, branches["from_bus"].to_numpy(), branches["to_bus"].to_numpy()),
        rating_after_attack_mw=unless_normal("rating_after_attack_mw"),
        rating_after_outage_mw=unless_normal("rating_after_outage_mw"),
    )


def model_units(units: pd.DataFrame, costs: DispatchCosts, substation_of: Ints, settings: Settings) -> Units:
    column = {name: values.to_numpy() for name, values in units.items()}

    def own_or(name: str, default: Floats | float) -> Floats:
        return np.where(np.isnan(column[name]), default, column[name])

    marginal = marginal_costs(costs, column["min_mw"], column["max_mw"])
    offers_reserve = column["max_reserve_mw"] > 0
    redispatch_price = own_or("redispatch_price", marginal)
    shed_price = own_or("value_of_lost_load", settings.value_of_lost_load)
    if settings.max_shed_mw is not None:  # so that the cheapest response is the one that sheds least
        redispatch_price, shed_price = 0.0 * marginal, np.full(len(units), settings.value_of_lost_load)
    return Units(
        bus=column["node"],
        min_mw=column["min_mw"],
        max_mw=column["max_mw"],
        max_reserve_mw=column["max_reserve_mw"],
        reserve_price=offers_reserve * own_or("reserve_price", settings.reserve_cost_ratio * marginal),
        redispatch_price=offers_reserve * redispatch_price,
        shed_price=column["is_consumer"] * shed_price,
        is_consumer=column["is_consumer"],
        tripped_by=_owners(substation_of, np.where(column["trips"], column["bus"], NONE), column["far_bus"]),
        source_bus=column["source_node"],
        source_draw=column["source_draw"],
    )


def _owners(substation_of: Ints, one_bus: Ints, other_bus: Ints) -> Ints:
    return np.column_stack([substation_of[one_bus], substation_of[other_bus]]).astype(np.int64)
