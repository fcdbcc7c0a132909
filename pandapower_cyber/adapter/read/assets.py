"""Reads the shared assets, and makes each a target beside the substations.

An element names its assets in its own row, so that membership follows it through pandapower's tools.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Ints
from ...model.grid import Grid
from ..checks.cells import parse_name
from ..checks.findings import Findings
from ..checks.table import Table
from ..checks.wording import listed
from .substations import firewall_columns
from .units import LINK_LOSS, UNIT_TABLES

ASSET = "cyber_asset"
"""Both the table, and the column of each table that has members."""
SEPARATOR = ";"
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "switch")
MEMBER_TABLES = (*UNIT_TABLES, "dcline", *BRANCH_TABLES)


def assets_in(cell: str | None) -> list[str]:
    return [name for part in (cell or "").split(SEPARATOR) if (name := parse_name(part))]


def spelling(name: str) -> str | float:
    """Equal for names that a spreadsheet may turn into each other, such as "01" and 1."""
    number = pd.to_numeric(name, errors="coerce")
    return name if np.isnan(number) else float(number)


def read_assets(net: pandapowerNet, substation_of: pd.Series, findings: Findings) -> pd.DataFrame:
    """By name: the firewall's columns, and as tuples its `substations`, their `buses` and its `elements`."""
    table = Table.read(net, ASSET, findings)
    names = table.names("name")
    table.refuse(pd.isna(names), "name is empty: give the asset's name.")
    table, names = table.where(pd.notna(names)), names[pd.notna(names)]
    keys = pd.Index(list(map(spelling, names)), dtype=object)
    is_taken = keys.duplicated(keep=False) | pd.Index(names).isin(substation_of)
    table.refuse(
        is_taken,
        f"the name {listed(map(repr, dict.fromkeys(names[is_taken])))} is used twice, by assets or "
        f"substations: rename one, here and in its members' column {ASSET}. merge_nets makes equal names "
        "collide.",
    )
    members = _members(net, set(keys), findings)
    table.refuse(
        np.array([key not in members for key in keys], dtype=bool),
        f"the asset has no member: name it in the column {ASSET} of a bus or an element, or drop the row.",
    )
    assets = pd.DataFrame(firewall_columns(table), pd.Index(names, name="asset", dtype=object))
    sites = [
        tuple(dict.fromkeys(substation_of.get(at) for kind, at in members[key] if kind == "bus"))
        for key in keys
    ]
    return assets.assign(
        substations=pd.Series(sites, assets.index, dtype=object),
        buses=pd.Series(
            [tuple(substation_of.index[substation_of.isin(one)].tolist()) for one in sites],
            assets.index,
            dtype=object,
        ),
        elements=pd.Series(
            [tuple(one for one in members[key] if one[0] != "bus") for key in keys],
            assets.index,
            dtype=object,
        ),
    )[~is_taken]


def _members(
    net: pandapowerNet, known: set[str | float], findings: Findings
) -> dict[str | float, list[tuple[str, int]]]:
    members = defaultdict(list)
    for name in ("bus", *MEMBER_TABLES):
        if not any(str(header).strip() == ASSET for header in getattr(net.get(name), "columns", ())):
            continue
        table = Table.elements(net, name, findings)
        cells = list(map(assets_in, table.names(ASSET)))
        unknown = [[one for one in cell if spelling(one) not in known] for cell in cells]
        table.refuse(
            np.array(list(map(bool, unknown)), dtype=bool),
            f"{ASSET} {listed(map(repr, dict.fromkeys(one for cell in unknown for one in cell)))} is not in "
            f"net.{ASSET}: correct it, or add its row. select_subnet drops that table unless "
            "keep_everything_else=True.",
        )
        if name == "switch":
            table.refuse(
                np.array(list(map(bool, cells))) & ~(table.numbers("z_ohm", default=0.0) > 0),
                f"only a bus-bus switch with a z_ohm can be opened by itself: put {ASSET} on the branch "
                "instead.",
            )
        for index, cell in zip(table.index.tolist(), cells, strict=True):
            for one in cell:
                members[spelling(one)].append((name, index))
    return members


def with_assets(grid: Grid, assets: pd.DataFrame, units: pd.DataFrame, branches: pd.DataFrame) -> Grid:
    """Whatever an asset's substations trip or expose, and what it lists, gains it as an owner."""
    if assets.empty:
        return grid
    number = {name: at for at, name in enumerate(grid.targets.name)}
    of_substation, of_element = defaultdict(list), defaultdict(list)
    for name, substations, elements in assets[["substations", "elements"]].itertuples():
        for substation in filter(number.__contains__, substations):
            of_substation[number[substation]].append(number[name])
        for element in elements:
            of_element[element].append(number[name])

    def widened(owners: Ints, rows: pd.DataFrame) -> Ints:
        keys = zip(rows["element"].replace(LINK_LOSS, "dcline"), rows["index"], strict=True)
        more = [
            sorted(
                {*of_element.get(key, ()), *(asset for one in own for asset in of_substation.get(one, ()))}
            )
            for key, own in zip(keys, owners.tolist(), strict=True)
        ]
        width = max(map(len, more), default=0)
        padded = np.array([row + [NONE] * (width - len(row)) for row in more], dtype=np.int64)
        return np.hstack([owners, padded.reshape(len(owners), width)])

    return replace(
        grid,
        branches=replace(grid.branches, exposed_by=widened(grid.branches.exposed_by, branches)),
        units=replace(grid.units, tripped_by=widened(grid.units.tripped_by, units)),
    )
