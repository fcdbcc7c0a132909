"""SCIP, through PySCIPOpt."""

import math
from typing import Any

from ...stopping import run_interruptibly
from ..quiet import muted
from .exchange import FEASIBILITY_TOLERANCE, INFEASIBLE, STOPPED, Outcome, Request
from .library import can_import
from .matrices import COMPARISONS, Matrices


def is_installed() -> bool:
    return can_import("pyscipopt")


def solve(form: Matrices, request: Request) -> Outcome:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    _configure(model, request, form.is_integer)
    variables = [
        model.addVar(obj=cost, lb=lower, ub=upper, vtype="I" if discrete else "C")
        for cost, lower, upper, discrete in form.columns()
    ]
    zero = model.addVar(lb=0.0, ub=0.0)
    rows = []
    for columns, coefficients, sense, rhs in form.rows():
        terms = [factor * variables[column] for column, factor in zip(columns, coefficients, strict=True)]
        if len(terms) < 2:  # SCIP would turn the row into a bound, which has no dual
            terms.append(zero)
        rows.append(model.addCons(COMPARISONS[sense](pyscipopt.quicksum(terms), rhs)))
    with muted():  # its LP solver prints warnings that `hideOutput` does not reach
        run_interruptibly(model.optimizeNogil, model.interruptSolve)
    return _read(model, form, variables, rows)


def _configure(model: Any, request: Request, integer: bool) -> None:
    from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING

    if request.careful:
        model.setEmphasis(SCIP_PARAMEMPHASIS.NUMERICS)
    if request.careful or not integer:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
    if not integer:  # duals exist only if the simplex method solves the LP as it was given
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.disablePropagation()
    model.setParams(
        {
            "limits/time": min(request.seconds, model.infinity()),
            "limits/gap": request.gap if integer else 0.0,
            "limits/absgap": 0.0,
            "numerics/feastol": FEASIBILITY_TOLERANCE,  # also its tolerance on integrality
            "misc/catchctrlc": False,
        }
    )


def _read(model: Any, form: Matrices, variables: list[Any], rows: list[Any]) -> Outcome:
    status = model.getStatus()
    if status in ("infeasible", "inforunbd"):
        return INFEASIBLE
    if status not in ("optimal", "gaplimit", "timelimit"):
        return Outcome.failure(f"ended with '{status}'")
    finished = status != "timelimit"
    if not finished and not form.is_integer:
        return STOPPED
    if not model.getNSols():
        return Outcome.of_milp(finished, math.inf, model.getDualbound(), None)
    best = model.getBestSol()
    objective, values = model.getSolObjVal(best), [best[variable] for variable in variables]
    if form.is_integer:
        return Outcome.of_milp(finished, objective, model.getDualbound(), values)
    return Outcome.of_lp(objective, values, [model.getDualsolLinear(row) for row in rows])
