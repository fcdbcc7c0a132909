"""Any Pyomo MILP solver behind one class."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition as Ended
from pyomo.opt import TerminationCondition as ShellEnded

from .outcome import Outcome, SolverError

# Shell solvers have no common name for the relative gap. One that is missing here runs with its default,
# which costs no rigour, because bounds are read from the solver and not assumed. CBC is missing on purpose:
# when it stops at a gap, Pyomo reports the root's bound in place of the final one.
_GAP_OPTION = {"cplex": "mipgap", "gurobi": "MIPGap", "scip": "limits/gap"}

HIGHS_MILP_OPTIONS = {
    # A binary that is off by the default 1e-6 would let more of a big-M through than the gap allows.
    "mip_feasibility_tolerance": 1e-8,
    # Big-M relaxations guide these aids badly: plain branching is two to three times quicker.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def is_available(name: str) -> bool:
    """Whether Pyomo knows a solver of this name and can run it."""
    with _muted("pyomo.opt", "pyomo.solvers"):
        solver = _modern(name)
        if solver is not None:
            return bool(solver.available())
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(exception_flag=False))


def _modern(name: str) -> Any:
    """The solver in Pyomo's newer interface, which reports bounds in one way; None if it has none."""
    if name == "scip" and SolverFactory("scip_direct").available():
        name = "scip_direct"
    return SolverFactory(name) if name in SolverFactory else None


@contextmanager
def _muted(*names: str) -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class Backend:
    """Minimises one Pyomo model, again and again as it grows.

    Between solves, add or remove constraints and variables, change bounds and domains, or replace the
    objective. Edits inside an existing constraint go unnoticed.
    """

    def __init__(self, name: str, model: Any, highs_options: Mapping[str, Any] | None = None) -> None:
        self._name = name
        self._model = model
        self._modern = _modern(name)
        self._results: Any = None
        self._highs_seconds = 0.0
        if name == "highs":
            config = self._modern.config
            config.solver_options.set_value({"output_flag": False, **(highs_options or {})})
            config.auto_updates.update_constraints = False
            config.auto_updates.update_named_expressions = False

    def solve(self, seconds: float = math.inf, gap: float = 0.0, *, integer: bool = True) -> Outcome:
        """Solve to a relative `gap`. Pass `integer=False` if no variable is discrete."""
        if seconds <= 0:
            return Outcome("stopped")
        if self._modern is None:
            return self._solve_in_shell(seconds, gap, integer)
        return self._solve_modern(seconds, gap, integer)

    def duals(self, constraints: Sequence[Any]) -> list[float] | None:
        """Duals of the linear program just solved; None unless the solver is HiGHS."""
        if self._name != "highs":
            return None
        duals = self._results.solution_loader.get_duals(constraints)
        return [duals[constraint] for constraint in constraints]

    def _solve_modern(self, seconds: float, gap: float, integer: bool) -> Outcome:
        limit: dict[str, float] = {}
        if self._name == "highs":
            # HiGHS keeps the last limit that it was given, and counts earlier runs against an LP's.
            limit["time_limit"] = seconds + (0.0 if integer else self._highs_seconds)
        elif math.isfinite(seconds):
            limit["time_limit"] = seconds
        results = self._results = self._modern.solve(
            self._model,
            rel_gap=gap,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **limit,
        )
        self._highs_seconds = getattr(results.timing_info, "highs_time", 0.0)
        ended = results.termination_condition
        if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
            return Outcome("infeasible")
        if ended == Ended.interrupted:
            raise KeyboardInterrupt
        if ended not in (Ended.convergenceCriteriaSatisfied, Ended.maxTimeLimit):
            raise SolverError(f"{self._name} ended with '{ended.name}'")
        objective = results.incumbent_objective
        if objective is not None:
            results.solution_loader.load_vars()
        return _outcome(ended != Ended.maxTimeLimit, objective, results.objective_bound, integer)

    def _solve_in_shell(self, seconds: float, gap: float, integer: bool) -> Outcome:
        solver = pyo.SolverFactory(self._name)
        if self._name in _GAP_OPTION:
            solver.options[_GAP_OPTION[self._name]] = gap
        if hasattr(solver, "set_instance") and not self._name.startswith("appsi"):
            solver.set_instance(self._model)
        limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        results = solver.solve(self._model, load_solutions=False, **limit)
        ended = results.solver.termination_condition
        if ended in (ShellEnded.infeasible, ShellEnded.infeasibleOrUnbounded):
            return Outcome("infeasible")
        if ended != ShellEnded.optimal:
            if limit and ended in (
                ShellEnded.maxTimeLimit,
                ShellEnded.feasible,
                ShellEnded.intermediateNonInteger,
            ):
                return Outcome("stopped")  # what these solvers report after a stop is too varied to trust
            raise SolverError(f"{self._name} ended with '{ended}'")
        self._model.solutions.load_from(results)
        objective = pyo.value(next(self._model.component_data_objects(pyo.Objective, active=True)))
        return _outcome(True, objective, results.problem.lower_bound, integer)


def _outcome(finished: bool, objective: float | None, bound: float | None, integer: bool) -> Outcome:
    if not integer:
        return (
            Outcome("optimal", objective, objective)
            if finished and objective is not None
            else Outcome("stopped")
        )
    objective = math.inf if objective is None else objective
    bound = -math.inf if bound is None else min(bound, objective)
    return Outcome("optimal" if finished else "stopped", objective, bound)
