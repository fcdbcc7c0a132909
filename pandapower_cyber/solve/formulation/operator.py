"""The operator: the cheapest response to one attack, on a plan of numbers or of variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.grid import Grid
from ...model.solution import Attack
from .network import add_dc_network


def add_response(
    block: Any,
    grid: Grid,
    attack: Attack,
    injection: Sequence[Any],
    reserve: Sequence[Any],
    withdrawal: Sequence[Any],
) -> Any:
    """Add the operator's answer to an attack, and return its cost.

    A unit's output is `kept + raised - taken`; each part is indexed by the units that have it.
    """
    tripped = grid.tripped_units(attack.breached).tolist()
    block.within_plan = pyo.ConstraintList()
    kept = _variable_within_plan(block, "kept", injection, tripped)
    raised = _variable_within_plan(block, "raised", reserve, tripped)
    taken = _variable_within_plan(block, "taken", withdrawal, tripped)
    output = [up + extra - down for up, extra, down in zip(kept, raised, taken, strict=True)]
    shift = _variable_shift_toward_zero(block, grid)
    add_dc_network(block, grid, output, grid.branches.response_limit_mw, attack.opened, shift)
    return _cost_of_redispatch_and_shedding(grid, raised, taken, withdrawal)


def _variable_within_plan(block: Any, name: str, limits: Sequence[Any], tripped: list[bool]) -> list[Any]:
    """For each unit, a variable from zero to its limit; zero for one that trips."""
    able = [unit for unit, limit in enumerate(limits) if not (tripped[unit] or _is_zero(limit))]
    part = pyo.Var(able, domain=pyo.NonNegativeReals, initialize=0.0)
    block.add_component(name, part)
    amounts: list[Any] = [0.0] * len(limits)
    for unit, variable in part.items():
        amounts[unit] = variable
        if pyo.is_constant(limits[unit]):
            variable.setub(limits[unit])
        else:
            block.within_plan.add(variable <= limits[unit])
    return amounts


def _variable_shift_toward_zero(block: Any, grid: Grid) -> list[Any]:
    shift = grid.branches.shift_rad.tolist()
    block.shift_share = pyo.Var(np.flatnonzero(shift).tolist(), bounds=(0.0, 1.0), initialize=0.0)
    return [setting * block.shift_share[branch] if setting else 0.0 for branch, setting in enumerate(shift)]


def _cost_of_redispatch_and_shedding(
    grid: Grid, raised: list[Any], taken: list[Any], withdrawal: Sequence[Any]
) -> Any:
    units = grid.units
    return pyo.quicksum(
        float(units.redispatch_price[unit]) * raised[unit]
        + float(units.shed_price[unit]) * (withdrawal[unit] - taken[unit])
        for unit in range(len(units))
    )


def _is_zero(limit: Any) -> bool:
    return pyo.is_constant(limit) and limit == 0
