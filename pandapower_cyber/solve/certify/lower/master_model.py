"""The master problem: the best firewalls and thresholds under the logic cuts, as a MILP."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ....model.budget import Budget
from ...formulation.budget import add_budget
from ..goal import Ruler
from .bound_tightening import highest_step_cost
from .logic_cuts import Choice, LogicCut, LogicCuts
from .objective_branching import CostRange

# A dearer firewall cannot pay, and counts as this dear. That can only lower the optimum.
_HIGHEST_PRICE = 1e9


class MasterModel:
    """Only targets that a cut names have a binary."""

    def __init__(
        self,
        cuts: LogicCuts,
        ceiling: float,
        cost_range: CostRange | None = None,
        ruler: Ruler | None = None,
    ) -> None:
        """It holds all choices that cost at most `ceiling`, and for a lone step lie in the `cost_range`."""
        series = cuts.series
        self._series, self.ruler = series, ruler or Ruler()
        prices, unit = series.problem.grid.targets.firewall_cost, self.ruler.unit
        self._prices = np.minimum(prices / unit, _HIGHEST_PRICE)
        # Each step counts from its own cost with no attack. Together they count from the ruler's origin.
        plain = np.array([kept[0].top for kept in cuts.by_step])
        self._origins = (plain - float(series.weights @ plain) + self.ruler.origin).tolist()
        self.model = model = pyo.ConcreteModel()
        model.firewall = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)
        timed = np.flatnonzero(series.shares < 1).tolist()
        model.threshold = pyo.Var(timed, bounds=(0.0, None), initialize=0.0)
        model.step_cost = pyo.Var(range(len(series)))
        model.reached = pyo.VarList(bounds=(0.0, 1.0))
        model.plane_holds = pyo.VarList(domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        self._lowest, self.highest_step_cost = 0.0, math.inf
        self._must_block: set[frozenset[int]] = set()
        for step, kept in enumerate(cuts.by_step):
            flat = [cut for cut in kept if cut.is_flat]
            lowest = max(cut.top for cut in flat if not cut.support)
            if len(series) == 1:
                cost_range = cost_range or CostRange()
                lowest = max(lowest, cost_range.bottom)
                self.highest_step_cost = max(highest_step_cost(flat, prices, ceiling, cost_range.top), lowest)
            self._lowest += float(series.weights[step]) * lowest
            self._constraint_cuts_out_of_reach_are_blocked(flat)
            standing = [cut for cut in flat if not self.is_blocked(cut.support)]
            levels = [(self.measure(step, cut.top), cut.support) for cut in standing]
            model.rows.add(model.step_cost[step] >= self.incremental(self.measure(step, lowest), levels))
            for cut in kept:
                if not cut.is_flat:
                    self._constraint_above_a_plane(step, cut, lowest)

    def measure(self, step: int, cost: Any) -> Any:
        """A step's cost in the model's terms."""
        return (cost - self._origins[step]) / self.ruler.unit

    def protection(self, targets: Any) -> Any:
        """How many of these targets get an update."""
        return pyo.quicksum(self.model.firewall[target] for target in sorted(targets))

    def is_blocked(self, targets: frozenset[int]) -> bool:
        """Whether one of these is plainly bound to get an update."""
        return not self._must_block.isdisjoint([targets, *(frozenset([one]) for one in targets)])

    def _constraint_cuts_out_of_reach_are_blocked(self, cuts: list[LogicCut]) -> None:
        for cut in sorted(cuts, key=lambda one: len(one.support)):
            if cut.top > self.highest_step_cost and not self.is_blocked(cut.support):
                self._must_block.add(cut.support)
                self.model.rows.add(self.protection(cut.support) >= 1)

    def incremental(self, lowest: float, levels: Iterable[tuple[float, frozenset[int]]]) -> Any:
        """An expression that climbs from level to level, up to the highest whose targets are all open."""
        model, level, rises = self.model, lowest, list[Any]()
        reached: Any = None
        for top, support in sorted((one for one in levels if one[0] > lowest), key=lambda one: one[0]):
            if top > level:
                below, reached = reached, model.reached.add()
                rises.append((top - level) * reached)
                level = top
                if below is not None:
                    model.rows.add(reached <= below)
            model.rows.add(reached + self.protection(support) >= 1)
        return lowest + pyo.quicksum(rises)

    def _constraint_above_a_plane(self, step: int, cut: LogicCut, lowest: float) -> None:
        model, unit = self.model, self.ruler.unit
        holds = [model.plane_holds.add() for _ in cut.planes] if len(cut.planes) > 1 else [1]
        if len(holds) > 1:
            model.rows.add(sum(holds) >= 1)
        for (value, *slopes), is_held in zip(cut.planes, holds, strict=True):
            tilt = pyo.quicksum(slopes[index] / unit * level for index, level in model.threshold.items())
            release = max(value - lowest, 0.0) / unit * (self.protection(cut.support) + 1 - is_held)
            model.rows.add(model.step_cost[step] + release >= self.measure(step, value) + tilt)

    def finish(self, budget: Budget) -> None:
        """Declare the budget and the objective, once every binary has been named."""
        model, problem = self.model, self._series.problem
        prices, updates = self._prices, model.firewall
        chances = [attacker.probability / self.ruler.unit for attacker in problem.attackers]
        add_budget(model.rows, updates, problem.grid.targets, budget)
        model.objective = pyo.Objective(
            expr=pyo.quicksum(float(prices[target]) * updated for target, updated in updates.items())
            + pyo.quicksum(chances[at] * level for at, level in model.threshold.items())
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
