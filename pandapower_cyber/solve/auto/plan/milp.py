"""The best firewalls and thresholds under the floors, as a MILP."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....model.series import Series
from ...control.goal import Ruler
from .. import tuning
from .floors import Choice, Floor, Floors
from .room import dearest_step
from .slabs import Slab

# A dearer firewall cannot pay, and counts as this dear. That can only lower the optimum.
_HIGHEST_PRICE = 1e9


class FloorModel:
    """Only substations that a floor or a cut names have a binary."""

    def __init__(
        self,
        series: Series,
        floors: Floors,
        ceiling: float,
        slab: Slab | None = None,
        has_rungs: bool = False,
        ruler: Ruler | None = None,
    ) -> None:
        """Only choices that cost at most `ceiling`, and for a lone step lie in the `slab`, are sure to be in.

        A ladder needs no binaries, but `has_rungs` lets the solver branch on some.
        """
        self._series, self._has_rungs, self.ruler = series, has_rungs, ruler or Ruler()
        prices, unit = series.problem.grid.substations.firewall_cost, self.ruler.unit
        self._prices = np.minimum(prices / unit, _HIGHEST_PRICE)
        # Each step counts from its own cost with no attack. Together they count from the ruler's origin.
        plain = np.array([kept[0].top for kept in floors.by_step])
        self._origins = (plain - float(series.weights @ plain) + self.ruler.origin).tolist()
        self.model = model = pyo.ConcreteModel()
        model.firewall = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)
        timed = np.flatnonzero(series.shares < 1).tolist()
        model.threshold = pyo.Var(timed, bounds=(0.0, None), initialize=0.0)
        model.step_cost = pyo.Var(range(len(series)))
        model.reached = pyo.VarList(bounds=(0.0, 1.0))
        model.plane_holds = pyo.VarList(domain=pyo.Binary)
        model.floors = pyo.ConstraintList()
        self._lowest, self.dearest_step = 0.0, math.inf
        self._must_block: set[frozenset[int]] = set()
        for step, kept in enumerate(floors.by_step):
            flat = [floor for floor in kept if floor.is_flat]
            lowest = max(floor.top for floor in flat if not floor.blockers)
            if len(series) == 1:
                slab = slab or Slab()
                lowest = max(lowest, slab.bottom)
                self.dearest_step = max(dearest_step(flat, prices, ceiling, slab.top), lowest)
            self._lowest += float(series.weights[step]) * lowest
            self._constraint_floors_out_of_reach_are_blocked(flat)
            standing = [floor for floor in flat if not self.is_blocked(floor.blockers)]
            levels = [(self.measure(step, floor.top), floor.blockers) for floor in standing]
            model.floors.add(model.step_cost[step] >= self.ladder(self.measure(step, lowest), levels))
            for floor in kept:
                if not floor.is_flat:
                    self._constraint_above_a_plane(step, floor, lowest)
        self.may_be_feasible = self._lowest <= ceiling

    def measure(self, step: int, cost: Any) -> Any:
        """A step's cost in the model's terms."""
        return (cost - self._origins[step]) / self.ruler.unit

    def protection(self, substations: Any) -> Any:
        """How many of these substations get an update."""
        return pyo.quicksum(self.model.firewall[substation] for substation in sorted(substations))

    def is_blocked(self, substations: frozenset[int]) -> bool:
        """Whether one of these is plainly bound to get an update."""
        return not self._must_block.isdisjoint([substations, *(frozenset([one]) for one in substations)])

    def _constraint_floors_out_of_reach_are_blocked(self, floors: list[Floor]) -> None:
        for floor in sorted(floors, key=lambda one: len(one.blockers)):
            if floor.top > self.dearest_step and not self.is_blocked(floor.blockers):
                self._must_block.add(floor.blockers)
                self.model.floors.add(self.protection(floor.blockers) >= 1)

    def ladder(self, lowest: float, levels: Iterable[tuple[float, frozenset[int]]]) -> Any:
        """An expression that climbs from level to level, up to the highest whose substations are all open."""
        model, level, rises = self.model, lowest, list[Any]()
        reached: Any = None
        for top, blockers in sorted((one for one in levels if one[0] > lowest), key=lambda one: one[0]):
            if top > level:
                below, reached = reached, model.reached.add()
                if self._has_rungs and len(rises) % tuning.RUNG_SPACING == tuning.RUNG_SPACING // 2:
                    reached.domain = pyo.Binary
                rises.append((top - level) * reached)
                level = top
                if below is not None:
                    model.floors.add(reached <= below)
            model.floors.add(reached + self.protection(blockers) >= 1)
        return lowest + pyo.quicksum(rises)

    def _constraint_above_a_plane(self, step: int, floor: Floor, lowest: float) -> None:
        model, unit = self.model, self.ruler.unit
        holds = [model.plane_holds.add() for _ in floor.planes] if len(floor.planes) > 1 else [1]
        if len(holds) > 1:
            model.floors.add(sum(holds) >= 1)
        for (value, *slopes), is_held in zip(floor.planes, holds, strict=True):
            tilt = pyo.quicksum(slopes[index] / unit * level for index, level in model.threshold.items())
            release = max(value - lowest, 0.0) / unit * (self.protection(floor.blockers) + 1 - is_held)
            model.floors.add(model.step_cost[step] + release >= self.measure(step, value) + tilt)

    def finish(self, budget: int | None) -> None:
        """Declare the budget and the objective, once every binary has been named."""
        model, problem = self.model, self._series.problem
        prices, updates = self._prices, model.firewall
        chances = [attacker.probability / self.ruler.unit for attacker in problem.attackers]
        if budget is not None and len(updates) > budget:
            model.budget = pyo.Constraint(expr=self.protection(updates) <= budget)
        model.objective = pyo.Objective(
            expr=pyo.quicksum(float(prices[substation]) * updated for substation, updated in updates.items())
            + pyo.quicksum(chances[at] * level for at, level in model.threshold.items())
            + pyo.sum_product(
                self._series.weights.tolist(), model.step_cost, index=model.step_cost.index_set()
            )
        )

    def cap(self, enough: float) -> None:
        """Let the solver settle for `enough`, so that it need not find the best of choices that cost more.

        The optimum does not rise. This stands in for a cutoff, for which solvers have no common option.
        """
        model, prices, lowest = self.model, self._prices, self.measure(0, self._lowest)
        model.gives_up, model.capped = pyo.Var(domain=pyo.Binary), pyo.Var()
        model.floors.add(model.capped >= model.objective.expr - float(prices.sum()) * model.gives_up)
        model.floors.add(model.capped >= lowest + (self.measure(0, enough) - lowest) * model.gives_up)
        model.objective.expr = model.capped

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
