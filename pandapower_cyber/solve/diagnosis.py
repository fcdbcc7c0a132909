"""Why no dispatch exists: the least that would have to give way, and the limits that force it."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from ..model.arrays import Floats, Ints
from ..model.grid import Grid
from .backend import Backend
from .formulation import add_dc_network

_NOISE = 1e-7  # HiGHS's own tolerance on values and duals
_SHIFTER_WEIGHT = 100.0  # blame a phase shifter only for what the units could not reasonably cure


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The smallest relaxation that makes the grid feasible."""

    unserved_mw: Floats
    """By unit: withdrawal that cannot be supplied."""
    surplus_mw: Floats
    """By unit: minimum injection that cannot be absorbed."""
    shifters: Ints
    """Branches whose phase shift alone overloads the grid."""
    full_branches: Ints
    """Branches for which a higher rating would help."""
    full_units: Ints
    """Units for which a higher maximum would help."""


def diagnose(grid: Grid) -> Shortfall:
    """Moves units and phase shifters toward zero, where all is feasible, as little as possible."""
    units, branches = grid.units, grid.branches
    model = pyo.ConcreteModel()
    lowest, highest = np.minimum(units.min_mw, 0.0), np.maximum(units.max_mw, 0.0)
    model.output = pyo.Var(
        range(len(units)), bounds=lambda _, unit: (lowest[unit], highest[unit]), initialize=0.0
    )
    model.missed = pyo.Var(range(len(units)), bounds=(0.0, None), initialize=0.0)
    model.limits = pyo.ConstraintList()
    for unit, output in model.output.items():
        if units.min_mw[unit] > 0:
            model.limits.add(output + model.missed[unit] >= units.min_mw[unit])
        elif units.max_mw[unit] < 0:
            model.limits.add(output - model.missed[unit] <= units.max_mw[unit])

    shifters = np.flatnonzero(branches.shift_rad)
    model.undone = pyo.Var(shifters.tolist(), bounds=(0.0, 1.0), initialize=0.0)
    shift = [
        (1 - model.undone[at]) * rad if rad else 0.0 for at, rad in enumerate(branches.shift_rad.tolist())
    ]
    add_dc_network(model, grid, list(model.output.values()), shift_rad=shift)

    rated = np.flatnonzero(np.isfinite(branches.rating_mw))
    model.ratings = pyo.ConstraintList()  # as rows, so that they have duals
    for branch in rated.tolist():
        flow = model.flow[branch]
        model.ratings.add((flow.lb, flow, flow.ub))
        flow.bounds = (None, None)

    push_mw = np.abs(branches.susceptance * branches.shift_rad).tolist()
    undone_mw = pyo.quicksum(push_mw[branch] * share for branch, share in model.undone.items())
    model.objective = pyo.Objective(expr=pyo.quicksum(model.missed.values()) + _SHIFTER_WEIGHT * undone_mw)
    backend = Backend("highs", model)
    backend.solve(integer=False)

    duals = np.array(backend.duals([*model.balance.values(), *model.ratings.values()]))
    scarce = duals[: grid.n_buses] > _NOISE
    output_mw, missed_mw, undone = (
        np.array([variable.value for variable in variables.values()])
        for variables in (model.output, model.missed, model.undone)
    )
    missed_mw[missed_mw < _NOISE] = 0.0
    return Shortfall(
        unserved_mw=missed_mw * (units.max_mw < 0),
        surplus_mw=missed_mw * (units.min_mw > 0),
        shifters=shifters[undone > _NOISE],
        full_branches=rated[np.abs(duals[grid.n_buses :]) > _NOISE],
        full_units=np.flatnonzero(
            scarce[units.bus] & (units.max_mw > 0) & (output_mw > units.max_mw - _NOISE)
        ),
    )
