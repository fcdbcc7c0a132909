"""Firewall, dispatch and reserve planning against cyber attacks on pandapower nets."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "AcCheck",
    "AcResponse",
    "Appraisal",
    "AttackResult",
    "Attacker",
    "Benefit",
    "InputError",
    "RateSweep",
    "Result",
    "RiskAssessment",
    "SeriesResult",
    "SeriesRiskAssessment",
    "apply_plan",
    "assess_benefit",
    "assess_cyber_risk",
    "assess_cyber_risk_timeseries",
    "compare_measures",
    "create_asset",
    "create_attacker",
    "create_branch_assets",
    "create_substation",
    "infer_substations",
    "julia",
    "networks",
    "order_purchases",
    "plan_for_shed_limit",
    "post_attack_net",
    "read_matpower",
    "read_profiles",
    "representative_steps",
    "respond_in_ac",
    "run_cyber_secure_opf",
    "run_cyber_secure_timeseries",
    "sweep_attack_rate",
    "sweep_firewall_budget",
    "sweep_firewall_budget_timeseries",
    "verify_ac",
]

if TYPE_CHECKING:
    from . import julia, networks
    from .create import create_attacker, create_substation, infer_substations
    from .create_assets import create_asset, create_branch_assets
    from .errors import InputError
    from .io.matpower import read_matpower
    from .io.profiles import read_profiles
    from .model.problem import Attacker
    from .results.ac_response import AcResponse
    from .results.appraisal import Appraisal
    from .results.benefit import Benefit
    from .results.rates import RateSweep
    from .results.result import AttackResult, Result
    from .results.risk import RiskAssessment
    from .results.series import SeriesResult
    from .results.series_risk import SeriesRiskAssessment
    from .studies.ac import AcCheck, verify_ac
    from .studies.ac_response import respond_in_ac
    from .studies.apply import apply_plan
    from .studies.assess import assess_cyber_risk, assess_cyber_risk_timeseries
    from .studies.benefit import assess_benefit
    from .studies.compare import compare_measures
    from .studies.plan import run_cyber_secure_opf, run_cyber_secure_timeseries
    from .studies.purchases import order_purchases
    from .studies.rates import sweep_attack_rate
    from .studies.representative import representative_steps
    from .studies.shed_limit import plan_for_shed_limit
    from .studies.states import post_attack_net
    from .studies.sweep import sweep_firewall_budget, sweep_firewall_budget_timeseries
else:
    # Each name is imported on first use. pandapower takes seconds to load, and neither the command's help
    # nor a solver's worker process needs it.
    _SUBMODULES = ("julia", "networks")
    _NAMES_BY_MODULE = {
        "create": ("create_attacker", "create_substation", "infer_substations"),
        "create_assets": ("create_asset", "create_branch_assets"),
        "errors": ("InputError",),
        "io.matpower": ("read_matpower",),
        "io.profiles": ("read_profiles",),
        "model.problem": ("Attacker",),
        "results.ac_response": ("AcResponse",),
        "results.benefit": ("Benefit",),
        "results.result": ("AttackResult", "Result"),
        "results.risk": ("RiskAssessment",),
        "results.series": ("SeriesResult",),
        "results.series_risk": ("SeriesRiskAssessment",),
        "studies.ac": ("AcCheck", "verify_ac"),
        "studies.ac_response": ("respond_in_ac",),
        "studies.apply": ("apply_plan",),
        "studies.assess": ("assess_cyber_risk", "assess_cyber_risk_timeseries"),
        "studies.benefit": ("assess_benefit",),
        "studies.compare": ("compare_measures",),
        "studies.plan": ("run_cyber_secure_opf", "run_cyber_secure_timeseries"),
        "results.appraisal": ("Appraisal",),
        "results.rates": ("RateSweep",),
        "studies.purchases": ("order_purchases",),
        "studies.rates": ("sweep_attack_rate",),
        "studies.representative": ("representative_steps",),
        "studies.shed_limit": ("plan_for_shed_limit",),
        "studies.states": ("post_attack_net",),
        "studies.sweep": ("sweep_firewall_budget", "sweep_firewall_budget_timeseries"),
    }

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f".{module}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
