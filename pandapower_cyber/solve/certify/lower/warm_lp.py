"""A linear program that stays in HiGHS as it changes, and whose bound we compute ourselves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....model.arrays import Bools, Floats, Ints
from ....model.solution import SolverError
from ...runtime.backend.drivers.matrices import Matrices
from ...runtime.backend.highs import LP_RETRIES, NO_SOLUTION, Status, configure, load
from ...runtime.clock import TimeLimitError
from ...tolerances import DUAL_RESIDUAL, FAR_LIMIT, LP_GAP, LP_TOLERANCES, NO_MONEY


@dataclass(frozen=True, eq=False)
class Point:
    """An optimum."""

    values: Floats
    duals: Floats
    bound: float
    """What weak duality gives for these duals: no solution costs less."""


class WarmLp:
    """Minimises `cost @ x`. Every added row has a lower limit only."""

    def __init__(self, form: Matrices, extra_cost: Floats) -> None:
        """`extra_cost` adds columns that run from zero upward."""
        extra, rows = np.zeros(len(extra_cost)), form.matrix
        self._cost = np.r_[form.cost, extra_cost]
        self.lower, self.upper = np.r_[form.lower, extra], np.r_[form.upper, extra + np.inf]
        self._row_lower, self._row_upper = form.row_limits
        self._rows = sparse.csr_array((rows.data, rows.indices, rows.indptr), self.shape)
        self._highs = load(self._rows, self._cost, (self.lower, self.upper), form.row_limits)
        self.tolerance = LP_TOLERANCES[1]

    def set_tolerance(self, tolerance: float) -> None:
        """Of feasibility and optimality. One that HiGHS cannot keep gives way to the usual one."""
        if tolerance != self.tolerance:
            self.tolerance = tolerance
            configure(self._highs, self._own_options)

    @property
    def _own_options(self) -> dict[str, float]:
        return {f"{side}_feasibility_tolerance": self.tolerance for side in ("primal", "dual")}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._row_lower), len(self._cost)

    def add_rows(self, rows: sparse.csr_array, lower: Floats) -> None:
        upper = np.full(len(lower), np.inf)
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._rows = sparse.vstack([self._rows, rows], format="csr")
        self._row_lower, self._row_upper = np.r_[self._row_lower, lower], np.r_[self._row_upper, upper]

    def drop_rows(self, dropped: Bools) -> None:
        self._highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))
        self._rows = self._rows[np.flatnonzero(~dropped)]
        self._row_lower, self._row_upper = self._row_lower[~dropped], self._row_upper[~dropped]

    def set_row_lower(self, rows: Ints, lower: Floats) -> None:
        changed = self._row_lower[rows] != lower
        for row, limit in zip(rows[changed].tolist(), lower[changed].tolist(), strict=True):
            self._highs.changeRowBounds(row, limit, math.inf)
        self._row_lower[rows] = lower

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if (self.lower[columns] != lower).any() or (self.upper[columns] != upper).any():
            self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
            self.lower[columns], self.upper[columns] = lower, upper

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._cost = cost

    def slack(self, point: Point) -> Floats:
        """How far each row lies above its lower limit."""
        return self._rows @ point.values - self._row_lower

    def solve(self, seconds: float = math.inf) -> Point | None:
        """The optimum, or None if two ways from cold find the rows infeasible.

        Raises TimeLimitError, or SolverError if every way fails.
        """
        highs, verdicts = self._highs, []
        deadline = highs.getRunTime() + max(seconds, 0.0)  # HiGHS counts all its runs against the limit
        n_warm = 1 + (self.tolerance < LP_TOLERANCES[1])
        try:
            for way, options in enumerate([{}] * n_warm + list(LP_RETRIES)):
                if way >= n_warm:
                    highs.clearSolver()
                if way:
                    configure(highs, options)
                highs.setOptionValue("time_limit", deadline)
                verdicts.append(status := self._run())
                if status == Status.kTimeLimit:
                    raise TimeLimitError
                if status == Status.kOptimal and (point := self._checked_point()):
                    return point
                if sum(verdict in NO_SOLUTION for verdict in verdicts[n_warm:]) == 2:
                    return None
        finally:
            if len(verdicts) > 1:
                configure(highs, self._own_options)
        raise SolverError(f"HiGHS failed on the planner's LP in every way, first with '{verdicts[0].name}'")

    def _run(self) -> Status:
        self._highs.run()
        return self._highs.getModelStatus()

    def _checked_point(self) -> Point | None:
        """The solver's answer, if its duals prove its objective."""
        solution = self._highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        limits = np.where(duals > 0, self._row_lower, self._row_upper)
        duals[np.isinf(limits)] = 0.0
        reduced: Floats = self._cost - duals @ self._rows
        ends = np.array(np.where(reduced > 0, self.lower, self.upper))
        # Rounding leaves a residue on columns that are free to move. It is charged at the solution.
        residual = np.abs(reduced) <= DUAL_RESIDUAL * max(np.abs(duals).max(initial=0.0), 1.0)
        is_free = residual & ~(np.abs(ends - values) < FAR_LIMIT)
        ends[is_free] = values[is_free]
        bound = float(duals @ np.where(duals != 0, limits, 0.0) + reduced @ ends)
        objective = float(self._cost @ values)
        if not objective - bound <= max(LP_GAP * np.abs(self._cost * values).sum(), NO_MONEY):
            return None
        return Point(values, duals, min(bound, objective))
