"""Every solver but "highs" behind one class."""

import logging
import math
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from subprocess import TimeoutExpired
from types import ModuleType
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition as Ended

from . import through_pyomo
from .drivers import cbc, cplex, glpk, gurobi, scip, xpress
from .drivers.exchange import Request
from .drivers.matrices import Matrices
from .outcome import Outcome, SolverError

_DRIVERS = {"cbc": cbc, "cplex": cplex, "glpk": glpk, "gurobi": gurobi, "scip": scip, "xpress": xpress}
# Pyomo's names for its several interfaces to one solver all mean that solver.
_INTERFACES = ("{}", "appsi_{}", "{}_direct", "{}_direct_v2", "{}_persistent", "{}_persistent_v2")
_DRIVER_OF = {form.format(name): driver for name, driver in _DRIVERS.items() for form in _INTERFACES}
_DRIVER_OF["gurobi_direct_minlp"] = gurobi


def is_available(name: str) -> bool:
    """Whether a solver of this name is installed. A fault in its licence shows when it solves."""
    with _quiet():
        try:
            return _driver(name) is not None or through_pyomo.is_installed(name)
        except Exception:  # Pyomo's interfaces look for their solvers in many ways, and not all fail softly
            return False


class OtherSolver:
    """Minimises one linear Pyomo model. Each solve starts from the model as it stands, however changed."""

    def __init__(self, name: str, model: Any) -> None:
        self._name, self._model = name, model
        self._duals: dict[Any, float] | None = None

    def solve(self, seconds: float, gap: float, *, integer: bool, careful: bool = False) -> Outcome:
        """Solve to a relative `gap`. Any trouble of the solver's is a "failed" outcome; Ctrl-C raises.

        Args:
            seconds: The time limit, which may be infinite.
            integer: Whether any variable is discrete.
            careful: Use other, numerically safer settings, as for a second attempt.
        """
        self._duals = None
        if seconds <= 0:
            return Outcome("stopped")
        try:
            with _quiet():
                outcome = self._solve(Request(float(seconds), float(gap), careful), integer)
        except InfeasibleConstraintException:  # a row with no variable left
            return Outcome("infeasible")
        except TimeoutExpired:
            return Outcome("stopped")
        except Exception as error:  # each solver has exceptions of its own
            outcome = Outcome("failed", reason=f"raised {type(error).__name__}: {str(error).strip()}")
        if outcome.state == "failed":
            return replace(outcome, reason=f"{self._name} {outcome.reason}")
        return outcome

    def duals(self, constraints: Sequence[Any]) -> list[float] | None:
        """For the LP just solved, the objective's slope in each right-hand side; None if there are none."""
        if self._duals is None:
            return None
        # A constraint with no variable left in it never reaches the solver.
        return [self._duals.get(constraint, 0.0) for constraint in constraints]

    def _solve(self, request: Request, integer: bool) -> Outcome:
        driver = _driver(self._name)
        if driver is None:
            outcome, self._duals = through_pyomo.solve(self._name, self._model, request, integer)
            return outcome
        deadline = time.monotonic() + request.seconds
        form = Matrices.of(self._model)
        if (seconds := deadline - time.monotonic()) <= 0:
            return Outcome("stopped")
        answer = driver.solve(form, replace(request, seconds=seconds))
        if answer.values is not None:
            form.load(answer.values)
        if answer.duals is not None:
            self._duals = form.by_constraint(answer.duals)
        return answer.outcome


def _driver(name: str) -> ModuleType | None:
    driver = _DRIVER_OF.get(name)
    return driver if driver is not None and driver.is_installed() else None


@contextmanager
def _quiet() -> Iterator[None]:
    """Without Pyomo's log and the solvers' warnings, such as the notice of a free licence."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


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


class Backend:
    """Minimises one Pyomo model, again and again as it grows, with HiGHS or any other solver."""

    def __init__(self, name: str, model: Any, highs_options: Mapping[str, Any] | None = None) -> None:
        self._model = model
        self._other = None if name == "highs" else OtherSolver(name, model)
        self._highs: Any = SolverFactory("highs")
        self._results: Any = None
        self._highs_seconds = 0.0
        config = self._highs.config
        config.solver_options.set_value({"output_flag": False, **(highs_options or {})})
        config.auto_updates.update_constraints = False
        config.auto_updates.update_named_expressions = False

    def solve(self, seconds: float = math.inf, gap: float = 0.0, *, integer: bool = True) -> Outcome:
        """Solve to a relative `gap`. Pass `integer=False` if no variable is discrete."""
        if self._other is None:
            return self._solve_with_highs(seconds, gap, integer) if seconds > 0 else Outcome("stopped")
        outcome = self._other.solve(seconds, gap, integer=integer)
        if outcome.state == "failed":
            raise SolverError(outcome.reason)
        return outcome

    def duals(self, constraints: Sequence[Any]) -> list[float] | None:
        """Duals of the linear program just solved."""
        if self._other is not None:
            return self._other.duals(constraints)
        duals = self._results.solution_loader.get_duals(constraints)
        return [duals[constraint] for constraint in constraints]

    def _solve_with_highs(self, seconds: float, gap: float, integer: bool) -> Outcome:
        results = self._results = self._highs.solve(
            self._model,
            rel_gap=gap,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            # HiGHS keeps the last limit that it was given, and counts earlier runs against an LP's.
            time_limit=seconds + (0.0 if integer else self._highs_seconds),
        )
        self._highs_seconds = getattr(results.timing_info, "highs_time", 0.0)
        ended = results.termination_condition
        if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
            return Outcome("infeasible")
        if ended == Ended.interrupted:
            raise KeyboardInterrupt
        if ended not in (Ended.convergenceCriteriaSatisfied, Ended.maxTimeLimit):
            raise SolverError(f"highs ended with '{ended.name}'")
        objective = results.incumbent_objective
        if objective is not None:
            results.solution_loader.load_vars()
        return _outcome(ended != Ended.maxTimeLimit, objective, results.objective_bound, integer)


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
