"""Partial decomposition: a lone step's dispatch and cuts in the MILP, which sees how attacks interact."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ....model.arrays import Floats
from ...formulation.planner import PlannerModel
from ...tolerances import FLAT_CUT, SMALLEST_SLOPE
from .bound_tightening import highest
from .master_model import MasterModel
from .relaxation import Relaxation


class PartialDecomposition:
    """Holds `step_cost[0]` above the planner's cost with the cuts, tangents and limits that have mattered.

    Damage counts in MW of the dearest load, as in the step's LP.
    """

    def __init__(self, master: MasterModel, step: Relaxation) -> None:
        self._master, self._step = master, step
        problem, columns, given = step.problem, step.cuts.columns, step.given
        self._block = block = pyo.ConcreteModel()
        planner = PlannerModel(block, problem, has_angles=step.ratings.needs_angles)
        if given is not None:
            planner.fix(given)
        curved = list(block.square_cost)
        for place, point in step.binding_tangents:
            planner.add_tangent(curved[place], point)

        self._caps, self._unit = columns.of_model(planner), float(np.abs(columns.price).max(initial=1.0))
        self._constants = (step.cuts.constant - problem.deductible) / self._unit
        limits = [(cap, cap) if isinstance(cap, float) else cap.bounds for cap in self._caps]
        self._low, self._high = np.array(limits, dtype=float).reshape(-1, 2).T
        block.damage = pyo.Var(range(len(problem.attackers)), bounds=(0.0, None), initialize=0.0)
        block.cuts = pyo.ConstraintList()
        for slope, most in map(step.ratings.row, step.broken_limits):
            self._constraint_above(block.before.zero, -most, slope)
        weights = [attacker.probability * self._unit for attacker in problem.attackers]
        cost = planner.running_cost + pyo.sum_product(weights, block.damage, index=range(len(weights)))
        stoppable: dict[int, list[int]] = {}
        for index, number in step.binding_cuts:
            if problem.attackers[index].bypasses_firewall:
                self._constraint_damage_above_cut(index, number, 0.0)
            elif not master.is_blocked(frozenset(step.cuts.all[number].attack.breached)):
                stoppable.setdefault(index, []).append(number)

        master.model.step = block
        for index, numbers in stoppable.items():
            self._constraint_damage_unless_blocked(index, numbers)
        block.cost = pyo.Constraint(expr=master.model.step_cost[0] >= master.measure(0, cost))

    def _constraint_damage_above_cut(self, attacker: int, number: int, release: Any) -> None:
        cuts, damage = self._step.cuts, self._block.damage[attacker]
        self._constraint_above(damage + release, self._constants[number], cuts.slope[number] / self._unit)

    def _constraint_above(self, amount: Any, constant: float, slope: Floats) -> None:
        """`amount >= constant + slope @ caps`. Tiny slopes give way to their lowest value."""
        low, high = self._low, self._high
        varies = (low < high) & (np.abs(slope) > SMALLEST_SLOPE)
        terms = [MonomialTermExpression((-slope[at].item(), self._caps[at])) for at in np.flatnonzero(varies)]
        lowest = float(constant + np.minimum(slope * low, slope * high)[~varies].sum())
        self._block.cuts.add(LinearExpression(terms) + amount >= lowest)

    def _constraint_damage_unless_blocked(self, attacker: int, numbers: list[int]) -> None:
        """The damage climbs the cuts' lowest values. A firewall lowers a cut by its highest."""
        master, cuts, levels = self._master, self._step.cuts, []
        for number in numbers:
            breached = frozenset(cuts.all[number].attack.breached)
            slope, constant = cuts.slope[number] / self._unit, float(self._constants[number])
            least = constant - highest(cuts.columns, -slope, self._low, self._high)
            most = constant + highest(cuts.columns, slope, self._low, self._high)
            levels.append((least, breached))
            if most > max(least, 0.0) + FLAT_CUT:
                self._constraint_damage_above_cut(attacker, number, most * master.protection(breached))
        self._block.cuts.add(self._block.damage[attacker] >= master.incremental(0.0, levels))
