"""Price attacks on one plan with the operator's Pyomo model, and list those that may be the worst."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.arrays import Floats
from ...model.grid import Grid
from ...model.problem import Attacker, Problem
from ...model.solution import Attack, Plan, Response
from ..certify.reach import Reach
from ..formulation.operator import add_response
from ..runtime.backend import Backend, SolverError
from ..runtime.clock import Clock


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
            angle_rad=_values(model.angle, grid.n_buses) / grid.angle_scale,
            flow_mw=_values(model.flow, len(grid.branches)),
            shift_rad=_values(model.shift_share, len(grid.branches)) * grid.branches.shift_rad,
        )

    def _solve(self, attack: Attack) -> None:
        model, tripped = self._model, self._grid.tripped_units(attack.breached)
        for part, limits in self._parts:
            for unit, variable in part.items():
                variable.setub(0.0 if tripped[unit] else limits[unit])
        for branch, rating in enumerate(self._grid.branches.response_limit_mw.tolist()):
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
    grid, reach = problem.grid, Reach.of(problem, attacker, plan.secured)
    reachable = np.flatnonzero(reach.targets).tolist()
    is_selective = problem.switching == "selective"
    for size in range(reach.size, -1, -1):
        for breached in filter(reach.allows, combinations(reachable, size)):
            exposed = grid.exposed_branches(breached).tolist()
            if not is_selective:
                yield Attack(breached, tuple(exposed))
            # A further breach only takes options from the operator, as its branches may stay closed.
            elif not any(reach.allows((*breached, one)) for one in reachable if one not in breached):
                for count in range(len(exposed) + 1):
                    yield from (Attack(breached, opened) for opened in combinations(exposed, count))
