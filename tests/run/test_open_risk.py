"""What an unproven plan leaves open, and from when a time limit counts."""

import math
import time
from dataclasses import replace
from importlib import import_module

import pytest
from sample_nets import TRIANGLE_COST, solved, triangle
from workflow_nets import THREAT, ring

import pandapower_cyber as pc
from pandapower_cyber.report.contents import plan_page
from pandapower_cyber.solve.runtime.clock import Clock


@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_the_risk_is_what_the_attackers_add(method):
    result = solved(triangle(), [pc.Attacker(0.01, 1)], method=method)
    assert result.no_attack_cost == pytest.approx(TRIANGLE_COST)
    assert "Still open" not in repr(result)
    stopped = replace(result, status="time_limit", total_cost=1700.0, lower_bound=1660.0, upper_bound=1710.0)
    assert stopped.to_dict()["risk_gap"] == stopped.risk_gap == pytest.approx(50 / 200)
    assert "50.00, or 25.00% of the risk" in repr(stopped)
    assert "50.00, or 25.00% of the risk" in plan_page(triangle(), stopped, None, check_wanted=False).verdict
    harmless = replace(stopped, total_cost=result.no_attack_cost + 1e-10)
    assert harmless.risk_gap == math.inf
    assert "50.00, and no attack that costs anything" in repr(harmless)


def test_no_attackers_leave_no_risk_open():
    assert solved(pc.networks.case24_ieee_rts()).risk_gap == 0


def test_a_sweep_has_the_risk_gap():
    row = pc.sweep_firewall_budget(ring(0), [1], THREAT, gap=0.1).loc[1]
    risk = row.total_cost - solved(ring(0)).total_cost
    assert row.risk_gap == pytest.approx((row.upper_bound - row.lower_bound) / risk)
    assert 0 < row.risk_gap < math.inf


CALLS = {
    "run": lambda **limit: [pc.run_cyber_secure_opf(ring(0), THREAT, **limit).status],
    "assess": lambda **limit: [pc.assess_cyber_risk(ring(0), THREAT, **limit).status],
    "sweep": lambda **limit: pc.sweep_firewall_budget(ring(0), [0, 1], THREAT, **limit).status.tolist(),
    "compare": lambda **limit: pc.compare_measures(ring(0), THREAT, **limit).status.tolist(),
}


@pytest.mark.parametrize("call", CALLS)
def test_reading_the_net_counts_against_the_first_limit_only(call, monkeypatch):
    convert, now, ahead = import_module("pandapower_cyber.adapter.read.convert"), time.monotonic, [0.0]
    read_buses, restart, left = convert.read_buses, Clock.restart, []

    def slowly(*arguments):
        ahead[0] += 1000.0
        return read_buses(*arguments)

    def watched(clock, *arguments):
        restart(clock, *arguments)
        left.append(clock.remaining)

    monkeypatch.setattr(time, "monotonic", lambda: now() + ahead[0])
    monkeypatch.setattr(convert, "read_buses", slowly)
    monkeypatch.setattr(Clock, "restart", watched)
    statuses = CALLS[call](time_limit=500)
    first, *others = (seconds for seconds in left if math.isfinite(seconds))
    assert first < -500
    assert statuses[0] == "time_limit"
    assert others == pytest.approx([500] * (len(statuses) - 1), abs=5)
    assert len(statuses) == 1 or statuses[-1] == "optimal"
