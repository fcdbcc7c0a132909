"""The order of purchases, rates of attack, samples and limits on shed load, against separate runs."""

import json
import math
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planner_nets import quoted_case24, quoted_ring, scaled_loads
from sample_nets import assert_same_net
from workflow_nets import THREAT

import pandapower_cyber as pc
from pandapower_cyber import plotting
from pandapower_cyber.solve.benders.loop import Loop

RARE = [pc.Attacker(attacks_per_year=0.1, outage_hours=8, max_substations=2)]


def behind(net, names):
    """A copy with these firewalls in place."""
    net = deepcopy(net)
    net.cyber_substation["firewall_updated"] |= net.cyber_substation["name"].isin(names)
    return net


def cost_behind(net, names, attackers):
    return pc.run_cyber_secure_opf(behind(net, names), attackers, max_firewall_updates=0).total_cost


def test_each_next_purchase_saves_most_for_its_price():
    net, threat = quoted_case24(), [pc.Attacker(0.005, 2)]
    result = pc.run_cyber_secure_opf(net, threat, max_investment=3e6)
    order, price = pc.order_purchases(net, result, 1.4e6), result.substations["investment"]
    sites = order["site"].tolist()[1:]
    assert sorted(sites) == sorted(result.secured_substations)
    assert len(sites) > 3
    for at, site in enumerate(sites):
        before = cost_behind(net, sites[:at], threat)
        worth = {
            one: (before - cost_behind(net, [*sites[:at], one], threat)) / price[one] for one in sites[at:]
        }
        assert worth[site] == pytest.approx(max(worth.values()), abs=1e-5)
        assert order["risk"][at] == pytest.approx(before - result.no_attack_cost, rel=1e-3)
    today = pc.assess_cyber_risk(net, threat).total_cost
    assert order["saving_per_year"][0] == pytest.approx(
        8760 * (today - cost_behind(net, [], threat)), rel=1e-3
    )
    spent = order.groupby("year")["investment"].agg(["sum", "first"])
    assert (spent["sum"] <= 1.4e6).all()
    assert (spent["sum"].to_numpy()[1:-1] + spent["first"].to_numpy()[2:] > 1.4e6).all()
    assert set(order["status"]) == {"proven"}
    with pytest.raises(pc.InputError, match="alone costs 900,000"):
        pc.order_purchases(net, result, 5e5)


def test_the_order_for_a_series_ends_at_its_plan():
    net = quoted_ring()
    result = pc.run_cyber_secure_timeseries(net, scaled_loads(net, [1, 0.6]), THREAT, max_investment=9e5)
    order = pc.order_purchases(net, result)
    threat = result.total_cost - result.no_attack_cost - result.costs["firewall"]
    assert order["risk"].iloc[-1] == pytest.approx(threat, rel=1e-3)
    assert order["year"].tolist() == [0] + [1] * len(result.secured_substations)


@pytest.fixture(scope="module")
def rates():
    return pc.sweep_attack_rate(quoted_case24(), [100, 0.01, 0.3, 3], RARE, max_investment=3e6)


def test_the_regrets_equal_separate_runs(rates):
    net = quoted_case24()
    hourly = net.cyber_substation.set_index("name")["investment"] / 87600
    assert (rates.status, list(rates.plans.index)) == ("optimal", [0.01, 0.3, 3, 100])
    assert len(rates.regret) > 1
    for factor, regrets in rates.regret.items():
        threat = [replace(RARE[0], attacks_per_year=0.1 * factor)]
        best = pc.run_cyber_secure_opf(net, threat, max_investment=3e6)
        slack = 2e-3 * (best.total_cost - best.no_attack_cost)
        assert rates.plans["total_cost"][factor] == pytest.approx(best.total_cost, abs=slack)
        for choice, regret in regrets.items():
            kept = cost_behind(net, choice, threat) + hourly[list(choice)].sum()
            assert regret == pytest.approx(kept - best.total_cost, abs=slack, rel=1e-3)
        assert set(rates.firewalls.index[rates.firewalls[factor]]) == set(
            rates.plans["secured_substations"][factor]
        )
    assert rates.robust == min(rates.regret.index, key=dict(rates.regret.max(axis=1).items()).get)


