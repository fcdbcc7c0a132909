"""CPLEX, through its Python package."""

import math
from typing import Any

from ...stopping import run_interruptibly
from .exchange import FEASIBILITY_TOLERANCE, INFEASIBLE, INTEGRALITY_TOLERANCE, STOPPED, Outcome, Request
from .library import can_import
from .matrices import Matrices


def is_installed() -> bool:
    return can_import("cplex")


def solve(form: Matrices, request: Request) -> Outcome:
    import cplex

    with cplex.Cplex() as model, cplex.Aborter() as aborter:
        model.set_log_stream(None)
        model.set_results_stream(None)
        model.set_warning_stream(None)
        model.set_error_stream(None)
        _configure(model.parameters, request)
        # Any types at all, even if every one is continuous, make it a MILP, which has no duals.
        kinds = "".join("I" if discrete else "C" for discrete in form.discrete) if form.is_integer else ""
        model.variables.add(form.cost.tolist(), form.lower.tolist(), form.upper.tolist(), kinds)
        terms = [[columns, coefficients] for columns, coefficients, _, _ in form.rows()]
        model.linear_constraints.add(terms, form.senses, form.rhs.tolist())
        model.use_aborter(aborter)
        run_interruptibly(model.solve, aborter.abort)
        return _read(model.solution, form)


def _configure(parameters: Any, request: Request) -> None:
    parameters.timelimit.set(min(request.seconds, parameters.timelimit.max()))
    parameters.mip.tolerances.mipgap.set(min(request.gap, 1.0))
    parameters.mip.tolerances.absmipgap.set(0.0)
    parameters.mip.tolerances.integrality.set(INTEGRALITY_TOLERANCE)
    parameters.simplex.tolerances.feasibility.set(FEASIBILITY_TOLERANCE)
    if request.careful:
        parameters.emphasis.numerical.set(1)
        parameters.preprocessing.presolve.set(0)


def _read(solution: Any, form: Matrices) -> Outcome:
    status, codes = solution.get_status(), solution.status
    if status in (codes.abort_user, codes.MIP_abort_feasible, codes.MIP_abort_infeasible):
        raise KeyboardInterrupt
    if status in (
        codes.infeasible,
        codes.infeasible_or_unbounded,
        codes.MIP_infeasible,
        codes.MIP_infeasible_or_unbounded,
    ):
        return INFEASIBLE
    if status == codes.abort_time_limit:
        return STOPPED
    if status == codes.optimal and not form.is_integer:
        return Outcome.of_lp(
            solution.get_objective_value(), solution.get_values(), solution.get_dual_values()
        )
    if status == codes.MIP_time_limit_infeasible:
        return Outcome.of_milp(False, math.inf, solution.MIP.get_best_objective(), None)
    if status in (codes.MIP_optimal, codes.optimal_tolerance, codes.MIP_time_limit_feasible):
        finished = status != codes.MIP_time_limit_feasible
        bound = solution.MIP.get_best_objective()
        return Outcome.of_milp(finished, solution.get_objective_value(), bound, solution.get_values())
    return Outcome.failure(f"ended with '{solution.get_status_string()}'")
