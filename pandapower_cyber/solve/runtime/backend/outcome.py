"""How a solve ended, in the same words for every solver."""

import math
from dataclasses import dataclass
from typing import Literal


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
