"""Today's risk over a series, and what a plan buys, against enumeration."""

import brute_force
import numpy as np
import pytest
from series_cases import varied_loads, written
from workflow_nets import THREAT, ring

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.solve import assessment
from pandapower_cyber.solve.search import tuning

TIMED = [pc.Attacker(0.01, 2, strikes_in_worst=0.5), pc.Attacker(0.002, 1, bypasses_firewall=True)]


def worst_costs(net, result, secured):
    """Each attacker's worst attack on this dispatch, by enumeration."""
    problem, mapping = convert(net, result.settings)
    dispatch, reserve = mapping.planned_outputs(result.dispatch), result.dispatch.reserve_mw.to_numpy()
    numbers = mapping.substations.index.get_indexer(list(secured)).tolist()
    return [worst[0] for worst in brute_force.worst_by_attacker(problem, dispatch, reserve, numbers)]


def timed_cost(costs):
    """For TIMED and two steps of equal weight."""
    return 0.01 * max(cost for cost, _ in costs) + 0.002 * np.mean([cost for _, cost in costs])


def test_what_a_series_plan_buys():
    net = ring(5)
    profiles = varied_loads(net, 2)
    result = pc.run_cyber_secure_timeseries(net, profiles, TIMED, max_firewall_updates=2)
    benefit = pc.assess_benefit(net, result)
    assert benefit.status == "proven"
    opened = [result.open_step(step) for step in result.steps.index]
    plain = [(step_net, pc.assess_cyber_risk(step_net, TIMED, k=1).result) for step_net, _ in opened]
    without = timed_cost([worst_costs(*step, ()) for step in plain])
    assert benefit.totals.total_cost["without"] == pytest.approx(result.no_attack_cost + without, rel=1e-5)
    assert benefit.totals.expected_unserved_mwh["with"] == pytest.approx(result.expected_unserved_mwh)
    assert sorted(benefit.firewalls.index) == sorted(result.secured_substations) != []
    for name, worth in benefit.firewalls.worth.items():
        others = set(result.secured_substations) - {name}
        rise = timed_cost([worst_costs(*step, others) for step in opened]) - result.costs["expected_attack"]
        assert worth == pytest.approx(rise - 5.55, abs=1e-5 * result.total_cost)

    early = pc.assess_benefit(net, result, time_limit=0)
    assert early.status == "time_limit"
    least, most = early.totals.loc["without", ["lower_bound", "upper_bound"]]
    assert np.isnan([early.totals.total_cost["without"], early.saving]).all()
    assert least < benefit.totals.total_cost["without"] <= most


def test_what_the_plan_for_an_hour_buys():
    net = ring(6)
    result = pc.run_cyber_secure_opf(net, THREAT, max_firewall_updates=1)
    benefit, today = pc.assess_benefit(net, result), pc.assess_cyber_risk(net, THREAT)
    assert benefit.status == "proven"
    assert benefit.saving == pytest.approx(today.total_cost - result.total_cost, rel=1e-4)
    assert benefit.totals.expected_unserved_mwh["without"] == pytest.approx(today.expected_unserved_mwh)
    rise = np.dot([0.01, 0.002], worst_costs(net, result, ())) - result.costs["expected_attack"]
    assert benefit.firewalls.attack_cost_avoided.tolist() == [pytest.approx(rise, rel=1e-4)]
    with pytest.raises(pc.InputError, match="another net"):
        pc.assess_benefit(ring(7), result)


@pytest.mark.parametrize("in_workers", [False, True])
def test_the_risk_over_a_series_is_that_of_its_hours(monkeypatch, in_workers):
    monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", 1 if in_workers else 8)
    net = ring(5)
    profiles = varied_loads(net, 2)
    risk = pc.assess_cyber_risk_timeseries(net, profiles, THREAT, weights=[3, 1], n_jobs=1 + in_workers)
    first, second = (pc.assess_cyber_risk(written(net, profiles, step), THREAT) for step in ("s0", "s1"))
    assert (risk.status, risk.result.status) == ("proven", "unproven")
    assert risk.total_cost == pytest.approx(0.75 * first.total_cost + 0.25 * second.total_cost, rel=1e-5)
    for column in ("risk", "cost_alone"):
        expected = 0.75 * first.substations[column] + 0.25 * second.substations[column]
        assert risk.substations[column].to_dict() == pytest.approx(expected.to_dict(), rel=1e-4)
    assert risk.result.open_step("s1")[1].total_cost == pytest.approx(second.total_cost, rel=1e-5)


def test_ctrl_c_keeps_the_steps_so_far(monkeypatch):
    net = ring(5)
    profiles = varied_loads(net, 2)
    whole = pc.assess_cyber_risk_timeseries(net, profiles, TIMED)
    costs = whole.result.attacks.cost.unstack().to_numpy()
    assert whole.total_cost == pytest.approx(whole.result.no_attack_cost + timed_cost(costs))
    calls = [assessment._rank]

    def once(*arguments, **keywords):
        if not calls:
            raise KeyboardInterrupt
        return calls.pop()(*arguments, **keywords)

    monkeypatch.setattr(assessment, "_rank", once)
    part = pc.assess_cyber_risk_timeseries(net, profiles, TIMED)
    assert part.status == "interrupted"
    assert "Proven in 1 of the 2 steps" in repr(part)
    assert part.lower_bound < whole.total_cost < part.upper_bound
