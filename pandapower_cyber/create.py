"""Adds attackers and substations to a net."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from .adapter.checks.arguments import FORMAT_VERSION, check_net
from .adapter.checks.attackers import check_total_rate, clean_attacker
from .adapter.checks.cells import EFFORT, NOT_NEGATIVE, POSITIVE, WHOLE, is_blank, parse_name
from .adapter.checks.findings import Findings
from .adapter.checks.table import Table
from .adapter.checks.wording import listed
from .adapter.read.assets import ASSET
from .adapter.read.buses import read_buses
from .adapter.read.substations import PURCHASE_COLUMNS, SUBSTATION, inherit_names, new_names, sites
from .model.problem import Attacker


def create_attacker(
    net: pandapowerNet,
    probability: float | None = None,
    max_substations: int | None = None,
    bypasses_firewall: bool = False,
    name: str | None = None,
    strikes_in_worst: float = 1.0,
    *,
    attacks_per_year: float | None = None,
    outage_hours: float = 1.0,
    max_effort: int | None = None,
) -> int:
    """Add a row to `net.cyber_attacker`, and return its index.

    Give `max_substations`, and either `attacks_per_year` or `probability`. The table has the last three
    columns only if an attacker needs them.

    Args:
        net: The net.
        probability: Chance that an hour is lost to this attacker. All attackers' sum to at most 1.
        max_substations: How many substations it can breach at once.
        bypasses_firewall: Whether it also enters substations whose firewall is updated.
        name: A label for the results.
        strikes_in_worst: In a time series, the share of the time that it picks from, worst steps first.
            With 1 it strikes at a random time.
        attacks_per_year: How often it strikes: 0.02 for once in 50 years.
        outage_hours: How long each of those attacks lasts.
        max_effort: Another name for `max_substations`: the most that the efforts of its breaches add up to.
    """
    findings = start(net)
    given: Any = (probability, max_substations, bypasses_firewall, name, strikes_in_worst)
    attacker = clean_attacker(
        Attacker(*given, attacks_per_year=attacks_per_year, outage_hours=outage_hours, max_effort=max_effort),
        findings,
    )
    check_total_rate("The attacker", [attacker], findings)
    Table.read(net, "cyber_attacker", findings)
    findings.raise_problems()
    row = asdict(attacker)
    if row["strikes_in_worst"] == 1 and "strikes_in_worst" not in net.get("cyber_attacker", ()):
        del row["strikes_in_worst"]
    if attacks_per_year is None:
        del row["attacks_per_year"], row["outage_hours"]
    else:
        row["probability"] = np.nan
    return append_rows(net, "cyber_attacker", pd.DataFrame([{"name": None} | row]))[0]


def create_substation(
    net: pandapowerNet,
    buses: Iterable[int] | int,
    name: str | None = None,
    firewall_updated: bool = False,
    firewall_cost: float | None = None,
    attackable: bool = True,
    *,
    investment: float | None = None,
    lifetime_years: float | None = None,
    running_cost_per_year: float | None = None,
    effort: int = 1,
) -> int:
    """Make these buses one substation, and return the index of its row in `net.cyber_substation`.

    Args:
        net: The net.
        buses: Indices of `net.bus` that are in no substation yet. Buses that closed bus-bus switches join to
            them come along.
        name: A unique name; by default that of the lowest bus.
        firewall_updated: Whether the firewall is updated already. It then protects at no cost.
        firewall_cost: What an update costs for one hour. By default it follows from the investment, or else
            is the run's `firewall_cost`.
        attackable: False if no attacker can enter it.
        investment: The purchase price of an update; by default the run's `firewall_investment`.
        lifetime_years: How long that serves; by default the run's.
        running_cost_per_year: What it costs to keep up; by default the run's.
        effort: What its breach counts against an attacker's `max_substations`.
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
    if (checked := int(findings.number("effort", effort, EFFORT))) != 1:
        cells["effort"] = checked
    table = Table.elements(net, "bus", findings)
    names = table.names(SUBSTATION)
    taken = {*names, *Table.read(net, SUBSTATION, findings).names("name")} - {None}
    chosen = _free_buses(buses, table, names)
    name = parse_name(name)
    if name is not None and name in Table.read(net, ASSET, findings).names("name"):
        findings.refuse(f"An asset named {name!r} exists: choose another name.")
    if name in taken:
        findings.refuse(f"A substation named {name!r} exists: choose another name, or edit net.{SUBSTATION}.")
    findings.raise_problems()

    names[chosen] = name or new_names(table, np.zeros(len(table), dtype=np.int64), chosen, taken)
    return _store(net, table, names, [names[chosen[0]]], cells)[0]


