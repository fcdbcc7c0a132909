"""The network equations and the planner's decisions in Pyomo, declared once for every model."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..model.arrays import NONE, Floats
from ..model.grid import Grid
from ..model.problem import Problem
from ..model.solution import InfeasibleDispatchError, Plan
from .backend import Outcome, SolverError
from .scaling import TYPICAL_LOAD

# Tangents that each quadratic cost starts with; more are added where the dispatch lands.
_FIRST_TANGENTS = 5
# Smaller amounts in a solver's answer are rounding noise.
_NOISE_MW = 1e-9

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


def angle_scale(grid: Grid) -> float:
    """Models hold angles times this typical susceptance, which keeps their coefficients near 1."""
    return float(np.median(np.abs(grid.branches.susceptance))) if len(grid.branches) else 1.0


def add_dc_network(
    block: Any,
    grid: Grid,
    output: Sequence[Any],
    opened: Collection[int] = (),
    shift_rad: Sequence[Any] | None = None,
) -> None:
    """Add `angle`, `flow`, `flow_law` and `balance` for these unit outputs (numbers or expressions).

    `shift_rad` replaces the phase shifters' own settings. Each island balances by itself.
    """
    branches, units = grid.branches, grid.units
    scale = angle_scale(grid)
    shifts = branches.shift_rad.tolist() if shift_rad is None else shift_rad
    closed = sorted(set(range(len(branches))) - set(opened))
    block.angle = pyo.Var(range(grid.n_buses), initialize=0.0)
    block.flow = pyo.Var(closed, initialize=0.0)
    for bus in np.unique(grid.islands(list(opened)), return_index=True)[1].tolist():
        block.angle[bus].bounds = (0.0, 0.0)

    inflow: list[list[Any]] = [[] for _ in range(grid.n_buses)]
    block.flow_law = pyo.Constraint(closed)
    for branch in closed:
        start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
        flow, susceptance = block.flow[branch], float(branches.susceptance[branch])
        if np.isfinite(rating := float(branches.rating_mw[branch])):
            flow.bounds = (-rating, rating)
        drop = susceptance / scale * (block.angle[start] - block.angle[end])
        block.flow_law[branch] = flow == drop - susceptance * shifts[branch]
        inflow[start].append(-flow)
        inflow[end].append(flow)
    for unit, power in enumerate(output):
        inflow[units.bus[unit]].append(power)
        if units.source_bus[unit] != NONE:
            inflow[units.source_bus[unit]].append(-float(units.source_draw[unit]) * power)

    # Pyomo refuses a row with no variable, which a lone bus with only fixed units would give.
    block.zero = pyo.Var(bounds=(0.0, 0.0), initialize=0.0)
    totals = [pyo.quicksum(terms) for terms in inflow]
    block.balance = pyo.Constraint(
        range(grid.n_buses),
        rule=lambda _, bus: totals[bus] + (block.zero if pyo.is_fixed(totals[bus]) else 0.0) == 0.0,
    )


class PlanVariables:
    """The planner's dispatch, reserve and firewalls, their cost, and the network before any attack.

    `injection`, `withdrawal` and `reserve` hold a variable or a number for each unit. The dispatch is
    injection minus withdrawal, and a binary in `model.injects` keeps one of the two at zero for a unit that
    can do both: the operator's cost is convex in these three, but not in the dispatch.
    """

    def __init__(self, model: Any, problem: Problem) -> None:
        self._model = model
        self._grid = grid = problem.grid
        self.budget = problem.max_firewall_updates
        self.injection: list[Any] = []
        self.withdrawal: list[Any] = []
        self.reserve: list[Any] = []
        self.firewalls: dict[int, Any] = {}
        self._tangents: set[tuple[int, float]] = set()
        self._add_units(threatened=bool(problem.attackers))
        self.dispatch = [given - taken for given, taken in zip(self.injection, self.withdrawal, strict=True)]
        model.before = pyo.Block()
        add_dc_network(model.before, grid, self.dispatch)
        model.firewall = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)
        self._running_cost = self._add_costs()

    def _add_units(self, threatened: bool) -> None:
        model, units = self._model, self._grid.units
        model.power = pyo.VarList()
        model.injects = pyo.VarList(domain=pyo.Binary)
        model.unit_limits = pyo.ConstraintList()

        def between(low: float, high: float) -> Any:
            if low == high:
                return low
            variable = model.power.add()
            variable.bounds, variable.value = (low, high), low
            return variable

        for low, high, most_reserve in zip(
            units.min_mw.tolist(), units.max_mw.tolist(), units.max_reserve_mw.tolist(), strict=True
        ):
            injection = between(max(low, 0.0), max(high, 0.0))
            withdrawal = between(max(-high, 0.0), max(-low, 0.0))
            headroom = min(max(high, 0.0) - max(low, 0.0), most_reserve) if threatened else 0.0
            reserve = between(0.0, headroom)
            if headroom > 0:
                model.unit_limits.add(injection + reserve <= high)
            if threatened and low < 0 < high:
                injects = model.injects.add()
                model.unit_limits.add(injection <= high * injects)
                model.unit_limits.add(withdrawal <= -low * (1 - injects))
            self.injection.append(injection)
            self.withdrawal.append(withdrawal)
            self.reserve.append(reserve)

    def _add_costs(self) -> Any:
        model, costs, units = self._model, self._grid.costs, self._grid.units
        curved = np.flatnonzero(costs.quadratic > 0).tolist()
        model.square_cost = pyo.Var(curved, bounds=(0.0, None), initialize=0.0)
        model.piece_cost = pyo.Var(np.unique(costs.piece_unit).tolist())
        model.cost_floors = pyo.ConstraintList()
        for unit, slope, intercept in zip(
            costs.piece_unit.tolist(), costs.piece_slope.tolist(), costs.piece_intercept.tolist(), strict=True
        ):
            model.cost_floors.add(model.piece_cost[unit] >= intercept + slope * self.dispatch[unit])
        for unit in curved:
            # A limit far beyond the load would give a tangent too steep to compute with.
            ends = np.clip([units.min_mw[unit], units.max_mw[unit]], -10 * TYPICAL_LOAD, 10 * TYPICAL_LOAD)
            for point in np.unique(np.linspace(ends[0], ends[1], _FIRST_TANGENTS)):
                self._add_tangent(unit, float(point))
        return (
            costs.constant
            + pyo.quicksum(
                price * power for price, power in zip(costs.linear.tolist(), self.dispatch, strict=True)
            )
            + pyo.quicksum(
                price * mw for price, mw in zip(units.reserve_price.tolist(), self.reserve, strict=True)
            )
            + pyo.quicksum(model.square_cost.values())
            + pyo.quicksum(model.piece_cost.values())
            + model.before.zero
        )

    def _add_tangent(self, unit: int, point: float) -> None:
        self._tangents.add((unit, round(point, 6)))
        curvature = float(self._grid.costs.quadratic[unit])
        tangent = curvature * point * (2 * self.dispatch[unit] - point)
        self._model.cost_floors.add(self._model.square_cost[unit] >= tangent)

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
            self._add_tangent(unit, pyo.value(self.dispatch[unit]))
        return True

    def protection(self, breached: Sequence[int]) -> Any:
        """How many of these substations get an update. Each gains its binary at the first mention."""
        for substation in breached:
            self.firewalls.setdefault(substation, self._model.firewall[substation])
        return pyo.quicksum(self.firewalls[substation] for substation in breached)

    def set_objective(self, expected_attack_cost: Any) -> None:
        """Declare the objective and the budget. Call it again once `protection` has added binaries."""
        model, prices = self._model, self._grid.substations.firewall_cost
        for name in ("objective", "budget"):
            if model.component(name) is not None:
                model.del_component(name)
        spent = pyo.quicksum(
            float(prices[substation]) * updated for substation, updated in self.firewalls.items()
        )
        model.objective = pyo.Objective(expr=self._running_cost + spent + expected_attack_cost)
        if self.budget is not None and self.firewalls:
            model.budget = pyo.Constraint(expr=pyo.quicksum(self.firewalls.values()) <= self.budget)

    def fix(self, plan: Plan) -> None:
        """Hold the dispatch and reserve at those of a plan, which the network then need not carry."""
        self._model.before.deactivate()
        self._model.unit_limits.deactivate()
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
        dispatch = np.clip(_values(self.dispatch), grid.units.min_mw, grid.units.max_mw)
        headroom = np.maximum(grid.units.max_mw, 0.0) - np.maximum(dispatch, 0.0)
        reserve = np.clip(_values(self.reserve), 0.0, np.minimum(headroom, grid.units.max_reserve_mw))
        secured = np.zeros(len(grid.substations), dtype=bool)
        secured[[substation for substation, updated in self.firewalls.items() if updated.value > 0.5]] = True
        angle = _values(list(before.angle.values())) / angle_scale(grid)
        return Plan(dispatch, reserve, secured, angle, _values(list(before.flow.values())), bus_price)


def _values(expressions: Sequence[Any]) -> Floats:
    values = np.array([pyo.value(expression) for expression in expressions], dtype=float)
    values[np.abs(values) < _NOISE_MW] = 0.0
    return values
