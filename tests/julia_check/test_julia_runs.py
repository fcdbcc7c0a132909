"""The cross-check on a real Julia, through each binding. `pytest -s` shows the figures."""

import functools
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from julia_claims import (
    HAS_JULIA,
    buses_of,
    cheaper,
    net_with_own_data,
    net_without_hvdc,
    with_attack,
    with_true_bounds,
    with_weaker_attack,
    without_firewall,
)
from reference_cases import read_case
from sample_nets import ADVANCED, BASIC, assert_same_net, triangle

import pandapower_cyber as pc
from pandapower_cyber.julia import JuliaError, cross_check
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.process import ask_julia, bridge_folder, is_installed
from pandapower_cyber.julia.request import write_request

pytestmark = pytest.mark.julia

SWITCHING = ["selective", "all"]
GRIDS = [*"ABCDEF", "case5_pjm", "case14_ieee", "case39_epri", "case57_ieee"]
NETS = {"every element": net_without_hvdc, "own data": net_with_own_data}
AMPLE_SECONDS = 3600.0


@pytest.fixture(scope="module", params=["juliacall", "pyjulia"])
def binding(request):
    if not is_installed(request.param):
        pytest.skip(f"needs Julia through {request.param}, which is not installed")
    if request.param == "pyjulia" and not shutil.which("julia"):
        pytest.skip("PyJulia needs a julia on the PATH")
    return request.param


def check_all(claims, binding):
    """`cross_check` for each `(net, result, level)`, in one process because Julia starts slowly."""
    requests = [write_request(*claim, AMPLE_SECONDS) for claim in claims.values()]
    answers = ask_julia(requests, binding, 2 * AMPLE_SECONDS)
    return {
        name: compare(claims[name][1], request, answer)
        for name, request, answer in zip(claims, requests, answers, strict=True)
    }


def shown(name, check):
    failed = [f"{level}: {figure}" for level, figure in check.figures.index[~check.figures["agrees"]]]
    print(f"\n{name}: {repr(check).splitlines()[0]}", *failed, *check.faults, sep="; ", end=" ")
    return check


def julia_figure(check, level, figure):
    value = check.figures.at[(level, figure), "julia"]
    print(f"[{level} {figure} {value:.2f}]", end=" ")
    return value


def disagreeing_levels(check):
    return set(check.figures.index[~check.figures["agrees"]].get_level_values("level"))


@pytest.fixture(scope="module")
def solved_case(cases, reference):
    @functools.cache
    def solve(name, switching):
        net, arguments = read_case(cases, reference[name])
        return net, pc.run_cyber_secure_opf(net, **arguments, switching=switching)

    return solve


@pytest.fixture(scope="module")
def reference_checks(binding, solved_case):
    claims = {(name, mode): (*solved_case(name, mode), "solve") for name in GRIDS for mode in SWITCHING}
    return check_all(claims, binding)


@pytest.fixture(scope="module")
def checks_on_118(binding, solved_case):
    net, result = solved_case("I", "selective")
    claims = {("I", "selective"): (net, result, "replay")}
    claims["I", "all"] = *solved_case("I", "all"), "search"
    for number, attack in enumerate(result.attacks):
        result = with_attack(result, number, opened_branches=branches_at(net, result, attack.breached_buses))
    claims["I", "everything opened"] = net, result, "replay"
    return check_all(claims, binding)


def branches_at(net, result, buses):
    ends = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"]}
    return tuple(
        key for key in result.branches.index if net[key[0]].loc[key[1], ends[key[0]]].isin(buses).any()
    )


@pytest.mark.parametrize("switching", SWITCHING)
@pytest.mark.parametrize("name", GRIDS)
def test_julia_proves_the_reference_optimum(reference_checks, reference, name, switching):
    check = shown(f"{name} {switching}", reference_checks[name, switching])
    assert check.agrees, check
    assert check.proven == {"replay": True, "search": True, "solve": True}
    optimum = reference[name][switching]["total_cost"]
    assert julia_figure(check, "solve", "upper bound") == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize("switching", SWITCHING)
def test_julia_replays_the_118_bus_case(checks_on_118, reference, switching):
    check = shown(f"I {switching}", checks_on_118["I", switching])
    assert check.agrees, check
    assert all(check.proven.values())
    optimum = reference["I"][switching]["total_cost"]
    assert julia_figure(check, "replay", "total cost") == pytest.approx(optimum, rel=2e-5)


def test_the_118_bus_attack_gains_by_leaving_branches_closed(checks_on_118):
    selective, opened = checks_on_118["I", "selective"], checks_on_118["I", "everything opened"]
    print("\nI, as planned against everything opened:", end=" ")
    gains = [
        julia_figure(selective, "replay", figure) - julia_figure(opened, "replay", figure)
        for figure in ("attack 1 cost", "attack 2 cost")
    ]
    assert not opened.faults
    assert max(gains) > 1e4


