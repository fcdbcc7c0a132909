"""The arguments of a run, and their defaults."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from ..model.problem import Attacker, Method, Options, Switching

Nminus1Cases = Literal["all"] | dict[str, dict[str, Any]] | None
"""The outages to withstand. The dict is that of `pandapower.contingency.run_contingency`."""

PRICE_SETTINGS = (
    "firewall_investment",
    "lifetime_years",
    "discount_rate",
    "running_cost_per_year",
    "currency",
)
PLANNER_SETTINGS = ("max_investment", *PRICE_SETTINGS)


@dataclass(frozen=True)
class Settings:
    """The arguments of `run_cyber_secure_opf`, with the attackers that applied."""

    attackers: tuple[Attacker, ...] = ()
    max_firewall_updates: int | None = None
    firewall_cost: float = 5.55
    value_of_lost_load: float = 5000.0
    reserve_cost_ratio: float = 0.25
    switching: Switching = "selective"
    method: Method = Options.method
    solver: str = Options.solver
    gap: float = Options.gap
    time_limit: float | None = None
    n_jobs: int | None = None
    progress: bool | None = None
    dual_bound: float | None = None
    allow_shedding: bool = False
    nminus1_cases: Nminus1Cases = field(default=None, hash=False)
    risk_gap: float | None = None
    max_investment: float | None = None
    firewall_investment: float | None = None
    lifetime_years: float = 10.0
    discount_rate: float = 0.0
    running_cost_per_year: float = 0.0
    currency: str | None = None
    max_shed_mw: float | None = None
    """Only `plan_for_shed_limit` sets it."""

    @property
    def options(self) -> Options:
        """The part that says how to solve."""
        names = (option.name for option in fields(Options))
        return Options(**{name: getattr(self, name) for name in names if hasattr(self, name)})
