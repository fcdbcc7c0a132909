"""The best firewalls and thresholds under the floors, as a MILP."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....model.series import Series
from .floors import Choice, Floor, Floors


class FloorModel:
    """Only substations that a floor or a cut names have a binary."""

    def __init__(self, series: Series, floors: Floors, ceiling: float, *, has_rungs: bool = False) -> None:
        """Only choices that cost at most `ceiling` are sure to be left in.

        The ladder needs no binaries, but `has_rungs` lets the solver branch on them.
        """
        self._series, self._floors = series, floors
        self.model = model = pyo.ConcreteModel()
        model.firewall = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)
        timed = np.flatnonzero(series.shares < 1).tolist()
        model.threshold = pyo.Var(timed, bounds=(0.0, None), initialize=0.0)
        model.step_cost = pyo.Var(range(len(series)))
        model.reached = pyo.VarList(bounds=(0.0, 1.0), domain=pyo.Binary if has_rungs else pyo.Reals)
        model.plane_holds = pyo.VarList(domain=pyo.Binary)
        model.floors = pyo.ConstraintList()
        self.may_be_feasible = True
        for step, kept in enumerate(floors.by_step):
            flat = [floor for floor in kept if floor.is_flat]
            lowest = max(floor.top for floor in flat if not floor.blockers)
            top = self._highest_level(flat, lowest, ceiling) if len(series) == 1 else np.inf
            self.may_be_feasible &= lowest <= ceiling
            self._constraint_ladder(step, flat, lowest, top)
            for floor in kept:
                if not floor.is_flat:
                    self._constraint_above_a_plane(step, floor, lowest)

    def protection(self, substations: Any) -> Any:
        """How many of these substations get an update."""
        return pyo.quicksum(self.model.firewall[substation] for substation in sorted(substations))

    def _highest_level(self, floors: list[Floor], lowest: float, ceiling: float) -> float:
        """The highest floor that a lone step can stand on: each single substation above needs a firewall."""
        price, needed = self._series.problem.grid.substations.firewall_cost, set[int]()
        for floor in sorted(floors, key=lambda one: -one.top):
            if floor.top + price[list(needed)].sum() <= ceiling:
                return max(floor.top, lowest)
            if len(floor.blockers) == 1:
                needed |= floor.blockers
        return lowest

    def _constraint_ladder(self, step: int, floors: list[Floor], lowest: float, top: float) -> None:
        """The step's cost climbs from floor to floor, up to the highest that no firewall blocks."""
        model, level, rises = self.model, lowest, []
        reached: Any = None
        for floor in sorted((one for one in floors if one.top > lowest), key=lambda one: one.top):
            if floor.top > top:
                model.floors.add(self.protection(floor.blockers) >= 1)
                continue
            if floor.top > level:
                below, reached = reached, model.reached.add()
                rises.append((floor.top - level) * reached)
                level = floor.top
                if below is not None:
                    model.floors.add(reached <= below)
            model.floors.add(reached + self.protection(floor.blockers) >= 1)
        model.floors.add(model.step_cost[step] >= lowest + pyo.quicksum(rises))

    def _constraint_above_a_plane(self, step: int, floor: Floor, lowest: float) -> None:
        model = self.model
        holds = [model.plane_holds.add() for _ in floor.planes] if len(floor.planes) > 1 else [1]
        if len(holds) > 1:
            model.floors.add(sum(holds) >= 1)
        for (value, *slopes), is_held in zip(floor.planes, holds, strict=True):
            plane = value + pyo.quicksum(slopes[index] * level for index, level in model.threshold.items())
            release = max(value - lowest, 0.0) * (self.protection(floor.blockers) + 1 - is_held)
            model.floors.add(model.step_cost[step] + release >= plane)

    def finish(self, budget: int | None) -> None:
        """Declare the budget and the objective, once every binary has been named."""
        model, problem = self.model, self._series.problem
        prices, updates = problem.grid.substations.firewall_cost, model.firewall
        if budget is not None and len(updates) > budget:
            model.budget = pyo.Constraint(expr=self.protection(updates) <= budget)
        model.objective = pyo.Objective(
            expr=pyo.quicksum(float(prices[substation]) * updated for substation, updated in updates.items())
            + pyo.quicksum(problem.attackers[at].probability * level for at, level in model.threshold.items())
            + pyo.sum_product(
                self._series.weights.tolist(), model.step_cost, index=model.step_cost.index_set()
            )
        )

    @property
    def is_integer(self) -> bool:
        return any(variable.is_binary() for variable in self.model.component_data_objects(pyo.Var))

    def read(self) -> Choice:
        model = self.model
        secured = frozenset(at for at, updated in model.firewall.items() if (updated.value or 0) > 0.5)
        levels = {index: max(level.value or 0.0, 0.0) for index, level in model.threshold.items()}
        return Choice(
            secured, tuple(levels.get(at, 0.0) for at in range(len(self._series.problem.attackers)))
        )
