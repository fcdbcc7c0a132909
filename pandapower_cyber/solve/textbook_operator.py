"""The operator's LP in Pyomo: as a block of the textbook master, and alone to price attacks on a plan."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..model.arrays import Floats
from ..model.grid import Grid
from ..model.problem import Attacker, Problem
from ..model.solution import Attack, Plan, Response
from .backend import Backend, SolverError
from .formulation import add_dc_network, angle_scale
from .tracker import Clock


def add_response(
    block: Any,
    grid: Grid,
    attack: Attack,
    injection: Sequence[Any],
    reserve: Sequence[Any],
    withdrawal: Sequence[Any],
) -> Any:
    """Add the operator's answer to an attack on a plan of numbers or variables, and return its cost.

    A unit's output is `kept + raised - taken`; each part is indexed by the units that have it.
    """
    units, shift = grid.units, grid.branches.shift_rad.tolist()
    tripped = grid.tripped_units(attack.breached)
    block.within_plan = pyo.ConstraintList()
    for name, limits in (("kept", injection), ("raised", reserve), ("taken", withdrawal)):
        able = [unit for unit, limit in enumerate(limits) if not (tripped[unit] or _is_zero(limit))]
        part = pyo.Var(able, domain=pyo.NonNegativeReals, initialize=0.0)
        block.add_component(name, part)
        for unit in able:
            if pyo.is_constant(limits[unit]):
                part[unit].setub(limits[unit])
            else:
                block.within_plan.add(part[unit] <= limits[unit])
    block.shift_share = pyo.Var(np.flatnonzero(shift).tolist(), bounds=(0.0, 1.0), initialize=0.0)
    output = [
        _entry(block.kept, unit) + _entry(block.raised, unit) - _entry(block.taken, unit)
        for unit in range(len(units))
    ]
    shifts = [setting * _entry(block.shift_share, branch) for branch, setting in enumerate(shift)]
    add_dc_network(block, grid, output, attack.opened, shifts)
    return pyo.quicksum(
        float(units.redispatch_price[unit]) * _entry(block.raised, unit)
        + float(units.shed_price[unit]) * (withdrawal[unit] - _entry(block.taken, unit))
        for unit in range(len(units))
    )


def _is_zero(limit: Any) -> bool:
    return pyo.is_constant(limit) and limit == 0


def _entry(variables: Any, index: int) -> Any:
    return variables[index] if index in variables else 0.0  # noqa: SIM401 (Pyomo's `get` would create one)


class PyomoOperator:
    """Answers attacks on one plan. It builds the intact grid's LP once, and switches parts of it off."""

    def __init__(self, grid: Grid, plan: Plan, solver: str, clock: Clock) -> None:
        self._grid, self._clock, self._solver = grid, clock, solver
        self._injection = np.maximum(plan.dispatch_mw, 0.0)
        self._withdrawal = np.maximum(-plan.dispatch_mw, 0.0)
        self._model = model = pyo.ConcreteModel()
        limits = (self._injection.tolist(), plan.reserve_mw.tolist(), self._withdrawal.tolist())
        model.objective = pyo.Objective(expr=add_response(model, grid, Attack(), *limits) + model.zero)
        self._parts = list(zip((model.kept, model.raised, model.taken), limits, strict=True))
        self._backend = Backend(solver, model)
        self._costs: dict[Attack, float] = {}

    def cost(self, attack: Attack) -> float:
        if attack not in self._costs:
            self._solve(attack)
        return self._costs[attack]

    def respond(self, attack: Attack) -> Response:
        """The cheapest response in full."""
        self._solve(attack)
        grid, model = self._grid, self._model
        kept, raised, taken = (_values(part, len(grid.units)) for part, _ in self._parts)
        output = kept + raised - taken
        return Response(
            attack=attack,
            cost=self._costs[attack],
            output_mw=output,
            redispatch_mw=np.maximum(output - self._injection, 0.0),
            shed_mw=np.where(grid.units.is_consumer, np.maximum(self._withdrawal - taken, 0.0), 0.0),
            angle_rad=_values(model.angle, grid.n_buses) / angle_scale(grid),
            flow_mw=_values(model.flow, len(grid.branches)),
            shift_rad=_values(model.shift_share, len(grid.branches)) * grid.branches.shift_rad,
        )

    def _solve(self, attack: Attack) -> None:
        model, tripped = self._model, self._grid.tripped_units(attack.breached)
        for part, limits in self._parts:
            for unit, variable in part.items():
                variable.setub(0.0 if tripped[unit] else limits[unit])
        for branch, rating in enumerate(self._grid.branches.rating_mw.tolist()):
            if branch in attack.opened:
                model.flow[branch].bounds = (0.0, 0.0)
                model.flow_law[branch].deactivate()
            else:
                model.flow[branch].bounds = (-rating, rating)
                model.flow_law[branch].activate()
        self._clock.statistics["lp_count"] += 1
        # The blackout is always feasible, so any other ending is numerical trouble.
        if self._backend.solve(integer=False).state != "optimal":
            raise SolverError(f"{self._solver} could not solve the operator's problem for one attack")
        self._costs[attack] = max(pyo.value(model.objective), 0.0)


def _values(variables: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[list(variables)] = [variable.value for variable in variables.values()]
    return values


def decisive_attacks(problem: Problem, attacker: Attacker, plan: Plan) -> Iterator[Attack]:
    """Attacks among which this attacker's worst one lies."""
    grid = problem.grid
    reachable = np.flatnonzero(problem.reachable(attacker, plan.secured)).tolist()
    most = min(attacker.max_substations, len(reachable))
    if problem.switching == "all":
        for size in range(most + 1):
            for breached in combinations(reachable, size):
                yield Attack(breached, tuple(grid.exposed_branches(breached).tolist()))
        return
    # A further breach only takes options from the operator, as its branches may stay closed.
    for breached in combinations(reachable, most):
        exposed = grid.exposed_branches(breached).tolist()
        for size in range(len(exposed) + 1):
            for opened in combinations(exposed, size):
                yield Attack(breached, opened)
