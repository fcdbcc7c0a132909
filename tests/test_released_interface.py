"""Every call and command line that worked in a release still does. Add to these lists; take nothing out."""

import dataclasses
import inspect
from operator import attrgetter

import pytest
from sample_nets import triangle

import pandapower_cyber as pc
import pandapower_cyber.plotting
from pandapower_cyber.cli.parser import build_parser


def create_substation(net, buses, name=None, firewall_updated=False, firewall_cost=None, attackable=True): ...


def cross_check(net, result, *, level="solve", time_limit=300.0, timeout=None, binding=None): ...


def run_cyber_secure_opf(
    net,
    attackers=None,
    *,
    max_firewall_updates=None,
    firewall_cost=5.55,
    value_of_lost_load=5000.0,
    reserve_cost_ratio=0.25,
    switching="selective",
    method="auto",
    solver="highs",
    gap=1e-05,
    time_limit=None,
    n_jobs=None,
    progress=None,
    dual_bound=None,
): ...


SIGNATURES = {
    "Attacker": lambda probability, max_substations, bypasses_firewall=False, name=None: ...,
    "apply_plan": lambda net, result: ...,
    "assess_cyber_risk": lambda net, attackers=None, *, plan="opf", k=5, **settings: ...,
    "compare_measures": lambda net, attackers=None, **settings: ...,
    "create_attacker": lambda net, probability, max_substations, bypasses_firewall=False, name=None: ...,
    "create_substation": create_substation,
    "infer_substations": lambda net, column=None: ...,
    "julia.cross_check": cross_check,
    "networks.case24_ieee_rts": lambda: ...,
    "plotting.plot_bounds": lambda result, *, ax=None: ...,
    "plotting.plot_budget_curve": lambda sweep, *, ax=None: ...,
    "plotting.plot_dispatch": lambda result, *, ax=None: ...,
    "plotting.plot_grid": lambda net, result, attacker=None, *, ax=None: ...,
    "post_attack_net": lambda net, result, attacker: ...,
    "read_matpower": lambda path, *, linear_costs=False, ignore_min_p=False, ignore_taps=False: ...,
    "run_cyber_secure_opf": run_cyber_secure_opf,
    "sweep_firewall_budget": lambda net, budgets, attackers=None, **settings: ...,
    "verify_ac": lambda net, result, *, min_vm_pu=0.9, max_vm_pu=1.1: ...,
}


STUDY_KEYWORDS = {
    "firewall_cost": 1.0,
    "value_of_lost_load": 900.0,
    "reserve_cost_ratio": 0.5,
    "switching": "all",
    "solver": "highs",
    "gap": 1e-4,
    "time_limit": 60.0,
    "n_jobs": 1,
    "progress": False,
}

MEMBERS = {
    "AcCheck": "islands overloads voltage_violations plan_status passed to_dict",
    "AttackResult": "attacker breached_substations breached_buses opened_branches cost shed_mw units "
    "branches",
    "Result": "status total_cost lower_bound upper_bound secured_substations secured_buses costs attacks "
    "history dispatch branches buses substations settings statistics notes gap to_dict",
    "RiskAssessment": "status total_cost lower_bound upper_bound expected_unserved_mwh attacks worst_sets "
    "substations responses result to_dict",
    "julia.CrossCheck": "figures faults proven attacks secured_substations software agrees",
}

SHARED_FLAGS = (
    "--basic-attacker 0.01 2, --advanced-attacker 0.01 2, --no-attackers, --switching selective, "
    "--switching all, --value-of-lost-load 900, --reserve-cost-ratio 0.5, --solver highs, --gap 1e-4, "
    "--time-limit 60, --jobs -1, --infer-substations, --substation-column zone, --linear-costs, "
    "--ignore-min-p, --ignore-taps, --json, --output out.json, --report out.html, --verbose"
)
FLAGS = {
    "run": "--max-firewall-updates 3, --firewall-cost 7, --method auto, --method textbook, --cross-check, "
    "--cross-check-level replay, --cross-check-level search, --cross-check-level solve, --apply-plan",
    "assess": "--plan net, --worst 3",
    "sweep": "--budgets 0-3,5, --firewall-cost 7",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_has_only_gained_optional_parameters(name):
    released = inspect.signature(SIGNATURES[name]).parameters
    now = [p.replace(annotation=p.empty) for p in inspect.signature(attrgetter(name)(pc)).parameters.values()]
    required = [name for name, p in released.items() if p.default is p.empty]
    now = [
        p.replace(default=p.empty) if p.name in required else p for p in now
    ]  # it may have become optional
    assert [p for p in now if p.name in released] == list(released.values())
    positional = [p for p in released.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert now[: len(positional)] == positional
    assert all(p.default is not p.empty for p in now if p.name not in released)


def test_the_studies_take_their_keywords():
    net = triangle()
    for settings in (
        pc.assess_cyber_risk(net, [], **STUDY_KEYWORDS).result.settings,
        pc.sweep_firewall_budget(net, [0], [], **STUDY_KEYWORDS).attrs["settings"],
        pc.compare_measures(net, [], max_firewall_updates=1, **STUDY_KEYWORDS).attrs["settings"],
    ):
        assert {name: getattr(settings, name) for name in STUDY_KEYWORDS} == STUDY_KEYWORDS


@pytest.mark.parametrize("name", MEMBERS)
def test_a_result_keeps_its_members(name):
    kind = attrgetter(name)(pc)
    assert set(MEMBERS[name].split()) <= {*dir(kind), *(field.name for field in dataclasses.fields(kind))}


def test_the_errors_keep_their_bases():
    assert issubclass(pc.InputError, ValueError)
    assert issubclass(pc.julia.JuliaError, RuntimeError)


@pytest.mark.parametrize("command", FLAGS)
def test_each_flag_is_understood(command):
    parse = build_parser().parse_args
    for flag in f"{FLAGS[command]}, {SHARED_FLAGS}".split(", "):
        assert parse([command, "grid.m", *flag.split()]) != parse([command, "grid.m"]), flag


def test_the_flags_keep_their_defaults():
    parse = build_parser().parse_args
    assess = parse(["assess", "grid.m"])
    assert assess == parse(["assess", "grid.m", "--plan", "opf", "--worst", "5"])
    assert parse(["sweep", "grid.m"]).budgets == [0, 1, 2, 3, 4, 5]
