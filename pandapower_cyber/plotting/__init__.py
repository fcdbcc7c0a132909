"""Pictures of a plan. They need the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes. Shape, line style or hatching repeats
whatever colour says.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib: install pandapower-cyber with its plot extra") from error

from .charts import plot_bounds, plot_budget_curve, plot_dispatch
from .grid import plot_grid
from .rates import plot_regret
from .series import plot_risk_duration, plot_risk_over_time

__all__ = [
    "plot_bounds",
    "plot_budget_curve",
    "plot_dispatch",
    "plot_grid",
    "plot_regret",
    "plot_risk_duration",
    "plot_risk_over_time",
]
