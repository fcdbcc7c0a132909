"""Gurobi, through gurobipy."""

import math
import threading
from typing import Any

import numpy as np

from ...stopping import run_interruptibly
from .exchange import FEASIBILITY_TOLERANCE, INFEASIBLE, INTEGRALITY_TOLERANCE, STOPPED, Outcome, Request
from .library import can_import
from .matrices import Matrices

_SENSES = {"L": "<", "E": "=", "G": ">"}
_CAREFUL = {"NumericFocus": 3, "IntegralityFocus": 1, "Presolve": 0, "Method": 1}
_per_thread = threading.local()


def is_installed() -> bool:
    return can_import("gurobipy")


def solve(form: Matrices, request: Request) -> Outcome:
    import gurobipy

    settings = {
        "TimeLimit": request.seconds,
        "MIPGap": request.gap,
        "MIPGapAbs": 0.0,
        "IntFeasTol": INTEGRALITY_TOLERANCE,
        "FeasibilityTol": FEASIBILITY_TOLERANCE,
        **(_CAREFUL if request.careful else {}),
    }
    with gurobipy.Model(env=_environment()) as model:
        for name, value in settings.items():
            model.setParam(name, value)
        kinds = np.where(form.discrete, "I", "C")
        columns = model.addMVar(len(form.cost), lb=form.lower, ub=form.upper, obj=form.cost, vtype=kinds)
        if form.senses:
            senses = np.array([_SENSES[sense] for sense in form.senses])
            model.addMConstr(form.matrix, columns, senses, form.rhs)
        try:
            run_interruptibly(model.optimize, model.terminate)
        except gurobipy.GurobiError as error:  # it has no message if it comes from another thread
            return Outcome.failure(f"raised {_name(gurobipy.GRB.Error, error.errno)} {error}".strip())
        return _read(model, form)


def _environment() -> Any:
    """It is kept, since starting one takes out a licence. Threads must not share it."""
    import gurobipy

    if not hasattr(_per_thread, "environment"):
        _per_thread.environment = gurobipy.Env(params={"OutputFlag": 0})
    return _per_thread.environment


def _name(constants: Any, code: int) -> str:
    return next((name for name in dir(constants) if getattr(constants, name) == code), f"code {code}")


def _read(model: Any, form: Matrices) -> Outcome:
    from gurobipy import GRB

    status = model.Status
    if status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return INFEASIBLE
    if status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
        return Outcome.failure(f"ended with {_name(GRB.Status, status)}")
    finished = status == GRB.OPTIMAL
    if not form.is_integer:
        return Outcome.of_lp(model.ObjVal, model.getAttr("X"), model.getAttr("Pi")) if finished else STOPPED
    objective, values = (model.ObjVal, model.getAttr("X")) if model.SolCount else (math.inf, None)
    return Outcome.of_milp(finished, objective, getattr(model, "ObjBound", -math.inf), values)
