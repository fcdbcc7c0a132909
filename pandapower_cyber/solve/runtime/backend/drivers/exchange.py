"""What a solver is asked and what it answers, in the same words for every solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
class Outcome:
    """How a solve ended. The model's variables hold the solution if `objective` is finite."""

    state: Literal["optimal", "infeasible", "stopped", "failed"]
    """"stopped" means that the time given ran out, and nothing else. Numerical trouble is "failed"."""
    objective: float = math.inf
    bound: float = -math.inf
    """The solver's own lower bound on the minimum, as it gave it: never clipped to the objective."""
    reason: str = ""
    """For "failed", what the solver said."""
    values: Sequence[float] | None = None
    duals: Sequence[float] | None = None
    """By column and by row of the model's matrices."""

    @classmethod
    def of_lp(cls, objective: float, values: Sequence[float], duals: Sequence[float]) -> "Outcome":
        return cls("optimal", objective, objective, values=values, duals=duals)

    @classmethod
    def of_milp(
        cls, finished: bool, objective: float, bound: float, values: Sequence[float] | None
    ) -> "Outcome":
        # Solvers write "no bound yet" as a number of 1e20 or more, with either sign.
        bound = bound if abs(bound) < 1e20 else -math.inf
        return cls("optimal" if finished else "stopped", objective, bound, values=values)

    @classmethod
    def failure(cls, reason: str) -> "Outcome":
        return cls("failed", reason=reason)


INFEASIBLE, STOPPED = Outcome("infeasible"), Outcome("stopped")
