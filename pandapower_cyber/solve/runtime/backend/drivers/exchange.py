"""What a solver is asked, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..outcome import Outcome

# A binary that is off by the usual 1e-5 lets more of a big-M through than the gap allows. Gurobi's minimum.
INTEGRALITY_TOLERANCE = 1e-9
# The usual 1e-6 is as large as the errors that new tangents to a curved cost have to remove.
FEASIBILITY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Request:
    """When to stop, and whether to prefer safe numerics to speed. `seconds` may be infinite."""

    seconds: float
    gap: float
    careful: bool

    def implied_bound(self, objective: float) -> float:
        """What reaching the gap proves, whether the solver divides by its objective or by its bound."""
        return objective - abs(objective) * self.gap / (1 - self.gap) if self.gap < 1 else -math.inf


@dataclass(frozen=True)
class SolverReply:
    """An outcome, with a value for each column if it has a solution and a dual for each row of an LP."""

    outcome: Outcome
    values: Sequence[float] | None = None
    duals: Sequence[float] | None = None

    @classmethod
    def of_lp(cls, objective: float, values: Sequence[float], duals: Sequence[float]) -> "SolverReply":
        return cls(Outcome("optimal", objective, objective), values, duals)

    @classmethod
    def of_milp(
        cls, finished: bool, objective: float, bound: float, values: Sequence[float] | None
    ) -> "SolverReply":
        # Solvers write "no bound yet" as a number of 1e20 or more, with either sign.
        bound = bound if abs(bound) < 1e20 else -math.inf
        return cls(Outcome("optimal" if finished else "stopped", objective, bound), values)

    @classmethod
    def failure(cls, reason: str) -> "SolverReply":
        return cls(Outcome("failed", reason=reason))


INFEASIBLE = SolverReply(Outcome("infeasible"))
STOPPED = SolverReply(Outcome("stopped"))
