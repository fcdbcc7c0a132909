"""Every solver but HiGHS behind one class."""

import time
from dataclasses import replace
from subprocess import TimeoutExpired
from types import ModuleType
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException

from . import through_pyomo
from .drivers import cbc, cplex, glpk, gurobi, scip, xpress
from .drivers.exchange import Outcome, Request
from .drivers.matrices import Matrices
from .quiet import quiet

_DRIVERS = {"cbc": cbc, "cplex": cplex, "glpk": glpk, "gurobi": gurobi, "scip": scip, "xpress": xpress}
# Pyomo's names for its several interfaces to one solver all mean that solver.
_INTERFACES = ("{}", "appsi_{}", "{}_direct", "{}_direct_v2", "{}_persistent", "{}_persistent_v2")
_DRIVER_OF = {form.format(name): driver for name, driver in _DRIVERS.items() for form in _INTERFACES}
_DRIVER_OF["gurobi_direct_minlp"] = gurobi


def is_available(name: str) -> bool:
    """Whether a solver of this name is installed. A fault in its licence shows when it solves."""
    with quiet:
        try:
            return _driver(name) is not None or through_pyomo.is_installed(name)
        except Exception:  # Pyomo's interfaces look for their solvers in many ways, and not all fail softly
            return False


class OtherSolver:
    """Minimises one linear Pyomo model. Each solve starts from the model as it stands, however changed."""

    def __init__(self, name: str, model: Any) -> None:
        self._name, self._model = name, model
        self.duals: dict[Any, float] | None = None

    def solve(self, seconds: float, gap: float, *, integer: bool, careful: bool = False) -> Outcome:
        """Solve to a relative `gap`. Any trouble of the solver's is a "failed" outcome; Ctrl-C raises.

        Args:
            seconds: The time limit, which may be infinite.
            integer: Whether any variable is discrete.
            careful: Use other, numerically safer settings, as for a second attempt.
        """
        self.duals = None
        if seconds <= 0:
            return Outcome("stopped")
        try:
            with quiet:
                outcome = self._solve(Request(float(seconds), float(gap), careful), integer)
        except InfeasibleConstraintException:  # a row with no variable left
            return Outcome("infeasible")
        except (TimeoutExpired, TimeoutError):
            return Outcome("stopped")
        except Exception as error:  # each solver has exceptions of its own
            outcome = Outcome("failed", reason=f"raised {type(error).__name__}: {str(error).strip()}")
        if outcome.state == "failed":
            return replace(outcome, reason=f"{self._name} {outcome.reason}")
        return outcome

    def _solve(self, request: Request, integer: bool) -> Outcome:
        driver = _driver(self._name)
        if driver is None:
            outcome, self.duals = through_pyomo.solve(self._name, self._model, request, integer)
            return outcome
        deadline = time.monotonic() + request.seconds
        form = Matrices.of(self._model)
        if (seconds := deadline - time.monotonic()) <= 0:
            return Outcome("stopped")
        outcome = driver.solve(form, replace(request, seconds=seconds))
        self.duals = form.load(outcome)
        return outcome


def _driver(name: str) -> ModuleType | None:
    driver = _DRIVER_OF.get(name)
    return driver if driver is not None and driver.is_installed() else None
