"""By how much a plan exceeds each limit that holds before any attack."""

from contextlib import suppress

import numpy as np

from .arrays import Floats
from .grid import Grid
from .outages import OutageFlows
from .power_flow import PowerFlow, UndefinedFlowsError, dc_power_flow
from .solution import Plan, SolverError

# Ten times what a solver's own answer may be off by, as a share of the largest power.
_TOLERANCE = 1e-6


def tolerance_mw(dispatch_mw: Floats, grid: Grid) -> float:
    """Where nothing is dispatched, the limits and the shifters give the scale."""
    units, branches = grid.units, grid.branches
    idle = np.concatenate([units.min_mw, units.max_mw, branches.susceptance * branches.shift_rad])
    return _TOLERANCE * (np.nanmax(np.abs(dispatch_mw), initial=0.0) or np.abs(idle).max())


def reserve_room_mw(dispatch_mw: Floats, grid: Grid) -> Floats:
    units = grid.units
    return np.minimum(np.maximum(units.max_mw, 0.0) - np.maximum(dispatch_mw, 0.0), units.max_reserve_mw)


def surplus_mw(dispatch_mw: Floats, grid: Grid) -> Floats:
    """By island."""
    return np.bincount(grid.islands(), grid.bus_injection(dispatch_mw)).astype(float)


def check_plan(plan: Plan, grid: Grid) -> None:
    """Raise SolverError unless the plan keeps within every limit. Only such a plan bounds the optimum."""
    units, branches, dispatch = grid.units, grid.branches, plan.dispatch_mw
    tolerance, flow = 2 * tolerance_mw(dispatch, grid), plan.flow_mw
    with suppress(UndefinedFlowsError):  # the solver's flows are then as good as any
        flow = dc_power_flow(grid, dispatch)[1]
        tolerance += 10 * PowerFlow.of(grid).rounding * float(np.abs(dispatch).sum())
    excess = {
        "a unit's limits": np.maximum(units.min_mw - dispatch, dispatch - units.max_mw),
        "a limit on reserve": np.maximum(-plan.reserve_mw, plan.reserve_mw - reserve_room_mw(dispatch, grid)),
        "an island's balance": np.abs(surplus_mw(dispatch, grid)),
        "a rating": np.abs(flow) - branches.rating_mw[: len(flow)],
    }
    if branches.outages:
        after = np.abs(OutageFlows.of(grid).after(flow)).max(axis=1)
        excess["a rating after an outage"] = after - branches.outage_limit_mw
    for limit, excess_mw in excess.items():
        if not (excess_mw <= tolerance).all():
            raise SolverError(f"a plan breaks {limit}, so it was rejected")
