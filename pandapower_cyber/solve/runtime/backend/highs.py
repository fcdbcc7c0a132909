"""HiGHS, through highspy. Pyomo's interface would take over the output of the whole process."""

import math
import time
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import highspy
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.environ import Constraint, Objective

from ....model.arrays import Floats
from ..stopping import run_interruptibly
from .drivers.exchange import INFEASIBLE, STOPPED, Outcome
from .drivers.matrices import Matrices

Status = highspy.HighsModelStatus
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)

MILP_OPTIONS = {
    # A binary that is off by the default 1e-6 would let more of a big-M through than the gap allows.
    "mip_feasibility_tolerance": 1e-8,
    "mip_abs_gap": 0.0,
    # Big-M relaxations guide these aids badly: plain branching is two to three times quicker.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}

PRIMAL = 4  # the simplex strategy

# The ways to solve, in the order in which they are tried. A wider primal tolerance only relaxes the model.
# It is needed where reactances span six orders: there, rounding in the angles exceeds the usual one.
_WIDE = {"primal_feasibility_tolerance": 1e-6, "mip_feasibility_tolerance": 1e-6}
WAYS: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 4, "primal_feasibility_tolerance": 1e-6, "mip_feasibility_tolerance": 1e-7},
    {"presolve": "off", **_WIDE},
    {"presolve": "off", "simplex_strategy": PRIMAL},
)

# Likewise for the LPs that stay in HiGHS, after a warm start fails. Each is from cold.
LP_RETRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 4, "primal_feasibility_tolerance": 1e-6, "presolve": "off"},
    {},
    {"solver": "ipm"},
    {"presolve": "off", "simplex_strategy": PRIMAL},
)
_DEVEX = 1  # HiGHS's default pricing recomputes its weights after every change of bounds


def configure(highs: Any, options: Mapping[str, Any]) -> None:
    """Set up a `highspy.Highs` for warm starts, or with these options for a retry."""
    highs.resetOptions()
    usual = {
        "output_flag": False,
        "solver": "simplex",
        "simplex_dual_edge_weight_strategy": _DEVEX,
        "small_matrix_value": 1e-12,  # the least allowed: by default, entries below 1e-9 are dropped
    }
    for name, value in {**usual, **options}.items():
        highs.setOptionValue(name, value)


def load(matrix: Any, cost: Floats, limits: tuple[Floats, Floats], row_limits: tuple[Floats, Floats]) -> Any:
    """A `highspy.Highs` that minimises `cost @ x`, with `x` and `matrix @ x` within their limits."""
    highs, lp, columns = highspy.Highs(), highspy.HighsLp(), matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = cost, limits, row_limits
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
        columns.indptr,
        columns.indices,
        columns.data,
    )
    configure(highs, {})
    highs.passModel(lp)
    return highs


def attempts(highs: Any) -> Iterator[None]:
    """Set up a warm start, and then each retry."""
    yield
    try:
        for options in LP_RETRIES:
            highs.clearSolver()
            configure(highs, options)
            yield
    finally:
        configure(highs, {})


class HighsSolver:
    """Minimises one linear Pyomo model. An LP stays in HiGHS while only its bounds and active rows change."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self._model, self._options = model, {"output_flag": False, **MILP_OPTIONS, **options}
        self._kept: _Loaded | None = None
        self.duals: dict[Any, float] | None = None

    def solve(self, seconds: float, gap: float, *, integer: bool) -> Outcome:
        deadline = time.monotonic() + seconds
        loaded, self._kept, self.duals = self._kept, None, None
        try:
            if integer or loaded is None or not loaded.follow(self._model):
                loaded = _Loaded(self._model, self._options)
        except InfeasibleConstraintException:  # a row with no variable left
            return Outcome("infeasible")
        outcome = loaded.solve(max(deadline - time.monotonic(), 0.0), float(gap))
        self.duals = loaded.form.load(outcome)
        self._kept = None if self.duals is None else loaded
        return outcome


class _Loaded:
    """The active part of a model, inside HiGHS."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self.form = form = Matrices.of(model)
        self._objective, self._constraints = _active(model)
        self._highs = highs = highspy.Highs()
        weakref.finalize(self, highs.clear).atexit = False  # its callbacks hold it until the collector comes
        for name, value in options.items():
            highs.setOptionValue(name, value)
        rows, (self._lower, self._upper) = form.matrix, form.row_limits
        self._is_active = np.ones(len(form.rhs), dtype=bool)
        columns = np.arange(len(form.cost), dtype=np.int32)
        self._is_accepted = highspy.HighsStatus.kError not in (
            highs.addVars(len(columns), form.lower, form.upper),
            highs.changeColsCost(len(columns), columns, form.cost),
            highs.changeColsIntegrality(len(columns), columns, form.discrete.astype(np.uint8)),
            highs.addRows(
                len(form.rhs), self._lower, self._upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
            ),
        )

    def follow(self, model: Any) -> bool:
        """Take over an LP's bounds and which rows are active. False if it has a new row or objective."""
        objective, constraints = _active(model)
        if objective is not self._objective or not constraints <= self._constraints:
            return False
        lower, upper = np.array([one.bounds for one in self.form.variables], dtype=float).reshape(-1, 2).T
        status = self._highs.changeColsBounds(
            len(lower),
            np.arange(len(lower), dtype=np.int32),
            np.where(np.isnan(lower), -np.inf, lower),
            np.where(np.isnan(upper), np.inf, upper),
        )
        is_active = np.array([one in constraints for one in self.form.constraints], dtype=bool)
        for row in np.flatnonzero(is_active != self._is_active).tolist():
            limits = (self._lower[row], self._upper[row]) if is_active[row] else (-math.inf, math.inf)
            self._highs.changeRowBounds(row, *limits)
        self._is_active = is_active
        return status != highspy.HighsStatus.kError

    def solve(self, seconds: float, gap: float) -> Outcome:
        if not self._is_accepted:
            return Outcome.failure("the model holds a number beyond its range")
        highs = self._highs
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # it counts all its runs
        run_watched(highs)
        return _read(highs, self.form)


def _active(model: Any) -> tuple[Any, set[Any]]:
    """The objective's expression, and the constraints."""
    (objective,) = model.component_data_objects(Objective, active=True)
    return objective.expr, set(model.component_data_objects(Constraint, active=True))


def run_watched(highs: Any) -> None:
    """Solve, unless Ctrl-C ends it."""
    highs.HandleUserInterrupt = True
    run_interruptibly(lambda: _run(highs), highs.cancelSolve)


def _run(highs: Any) -> None:
    highs.run()
    highs.resetGlobalScheduler(False)  # of this thread, whose end could otherwise deadlock on Windows


def _read(highs: Any, form: Matrices) -> Outcome:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status in NO_SOLUTION:
        return INFEASIBLE
    if status not in (Status.kOptimal, Status.kTimeLimit):
        return Outcome.failure(f"it ended with '{highs.modelStatusToString(status)}'")
    finished = status == Status.kOptimal
    is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if finished and not is_feasible:
        return Outcome.failure("its answer lies outside its own tolerance")
    objective, values = (
        (info.objective_function_value, solution.col_value) if is_feasible else (math.inf, None)
    )
    if form.is_integer:
        return Outcome.of_milp(finished, objective, info.mip_dual_bound, values)
    return Outcome.of_lp(objective, solution.col_value, solution.row_dual) if finished else STOPPED
