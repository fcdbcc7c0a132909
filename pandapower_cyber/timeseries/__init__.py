"""One set of firewalls for many time steps: plan it, assess the risk, sweep the budget."""

from .run import run_cyber_secure_timeseries

__all__ = ["run_cyber_secure_timeseries"]
