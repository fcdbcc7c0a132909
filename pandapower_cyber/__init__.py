"""Firewall, dispatch and reserve planning against cyber attacks on pandapower nets."""

from . import julia, networks
from .create import create_attacker, create_substation, infer_substations
from .errors import InputError
from .io.matpower import read_matpower
from .model.problem import Attacker
from .results.result import AttackResult, Result
from .run import run_cyber_secure_opf
from .workflow import (
    AcCheck,
    RiskAssessment,
    apply_plan,
    assess_cyber_risk,
    compare_measures,
    post_attack_net,
    sweep_firewall_budget,
    verify_ac,
)

__all__ = [
    "AcCheck",
    "AttackResult",
    "Attacker",
    "InputError",
    "Result",
    "RiskAssessment",
    "apply_plan",
    "assess_cyber_risk",
    "compare_measures",
    "create_attacker",
    "create_substation",
    "infer_substations",
    "julia",
    "networks",
    "post_attack_net",
    "read_matpower",
    "run_cyber_secure_opf",
    "sweep_firewall_budget",
    "verify_ac",
]
