"""Plans for many steps, against an independent solver's optima and against runs for one hour."""

import json
import math
import pickle

import pandas as pd
import pytest
from power_flow_check import confirm_with_rundcpp
from reference_cases import SERIES_REFERENCE, tolerance
from sample_nets import assert_same_net, triangle
from secure_nets import SECURE_TRIANGLE_COST, secure_triangle
from series_cases import read_series, simbench_hv, varied_loads, written
from workflow_nets import THREAT, every_kind, ring

import pandapower_cyber as pc

LOAD = ("load", "p_mw")


@pytest.mark.parametrize("name", ["levels", "levels-timed", "rts-july", "rts-six"])
def test_reference_optimum(cases, name):
    case = SERIES_REFERENCE[name]
    net, arguments = read_series(cases, case)
    result = pc.run_cyber_secure_timeseries(net, **arguments)
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(case["selective"]["total_cost"], rel=tolerance(case))
    assert sum(result.costs.values()) == pytest.approx(result.total_cost)
    confirm_with_rundcpp(*result.open_step())


def test_one_step_is_the_run_for_an_hour():
    net = every_kind()
    profiles = varied_loads(net, 2)
    series = pc.run_cyber_secure_timeseries(net, profiles, THREAT, time_steps=["s1"], max_firewall_updates=1)
    assert_same_net(net, every_kind())
    hour = pc.run_cyber_secure_opf(written(net, profiles, "s1"), THREAT, max_firewall_updates=1)
    step_net, step = series.open_step("s1")
    assert series.status == step.status == hour.status == "optimal"
    assert [series.total_cost, step.total_cost] == pytest.approx([hour.total_cost] * 2, rel=1e-5)
    assert sum(step.costs.values()) == pytest.approx(step.total_cost)
    confirm_with_rundcpp(step_net, step)


def test_a_repeated_step_is_a_doubled_weight():
    net = ring(2)
    profiles, threat = varied_loads(net, 2), [pc.Attacker(0.01, 2, strikes_in_worst=0.5)]
    repeated = pc.run_cyber_secure_timeseries(net, profiles, threat, time_steps=["s0", "s1", "s0"])
    weighted = pc.run_cyber_secure_timeseries(net, profiles, threat, weights=[2, 1])
    assert repeated.total_cost == pytest.approx(weighted.total_cost, rel=1e-5)
    with pytest.raises(pc.InputError, match="give one position of 0, 2"):
        repeated.open_step("s0")


def test_an_opened_step_claims_only_what_is_proven():
    net = ring(3)
    profiles = varied_loads(net, 3)
    result = pc.run_cyber_secure_timeseries(net, profiles, THREAT, weights=[1, 2, 0], max_firewall_updates=1)
    expected_load = profiles[LOAD].loc["s1"].copy()
    profiles[LOAD].iloc[:], net.load["scaling"] = 0.0, 0.0
    step_net, step = pickle.loads(pickle.dumps(result)).open_step("s1")
    assert step_net.load.p_mw.tolist() == expected_load.tolist()
    assert (step.status, step.lower_bound) == ("unproven", -math.inf)
    assert step.secured_substations == result.secured_substations
    row = result.steps.loc["s1"]
    assert row.load_mw == pytest.approx(expected_load.sum())
    assert step.costs["expected_attack"] == pytest.approx(row.expected_attack_cost)
    true_cost = pc.assess_cyber_risk(step_net, plan=step, k=1).total_cost
    assert step.total_cost == pytest.approx(true_cost, rel=1e-5)
    assert true_cost <= step.upper_bound * (1 + 1e-9)
    assert "converged" in repr(pc.verify_ac(step_net, step))
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert [row["step"] for row in data["steps"]] == ["s0", "s1", "s2"]


