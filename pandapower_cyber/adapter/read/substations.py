"""Groups the buses into substations, and reads each one's firewall."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Ints
from ..checks.cells import EFFORT, NOT_NEGATIVE, POSITIVE
from ..checks.findings import Findings
from ..checks.table import Table
from ..checks.wording import listed, rows_of
from .buses import SWITCH_KINDS, TERMINALS, Buses, components

SUBSTATION = "cyber_substation"
"""Both the column of `net.bus` and the table."""
PURCHASE_COLUMNS = ("investment", "lifetime_years", "running_cost_per_year")
FIREWALL_COLUMNS = ("firewall_updated", "firewall_cost", "attackable", *PURCHASE_COLUMNS, "effort")


def substation_names(buses: Buses) -> np.ndarray:
    """The name of each bus's substation."""
    buses.table.refuse_misspelt(SUBSTATION)
    names = buses.table.names(SUBSTATION)
    for node, found in _names_by_group(names, buses.node).items():
        if len(found) > 1:
            buses.table.refuse(
                (buses.node == node) & pd.notna(names),
                f"closed switches fuse these buses, but they are in substations {listed(map(repr, found))}: "
                "put them in one substation, or give the switch between them a z_ohm.",
            )
    inherit_names(names, buses.node)
    inherit_names(names, buses.coupled)
    unmapped = np.flatnonzero(pd.isna(names))
    names[unmapped] = new_names(buses.table, buses.coupled, unmapped, taken=set(names))
    return names


def sites(net: pandapowerNet, buses: Table) -> Ints:
    """Equal for buses that transformers or bus-bus switches join, whatever their state."""
    switches = Table.elements(net, "switch", buses.findings)
    tables = [Table.elements(net, name, buses.findings) for name in ("trafo", "trafo3w")]
    pairs = [
        [table.positions(column, buses) for column in pair]
        for table in (*tables, switches.where(switches.choices("et", SWITCH_KINDS) == "b"))
        for pair in pairwise(TERMINALS[table.name])
    ]
    ends = np.concatenate(pairs, axis=1)
    return components(len(buses), *ends[:, (ends != NONE).all(axis=0)])


def inherit_names(names: np.ndarray, group: Ints) -> None:
    """Fill in the missing names of each group that has exactly one."""
    for_group = _names_by_group(names, group)
    for bus in np.flatnonzero(pd.isna(names)):
        if len(found := for_group.get(group[bus], [])) == 1:
            names[bus] = found[0]


def _names_by_group(names: np.ndarray, group: Ints) -> dict[int, list[str]]:
    found: dict[int, list[str]] = defaultdict(list)
    for bus in np.flatnonzero(pd.notna(names)):
        if names[bus] not in found[group[bus]]:
            found[group[bus]].append(names[bus])
    return found


def new_names(buses: Table, group: Ints, chosen: Ints, taken: set[str]) -> list[str]:
    """A name for each chosen bus's group: its lowest bus's if that is unique, else "bus" and the index."""
    index, bus_names = buses.index, buses.names("name")
    lowest: dict[int, int] = {}
    for bus in chosen[np.argsort(index[chosen])]:
        lowest.setdefault(group[bus], bus)
    uses = Counter(bus_names[bus] for bus in lowest.values())
    named = {key: bus_names[bus] for key, bus in lowest.items() if uses[bus_names[bus]] == 1}
    named = {key: name for key, name in named.items() if name is not None and name not in taken}
    taken = taken | set(named.values())
    for key, bus in lowest.items():
        if key not in named:
            named[key] = f"bus {index[bus]}"
            while named[key] in taken:
                named[key] += "'"
    return [named[key] for key in group[chosen]]


def read_substations(net: pandapowerNet, buses: Buses, names: np.ndarray) -> pd.DataFrame:
    """The `FIREWALL_COLUMNS` for each name, in order of appearance."""
    findings = buses.table.findings
    if SUBSTATION not in net and SUBSTATION in buses.table.frame:
        findings.notes.append(
            f"The buses name substations, but there is no table net.{SUBSTATION}, so no firewall counts as "
            "updated. select_subnet drops the table unless keep_everything_else=True."
        )
    table = Table.read(net, SUBSTATION, findings)
    index = pd.Index(pd.unique(names), name="substation")
    position = index.get_indexer(row_names(table, index))
    found = position >= 0
    if not found.all():
        findings.asides.append(
            f"{rows_of(SUBSTATION, table.frame.index[~found])}: no bus is in "
            f"{listed(map(repr, table.names('name')[~found]))}, so the row has no effect."
        )
    columns, nothing = {}, Table(SUBSTATION, pd.DataFrame(index=index), findings)
    for (column, default), given in zip(
        firewall_columns(nothing).items(), firewall_columns(table).values(), strict=True
    ):
        columns[column] = default
        default[position[found]] = given[found]
    return pd.DataFrame(columns, index=index)


def firewall_columns(table: Table) -> dict[str, np.ndarray]:
    """The `FIREWALL_COLUMNS` of substations or assets. A missing price is NaN."""
    table.refuse_misspelt(*FIREWALL_COLUMNS)
    return {
        "firewall_updated": table.flags("firewall_updated", default=False),
        "firewall_cost": table.numbers("firewall_cost", NOT_NEGATIVE, np.nan),
        "attackable": table.flags("attackable", default=True),
        "investment": table.numbers("investment", NOT_NEGATIVE, np.nan),
        "lifetime_years": table.numbers("lifetime_years", POSITIVE, np.nan),
        "running_cost_per_year": table.numbers("running_cost_per_year", NOT_NEGATIVE, np.nan),
        "effort": np.nan_to_num(table.numbers("effort", EFFORT, 1.0), nan=1.0).astype(np.int64),
    }


def row_names(table: Table, in_use: pd.Index) -> np.ndarray:
    """The rows' names as the buses spell them: a spreadsheet may turn "01" into 1 in one table only."""
    names = table.names("name")
    if len(table) and "name" not in table.frame:
        table.findings.refuse(
            f"net.{SUBSTATION} has no column name, only {listed(map(repr, table.frame.columns))}: rename the "
            "one that holds the substations' names, or call reset_index if they are the index."
        )
        return names
    table.refuse(
        pd.isna(names),
        'name is empty: give the substation\'s name. Excel files lose names such as "NA" and "None".',
    )
    by_value = defaultdict(list)
    for name, value in zip(in_use, pd.to_numeric(in_use, errors="coerce"), strict=True):
        by_value[value].append(name)
    for row, value in enumerate(pd.to_numeric(names, errors="coerce")):
        if names[row] not in in_use and not np.isnan(value) and len(by_value[value]) == 1:
            names[row] = by_value[value][0]
    repeated = pd.Index(names).duplicated(keep=False) & pd.notna(names)
    table.refuse(
        repeated,
        f"the name {listed(map(repr, dict.fromkeys(names[repeated])))} appears more than once: keep one "
        f"row, or rename one substation here and in net.bus.{SUBSTATION}. merge_nets makes equal names "
        'collide, and Excel makes "01" equal to "1".',
    )
    return names


def note_scattered(names: np.ndarray, island: Ints, findings: Findings) -> None:
    """Equal names in nets that were merged show as one substation with buses in several islands."""
    spans = Counter(name for name, _ in dict.fromkeys(zip(names, island, strict=True)))
    if scattered := [repr(name) for name, count in spans.items() if count > 1]:
        findings.notes.append(
            f"Substation {listed(scattered)} has buses in several islands, and one breach takes them all. "
            "If names collided in merge_nets, rename them."
        )
