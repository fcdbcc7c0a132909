"""Assets and efforts on a real Julia, which starts once for all of them."""

import pytest
from asset_cases import fleets
from julia_claims import HAS_JULIA, with_attack
from planner_nets import quoted_ring

import pandapower_cyber as pc
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.process import ask_julia
from pandapower_cyber.julia.request import write_request

pytestmark = [pytest.mark.julia, pytest.mark.skipif(not HAS_JULIA, reason="needs Julia")]
THREAT = [pc.Attacker(0.01, 2), pc.Attacker(0.002, 2, bypasses_firewall=True)]


@pytest.fixture(scope="module")
def checks():
    net, (fleet, arguments) = quoted_ring(), fleets()
    pc.create_asset(net, "meters", elements={"load": [2, 3], "line": [0], "gen": [2]})
    unaware = pc.run_cyber_secure_opf(net, THREAT, max_firewall_updates=2)
    pc.create_asset(net, "centre", ["B", "E", "A"], effort=2)
    result = pc.run_cyber_secure_opf(net, THREAT, max_firewall_updates=2)
    too_much = with_attack(result, 1, breached_assets=("meters", "centre"))
    claims = {
        "selective": (net, result, "solve"),
        "all": (net, pc.run_cyber_secure_opf(net, THREAT, max_firewall_updates=1, switching="all"), "solve"),
        "by the MILP": (fleet, pc.run_cyber_secure_opf(fleet, **arguments), "search"),
        "unaware": (net, unaware, "search"),
        "too much effort": (net, too_much, "replay"),
    }
    requests = {name: write_request(*claim, 300.0) for name, claim in claims.items()}
    answers = dict(zip(requests, ask_julia(list(requests.values()), None, 1800.0), strict=True))
    return {name: compare(claims[name][1], requests[name], answers[name]) for name in claims}


@pytest.mark.parametrize("name", ["selective", "all", "by the MILP"])
def test_an_honest_result_is_proven(checks, name):
    assert checks[name].agrees, checks[name]
    assert all(checks[name].proven.values())


def test_an_overlooked_asset_is_caught(checks):
    assert not checks["unaware"].figures.loc["search", "agrees"].all()


def test_too_much_effort_is_a_fault(checks):
    assert any("breaches more" in fault for fault in checks["too much effort"].faults)
