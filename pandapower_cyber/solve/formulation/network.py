"""Outputs that the closed branches carry: the DC power flow, declared once for every Pyomo model."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.arrays import NONE, Floats
from ...model.grid import Grid


def add_dc_network(
    block: Any,
    grid: Grid,
    output: Sequence[Any],
    limit_mw: Floats,
    opened: Collection[int] = (),
    shift_rad: Sequence[Any] | None = None,
) -> None:
    """Add `angle`, `flow`, `flow_law` and `balance` for these unit outputs (numbers or expressions).

    `shift_rad` replaces the phase shifters' own settings. Each island balances by itself.
    """
    closed = sorted(set(range(len(grid.branches))) - set(opened))
    _variable_angle(block, grid, opened)
    _variable_flow_within_rating(block, limit_mw, closed)
    _constraint_flow_law(block, grid, grid.branches.shift_rad.tolist() if shift_rad is None else shift_rad)
    _constraint_balance(block, grid, output)


def add_island_balance(block: Any, grid: Grid, output: Sequence[Any]) -> None:
    """Add a `balance` for each island, and nothing else: a relaxation in which no branch has a limit."""
    _constraint_sums_are_zero(block, _injections(grid, output, grid.islands().tolist()))
    # A lossless link within an island cancels there, and solvers drop a variable that no row names.
    block.links = pyo.ConstraintList()
    for unit in np.flatnonzero(grid.units.source_bus != NONE).tolist():
        block.links.add(output[unit] + block.zero <= float(grid.units.max_mw[unit]))


def _variable_angle(block: Any, grid: Grid, opened: Collection[int]) -> None:
    block.angle = pyo.Var(range(grid.n_buses), initialize=0.0)
    for bus in np.unique(grid.islands(list(opened)), return_index=True)[1].tolist():
        block.angle[bus].bounds = (0.0, 0.0)


def _variable_flow_within_rating(block: Any, limit_mw: Floats, closed: list[int]) -> None:
    block.flow = pyo.Var(closed, initialize=0.0)
    for branch, flow in block.flow.items():
        if np.isfinite(rating := float(limit_mw[branch])):
            flow.bounds = (-rating, rating)


def _constraint_flow_law(block: Any, grid: Grid, shift_rad: Sequence[Any]) -> None:
    branches, scale = grid.branches, grid.angle_scale
    block.flow_law = pyo.Constraint(list(block.flow))
    for branch, flow in block.flow.items():
        start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
        susceptance = float(branches.susceptance[branch])
        drop = susceptance / scale * (block.angle[start] - block.angle[end])
        block.flow_law[branch] = flow == drop - susceptance * shift_rad[branch]


def _constraint_balance(block: Any, grid: Grid, output: Sequence[Any]) -> None:
    branches, inflow = grid.branches, _injections(grid, output, range(grid.n_buses))
    for branch, flow in block.flow.items():
        inflow[branches.from_bus[branch]].append(-flow)
        inflow[branches.to_bus[branch]].append(flow)
    _constraint_sums_are_zero(block, inflow)


def _injections(grid: Grid, output: Sequence[Any], place_of_bus: Sequence[int]) -> list[list[Any]]:
    units = grid.units
    inflow: list[list[Any]] = [[] for _ in range(max(place_of_bus) + 1)]
    for unit, power in enumerate(output):
        inflow[place_of_bus[units.bus[unit]]].append(power)
        if units.source_bus[unit] != NONE:
            inflow[place_of_bus[units.source_bus[unit]]].append(-float(units.source_draw[unit]) * power)
    return inflow


def _constraint_sums_are_zero(block: Any, inflow: list[list[Any]]) -> None:
    # Pyomo refuses a row with no variable, which a lone bus with only fixed units would give.
    block.zero = pyo.Var(bounds=(0.0, 0.0), initialize=0.0)
    totals = [pyo.quicksum(terms) for terms in inflow]
    block.balance = pyo.Constraint(range(len(totals)), rule=lambda _, at: totals[at] + block.zero == 0.0)
