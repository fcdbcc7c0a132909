"""Why no dispatch exists: the least that would have to give way, and the limits that force it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array, eye_array

from ..model.arrays import NONE, Bools, Floats, Ints
from ..model.grid import Grid
from ..model.outages import OutageFlows
from ..model.shedding import Shedding
from .runtime.backend import SolverError
from .runtime.backend.highs import NO_SOLUTION, Status, attempts, load

_LARGEST = 100.0  # the largest forced power in the LP's own unit, which frees it of the user's
_NOISE = 1e-6  # ten times HiGHS's own tolerance on values and duals
_SHIFTER_WEIGHT = 100.0  # a phase shifter gets the blame only for what the units could not reasonably cure
_LEAST_WEIGHT = 1e-3  # so that even a load without a value is shed only where it must be


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The smallest relaxation that makes the grid feasible. A limit binds if every such one reaches it."""

    unserved_mw: Floats
    """By unit: withdrawal that cannot be supplied."""
    surplus_mw: Floats
    """By unit: minimum injection that cannot be absorbed."""
    shifters: Ints
    """Branches whose phase shift overloads the grid whatever the units give up."""
    full_branches: Ints
    """Branches whose rating binds."""
    full_units: Ints
    """Units whose highest injection binds."""
    floored_units: Ints
    """Units whose lowest injection binds."""
    full_after_outage: tuple[tuple[int, int], ...] = ()
    """Pairs of an outage and a branch whose rating binds after it."""


def diagnose(grid: Grid, price: Floats | None = None) -> Shortfall:
    """Moves units toward zero as little as possible: in MW, or at this `price` by unit.

    Phase shifters follow only if that is not enough. With all at zero, every grid is feasible.
    """
    weight = np.ones(len(grid.units))
    if price is not None and price.any():
        weight = np.maximum(price / price.max(), _LEAST_WEIGHT)
    lp = _Relaxation(grid, weight)
    if not lp.solve(may_be_infeasible=True):
        lp.release_shifters()
        lp.solve()
    missed_mw, undone_mw = (np.where(lp.value > _NOISE, lp.value, 0.0)[at] for at in (lp.missed, lp.undone))
    lp.add_outages_at_limit()
    at_lowest, at_highest = lp.binding_bounds()
    full = set(np.flatnonzero(at_lowest | at_highest).tolist())
    return Shortfall(
        unserved_mw=lp.unit_mw * missed_mw * (grid.units.max_mw < 0),
        surplus_mw=lp.unit_mw * missed_mw * (grid.units.min_mw > 0),
        shifters=np.flatnonzero(undone_mw),
        full_branches=np.flatnonzero((at_lowest | at_highest)[lp.flow]),
        full_units=np.flatnonzero(at_highest[lp.output]),
        floored_units=np.flatnonzero(at_lowest[lp.output]),
        full_after_outage=tuple(sorted(pair for pair, column in lp.after_outage.items() if column in full)),
    )


