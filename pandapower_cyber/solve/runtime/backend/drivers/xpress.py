"""FICO Xpress, through its Python package."""

import math
from typing import Any

from ...stopping import run_interruptibly
from .exchange import FEASIBILITY_TOLERANCE, INFEASIBLE, STOPPED, Outcome, Request
from .library import can_import
from .matrices import COMPARISONS, Matrices

_CAREFUL: dict[Any, Any] = {"numericalemphasis": 3, "presolve": 0}


def is_installed() -> bool:
    return can_import("xpress")


def solve(form: Matrices, request: Request) -> Outcome:
    import xpress

    model = xpress.problem()
    model.setControl(
        {
            "outputlog": 0,
            "miprelstop": request.gap,
            "mipabsstop": 0.0,
            # By default, nodes within 1e-4 of the incumbent are dropped and then left out of the bound.
            "miprelcutoff": 0.0,
            "mipaddcutoff": 0.0,
            "feastol": FEASIBILITY_TOLERANCE,
            "miptol": FEASIBILITY_TOLERANCE,  # a bound on a binary holds no more tightly than this
            **({"timelimit": request.seconds} if math.isfinite(request.seconds) else {}),
            **(_CAREFUL if request.careful else {}),
        }
    )
    variables = [
        model.addVariable(lb=lower, ub=upper, vartype=xpress.integer if discrete else xpress.continuous)
        for _, lower, upper, discrete in form.columns()
    ]
    model.setObjective(
        xpress.Sum([cost * one for cost, one in zip(form.cost.tolist(), variables, strict=True)])
    )
    for columns, coefficients, sense, rhs in form.rows():
        terms = [factor * variables[column] for column, factor in zip(columns, coefficients, strict=True)]
        model.addConstraint(COMPARISONS[sense](xpress.Sum(terms), rhs))
    run_interruptibly(model.optimize, lambda: model.interrupt(xpress.StopType.USER))
    return _read(model, form)


def _read(model: Any, form: Matrices) -> Outcome:
    from xpress import SolStatus, SolveStatus, StopType

    state = model.attributes
    if state.stopstatus in (StopType.CTRLC, StopType.USER):
        raise KeyboardInterrupt
    if state.solstatus == SolStatus.INFEASIBLE:
        return INFEASIBLE
    solved = state.solstatus in (SolStatus.OPTIMAL, SolStatus.FEASIBLE)
    complete = state.solvestatus == SolveStatus.COMPLETED and state.solstatus == SolStatus.OPTIMAL
    finished = complete or (solved and state.stopstatus == StopType.MIPGAP)
    if not finished and state.stopstatus != StopType.TIMELIMIT:
        return Outcome.failure(f"ended with {state.solstatus!r} and {state.stopstatus!r}")
    if not form.is_integer:
        return Outcome.of_lp(state.objval, model.getSolution(), model.getDuals()) if finished else STOPPED
    objective, values = (state.objval, model.getSolution()) if solved else (math.inf, None)
    # Until the root's LP is solved, `bestbound` may be the value of an unfinished simplex run.
    bound = state.bestbound if finished or state.nodes > 0 else -math.inf
    return Outcome.of_milp(finished, objective, bound, values)
