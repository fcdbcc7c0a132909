"""One set of firewalls for many time steps: plan it, assess the risk, sweep the budget, weigh the plan."""

from .assess import assess_cyber_risk_timeseries
from .benefit import assess_benefit
from .run import run_cyber_secure_timeseries
from .sweep import sweep_firewall_budget_timeseries

__all__ = [
    "assess_benefit",
    "assess_cyber_risk_timeseries",
    "run_cyber_secure_timeseries",
    "sweep_firewall_budget_timeseries",
]
