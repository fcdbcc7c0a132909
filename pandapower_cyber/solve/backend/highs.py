"""HiGHS, through Pyomo's persistent interface."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ  # noqa: F401 (registers the solvers)
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition as Ended

from .ctrl_c import insisting_on_ctrl_c
from .outcome import Outcome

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


class HighsSolver:
    """One model, kept in HiGHS between solves."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self._model, self._solver = model, SolverFactory("highs")
        self._results: Any = None
        self._seconds_run = 0.0
        config = self._solver.config
        config.solver_options.set_value({"output_flag": False, **MILP_OPTIONS, **options})
        config.auto_updates.update_constraints = False
        config.auto_updates.update_named_expressions = False

    def solve(self, seconds: float, gap: float, *, integer: bool) -> Outcome:
        with insisting_on_ctrl_c():
            results = self._results = self._solver.solve(
                self._model,
                rel_gap=gap,
                # HiGHS keeps the last limit that it was given, and counts earlier runs against an LP's.
                time_limit=seconds + (0.0 if integer else self._seconds_run),
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
        self._seconds_run = getattr(results.timing_info, "highs_time", 0.0)
        ended, objective = results.termination_condition, results.incumbent_objective
        if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
            return Outcome("infeasible")
        if ended == Ended.interrupted:
            raise KeyboardInterrupt
        stopped = ended == Ended.maxTimeLimit and math.isfinite(seconds)
        if not stopped and ended != Ended.convergenceCriteriaSatisfied:
            return Outcome("failed", reason=f"it ended with '{ended.name}'")
        if not stopped and objective is None:
            return Outcome("failed", reason="its answer lies outside its own tolerance")
        if stopped and not integer:
            return Outcome("stopped")
        if objective is not None:
            results.solution_loader.load_vars()
        bound = results.objective_bound if integer else objective
        return Outcome(
            "stopped" if stopped else "optimal",
            math.inf if objective is None else objective,
            -math.inf if bound is None else bound,
        )

    def duals(self, constraints: Sequence[Any]) -> list[float] | None:
        duals = self._results.solution_loader.get_duals(constraints)
        return [duals[constraint] for constraint in constraints]