def test_the_rates_are_drawn_and_saved(rates):
    from matplotlib.figure import Figure

    ax = plotting.plot_regret(rates, ax=Figure().subplots())
    assert np.allclose([line.get_ydata() for line in ax.lines], 8760 * rates.regret.to_numpy())
    assert len(json.loads(json.dumps(rates.to_dict(), allow_nan=False))["regret"]) == rates.regret.size


@pytest.mark.parametrize("n_solves", [1, 3])
def test_an_interrupted_sweep_of_rates_claims_nothing(monkeypatch, n_solves):
    calls, rounds = iter(range(99)), Loop._rounds

    def interrupted(loop):
        if next(calls) == n_solves:
            loop._trials.dispatch()
            raise KeyboardInterrupt
        rounds(loop)

    monkeypatch.setattr(Loop, "_rounds", interrupted)
    sweep = pc.sweep_attack_rate(quoted_case24(), [0.01, 3, 100], RARE, max_investment=3e6)
    assert sweep.status == "interrupted"
    assert "not proven" in repr(sweep)


@pytest.mark.parametrize(
    ("factors", "words"), [([], "one or more"), ([-1], r"factors\[0\]"), ([1e6], "hours a year")]
)
def test_bad_factors(factors, words):
    with pytest.raises(pc.InputError, match=words):
        pc.sweep_attack_rate(quoted_ring(), factors, RARE)


def test_representative_steps_hold_the_extremes_and_the_mean():
    net, shares = quoted_ring(), np.random.default_rng(0).beta(2, 4, 500)
    profiles = scaled_loads(net, shares)
    steps, weights = pc.representative_steps(net, profiles, 9)
    assert len(set(steps)) == 9
    assert {shares.argmax(), shares.argmin()} <= set(steps)
    assert sum(weights) == pytest.approx(1)
    assert shares[steps] @ weights == pytest.approx(shares.mean(), rel=0.02)
    assert (steps, weights) == pc.representative_steps(net, profiles, 9)


def test_there_are_fewer_only_if_fewer_differ():
    net = quoted_ring()
    steps, weights = pc.representative_steps(net, scaled_loads(net, [1, 0.5, 0.5, 0.5]), 30)
    assert (len(steps), weights) == (2, [0.25, 0.75])


def test_an_hour_that_the_clock_repeats_is_picked_once():
    net = quoted_ring()
    times = pd.to_datetime(["2025-10-26 01:00", "2025-10-26 02:00", "2025-10-26 02:00", "2025-10-26 03:00"])
    profiles = {key: frame.set_axis(times) for key, frame in scaled_loads(net, [0.5, 1, 0.5, 0.5]).items()}
    steps, weights = pc.representative_steps(net, profiles, 2)
    result = pc.run_cyber_secure_timeseries(net, profiles, [], time_steps=steps, weights=weights)
    assert result.steps["weight"] @ result.steps["load_mw"] == pytest.approx(0.625 * net.load.p_mw.sum())


def test_a_plan_is_tried_on_other_steps():
    net = quoted_ring()
    profiles, result = (
        scaled_loads(net, [1, 0.5, 0.8, 0.9]),
        pc.run_cyber_secure_opf(net, THREAT, max_investment=5e5),
    )
    benefit = pc.assess_benefit(net, result, profiles=profiles, time_steps=[1, 2])
    updated = behind(net, result.secured_substations)
    kept = pc.run_cyber_secure_timeseries(
        updated, profiles, THREAT, time_steps=[1, 2], max_firewall_updates=0
    )
    today = pc.assess_cyber_risk_timeseries(net, profiles, THREAT, time_steps=[1, 2])
    expected = [today.total_cost, kept.total_cost + result.costs["firewall"]]
    assert (benefit.status, list(benefit.totals["total_cost"])) == (
        "proven",
        pytest.approx(expected, rel=1e-4),
    )
    assert "2 of 4 steps" in repr(benefit)
    with pytest.raises(pc.InputError, match="as it was before the plan"):
        pc.assess_benefit(updated, result, profiles=profiles)