def infer_substations(net: pandapowerNet, column: str | None = None) -> list[int]:
    """Group the buses that are in no substation yet, and return the new rows of `net.cyber_substation`.

    Buses that transformers or bus-bus switches join, open or closed, stand on one site and become one
    substation. Where a site holds several named substations, its other buses are left as they are.

    Args:
        net: The net.
        column: A column of `net.bus` with substation names, such as "substation" (SimBench),
            "Substation_id" (CIM) or "substat" (PowerFactory). A bus with an empty cell takes its site's name.
    """
    findings = start(net)
    table = read_buses(net, findings).table
    site = sites(net, table)
    known = set(Table.read(net, SUBSTATION, findings).names("name"))
    if column is not None and column not in table.frame:
        findings.refuse(f"net.bus has no column {column!r}: choose one of {', '.join(table.frame.columns)}.")
    findings.raise_problems()

    names = table.names(SUBSTATION)
    if column is not None:
        names = np.where(pd.isna(names), table.names(column), names)
    inherit_names(names, site)
    nameless = np.flatnonzero(~np.isin(site, site[pd.notna(names)]))
    names[nameless] = new_names(table, site, nameless, known | set(names))
    new = [name for name in dict.fromkeys(names) if name and name not in known]
    return _store(net, table, names, new, firewall_cells(findings))


def start(net: pandapowerNet) -> Findings:
    findings = Findings()
    check_net(net, findings)
    return findings


def _free_buses(buses: Any, table: Table, names: np.ndarray) -> np.ndarray:
    """The positions of these buses, which must exist and be in no substation."""
    findings = table.findings
    given = list(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
    labels = np.array([findings.number("An entry of buses", bus, WHOLE) for bus in given], dtype=np.int64)
    chosen = table.frame.index.get_indexer(labels)
    if not given:
        findings.refuse("buses is empty: give at least one index of net.bus.")
    if (chosen < 0).any():
        findings.refuse(f"buses holds {listed(labels[chosen < 0])}: give indices of net.bus.")
    used = np.isin(np.arange(len(table)), chosen) & pd.notna(names)
    table.refuse(
        used,
        f"already in substation {listed(map(repr, dict.fromkeys(names[used])))}: "
        f"edit net.{SUBSTATION}, or clear net.bus.{SUBSTATION} there first.",
    )
    return chosen


def firewall_cells(
    findings: Findings, updated: Any = False, cost: Any = None, attackable: Any = True, *purchase: Any
) -> dict[str, Any]:
    """A row's checked cells. Of the `PURCHASE_COLUMNS`, it has only those that are given."""
    return {
        "firewall_updated": findings.flag("firewall_updated", updated),
        "firewall_cost": np.nan if is_blank(cost) else findings.number("firewall_cost", cost, NOT_NEGATIVE),
        "attackable": findings.flag("attackable", attackable),
        **{
            column: findings.number(column, cell, POSITIVE if column == "lifetime_years" else NOT_NEGATIVE)
            for column, cell in zip(PURCHASE_COLUMNS, purchase, strict=False)
            if not is_blank(cell)
        },
    }


def _store(
    net: pandapowerNet, buses: Table, bus_names: np.ndarray, new: list[str], cells: dict[str, Any]
) -> list[int]:
    net.bus[SUBSTATION] = pd.Series(bus_names, index=buses.frame.index, dtype=object)
    return append_rows(net, SUBSTATION, pd.DataFrame({"name": pd.Series(new, dtype=object), **cells}))


def append_rows(net: pandapowerNet, name: str, rows: pd.DataFrame) -> list[int]:
    """Add rows to a cyber table, which need not exist yet, and return their indices."""
    table = net.get(name, rows[:0]).rename(columns=lambda header: str(header).strip())
    labels = pd.to_numeric(table.index, errors="coerce").dropna()
    rows.index += int(labels.max()) + 1 if len(labels) else 0
    if len(table):
        rows = rows.dropna(axis="columns", how="all")  # pandas warns of them; the table fills them in
    if len(rows) or not len(table):
        net[name] = pd.concat([table, rows]) if len(table) else rows
    net["cyber_format_version"] = FORMAT_VERSION
    return rows.index.tolist()