class _Relaxation:
    """The DC network as equations only, so that every limit is the bound of a column.

    A unit injects its `output`, which keeps to its limits, less what it has `missed` of its forced power.
    A branch's flow after an outage gets a column once it matters.
    """

    def __init__(self, grid: Grid, weight: Floats) -> None:
        units, branches, forced = grid.units, grid.branches, Shedding(grid).forced_mw
        n_units, n_branches = len(units), len(branches)
        self._outages = OutageFlows.of(grid) if branches.outages else None
        self._normal_mw = branches.rating_mw
        self.after_outage: dict[tuple[int, int], int] = {}
        """The columns, by outage and branch."""
        pushed = branches.susceptance * branches.shift_rad
        self.unit_mw = float(np.abs(forced).max(initial=0.0) or np.abs(pushed).max(initial=0.0) or 1.0)
        self.unit_mw /= _LARGEST
        self._pushed = pushed / self.unit_mw
        ends = np.cumsum([n_units, n_branches, n_units, n_branches, grid.n_buses])
        self.output, self.flow, self.missed, self.undone, angle = np.split(np.arange(ends[-1]), ends[:-1])

        source = np.where(units.source_bus == NONE, units.bus, units.source_bus)
        placed = _two_ended(units.bus, source, units.source_draw, grid.n_buses)
        leaving = _two_ended(branches.from_bus, branches.to_bus, np.ones(n_branches), grid.n_buses)
        typical = np.median(np.abs(branches.susceptance)) if n_branches else 1.0
        balance = [placed, -leaving, -placed * np.sign(forced), None, coo_array((grid.n_buses,) * 2)]
        flow_law = [
            None,
            eye_array(n_branches),
            None,
            diags_array(-np.sign(pushed)),
            -(leaving * (branches.susceptance / typical)).T,
        ]
        matrix = block_array([balance, flow_law] if n_branches else [balance[::2]], format="csc")

        self._lower, self._upper, cost = np.zeros((3, ends[-1]))
        self._lower[self.output], self._upper[self.output] = units.min_mw, units.max_mw
        self._lower[self.flow], self._upper[self.flow] = -branches.rating_mw, branches.rating_mw
        self._upper[self.missed] = np.abs(forced)
        free = np.delete(angle, grid.reference_buses)
        self._lower[free], self._upper[free] = -np.inf, np.inf
        self._lower /= self.unit_mw
        self._upper /= self.unit_mw
        cost[self.missed], cost[self.undone] = weight, _SHIFTER_WEIGHT

        rhs = np.append(np.zeros(grid.n_buses), -self._pushed)
        self._highs = load(matrix, cost, (self._lower, self._upper), (rhs, rhs))

    def solve(self, *, may_be_infeasible: bool = False) -> bool:
        """Whether there is a solution, which `value` and `reduced_cost` then hold."""
        while self._run(may_be_infeasible):
            if self._outages is None:
                return True
            overloads = self._outages.overloads(self.unit_mw * self.value[self.flow], self.unit_mw * _NOISE)
            if not self._add_outages(self._outages, [(outage, branch) for outage, branch, _ in overloads]):
                return True
        return False

    def add_outages_at_limit(self) -> None:
        """Of two outages with the same effect, only one was needed so far. Both may bind."""
        if self._outages is not None:
            noise_mw = self.unit_mw * _NOISE
            room = self._outages.room(self.unit_mw * self.value[self.flow], self._normal_mw, noise_mw)
            pairs = [(outage, branch) for branch, outage in np.argwhere(room <= noise_mw).tolist()]
            if self._add_outages(self._outages, pairs):
                self.solve()

    def _add_outages(self, outages: OutageFlows, pairs: list[tuple[int, int]]) -> bool:
        """Whether any pair of an outage and a branch was new."""
        new = [pair for pair in pairs if pair not in self.after_outage]
        for outage, branch in new:
            column = self.after_outage[outage, branch] = len(self._lower)
            limit = outages.limit_mw[branch] / self.unit_mw
            self._lower, self._upper = np.append(self._lower, -limit), np.append(self._upper, limit)
            self._highs.addVar(-limit, limit)
            branches, weights = outages.weights(outage, branch)
            columns = np.append(self.flow[branches], column).astype(np.int32)
            self._highs.addRow(0.0, 0.0, len(columns), columns, np.append(weights, -1.0))
        return bool(new)

    def _run(self, may_be_infeasible: bool) -> bool:
        for _ in attempts(self._highs):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == Status.kOptimal:
                solution = self._highs.getSolution()
                self.value, self.reduced_cost = np.array(solution.col_value), np.array(solution.col_dual)
                return True
            if may_be_infeasible and status in NO_SOLUTION:
                return False
        raise SolverError(f"HiGHS ended with '{status.name}' while looking for the limits that bind")

    def release_shifters(self) -> None:
        self._set_bounds(self.undone, np.zeros(len(self.undone)), np.abs(self._pushed))

    def binding_bounds(self) -> tuple[Bools, Bools]:
        """The columns that are at their lower bound in every optimum, and those at their upper one.

        One optimum's duals do not tell: of two equal circuits side by side, they name one. So the optima are
        searched for any that leaves a bound. A fixed column's side is that of its reduced cost.
        """
        fixed, priced = self._lower == self._upper, np.abs(self.reduced_cost) > _NOISE
        side = (self.value > self._upper - _NOISE) * 1.0 - (self.value < self._lower + _NOISE)
        side[fixed] = 0.0
        side[priced] = -np.sign(self.reduced_cost[priced])
        side[self.missed[0] : len(side) - len(self.after_outage)] = 0.0
        bound = np.where(side > 0, self._upper, self._lower)
        self._set_bounds(np.flatnonzero(priced), self.value[priced], self.value[priced])
        while (doubtful := (side != 0) & ~priced).any():
            self._highs.changeColsCost(len(side), np.arange(len(side), dtype=np.int32), side * doubtful)
            try:
                self.solve()
            except SolverError:  # the limits that the duals name are certain
                side[doubtful] = 0.0
                break
            left = doubtful & (np.abs(self.value[: len(bound)] - bound) > _NOISE)
            if not left.any():
                break
            side[left] = 0.0
        return side < 0, side > 0

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)


def _two_ended(first: Ints, second: Ints, draw: Floats, n_buses: int) -> coo_array:
    """A column for each entry, with 1 at its first bus and `-draw` at its second."""
    places = (np.append(first, second), np.tile(np.arange(len(first)), 2))
    return coo_array((np.append(np.ones(len(first)), -draw), places), shape=(n_buses, len(first)))
