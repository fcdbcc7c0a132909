"""One step's dispatch and reserve for given firewalls: the planner's model with cuts, as a warm LP."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ....model.arrays import NONE, Bools, Floats, Ints
from ....model.power_flow import dc_power_flow
from ....model.problem import Problem
from ....model.solution import Plan
from ...formulation.planner import PlannerModel, clean_plan
from ...runtime.backend.drivers.matrices import Matrices
from ...runtime.clock import Clock
from ...tolerances import LP_TOLERANCE_SHARE, LP_TOLERANCES, NOISE, SMALLEST_SLOPE
from ..cuts import CutPool
from .ratings import Limit, Ratings
from .warm_lp import Point, WarmLp

CUT, TANGENT, LIMIT = range(3)
_ROW = np.dtype(
    [
        ("kind", int),
        ("owner", int),  # a cut's attacker, a tangent's place among the curved units, or a limit's outage
        ("cut", int),  # or a limit's branch
        ("point", float),  # where a tangent touches, or the sign of that branch's flow
        ("lower", float),
        ("last_binding", int),  # the number of the solve
    ]
)


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Point
    rows: Any
    """The added rows that bind, with their `duals`."""
    duals: Floats


@dataclass(frozen=True)
class RowLimits:
    """How many rows the LP gains and keeps. Whatever they are, it is a relaxation."""

    cuts: int
    """For each attacker in one round."""
    ratings: int
    idle_solves: int
    idle_rows: int
    """Rows that have not bound for `idle_solves` are dropped, once there are this many."""


class DispatchLp:
    """Rows are added as they are violated, and dropped once they have been idle for long."""

    def __init__(self, problem: Problem, cuts: CutPool, given: Plan | None, limits: RowLimits):
        self._grid, self._cuts, self._given, self._most = problem.grid, cuts, given, limits
        columns = cuts.columns
        model = pyo.ConcreteModel()
        self.ratings = ratings = Ratings(problem.grid, columns)
        planner = PlannerModel(model, problem, has_angles=ratings.needs_angles)
        if given is not None:
            planner.fix(given)
        model.objective = pyo.Objective(expr=planner.running_cost)
        form = Matrices.of(model)
        # Damage counts in MW of the dearest load, which keeps the cuts on the scale of the network's rows.
        self._unit = float(np.abs(columns.price).max(initial=1.0))
        self._lp, self._running_cost = WarmLp(form, np.zeros(len(problem.attackers))), form.cost
        self.weight = np.zeros(len(problem.attackers))
        self._damage = len(form.cost) + np.arange(len(problem.attackers))

        number = {id(variable): column for column, variable in enumerate(form.variables)}
        self._amounts = [_Located(part, number) for part in (planner.injection, planner.withdrawal)]
        self._reserve, self._caps = (
            _Located(planner.reserve, number),
            _Located(columns.of_model(planner), number),
        )
        self._square, self._injects = (
            _Located(list(variables.values()), number) for variables in (model.square_cost, model.injects)
        )
        self._network = [
            _Located(list(model.before.component(name).values()), number)
            for name in (("angle", "flow") if ratings.needs_angles else ())
        ]
        self._curved, self._two_signed = (
            np.array(list(one), int) for one in (model.square_cost, model.injects)
        )
        row_of = {id(constraint): row for row, constraint in enumerate(form.constraints)}
        balance = np.array([row_of.get(id(constraint), NONE) for constraint in model.before.balance.values()])
        self._balance = balance if ratings.needs_angles else balance[problem.grid.islands()]
        self._n_fixed_rows, self._rows, self._n_solves = len(form.rhs), np.empty(0, _ROW), 0
        self._threat = np.empty((len(problem.attackers), 0), dtype=bool)

    @property
    def n_two_signed(self) -> int:
        return len(self._two_signed)

    def weigh(self, weight: Floats) -> None:
        """Set by attacker what its damage above its threshold counts for."""
        self.weight = weight
        self._lp.set_cost(np.r_[self._running_cost, weight * self._unit])

    def resolve(self, money: float) -> None:
        """From now on, solve closely enough that costs are right to about this much."""
        self._lp.set_tolerance(float(np.clip(LP_TOLERANCE_SHARE * money, *LP_TOLERANCES)))

    def face(self, threat: Bools, thresholds: Floats) -> None:
        """Hold each attacker's damage above its threshold, and above the cuts that `threat` marks for it."""
        self._threat, rows = threat, self._rows
        at = np.flatnonzero(rows["kind"] == CUT)
        lower = np.where(threat[rows["owner"][at], rows["cut"][at]], rows["lower"][at], -np.inf)
        self._lp.set_row_lower(self._n_fixed_rows + at, lower)
        self._lp.set_bounds(self._damage, thresholds / self._unit, np.full(len(thresholds), np.inf))

    def solve(self, signs: Ints, clock: Clock, seconds: float) -> Optimum | None:
        """With each two-signed unit injecting (1), withdrawing (0) or free to do both (NONE)."""
        self._lp.set_bounds(self._injects.column, (signs == 1) * 1.0, (signs != 0) * 1.0)
        clock.statistics["lp_count"] += 1
        point = self._lp.solve(seconds)
        if point is None:
            return None
        self._n_solves += 1
        duals = point.duals[self._n_fixed_rows :]
        self._rows["last_binding"][duals != 0] = self._n_solves
        return Optimum(point, self._rows[duals != 0], duals[duals != 0])

    def mixed_units(self, optimum: Optimum) -> Floats:
        """By two-signed unit: how much it both injects and withdraws."""
        given, taken = (part.values(optimum.point)[self._two_signed] for part in self._amounts)
        return np.minimum(given, taken)

    def signs(self, optimum: Optimum) -> Ints:
        given, taken = (part.values(optimum.point)[self._two_signed] for part in self._amounts)
        return (given > taken).astype(np.int64)

    def damage(self, optimum: Optimum) -> Floats:
        """What the cuts say that each attacker can cause, and at least its threshold."""
        return optimum.point.values[self._damage] * self._unit

    def threshold_slopes(self, optimum: Optimum) -> Floats:
        """How the cost of the damage above the thresholds changes with them: minus the cuts' duals."""
        is_cut = optimum.rows["kind"] == CUT
        return (
            -np.bincount(optimum.rows["owner"][is_cut], optimum.duals[is_cut], len(self.weight)) / self._unit
        )

    def plan(self, optimum: Optimum, secured: Bools) -> Plan:
        point = optimum.point
        if self._given is not None:
            return Plan(**{**vars(self._given), "secured": secured})
        is_limit = optimum.rows["kind"] == LIMIT
        price = np.append(point.duals, 0.0)[self._balance]
        price += self.ratings.congestion(_limits(optimum.rows), optimum.duals[is_limit])
        (angle, flow), reserve = self._angles_and_flows(point), self._reserve.values(point)
        return clean_plan(self._grid, Plan(self._dispatch(point), reserve, secured, angle, flow, price))

    def _dispatch(self, point: Point) -> Floats:
        return self._amounts[0].values(point) - self._amounts[1].values(point)

    def _angles_and_flows(self, point: Point) -> list[Floats]:
        """The angles are scaled as in the model."""
        if self._network:
            return [part.values(point) for part in self._network]
        angle, flow = dc_power_flow(self._grid, self._dispatch(point))
        return [angle * self._grid.angle_scale, flow]

    def add_violated_cuts(self, optimum: Optimum, slack: float) -> bool:
        """For each attacker, the cuts that lie the furthest above its damage. False if there is none."""
        values, damage, rows = (
            self._cuts.at(self._caps.values(optimum.point)),
            self.damage(optimum),
            self._rows,
        )
        wanted = self._threat & (values > damage[:, None] + slack) & (self.weight[:, None] > 0)
        wanted[rows["owner"][rows["kind"] == CUT], rows["cut"][rows["kind"] == CUT]] = False
        if not wanted.any():
            return False
        order, most = np.argsort(-values, kind="stable"), max(self._most.cuts, 1)
        pairs = [(index, cut) for index, marks in enumerate(wanted) for cut in order[marks[order]][:most]]
        new = np.zeros(len(pairs), _ROW)
        new["kind"], (new["owner"], new["cut"]) = CUT, np.transpose(pairs)
        slope, new["lower"] = self._cut_rows(new["cut"])
        row, cap = np.nonzero(slope)
        entries = (np.r_[-slope[row, cap], np.ones(len(new))], np.r_[row, : len(new)])
        self._add(new, *entries, np.r_[self._caps.column[cap], self._damage[new["owner"]]], optimum)
        return True

    def _cut_rows(self, numbers: Ints) -> tuple[Floats, Floats]:
        """Slopes in the caps that can vary, and constants. Tiny slopes give way to their lowest value."""
        slope, caps = self._cuts.slope[numbers] / self._unit, self._caps
        varies = (caps.low < caps.high) & (np.abs(slope) > SMALLEST_SLOPE)
        folded = np.where(varies, 0.0, np.minimum(slope * caps.low, slope * caps.high)).sum(axis=1)
        return slope * varies, self._cuts.constant[numbers] / self._unit + folded

    def add_limits(self, optimum: Optimum) -> list[Limit]:
        """Add and return rows for limits on flows that the optimum breaks."""
        if self._given is not None:
            return []
        broken = self.ratings.broken(
            self._angles_and_flows(optimum.point)[1], set(_limits(self._rows)), self._most.ratings
        )
        if broken:
            new, caps = np.zeros(len(broken), _ROW), self._caps
            new["kind"], (new["owner"], new["cut"], new["point"]) = LIMIT, np.transpose(broken)
            slope, most = map(np.array, zip(*map(self.ratings.row, broken), strict=True))
            is_fixed = caps.low == caps.high
            new["lower"] = slope[:, is_fixed] @ caps.low[is_fixed] - most
            row, cap = np.nonzero(slope * ~is_fixed)
            self._add(new, -slope[row, cap], row, caps.column[cap], optimum)
        return broken

    def add_tangents(self, optimum: Optimum, tolerance: float) -> bool:
        """If the solution understates the quadratic costs by more than this, add tangents and say so."""
        point, curvature = optimum.point, self._grid.costs.quadratic[self._curved]
        output = self._dispatch(point)[self._curved]
        shortfall = curvature * output**2 - self._square.values(point)
        # A row that is violated by less than ten times the solver's tolerance may change nothing.
        least = max(tolerance / max(len(shortfall), 1), 10 * self._lp.tolerance)
        coarse = np.flatnonzero(shortfall > least)
        if not len(coarse) or shortfall.sum() <= tolerance:
            return False
        aim = self._aims(optimum, output)[coarse]
        step = np.sqrt(least / curvature[coarse]) / 2
        new = np.zeros(3 * len(coarse), _ROW)
        new["kind"], new["owner"] = TANGENT, np.tile(coarse, 3)
        new["point"] = np.r_[output[coarse], aim - step, aim + step]
        known = self._rows[self._rows["kind"] == TANGENT]
        if np.isin(coarse + 1j * output[coarse], known["owner"] + 1j * known["point"]).all():
            return False  # a solver that ignored these tangents would do so again
        gradient = 2 * curvature[new["owner"]] * new["point"]
        new["lower"] = -gradient * new["point"] / 2
        row, unit = np.arange(len(new)), self._curved[new["owner"]]
        parts = [(np.ones(len(new)), row, self._square.column[new["owner"]])]
        for sign, amount in zip((-1, 1), self._amounts, strict=True):
            varies = amount.column[unit] != NONE
            new["lower"] -= np.where(varies, 0.0, sign * gradient * amount.low[unit])
            parts.append((sign * gradient[varies], row[varies], amount.column[unit][varies]))
        entries, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._add(new, entries, rows, columns, optimum)
        return True

    def _aims(self, optimum: Optimum, output: Floats) -> Floats:
        """Where each curved unit would run at the present prices: its tangents' points, weighted by duals."""
        is_tangent = optimum.rows["kind"] == TANGENT
        rows, duals = optimum.rows[is_tangent], optimum.duals[is_tangent]
        return output + np.bincount(
            rows["owner"], duals * (rows["point"] - output[rows["owner"]]), len(output)
        )

    def _add(self, new: Any, entries: Floats, row: Ints, column: Ints, optimum: Optimum) -> None:
        idle = self._rows["last_binding"] < self._n_solves - self._most.idle_solves
        if idle.sum() > self._most.idle_rows and self._lp.shape[0] == len(optimum.point.duals):
            idle &= self._lp.slack(optimum.point)[self._n_fixed_rows :] > 1e3 * NOISE
            self._lp.drop_rows(np.r_[np.zeros(self._n_fixed_rows, dtype=bool), idle])
            self._rows = self._rows[~idle]
        new["last_binding"] = self._n_solves
        self._lp.add_rows(
            sparse.csr_array((entries, (row, column)), (len(new), self._lp.shape[1])), new["lower"]
        )
        self._rows = np.concatenate([self._rows, new])


def _limits(rows: Any) -> list[Limit]:
    return list(rows[rows["kind"] == LIMIT][["owner", "cut", "point"]].tolist())


class _Located:
    """Numbers and variables of the Pyomo model, each with its column in the LP or NONE."""

    def __init__(self, amounts: list[Any], number: dict[int, int]) -> None:
        self.column = np.array([number.get(id(amount), NONE) for amount in amounts], dtype=np.int64)
        ranges = [(one, one) if isinstance(one, float) else one.bounds for one in amounts]
        self.low, self.high = np.nan_to_num(np.array(ranges, dtype=float).reshape(-1, 2).T)
        self.high = np.where(self.column == NONE, self.low, self.high)

    def values(self, point: Point) -> Floats:
        return np.where(self.column == NONE, self.low, point.values[self.column])
