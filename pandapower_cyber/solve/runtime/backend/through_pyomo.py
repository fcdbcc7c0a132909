"""A solver that has no driver here, run by Pyomo's own interface and trusted no further than is safe."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ended

from ..stopping import POLL_SECONDS, insisting_on_ctrl_c
from .drivers.exchange import FEASIBILITY_TOLERANCE, INTEGRALITY_TOLERANCE, Outcome, Request
from .quiet import muted, taking_turns

# A reported bound this close to the objective may be a rounded copy of it.
_COPY_ROUNDING = 1e-5
# No MILP solver's default tolerance is wider, so a value further from a whole number is a relaxation's.
_LOOSEST_INTEGRALITY = 1e-4


@dataclass(frozen=True)
class _Dialect:
    """A solver's names for its options, and what Pyomo brings back from it."""

    gap: str | None = None
    always: Mapping[str, Any] = field(default_factory=dict)
    careful: Mapping[str, Any] = field(default_factory=dict)
    has_duals: bool = True


_DIALECTS = {
    "cplex": _Dialect(
        "mip_tolerances_mipgap",
        {"mip_tolerances_absmipgap": 0, "mip_tolerances_integrality": INTEGRALITY_TOLERANCE},
        {"emphasis_numerical": "y"},
    ),
    "gurobi": _Dialect("MIPGap", {"MIPGapAbs": 0, "IntFeasTol": INTEGRALITY_TOLERANCE}, {"NumericFocus": 3}),
    "scip": _Dialect(
        "limits/gap",
        {"limits/absgap": 0, "numerics/feastol": FEASIBILITY_TOLERANCE},
        {"presolving/maxrounds": 0},
        has_duals=False,  # those that the program writes belong to the presolved model
    ),
}


def is_installed(name: str) -> bool:
    if name not in pyo.SolverFactory:
        return False
    with taking_turns(), muted():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def solve(name: str, model: Any, request: Request, integer: bool) -> tuple[Outcome, dict[Any, float] | None]:
    """The outcome, and an LP's duals by constraint if the solver gives them."""
    dialect = _DIALECTS.get(name, _Dialect())
    wants_duals = dialect.has_duals and not integer
    if wants_duals:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    deadline = time.monotonic() + request.seconds
    try:
        with taking_turns(request.seconds), muted(), insisting_on_ctrl_c():
            request = replace(request, seconds=max(deadline - time.monotonic(), POLL_SECONDS))
            outcome = _read(_run(name, model, request, dialect), model, request, dialect, integer)
        duals = dict(model.dual.items()) if wants_duals and outcome.state == "optimal" else None
        return outcome, duals or None
    finally:
        if wants_duals:
            model.del_component("dual")


def _run(name: str, model: Any, request: Request, dialect: _Dialect) -> Any:
    solver = pyo.SolverFactory(name)
    gap = {dialect.gap: request.gap} if dialect.gap else {}
    for option, value in {**gap, **dialect.always, **(dialect.careful if request.careful else {})}.items():
        solver.options[option] = value
    if hasattr(solver, "set_instance") and not name.startswith("appsi"):
        solver.set_instance(model)
    limit = {"timelimit": math.ceil(request.seconds)} if math.isfinite(request.seconds) else {}
    return solver.solve(model, load_solutions=False, **limit)


def _read(results: Any, model: Any, request: Request, dialect: _Dialect, integer: bool) -> Outcome:
    ended = results.solver.termination_condition
    if ended == Ended.userInterrupt:
        raise KeyboardInterrupt
    if ended in (Ended.infeasible, Ended.infeasibleOrUnbounded):
        return Outcome("infeasible")
    if ended == Ended.maxTimeLimit:
        return Outcome("stopped")
    if ended != Ended.optimal:
        return Outcome("failed", reason=f"ended with '{ended}'")
    reported = results.problem.lower_bound
    bound = float(reported) if reported is not None and math.isfinite(reported) else -math.inf

    model.solutions.load_from(results)
    objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    if not integer:
        return Outcome("optimal", objective, objective)
    if _is_fractional(model):
        return Outcome("failed", reason="left binaries fractional")
    if dialect.gap:
        bound = request.implied_bound(objective)
    elif bound >= objective - _COPY_ROUNDING * abs(objective):
        bound = -math.inf
    return Outcome("optimal", objective, bound)


def _is_fractional(model: Any) -> bool:
    values = (one.value or 0.0 for one in model.component_data_objects(pyo.Var) if one.is_integer())
    return any(abs(value - round(value)) > _LOOSEST_INTEGRALITY for value in values)
