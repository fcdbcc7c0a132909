"""The cross-check on a real Julia, in extreme units of money and power and with a solver in trouble."""

import math
from dataclasses import replace

import pandapower as pp
import pytest
from julia_claims import HAS_JULIA, cheaper, in_units, with_attack, with_weaker_attack, without_firewall

import pandapower_cyber as pc
from pandapower_cyber.julia import process
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.request import HEADER, write_request

pytestmark = [
    pytest.mark.julia,
    pytest.mark.skipif(not HAS_JULIA, reason="needs Julia through juliacall or PyJulia"),
]

SECONDS = 1800.0
OPTIMUM = 3.58253124e10 / (1e4 * 3e2)
"""Of `four_buses(1e4, 3e2)` by brute force, in the units of `four_buses()`."""
UNITS = [(1.0, 1.0), (1e4, 3e2), (1e-6, 1e-3), (1e-6, 1e3), (1e6, 1e-3), (1e6, 1e3)]
TINY = (1e-6, 1e-3)
TAMPERINGS = {
    "reserve cost": (lambda r: cheaper(r, "reserve", 1e-4 * r.total_cost), "replay"),
    "attack cost": (lambda r: with_attack(r, 0, cost=0.9999 * r.attacks[0].cost), "replay"),
    "shed load": (lambda r: with_attack(r, 0, shed_mw=0.99999 * r.attacks[0].shed_mw), "replay"),
    "dropped firewall": (without_firewall, "search"),
    "weaker attack": (with_weaker_attack, "search"),
}


def four_buses(price=1.0, power=1.0):
    """Quadratic costs, with every price times `price` and every power times `power`."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 380.0)
    reactances = [(0, 1, 1.63), (1, 2, 0.501), (0, 3, 1.68), (3, 2, 0.682), (1, 3, 2.56), (3, 0, 1.48)]
    for from_bus, to_bus, x in reactances:
        pp.create_line_from_parameters(net, from_bus, to_bus, 1, 0, x * 1e-3 * 380**2 / power, 0, 1.0)
    net.line.loc[4, ["max_i_ka", "max_loading_percent"]] = 9.03 * power / 380 / math.sqrt(3), 100.0
    pp.create_load(net, 0, 108 * power, value_of_lost_load=1291.5 * price)
    pp.create_load(net, 2, 73.5 * power, value_of_lost_load=12540 * price)
    pp.create_ext_grid(net, 2, min_p_mw=0.0, max_p_mw=157.902853209 * power)
    pp.create_poly_cost(net, 0, "ext_grid", 52.95 * price, cp2_eur_per_mw2=0.015769189406 * price / power)
    pp.create_gen(net, 3, 0.0, min_p_mw=0.0, max_p_mw=160.709149827 * power)
    pp.create_poly_cost(net, 0, "gen", 44.85 * price, cp2_eur_per_mw2=0.008614941971 * price / power)
    for bus, cost in enumerate([53.25, 702, 91.35, 2235]):
        pc.create_substation(net, [bus], firewall_cost=cost * price * power)
    pc.create_attacker(net, 0.021, 1, False)
    return net


@pytest.fixture(scope="module")
def checks():
    """One result, restated in each pair of units, so that only the cross-check meets their extremes."""
    result = pc.run_cyber_secure_opf(four_buses(), max_firewall_updates=1)
    claims = {units: (four_buses(*units), in_units(result, *units)) for units in UNITS}
    net, tiny = claims[TINY]
    claims |= {name: (net, tamper(tiny)) for name, (tamper, _) in TAMPERINGS.items()}
    thrifty = pc.run_cyber_secure_opf(four_buses(), max_firewall_updates=0)
    claims["dearer plan"] = net, replace(in_units(thrifty, *TINY), settings=result.settings)
    claims["imbalance"] = net, replace(tiny, dispatch=tiny.dispatch.assign(p_mw=tiny.dispatch["p_mw"] + 1e-6))
    claims["trouble"] = claims[1.0, 1.0]
    requests = {name: write_request(*claim, "solve", SECONDS) for name, claim in claims.items()}
    requests["trouble"]["branches"][0]["x_pu"] = 1e-30  # HiGHS takes no such coefficient
    answers = process.ask_julia(list(requests.values()), None, SECONDS)
    return {
        name: compare(claims[name][1], request, answer)
        for (name, request), answer in zip(requests.items(), answers, strict=True)
    }


@pytest.mark.parametrize("units", UNITS, ids=str)
def test_julia_proves_the_same_optimum_in_any_units(checks, units):
    check = checks[units]
    assert check.agrees, check
    assert check.proven == {"replay": True, "search": True, "solve": True}
    assert check.secured_substations == checks[1.0, 1.0].secured_substations
    for bound in ("lower bound", "upper bound"):
        assert check.figures.at[("solve", bound), "julia"] / math.prod(units) == pytest.approx(OPTIMUM, 2e-5)


@pytest.mark.parametrize(
    ("tampering", "level"),
    [*((name, level) for name, (_, level) in TAMPERINGS.items()), ("dearer plan", "solve")],
)
def test_a_tampered_figure_disagrees_in_tiny_units(checks, tampering, level):
    assert not checks[tampering].figures.loc[level, "agrees"].all(), checks[tampering]


def test_a_watt_too_many_is_a_fault_on_a_kilowatt_net(checks):
    assert any("is outside its limits by 1.0e-6 MW" in fault for fault in checks["imbalance"].faults)


def test_numerical_trouble_is_no_proof_and_no_crash(checks):
    assert checks["trouble"].proven == {"replay": False, "search": False, "solve": False}


def test_julia_has_one_thread(tmp_path, monkeypatch):
    fields = ", ".join(f'"{key}": {value!r}' for key, value in HEADER.items()).replace("'", '"')
    (tmp_path / "src").mkdir()
    (tmp_path / "src" / "CyberSecureOPF.jl").write_text(
        f'module CyberSecureOPF\nanswer(_) = """{{{fields}, "threads": $(Threads.nthreads())}}"""\nend\n'
    )
    monkeypatch.setattr(process, "bridge_folder", lambda: tmp_path)
    monkeypatch.setenv("PYTHON_JULIACALL_THREADS", "2")
    monkeypatch.setenv("JULIA_NUM_THREADS", "2")
    (answer,) = process.ask_julia([{"levels": []}], None, SECONDS)
    assert answer["threads"] == 1