def attackers(basic, advanced=0):
    return [pc.Attacker(max_substations=basic), pc.Attacker(max_substations=advanced, bypasses_firewall=True)]


@pytest.mark.parametrize(
    ("limit", "threat", "keywords", "cost"),
    [
        (300, attackers(2), {"firewall_cost": 800}, 53880.68),
        (400, attackers(2, 1), {"max_firewall_updates": 6}, 46394.66),
        (400, attackers(2, 1), {"max_firewall_updates": 6, "value_of_lost_load": 1}, 46394.66),
    ],
)
def test_the_reference_limits(limit, threat, keywords, cost):
    net = pc.networks.case24_ieee_rts()
    net.load.loc[3, "value_of_lost_load"] = 1e5  # the limit counts MW, whatever they are worth
    result = pc.plan_for_shed_limit(net, limit, threat, **keywords)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(cost, rel=2e-5))
    assert sum(result.costs.values()) == pytest.approx(result.total_cost)
    assert max(attack.shed_mw for attack in result.attacks) == pytest.approx(limit)
    assert f"{limit}.0 MW shed" in repr(result)
    assert "expected attack" not in repr(result)
    after = pc.post_attack_net(net, result, 0)
    assert net.load.p_mw.sum() - (after.load.p_mw * after.load.scaling).sum() == pytest.approx(
        result.attacks[0].shed_mw
    )


def test_an_impossible_limit_names_the_lowest_and_its_attack():
    net = pc.networks.case24_ieee_rts()
    before = deepcopy(net)
    with pytest.raises(pc.InputError, match=r"can be kept is 696 MW.* attacker 2 breaches '13', '23'"):
        pc.plan_for_shed_limit(net, 400, attackers(2, 2))
    assert_same_net(net, before)
    assert pc.plan_for_shed_limit(net, 696, attackers(2, 2)).status == "optimal"


def test_a_stopped_run_does_not_claim_to_keep_the_limit():
    result = pc.plan_for_shed_limit(pc.networks.case24_ieee_rts(), 300, attackers(2), time_limit=0)
    assert (result.status, result.upper_bound) == ("time_limit", math.inf)
    assert "NOT" in repr(result)


def test_the_limit_holds_in_a_step_of_little_weight():
    net = quoted_case24()
    profiles = scaled_loads(net, [0.6, 1.0])
    result = pc.plan_for_shed_limit(net, 200, attackers(1), profiles=profiles, weights=[8759, 1])
    assert result.status == "optimal"
    step_net, step = result.open_step()
    assert pc.assess_cyber_risk(step_net, plan=step).attacks["shed_mw"].max() <= 200.01
    assert "in step 1" in repr(result)


def test_what_a_limit_does_not_go_with_is_refused_by_name():
    net = quoted_ring()
    with pytest.raises(pc.InputError, match="allow_shedding does not go"):
        pc.plan_for_shed_limit(net, 1e3, THREAT, allow_shedding=True)
    with pytest.raises(pc.InputError, match="weight of 0"):
        pc.plan_for_shed_limit(net, 1e3, THREAT, profiles=scaled_loads(net, [1, 1]), weights=[1, 0])
    result = pc.plan_for_shed_limit(net, 1e3, THREAT)
    for study in (pc.assess_benefit, pc.order_purchases):
        with pytest.raises(pc.InputError, match="max_shed_mw"):
            study(net, result)
