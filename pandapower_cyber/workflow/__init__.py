"""What comes before and after the solve: assess, compare, apply, verify."""

from .ac import AcCheck, verify_ac
from .ac_response import respond_in_ac
from .apply import apply_plan
from .assess import assess_cyber_risk
from .compare import compare_measures, sweep_firewall_budget
from .states import post_attack_net

__all__ = [
    "AcCheck",
    "apply_plan",
    "assess_cyber_risk",
    "compare_measures",
    "post_attack_net",
    "respond_in_ac",
    "sweep_firewall_budget",
    "verify_ac",
]
