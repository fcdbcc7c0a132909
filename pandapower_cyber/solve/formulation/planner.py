"""The planner: dispatch, reserve and firewalls, and what they cost before any attack."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.arrays import Floats
from ...model.grid import Grid
from ...model.limits import reserve_room_mw
from ...model.outages import OutageFlows
from ...model.problem import Problem
from ...model.solution import InfeasibleDispatchError, Plan
from ...model.usable import usable_units
from ..runtime.backend import Outcome, SolverError
from ..tolerances import NOISE, OVERLOAD, TYPICAL_LOAD
from .budget import add_budget, exclude_if_too_dear
from .network import add_dc_network, add_island_balance

# Tangents that each quadratic cost starts with; more are added where the dispatch lands.
_FIRST_TANGENTS = 5

NO_PRICES = (
    "This solver gives no duals, so the nodal prices (lam_p) are empty: choose solver='highs' for them."
)


def require_plan(outcome: Outcome, has_plan: bool) -> None:
    """Raise unless a solve of the planner's problem found a plan or ran out of time."""
    if outcome.state == "failed":
        raise SolverError(f"the solver failed on the planner's problem in every way: {outcome.reason}")
    if outcome.state == "infeasible" and has_plan:
        raise SolverError("the solver calls the planner's problem infeasible, though it has a plan")
    if outcome.state == "infeasible":
        raise InfeasibleDispatchError


