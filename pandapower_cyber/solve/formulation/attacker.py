"""The attacker: choose an attack, and maximise the dual of the operator's LP with it.

Prices are in units of the highest value of lost load, so the objective is in MW of such load.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.arrays import NONE, Bools, Ints
from ...model.problem import Attacker, Problem
from ...model.solution import Attack, Plan
from .dual_bounds import DualBounds, price_unit


class AttackerModel:
    """The attack's binaries and the operator's duals, whose maximum is that attack's cost."""

    def __init__(self, problem: Problem, attacker: Attacker, plan: Plan, bounds: DualBounds) -> None:
        self._grid, self._bounds = problem.grid, bounds
        self.model = model = pyo.ConcreteModel()
        model.price = pyo.Var(range(self._grid.n_buses), bounds=(bounds.lowest_price, bounds.highest_price))
        model.flow_law = pyo.Var(range(len(self._grid.branches)), bounds=(-bounds.flow_law, bounds.flow_law))
        model.rent = pyo.VarList(domain=pyo.NonNegativeReals)

        self._variable_breached_and_opened(problem.reachable(attacker, plan.secured))
        self._constraint_most_breaches(attacker.max_substations)
        self._constraint_opens_only_exposed()
        if problem.switching == "all":
            self._constraint_opens_all_exposed()
        rent = self._dual_of_flows() + self._dual_of_shifts()
        self._dual_of_angles()
        model.objective = pyo.Objective(expr=rent - self._dual_of_outputs(plan))

    def read(self) -> Attack:
        """The attack in the loaded solution."""

        def chosen(binaries: Any) -> tuple[int, ...]:
            return tuple(sorted(index for index, binary in binaries.items() if binary.value > 0.5))

        return Attack(chosen(self.model.breached), chosen(self.model.opened))

    def _breaches(self, owners: Ints) -> list[Any]:
        return [
            self.model.breached[owner]
            for owner in sorted(set(owners.tolist()))
            if owner in self.model.breached
        ]

    def _variable_breached_and_opened(self, reachable: Bools) -> None:
        members = np.flatnonzero(reachable).tolist()
        self.model.breached = pyo.Var(members, domain=pyo.Binary, initialize=0)
        self.model.opened = pyo.Var(
            self._grid.exposed_branches(members).tolist(), domain=pyo.Binary, initialize=0
        )

    def _constraint_most_breaches(self, most: int) -> None:
        effort = self._grid.targets.effort.tolist()
        spent = pyo.quicksum(effort[target] * breached for target, breached in self.model.breached.items())
        self.model.most_breaches = pyo.Constraint(expr=spent <= most)

    def _constraint_opens_only_exposed(self) -> None:
        self.model.only_exposed = rows = pyo.ConstraintList()
        for branch, opened in self.model.opened.items():
            rows.add(opened <= sum(self._breaches(self._grid.branches.exposed_by[branch])))

    def _constraint_opens_all_exposed(self) -> None:
        self.model.all_exposed = rows = pyo.ConstraintList()
        for branch, opened in self.model.opened.items():
            for breached in self._breaches(self._grid.branches.exposed_by[branch]):
                rows.add(opened >= breached)

    def _dual_of_flows(self) -> Any:
        """A closed branch explains the price difference across it. Returns the rent that ratings earn."""
        model, bounds, branches = self.model, self._bounds, self._grid.branches
        model.flows = rows = pyo.ConstraintList()
        rents = []
        for branch, law in model.flow_law.items():
            start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
            unexplained = model.price[start] - model.price[end] - law
            if np.isfinite(rating := float(branches.response_limit_mw[branch])):
                forward, backward = model.rent.add(), model.rent.add()
                unexplained += forward - backward
                rents.append(rating * (forward + backward))
            if branch not in model.opened:
                rows.add(unexplained == 0)
                continue
            for sign in (1, -1):
                rows.add(sign * unexplained <= bounds.across_opened * model.opened[branch])
                rows.add(sign * law <= bounds.flow_law * (1 - model.opened[branch]))
        return pyo.quicksum(rents)

    def _dual_of_shifts(self) -> Any:
        """Returns the rent that phase shifters earn."""
        model, branches = self.model, self._grid.branches
        model.shifts = rows = pyo.ConstraintList()
        rents = []
        for branch, law in model.flow_law.items():
            if pushed_mw := float(branches.susceptance[branch] * branches.shift_rad[branch]):
                shifter = model.rent.add()
                rows.add(shifter >= (law if pushed_mw > 0 else -law))
                rents.append(abs(pushed_mw) * shifter)
        return pyo.quicksum(rents)

    def _dual_of_angles(self) -> None:
        branches = self._grid.branches
        self.model.angles = rows = pyo.ConstraintList()
        incident: list[list[tuple[float, Any]]] = [[] for _ in range(self._grid.n_buses)]
        for branch, law in self.model.flow_law.items():
            incident[branches.from_bus[branch]].append((float(branches.susceptance[branch]), law))
            incident[branches.to_bus[branch]].append((-float(branches.susceptance[branch]), law))
        for terms in filter(None, incident):
            largest = max(abs(susceptance) for susceptance, _ in terms)
            rows.add(pyo.quicksum(susceptance / largest * law for susceptance, law in terms) == 0)

    def _dual_of_outputs(self, plan: Plan) -> Any:
        """Returns what withdrawals pay, less what injections earn."""
        model, bounds, units = self.model, self._bounds, self._grid.units
        scale = price_unit(self._grid)
        model.outputs = rows = pyo.ConstraintList()
        model.earns = pyo.VarList(domain=pyo.NonNegativeReals)
        model.pays = pyo.VarList()
        terms = []
        for unit, (dispatch, reserve) in enumerate(
            zip(plan.dispatch_mw.tolist(), plan.reserve_mw.tolist(), strict=True)
        ):
            price, draw = model.price[int(units.bus[unit])], float(units.source_draw[unit])
            if units.source_bus[unit] != NONE:
                price = price - draw * model.price[int(units.source_bus[unit])]
            highest = bounds.highest_price - draw * bounds.lowest_price
            lowest = bounds.lowest_price - draw * bounds.highest_price
            trips = sum(self._breaches(units.tripped_by[unit]))
            for offered_mw, asked in (
                (dispatch, 0.0),
                (reserve, float(units.redispatch_price[unit]) / scale),
            ):
                if offered_mw > 0 and asked < highest:
                    earns = model.earns.add()
                    rows.add(earns >= price - asked - (highest - asked) * trips)
                    terms.append(-offered_mw * earns)
            if dispatch < 0:
                pays, value = model.pays.add(), float(units.shed_price[unit]) / scale
                pays.setub(value)
                rows.add(pays <= price + (value - lowest) * trips)
                terms.append(-dispatch * pays)
        return pyo.quicksum(terms)
