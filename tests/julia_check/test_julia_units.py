"""The cross-check on a real Julia, in extreme units of money and power and with a solver in trouble."""

import math
from dataclasses import replace

import pytest
from julia_claims import (
    HAS_JULIA,
    cheaper,
    four_buses,
    in_units,
    with_attack,
    with_weaker_attack,
    without_firewall,
)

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