class PlannerModel:
    """The planner's dispatch, reserve and firewalls, their cost, and the network before any attack.

    `injection`, `withdrawal` and `reserve` hold a variable or a number for each unit. The dispatch is
    injection minus withdrawal, and a binary in `model.injects` keeps one of the two at zero for a unit that
    can do both: the operator's cost is convex in these three, but not in the dispatch.
    """

    def __init__(self, model: Any, problem: Problem, *, has_angles: bool = True) -> None:
        """Without angles, the caller must add the limits on flows."""
        self._model = model
        self._grid = grid = problem.grid
        self._units = usable_units(grid, TYPICAL_LOAD)
        self.budget = problem.budget
        self.pushed_mw = np.abs(grid.branches.susceptance * grid.branches.shift_rad).tolist()
        """By each phase shifter, which the planner does not move."""
        self.firewalls: dict[int, Any] = {}
        self._tangents: set[tuple[int, float]] = set()
        model.before = pyo.Block()
        model.firewall = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)

        self._variable_dispatch_and_reserve(threatened=bool(problem.attackers))
        self._constraint_reserve_within_headroom()
        self._constraint_one_sign(threatened=bool(problem.attackers))
        if has_angles:
            add_dc_network(model.before, grid, self.dispatch, grid.branches.rating_mw)
        else:
            add_island_balance(model.before, grid, self.dispatch)
        self._constraint_flows_after_outages()
        self._constraint_cost_above_pieces()
        self._constraint_cost_above_tangents()
        self.running_cost = self._cost_of_dispatch_and_reserve()

    def _variable_dispatch_and_reserve(self, threatened: bool) -> None:
        units = self._units
        self._model.power = pyo.VarList()

        def between(lows: Floats, highs: Floats) -> list[Any]:
            amounts = lows.tolist()
            for unit in np.flatnonzero(lows < highs).tolist():
                amounts[unit] = variable = self._model.power.add()
                variable.bounds, variable.value = (float(lows[unit]), float(highs[unit])), float(lows[unit])
            return amounts

        least, most = np.maximum(units.min_mw, 0.0), np.maximum(units.max_mw, 0.0)
        self.injection = between(least, most)
        self.withdrawal = between(np.maximum(-units.max_mw, 0.0), np.maximum(-units.min_mw, 0.0))
        self.reserve = between(0.0 * least, np.minimum(most - least, units.max_reserve_mw) * threatened)
        self.dispatch = [given - taken for given, taken in zip(self.injection, self.withdrawal, strict=True)]

    def _constraint_reserve_within_headroom(self) -> None:
        self._model.headroom = pyo.ConstraintList()
        for unit, reserve in enumerate(self.reserve):
            if not isinstance(reserve, float):
                self._model.headroom.add(self.injection[unit] + reserve <= float(self._units.max_mw[unit]))

    def _constraint_one_sign(self, threatened: bool) -> None:
        model, units = self._model, self._units
        two_signed = np.flatnonzero(threatened & (units.min_mw < 0) & (units.max_mw > 0)).tolist()
        model.injects = pyo.Var(two_signed, domain=pyo.Binary)
        model.one_sign = pyo.ConstraintList()
        for unit, injects in model.injects.items():
            model.one_sign.add(self.injection[unit] <= float(units.max_mw[unit]) * injects)
            model.one_sign.add(self.withdrawal[unit] <= -float(units.min_mw[unit]) * (1 - injects))

    def _constraint_flows_after_outages(self) -> None:
        """It starts empty. `secure_against_outages` adds the rows that a solution breaks."""
        self._model.before.outages = pyo.ConstraintList()
        self._outage_rows: set[tuple[int, int, float]] = set()

    def _constraint_cost_above_pieces(self) -> None:
        model, costs = self._model, self._grid.costs
        model.piece_cost = pyo.Var(np.unique(costs.piece_unit).tolist())
        model.pieces = pyo.ConstraintList()
        for unit, slope, intercept in zip(
            costs.piece_unit.tolist(), costs.piece_slope.tolist(), costs.piece_intercept.tolist(), strict=True
        ):
            model.pieces.add(model.piece_cost[unit] >= intercept + slope * self.dispatch[unit])

    def _constraint_cost_above_tangents(self) -> None:
        model, units = self._model, self._grid.units
        curved = np.flatnonzero(self._grid.costs.quadratic > 0).tolist()
        model.square_cost = pyo.Var(curved, bounds=(0.0, None), initialize=0.0)
        model.tangents = pyo.ConstraintList()
        for unit in curved:
            # A limit far beyond the load would give a tangent too steep to compute with.
            ends = np.clip([units.min_mw[unit], units.max_mw[unit]], -10 * TYPICAL_LOAD, 10 * TYPICAL_LOAD)
            for point in np.unique(np.linspace(ends[0], ends[1], _FIRST_TANGENTS)):
                self.add_tangent(unit, float(point))

    def _cost_of_dispatch_and_reserve(self) -> Any:
        model, grid = self._model, self._grid
        prices = [*grid.costs.linear.tolist(), *grid.units.reserve_price.tolist()]
        return (
            grid.costs.constant
            + pyo.quicksum(price * mw for price, mw in zip(prices, self.dispatch + self.reserve, strict=True))
            + pyo.quicksum(model.square_cost.values())
            + pyo.quicksum(model.piece_cost.values())
            + model.before.zero
        )

    def add_tangent(self, unit: int, point: float) -> None:
        self._tangents.add((unit, round(point, 6)))
        curvature = float(self._grid.costs.quadratic[unit])
        tangent = curvature * point * (2 * self.dispatch[unit] - point)
        self._model.tangents.add(self._model.square_cost[unit] >= tangent)

    def refine_tangents(self, tolerance: float) -> bool:
        """If the solution understates the quadratic costs by more than this, add tangents and say so."""
        shortfall = {
            unit: self._grid.costs.quadratic[unit] * pyo.value(self.dispatch[unit]) ** 2 - modelled.value
            for unit, modelled in self._model.square_cost.items()
        }
        # A row that is violated by less than ten times the solvers' tolerance may change nothing.
        least = max(tolerance / max(len(shortfall), 1), 1e-6)
        coarse = [unit for unit, missing in shortfall.items() if missing > least]
        # A solver that ignores a tangent would ignore it again.
        coarse = [u for u in coarse if (u, round(pyo.value(self.dispatch[u]), 6)) not in self._tangents]
        if not coarse or sum(shortfall.values()) <= tolerance:
            return False
        for unit in coarse:
            self.add_tangent(unit, pyo.value(self.dispatch[unit]))
        return True

    def _add_outage(self, outage: int, branch: int, sign: float) -> None:
        """Keep a branch within its limit, in this direction, after an outage."""
        flows, before = OutageFlows.of(self._grid), self._model.before
        pairs = zip(*(part.tolist() for part in flows.weights(outage, branch)), strict=True)
        after = pyo.quicksum(weight * before.flow[other] for other, weight in pairs)
        before.outages.add(sign * after <= float(flows.limit_mw[branch]))
        self._outage_rows.add((outage, branch, sign))

    def secure_against_outages(self) -> bool:
        """If an outage would overload a branch in the loaded solution, add its row and say so."""
        if not self._grid.branches.outages:
            return False
        overloads = OutageFlows.of(self._grid).overloads(
            _values(list(self._model.before.flow.values())), OVERLOAD
        )
        new = [row for row in overloads if row not in self._outage_rows]
        for row in new:
            self._add_outage(*row)
        return bool(new)

    def protection(self, breached: Sequence[int]) -> Any:
        """How many of these substations get an update. Each gains its binary at the first mention."""
        for substation in breached:
            self.firewalls.setdefault(substation, self._model.firewall[substation])
        return pyo.quicksum(self.firewalls[substation] for substation in breached)

    def set_objective(self, expected_attack_cost: Any, origin: float, unit: float) -> None:
        """Declare the budget, and the cost counted from `origin`. Repeat once there are new binaries."""
        model, prices = self._model, self._grid.targets.firewall_cost
        for name in ("objective", "budget"):
            if model.component(name) is not None:
                model.del_component(name)
        spent = pyo.quicksum(
            float(prices[substation]) * updated for substation, updated in self.firewalls.items()
        )
        cost = self.running_cost + spent + expected_attack_cost
        model.objective = pyo.Objective(expr=(cost - origin) * (1 / unit))
        model.budget = pyo.ConstraintList()
        add_budget(model.budget, self.firewalls, self._grid.targets, self.budget)

    def keep_within_budget(self) -> bool:
        """If the loaded solution's firewalls cost a little too much, exclude them and say so."""
        return exclude_if_too_dear(self._model.budget, self.firewalls, self._grid.targets, self.budget)

    def fix(self, plan: Plan) -> None:
        """Hold the dispatch and reserve at those of a plan, which the network then need not carry."""
        self._model.before.deactivate()
        self._model.headroom.deactivate()
        self._model.one_sign.deactivate()
        self._model.injects.clear()
        amounts = np.r_[
            np.maximum(plan.dispatch_mw, 0.0), np.maximum(-plan.dispatch_mw, 0.0), plan.reserve_mw
        ]
        for variable, mw in zip(
            [*self.injection, *self.withdrawal, *self.reserve], amounts.tolist(), strict=True
        ):
            if not isinstance(variable, float):
                variable.bounds = (mw, mw)

    @property
    def binaries(self) -> list[Any]:
        """Every discrete variable so far."""
        return [*self.firewalls.values(), *self._model.injects.values()]

    def read(self, bus_price: Floats | None = None) -> Plan:
        """The plan in the loaded solution."""
        grid, before = self._grid, self._model.before
        secured = np.zeros(len(grid.targets), dtype=bool)
        secured[[substation for substation, updated in self.firewalls.items() if updated.value > 0.5]] = True
        state = _values(list(before.angle.values())), _values(list(before.flow.values()))
        return clean_plan(
            grid, Plan(_values(self.dispatch), _values(self.reserve), secured, *state, bus_price)
        )


def clean_plan(grid: Grid, raw: Plan) -> Plan:
    """A solver's plan without its rounding, and with its angles in radians."""
    units = grid.units
    dispatch = np.clip(_quiet(raw.dispatch_mw), units.min_mw, units.max_mw)
    return replace(
        raw,
        dispatch_mw=dispatch,
        reserve_mw=np.clip(_quiet(raw.reserve_mw), 0.0, reserve_room_mw(dispatch, grid)),
        angle_rad=_quiet(raw.angle_rad) / grid.angle_scale,
        flow_mw=_quiet(raw.flow_mw),
    )


def _quiet(values: Floats) -> Floats:
    return np.where(np.abs(values) < NOISE, 0.0, values)


def _values(expressions: Sequence[Any]) -> Floats:
    return np.array([pyo.value(expression) for expression in expressions], dtype=float)
