"""Any Pyomo MILP solver behind one class."""

from .others import HIGHS_MILP_OPTIONS, Backend, is_available
from .outcome import Outcome, SolverError

__all__ = ["HIGHS_MILP_OPTIONS", "Backend", "Outcome", "SolverError", "is_available"]
