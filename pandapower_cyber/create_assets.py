"""Adds shared assets to a net: control centres, vendors' access, metering systems and relays."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .adapter.checks.cells import EFFORT, WHOLE, parse_name, shown
from .adapter.checks.findings import Findings
from .adapter.checks.table import Table
from .adapter.checks.wording import listed
from .adapter.read.assets import ASSET, MEMBER_TABLES, SEPARATOR, assets_in, spelling
from .adapter.read.buses import read_buses
from .adapter.read.substations import substation_names
from .adapter.write.edit import put
from .create import append_rows, firewall_cells, start

_Members = dict[str, list[int]]


def create_asset(
    net: pandapowerNet,
    name: str,
    substations: Iterable[str] | str = (),
    elements: Mapping[str, Iterable[int] | int] | None = None,
    *,
    effort: int = 1,
    firewall_cost: float | None = None,
    investment: float | None = None,
    firewall_updated: bool = False,
    attackable: bool = True,
    lifetime_years: float | None = None,
    running_cost_per_year: float | None = None,
) -> int:
    """Add a system whose one breach reaches many places, and return its row of `net.cyber_asset`.

    Assets may overlap. Each has a firewall of its own. Its members name it in their column `cyber_asset`.

    Args:
        net: The net.
        name: One that no other asset or substation has, without a semicolon.
        substations: Names of substations. Its breach acts as theirs, whatever their firewalls and
            `attackable`.
        elements: Indices by table, such as `{"sgen": [4, 5], "load": [2], "line": [7]}`. Its breach trips
            those sources, storage units and HVDC links, disconnects those consumers in full, and exposes
            those branches.
        effort: What its breach counts against an attacker's `max_substations`.
        firewall_cost: As for `create_substation`.
        investment: Likewise.
        firewall_updated: Likewise.
        attackable: Likewise.
        lifetime_years: Likewise.
        running_cost_per_year: Likewise.
    """
    findings = start(net)
    cells = firewall_cells(
        findings,
        firewall_updated,
        firewall_cost,
        attackable,
        investment,
        lifetime_years,
        running_cost_per_year,
    )
    cells["effort"] = int(findings.number("effort", effort, EFFORT))
    buses = read_buses(net, findings)
    site_of = pd.Series(substation_names(buses), buses.table.index)
    sites = list(map(parse_name, _listed(substations)))
    if unknown := [one for one in sites if one not in set(site_of)]:
        findings.refuse(
            f"substations holds {listed(map(repr, unknown))}: give names such as "
            f"{listed(map(repr, site_of.unique()))}."
        )
    members = {"bus": site_of.index[site_of.isin(sites)].tolist(), **_elements(net, elements, findings)}
    if not (findings.problems or any(members.values())):
        findings.refuse("The asset is empty: give it substations or elements.")
    return _add(net, {parse_name(name): members}, cells, set(site_of), findings)[0]


def create_branch_assets(
    net: pandapowerNet,
    *,
    effort: int = 1,
    firewall_cost: float | None = None,
    investment: float | None = None,
) -> list[int]:
    """Make each line, transformer and impedance an asset, named as "line 4", and return their rows.

    If no substation is attackable, an attacker with k breaches then poses the classic N-k problem.

    Args:
        net: The net.
        effort: As for `create_asset`, for each.
        firewall_cost: Likewise.
        investment: Likewise.
    """
    findings = start(net)
    cells = firewall_cells(findings, False, firewall_cost, True, investment)
    cells["effort"] = int(findings.number("effort", effort, EFFORT))
    assets: dict[str | None, _Members] = {
        f"{table} {index}": {table: [index]}
        for table in ("line", "trafo", "trafo3w", "impedance")
        for index in Table.elements(net, table, findings).index.tolist()
    }
    return _add(net, assets, cells, set(substation_names(read_buses(net, findings))), findings)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _elements(net: pandapowerNet, elements: Any, findings: Findings) -> _Members:
    if not isinstance(elements, Mapping | None):
        findings.refuse(
            f"elements is a {type(elements).__name__}: give indices by table, such as {{'sgen': [4]}}."
        )
        return {}
    members = {}
    for name, given in (elements or {}).items():
        if name not in MEMBER_TABLES:
            findings.refuse(
                f"elements has the table {shown(name)}: give {listed(MEMBER_TABLES, shorten=False)}."
            )
            continue
        table = Table.elements(net, name, findings)
        members[name] = [
            int(findings.number(f"An entry of elements[{name!r}]", one, WHOLE)) for one in _listed(given)
        ]
        if unknown := sorted(set(members[name]) - set(table.index.tolist())):
            findings.refuse(f"elements[{name!r}] holds {listed(unknown)}: give indices of net.{name}.")
        if name == "switch":
            is_ideal = np.isin(table.index, members[name]) & ~(table.numbers("z_ohm", default=0.0) > 0)
            table.refuse(
                is_ideal, "only a bus-bus switch with a z_ohm can be opened by itself: list the branch."
            )
    return members


def _add(
    net: pandapowerNet,
    assets: dict[str | None, _Members],
    cells: dict[str, Any],
    sites: set[str],
    findings: Findings,
) -> list[int]:
    taken = {spelling(name) for name in Table.read(net, ASSET, findings).names("name") if name}
    if any(name is None or SEPARATOR in name for name in assets):
        findings.refuse(
            f"name is {listed(map(shown, assets))}: give one that is not empty, and has no semicolon."
        )
    if twice := [name for name in assets if name and (name in sites or spelling(name) in taken)]:
        findings.refuse(
            f"An asset or substation named {listed(map(repr, twice))} exists: choose another name."
        )
    findings.raise_problems()

    joined = defaultdict[str, dict[int, list[Any]]](lambda: defaultdict(list))
    for name, members in assets.items():
        for table, indices in members.items():
            for index in dict.fromkeys(indices):
                joined[table][index].append(name)
    for table, new in joined.items():
        rows = Table.elements(net, table, findings)
        old = dict(zip(rows.index.tolist(), rows.names(ASSET), strict=True))
        texts = {
            at: f"{SEPARATOR} ".join([*assets_in(cell), *new.get(at, ())]) or None for at, cell in old.items()
        }
        put(net, table, ASSET, pd.Series(texts, dtype=object))
    return append_rows(net, ASSET, pd.DataFrame({"name": pd.Series(list(assets), dtype=object), **cells}))
