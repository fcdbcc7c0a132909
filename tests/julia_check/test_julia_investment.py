"""A budget in money and a limit on shed load on a real Julia, which starts once for all of them."""

from dataclasses import replace

import pytest
from julia_claims import HAS_JULIA, in_version_2
from planner_nets import quoted_ring
from workflow_nets import THREAT

import pandapower_cyber as pc
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.process import ask_julia
from pandapower_cyber.julia.request import write_request

pytestmark = [pytest.mark.julia, pytest.mark.skipif(not HAS_JULIA, reason="needs Julia")]
BASIC = THREAT[:1]


def claiming(result, **settings):
    return replace(result, settings=replace(result.settings, **settings))


@pytest.fixture(scope="module")
def checks():
    net, case24 = quoted_ring(), pc.networks.case24_ieee_rts()
    small, large = (pc.run_cyber_secure_opf(net, THREAT, max_investment=money) for money in (3e5, 9e5))
    assert small.total_cost > 1.001 * large.total_cost
    limited = pc.plan_for_shed_limit(case24, 200, [pc.Attacker(max_substations=1)], max_firewall_updates=5)
    claims = {
        "money": (net, large),
        "no money": (net, pc.run_cyber_secure_opf(net, THREAT, max_investment=0)),
        "just too little": (
            net,
            pc.run_cyber_secure_opf(net, THREAT, max_investment=large.investment - 0.01),
        ),
        "version 2": (net, pc.run_cyber_secure_opf(net, BASIC, max_firewall_updates=1)),
        "limit": (case24, limited),
        "overspent": (net, claiming(large, max_investment=3e5)),
        "underspent": (net, claiming(small, max_investment=9e5)),
        "broken limit": (
            case24,
            claiming(limited, max_shed_mw=max(one.shed_mw for one in limited.attacks) - 0.1),
        ),
    }
    requests = {name: write_request(*claim, "solve", 300.0) for name, claim in claims.items()}
    sent = requests | {"version 2": in_version_2(requests["version 2"])}
    answers = dict(zip(sent, ask_julia(list(sent.values()), None, 1800.0), strict=True))
    return {name: compare(claims[name][1], requests[name], answers[name]) for name in claims}


@pytest.mark.parametrize("name", ["money", "no money", "just too little", "version 2", "limit"])
def test_an_honest_result_is_proven(checks, name):
    assert checks[name].agrees, checks[name]
    assert checks[name].proven == {"replay": True, "search": True} | (
        {} if name == "limit" else {"solve": True}
    )


def test_a_plan_beyond_its_budget_is_a_fault(checks):
    assert any("cost more than the investment" in fault for fault in checks["overspent"].faults)


def test_a_plan_that_the_budget_could_beat_is_caught(checks):
    assert not checks["underspent"].figures.loc[("solve", "lower bound"), "agrees"]


@pytest.mark.parametrize("level", ["replay", "search"])
def test_a_broken_limit_is_caught(checks, level):
    assert not checks["broken limit"].figures.loc[(level, "our limit, most shed in MW"), "agrees"]