def test_a_run_out_of_time_has_true_bounds():
    net = ring(3)
    profiles = varied_loads(net, 3)
    best = pc.run_cyber_secure_timeseries(net, profiles, THREAT)
    early = pc.run_cyber_secure_timeseries(net, profiles, THREAT, time_limit=0)
    assert early.status == "time_limit"
    assert early.lower_bound <= best.total_cost <= early.upper_bound
    step_net, step = early.open_step(position=2)
    assert "Worse attacks may exist" in step.notes[0]
    assert pc.assess_cyber_risk(step_net, plan=step, k=1).total_cost <= step.upper_bound


def test_steps_that_cannot_be_served_are_named_or_shed():
    net, profiles = triangle(), {LOAD: pd.DataFrame({0: [90.0, 400.0, 130.0]}, ["low", "peak", "high"])}
    with pytest.raises(
        pc.InputError, match=r"2 of 3 steps cannot be served: peak, high\.\nIn step peak: No d"
    ):
        pc.run_cyber_secure_timeseries(net, profiles, [])
    result = pc.run_cyber_secure_timeseries(net, profiles, [], allow_shedding=True)
    hours = [
        pc.run_cyber_secure_opf(written(net, profiles, step), [], allow_shedding=True)
        for step in result.steps.index
    ]
    assert result.steps.shed_mw.tolist() == pytest.approx([hour.dispatch.shed_mw.sum() for hour in hours])
    assert result.costs == pytest.approx(pd.DataFrame([hour.costs for hour in hours]).mean().to_dict())
    assert result.open_step("peak")[1].branches.forces_shedding.equals(hours[1].branches.forces_shedding)


def test_every_step_withstands_the_outages():
    net = secure_triangle()
    profiles = {LOAD: pd.DataFrame({0: [net.load.p_mw[0], 10.0, 120.0]})}
    result = pc.run_cyber_secure_timeseries(net, profiles, [], time_steps=[0, 1], nminus1_cases="all")
    assert result.steps.dispatch_cost[0] == pytest.approx(SECURE_TRIANGLE_COST)
    assert [result.open_step(step)[1].binding_outages for step in (0, 1)] == [(("line", 1),), ()]
    with pytest.raises(pc.InputError) as hour:
        pc.run_cyber_secure_opf(written(net, profiles, 2), [], nminus1_cases="all")
    with pytest.raises(pc.InputError) as series:
        pc.run_cyber_secure_timeseries(net, profiles, [], nminus1_cases="all")
    assert str(series.value) == f"1 of 3 steps cannot be served: 2.\nIn step 2: {hour.value}"


def test_the_sweep_equals_separate_runs():
    net = ring(4)
    profiles = varied_loads(net, 3)
    sweep = pc.sweep_firewall_budget_timeseries(net, [2, 0], profiles, THREAT, weights=[1, 2, 3])
    assert list(sweep) == list(pc.sweep_firewall_budget(net, [0], THREAT))
    for budget, row in sweep.iterrows():
        alone = pc.run_cyber_secure_timeseries(
            net, profiles, THREAT, weights=[1, 2, 3], max_firewall_updates=budget
        )
        assert (row.status, row.total_cost) == ("optimal", pytest.approx(alone.total_cost, rel=1e-5))


def test_simbench_profiles_and_study_cases():
    simbench = pytest.importorskip("simbench")
    net, year = simbench_hv()
    cases, threat = simbench.get_absolute_values(net, False), [pc.Attacker(0.01, 1)]
    for profiles, steps in ((year, [40, 17_000, 30_000]), (cases, ["hL", "hPV"])):
        result = pc.run_cyber_secure_timeseries(
            net, profiles, threat, time_steps=steps, max_firewall_updates=0
        )
        hours = [
            pc.run_cyber_secure_opf(written(net, profiles, step), threat, max_firewall_updates=0)
            for step in steps
        ]
        assert result.status == "optimal"
        assert result.total_cost == pytest.approx(
            sum(hour.total_cost for hour in hours) / len(steps), rel=1e-4
        )
