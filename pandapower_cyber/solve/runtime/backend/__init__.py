"""Any Pyomo MILP solver behind one class, which meets numerical trouble by solving in another way."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ....model.solution import SolverError
from . import others
from .drivers.exchange import Outcome
from .highs import WAYS, HighsSolver
from .others import OtherSolver

__all__ = ["Backend", "Outcome", "SolverError", "is_available"]

logger = logging.getLogger(__name__)

_HIGHS = ("highs", "appsi_highs")


def is_available(name: str) -> bool:
    """Whether a solver of this name is installed."""
    return name in _HIGHS or others.is_available(name)


class Backend:
    """Minimises one Pyomo model, again and again as it grows.

    Between solves, add or remove constraints and variables, change bounds and domains, or replace the
    objective. Edits inside an existing constraint go unnoticed.
    """

    def __init__(
        self, name: str, model: Any, highs_options: Mapping[str, Any] | None = None, first_way: int = 0
    ) -> None:
        self._name, self._model, self._options = name, model, dict(highs_options or {})
        self._n_ways = len(WAYS) if name in _HIGHS else 2
        self._first_way = first_way
        self._start(first_way)

    def _start(self, way: int) -> None:
        self._way = way
        self._solver: HighsSolver | OtherSolver = (
            HighsSolver(self._model, self._options | WAYS[way])
            if self._name in _HIGHS
            else OtherSolver(self._name, self._model)
        )

    def solve(self, seconds: float = math.inf, gap: float = 0.0, *, integer: bool = True) -> Outcome:
        """Solve to a relative `gap`. Pass `integer=False` if no variable is discrete.

        The outcome is "failed" only if each way fails, and "infeasible" only if none finds a solution.
        """
        deadline = time.monotonic() + seconds
        outcomes: list[Outcome] = []
        ways = [self._way, *(way for way in range(self._first_way, self._n_ways) if way != self._way)]
        for way in ways:
            if outcomes:
                logger.info("%s: %s; trying another way", self._name, outcomes[-1].reason or "infeasible")
                self._start(way)
            if (left := deadline - time.monotonic()) <= 0:
                return Outcome("stopped")
            if isinstance(self._solver, HighsSolver):
                outcomes.append(self._solver.solve(left, gap, integer=integer))
            else:
                outcomes.append(self._solver.solve(left, gap, integer=integer, careful=way > 0))
            if outcomes[-1].state in ("optimal", "stopped"):
                return outcomes[-1]
            if sum(outcome.state == "infeasible" for outcome in outcomes) == 3:
                break
        return next((outcome for outcome in outcomes if outcome.state == "infeasible"), outcomes[0])

    def distrust(self) -> int:
        """Give up the present way, whose answer was false, and return the next or raise SolverError."""
        if self._way + 1 == self._n_ways:
            raise SolverError(f"{self._name} gave a false lower bound in every way that it was asked")
        self._first_way = self._way + 1
        self._start(self._first_way)
        return self._first_way

    def duals(self, constraints: Sequence[Any]) -> list[float] | None:
        """Duals of the linear program just solved; None if the solver gives none."""
        duals = self._solver.duals  # a constraint with no variable left in it never reaches the solver
        return None if duals is None else [duals.get(constraint, 0.0) for constraint in constraints]
