"""The outages that `nminus1_cases` lists, as sets of the model's branches."""

from collections import defaultdict
from dataclasses import dataclass, replace

import pandas as pd
from pandapower import pandapowerNet

from ...model.bridges import bridges
from ...model.grid import Grid
from ...model.outages import OutageFlows
from ...model.power_flow import UndefinedFlowsError
from ...results.result import OutageId
from ...results.settings import Nminus1Cases
from ..checks.findings import Findings
from ..checks.nminus1 import OUTAGE_TABLES
from ..checks.table import Table
from ..checks.wording import listed


@dataclass(frozen=True)
class Outages:
    """The listed elements that carry power."""

    secured: tuple[OutageId, ...] = ()
    """Entry `k` is the model's outage `k`."""
    skipped: tuple[OutageId, ...] = ()
    """Those that would split an island."""


def refuse_unknown_cases(net: pandapowerNet, cases: Nminus1Cases, findings: Findings) -> None:
    for name, entry in cases.items() if isinstance(cases, dict) else ():
        known = set(Table.elements(net, name, Findings()).index.tolist())
        if unknown := [index for index in entry["index"] if index not in known]:
            findings.refuse(
                f"nminus1_cases lists {name} {listed(unknown)}, which net.{name} does not have: "
                "give values of its index."
            )


def with_outages(
    grid: Grid, branches: pd.DataFrame, cases: Nminus1Cases, findings: Findings
) -> tuple[Grid, Outages]:
    """The grid with its N-1 cases, and their names.

    Raises:
        InputError: An outage leaves the flows undefined.
    """
    if cases is None:
        return grid, Outages()
    parts: dict[OutageId, list[int]] = defaultdict(list)
    for number, key in enumerate(zip(branches["element"], branches["index"].tolist(), strict=True)):
        parts[key].append(number)
    if isinstance(cases, dict):
        wanted = [(name, index) for name, entry in cases.items() for index in entry["index"]]
        idle = [key for key in wanted if key not in parts]
        findings.note(idle, "N-1 case", "skipped, as the branch carries nothing as it is")
    else:
        wanted = [key for key in parts if key[0] in OUTAGE_TABLES]
        others = [key for key in parts if key[0] == "impedance"]
        findings.note(others, "impedance", "never lost in N-1, which covers lines and transformers")

    # A trafo3w keeps one winding. That carries nothing, and holds the star point.
    lost = {key: tuple(parts[key][1:] or parts[key]) for key in wanted if key in parts}
    is_bridge, n_islands = bridges(grid), len(grid.reference_buses)
    skipped = tuple(
        key
        for key, out in lost.items()
        if is_bridge[list(out)].any() or (len(out) > 1 and grid.islands(out).max() >= n_islands)
    )
    findings.note(skipped, "N-1 case", "skipped, as the outage would split an island")
    for key in skipped:
        del lost[key]
    if not lost:
        findings.notes.append("nminus1_cases leaves no outage to plan for, so it changes nothing.")
    grid = replace(grid, branches=replace(grid.branches, outages=tuple(lost.values())))
    outages = Outages(tuple(lost), skipped)
    _refuse_undefined_flows(grid, outages, findings)
    return grid, outages


def _refuse_undefined_flows(grid: Grid, outages: Outages, findings: Findings) -> None:
    try:
        if outages.secured:
            OutageFlows.of(grid)
    except UndefinedFlowsError as error:
        if error.outage is None:
            findings.refuse(
                "Positive and negative reactances cancel round a loop, so the flows after an outage are "
                "undefined: correct the negative reactances, or plan without nminus1_cases."
            )
        else:
            findings.refuse(
                f"{findings.origins.tables([outages.secured[error.outage]])}: without it the flows are "
                "undefined, as the other paths' reactances cancel or dwarf its own: correct them, or leave "
                "it out of nminus1_cases."
            )
    findings.raise_problems()
