"""Firewall, dispatch and reserve planning against cyber attacks on pandapower nets."""

from . import networks
from .create import create_attacker, create_substation, infer_substations
from .errors import InputError
from .matpower import read_matpower
from .model.problem import Attacker
from .model.result import AttackResult, Result
from .run import run_cyber_secure_opf

__all__ = [
    "AttackResult",
    "Attacker",
    "InputError",
    "Result",
    "create_attacker",
    "create_substation",
    "infer_substations",
    "networks",
    "read_matpower",
    "run_cyber_secure_opf",
]