@pytest.fixture(scope="module")
def own_checks(binding):
    claims = {}
    for name, build in NETS.items():
        for mode in SWITCHING:
            net = build()
            result = pc.run_cyber_secure_opf(net, [BASIC, ADVANCED], max_firewall_updates=2, switching=mode)
            claims[name, mode] = net, result, "solve"
    claims["no attacker"] = net, pc.run_cyber_secure_opf(net, []), "solve"

    net = pc.networks.case24_ieee_rts()
    result = pc.run_cyber_secure_opf(net, max_firewall_updates=3, switching="all")
    thrifty = pc.run_cyber_secure_opf(net, max_firewall_updates=2, switching="all")
    secured = result.secured_substations[:1]
    tampered = {
        "total cost": replace(result, total_cost=result.total_cost - 1),
        "reserve cost": cheaper(result, "reserve", 1.0),
        "attack cost": with_attack(result, 1, cost=result.attacks[1].cost - 100),
        "shed load": with_attack(result, 1, shed_mw=result.attacks[1].shed_mw - 1),
        "dropped firewall": without_firewall(result),
        "weaker attack": with_weaker_attack(result),
        "weaker attack, true bounds": with_true_bounds(with_weaker_attack(result), result),
        "dearer plan": replace(thrifty, settings=result.settings),
        "budget": replace(result, settings=thrifty.settings),
        "dispatch": replace(result, dispatch=result.dispatch.assign(p_mw=result.dispatch["p_mw"] * 1.01)),
        "entry": with_attack(
            result, 0, breached_substations=secured, breached_buses=buses_of(result, secured)
        ),
        "branch": with_attack(result, 0, opened_branches=(("line", 999, ""),)),
    }
    levels = {"dropped firewall": "search", "weaker attack": "search", "dearer plan": "solve"}
    claims |= {name: (net, changed, levels.get(name, "replay")) for name, changed in tampered.items()}
    return check_all(claims, binding)


@pytest.mark.parametrize(
    "claim", [*((name, mode) for name in NETS for mode in SWITCHING), "no attacker"], ids=str
)
def test_julia_takes_ordinary_nets(own_checks, claim):
    check = shown(claim, own_checks[claim])
    assert check.agrees, check
    assert all(check.proven.values())


@pytest.mark.parametrize(
    ("tampering", "level"),
    [
        ("total cost", "replay"),
        ("reserve cost", "replay"),
        ("attack cost", "replay"),
        ("shed load", "replay"),
        ("dropped firewall", "search"),
        ("weaker attack", "search"),
        ("dearer plan", "solve"),
    ],
)
def test_a_tampered_figure_disagrees(own_checks, tampering, level):
    check = shown(f"tampered {tampering}", own_checks[tampering])
    assert not check.agrees
    assert disagreeing_levels(check) == {level}


@pytest.mark.parametrize(
    ("tampering", "words"),
    [
        ("weaker attack, true bounds", "the attacks are not the worst"),
        ("budget", "exceed the budget of 2"),
        ("dispatch", "outside its limits"),
        ("entry", "cannot enter substation"),
        ("branch", "line 999, which is no closed branch"),
        ("branch", "it leaves"),
    ],
)
def test_a_broken_rule_is_named(own_checks, tampering, words):
    check = own_checks[tampering]
    print(f"\ntampered {tampering}:", *[fault for fault in check.faults if words in fault][:1], end=" ")
    assert not check.agrees
    assert any(words in fault for fault in check.faults)


def test_a_level_out_of_time_is_no_proof(binding):
    net = triangle()
    result = pc.run_cyber_secure_opf(net, [BASIC], max_firewall_updates=0)
    untouched = triangle()
    check = shown("out of time", cross_check(untouched, result, time_limit=1e-9, binding=binding))
    assert check.proven == {"replay": True, "search": False, "solve": False}
    assert check.agrees
    assert_same_net(untouched, triangle())


def test_an_error_in_julia_is_raised(binding):
    with pytest.raises(JuliaError, match="the request has version 0"):
        ask_julia([{"format": "pandapower-cyber-exchange", "version": 0}], binding, AMPLE_SECONDS)


def test_the_command_line_cross_checks():
    if not HAS_JULIA:
        pytest.skip("needs Julia through juliacall or PyJulia")
    main = "from pandapower_cyber.cli import main; raise SystemExit(main())"
    arguments = "run case24_ieee_rts --max-firewall-updates 3 --switching all --cross-check --json"
    run = subprocess.run([sys.executable, "-c", main, *arguments.split()], stdout=subprocess.PIPE, check=True)
    check = json.loads(run.stdout)["cross_check"]
    assert check["agrees"] is True
    assert check["proven"] == {"replay": True, "search": True, "solve": True}


@pytest.fixture(scope="module")
def julia():
    """The command that starts Julia in the package's project. A broken package is no reason to skip."""
    if not shutil.which("julia"):
        pytest.skip("needs a julia on the PATH")
    command = ["julia", f"--project={bridge_folder()}"]
    probe = subprocess.run([*command, "-e", "import HiGHS, JSON, JuMP, PowerModels"], capture_output=True)
    if probe.returncode:
        pytest.skip("needs the packages of julia_bridge: run Pkg.instantiate() there")
    return command


def test_the_julia_package_passes_its_own_tests(julia):
    subprocess.run([*julia, bridge_folder() / "test" / "runtests.jl"], check=True)


def test_the_published_algorithm_alone_solves_a_matpower_file(julia, cases, reference):
    """Case D, with no Python between the file and the answer."""
    script = """
        using CyberSecureOPF
        grid = read_matpower(ARGS[1]; linear_costs = true, ignore_min_p = true, ignore_taps = true)
        attackers = [Attacker(probability = 0.01, max_substations = 2)]
        println(solve(Problem(grid, attackers; max_firewall_updates = 3); enumeration_limit = 0))
    """
    case = reference["D"]
    output = subprocess.check_output(
        [*julia, "-e", script, cases / "v23.07/pglib_opf_case24_ieee_rts.m"], text=True
    )
    print("\n" + output)
    (cost,) = re.findall(r"Total cost ([\d.]+), proven optimal", output)
    assert float(cost) == pytest.approx(case["selective"]["total_cost"], rel=2e-5)
