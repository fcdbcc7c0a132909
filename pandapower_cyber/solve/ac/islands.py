"""Lights one island after another, from several starts, and keeps only what passes an outside check."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from ...model.ac import AcGrid, AcState
from ...model.arrays import NONE, Floats
from .formulation import build_model, read_state, set_start
from .nlp import INFEASIBLE, SOLVED, solve_locally

Objection = Callable[[AcState], str | None]
"""What is wrong with a state, or None."""


class IslandVerdict(NamedTuple):
    """What became of an island. `reason` says why it failed."""

    outcome: Literal["lit", "no source", "no load", "no solution", "failed"]
    reason: str = ""


@dataclass(frozen=True)
class _Start:
    share_of_dc: float
    voltage_level: float
    barrier: str


_STARTS = (_Start(1.0, 0.5, "monotone"), _Start(0.05, 0.25, "monotone"), _Start(0.5, 0.75, "adaptive"))
_NO_SUPPLY = 1e-7  # as a share of the typical unit: less is the rounding of the plan's solver


def light_islands(
    grid: AcGrid, dc_share: Floats, solver: str, objection: Objection
) -> tuple[AcState, dict[int, IslandVerdict]]:
    """The response, and a verdict on each island.

    Islands that HVDC links join are solved together, and if that fails each by itself. Unless all is dark,
    the state is the last one that met no objection.
    """
    state = AcState.dark(grid)
    verdicts: dict[int, IslandVerdict] = {}
    pending = list(_linked_islands(grid))
    while pending:
        islands = pending.pop()
        verdict = _nothing_to_solve(grid, islands)
        if verdict is None:
            state, verdict = _try_starts(grid, islands, state, dc_share, solver, objection)
        if verdict.outcome != "lit" and len(islands) > 1:
            pending += [[island] for island in islands]
        verdicts |= dict.fromkeys(islands, verdict)
    return state, verdicts


def _linked_islands(grid: AcGrid) -> Iterator[list[int]]:
    units = grid.units
    links = (units.far_bus != NONE) & ~units.tripped
    graph = nx.empty_graph(int(grid.island.max()) + 1)
    graph.add_edges_from(grid.island[np.column_stack([units.bus, units.far_bus])[links]].tolist())
    return map(sorted, nx.connected_components(graph))


def _nothing_to_solve(grid: AcGrid, islands: list[int]) -> IslandVerdict | None:
    """A source must give active power, and something must hold the voltage."""
    units, regulated = grid.units, grid.regulators.unit
    running = units.within(np.isin(grid.island, islands))
    supply_mw = (np.maximum(units.planned_mw, 0.0) + units.reserve_mw)[running & (units.far_bus == NONE)]
    if not units.demand_mw[running].any():
        return IslandVerdict("no load")
    if supply_mw.sum() <= _NO_SUPPLY * grid.base_mva or not running[regulated[regulated != NONE]].any():
        return IslandVerdict("no source")
    return None


def _try_starts(
    grid: AcGrid, islands: list[int], others: AcState, dc_share: Floats, solver: str, objection: Objection
) -> tuple[AcState, IslandVerdict]:
    model, va_rad = build_model(grid, np.isin(grid.island, islands)), _idle_angles(grid)
    faults, rejected = [], False
    for start in _STARTS:
        set_start(model, grid, start.share_of_dc * dc_share, start.voltage_level, va_rad)
        fault: str | None = solve_locally(model, solver, start.barrier)
        if fault == SOLVED:
            state = others.beside(read_state(model, grid))
            fault, rejected = objection(state), True
            if fault is None:
                return state, IslandVerdict("lit")
        faults.append(str(fault))
    if not rejected and faults.count(INFEASIBLE) > len(faults) / 2:
        return others, IslandVerdict("no solution")
    return others, IslandVerdict("failed", "; ".join(dict.fromkeys(faults)))


def _idle_angles(grid: AcGrid) -> Floats:
    """The angles that the vector groups give, from each island's first bus."""
    graph = nx.empty_graph(len(grid.buses), create_using=nx.DiGraph)
    for (one, other), shift in zip(grid.branches.bus.tolist(), grid.branches.fixed_shift_rad, strict=True):
        graph.add_edge(one, other, turn=-shift)
        graph.add_edge(other, one, turn=shift)
    va_rad = np.zeros(len(grid.buses))
    for first in np.unique(grid.island, return_index=True)[1].tolist():
        for known, bus in nx.bfs_edges(graph, first):
            va_rad[bus] = va_rad[known] + graph[known][bus]["turn"]
    return va_rad
