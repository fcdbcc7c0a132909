"""`assess_cyber_risk` against brute force, and on plans from each of its three sources."""

import copy
import json

import brute_force
import numpy as np
import pandapower as pp
import pytest
from sample_nets import ADVANCED, BASIC, TRIANGLE_COST, assert_same_net, solved, triangle
from workflow_nets import THREAT, every_kind, ring

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.studies.given_plan import plan_of_result

SWITCHINGS = ["selective", "all"]


def close(value):
    return pytest.approx(value, rel=2e-5, abs=0.5)


@pytest.mark.parametrize("switching", SWITCHINGS)
@pytest.mark.parametrize("seed", range(4))
def test_the_tables_equal_brute_force(seed, switching):
    net = ring(seed)
    plan = solved(net, THREAT, max_firewall_updates=1, switching=switching) if seed % 2 else "opf"
    assessment = pc.assess_cyber_risk(net, THREAT, plan=plan, k=4, switching=switching)
    problem, mapping = convert(net, assessment.result.settings)
    given = plan_of_result(assessment.result, problem.grid, mapping)
    table = brute_force.worst_attacks(problem.grid, given.dispatch_mw, given.reserve_mw, 2, switching)
    worst = {mapping.substation_names(breached): cost for breached, (cost, _) in table.items()}
    protected = {"B", *(plan.secured_substations if seed % 2 else ())}
    reachable = [
        {names: cost for names, cost in worst.items() if not protected & set(names)},
        {names: cost for names, cost in worst.items() if len(names) <= 1},
    ]

    assert assessment.status == "proven"
    for attacker, costs in enumerate(reachable):
        listed = assessment.worst_sets.loc[attacker]
        assert listed.cost.tolist() == close(
            sorted((c for c in costs.values() if c > 1e-3), reverse=True)[:4]
        )
        assert listed.cost.tolist() == close([costs[names] for names in listed.breached_substations])
        assert listed.breached_substations.is_unique
        assert listed.index.tolist() == list(range(1, len(listed) + 1))
        assert [attack.cost for attack in assessment.responses[attacker]] == listed.cost.tolist()
        assert assessment.attacks.cost[attacker] == close(max(costs.values()))
    for name, row in assessment.substations.iterrows():
        through = [max((c for names, c in costs.items() if name in names), default=0) for costs in reachable]
        assert row.risk == close(0.01 * through[0] + 0.002 * through[1])
        assert row.cost_alone == close(worst.get((name,), 0))
        assert (row.protected, row.attackable) == (name in protected, name != "E")
    assert (np.diff(assessment.substations.risk) < 1e-3).all()


@pytest.mark.parametrize("build", [lambda: ring(0), every_kind, pc.networks.case24_ieee_rts])
def test_an_optimal_plan_costs_what_the_run_said(build):
    net = build()
    result = solved(net, THREAT, max_firewall_updates=2)
    assert result.secured_substations
    assessment = pc.assess_cyber_risk(net, plan=result)
    assert assessment.status == "proven"
    assert assessment.total_cost == close(result.total_cost)
    assert assessment.result.branches.p_from_mw.tolist() == pytest.approx(
        result.branches.p_from_mw.tolist(), abs=1e-5
    )

    pc.apply_plan(net, result)
    paid_for = result.total_cost - result.costs["firewall"]
    assert pc.assess_cyber_risk(net, THREAT, plan="net").total_cost == close(paid_for)
    assert pc.assess_cyber_risk(net, plan=result).total_cost == close(paid_for)


def test_a_result_brings_its_settings_unless_others_are_given():
    net = ring(1)
    result = solved(
        net, THREAT, value_of_lost_load=900, firewall_cost=2, reserve_cost_ratio=0.1, switching="all"
    )
    assert pc.assess_cyber_risk(net, plan=result).total_cost == close(result.total_cost)
    other = pc.assess_cyber_risk(net, [ADVANCED], plan=result, value_of_lost_load=7000).result.settings
    assert (other.attackers, other.value_of_lost_load, other.switching) == ((ADVANCED,), 7000, "all")
    pc.create_attacker(net, 0.5, 1)
    assert "differ from net.cyber_attacker" in repr(pc.assess_cyber_risk(net, plan=result))


def test_the_default_is_the_plain_opf_and_the_net_stays():
    net = triangle()
    assessment = pc.assess_cyber_risk(net, [BASIC])
    assert_same_net(net, triangle())
    assert assessment.result.costs == close(
        {"dispatch": TRIANGLE_COST, "reserve": 0, "firewall": 0, "expected_attack": 0.01 * 90 * 5000}
    )
    assert assessment.expected_unserved_mwh == pytest.approx(0.9)
    assert assessment.substations.cost_alone.to_dict() == close({"C": 450_000, "A": 300_000, "B": 200_000})
    assert assessment.substations.index.tolist() == ["C", "A", "B"]


def test_the_nets_set_points_with_a_slack_that_balances():
    net = triangle()
    net.gen[["p_mw", "scaling", "reserve_mw"]] = 100.0, 0.5, 20.0
    result = pc.assess_cyber_risk(net, [BASIC], plan="net").result
    pp.rundcpp(net)
    assert result.dispatch.p_mw["ext_grid", 0] == pytest.approx(40)
    assert result.branches.p_from_mw.tolist() == pytest.approx(net.res_line.p_from_mw.tolist())
    assert result.costs["reserve"] == pytest.approx(20 * 0.25 * 30)


def test_an_assessed_plan_is_never_called_optimal():
    net = ring(0)
    assessment = pc.assess_cyber_risk(net, THREAT)
    assert assessment.result.status == "unproven"
    assert assessment.result.lower_bound <= solved(net, THREAT).total_cost < assessment.lower_bound
    assert "optimal" not in repr(assessment)


def test_an_assessment_that_is_cut_short_says_so_everywhere():
    net = pc.networks.case24_ieee_rts()
    cut_short = pc.assess_cyber_risk(net, time_limit=0)
    assert cut_short.status == "time_limit"
    assert {*cut_short.attacks.status, *cut_short.substations.status} == {"time_limit"}
    assert cut_short.lower_bound <= pc.assess_cyber_risk(net).total_cost <= cut_short.upper_bound
    assert "worse attacks may exist" in repr(cut_short)
    json.dumps(cut_short.to_dict(), allow_nan=False)


def test_no_attackers():
    assessment = pc.assess_cyber_risk(triangle(), [])
    assert (assessment.status, assessment.total_cost) == ("proven", close(TRIANGLE_COST))
    assert len(assessment.attacks) == len(assessment.worst_sets) == assessment.substations.risk.sum() == 0
    assert json.dumps(assessment.to_dict(), allow_nan=False)


def test_names_stay_text_in_html_and_json():
    net = triangle()
    net.bus.loc[2, "name"] = "<b>C</b>"
    assessment = pc.assess_cyber_risk(net, [BASIC])
    assert "&lt;b&gt;C" in assessment._repr_html_()
    assert "<b>" not in assessment._repr_html_()
    data = json.loads(json.dumps(assessment.to_dict(), allow_nan=False))
    assert data["worst_sets"][0]["breached_substations"] == ["<b>C</b>"]
    assert data["substations"][0]["substation"] == "<b>C</b>"


@pytest.mark.parametrize(
    ("gen", "message"),
    [
        ({"p_mw": 0.0}, r"net.line row 1: overloaded before any attack, by up to 10 MW"),
        ({"p_mw": 95.0}, r"net.ext_grid row 0: the dispatch is not what the unit can do, by up to 5 MW"),
        ({"p_mw": 50.0, "reserve_mw": 51.0}, r"net.gen row 0: the reserve is more than the unit can offer"),
        ({"p_mw": 50.0, "reserve_mw": -1.0}, r"net.gen row 0: reserve_mw is -1"),
        ({"p_mw": 50.0, "Reserve MW": 1.0}, r"rename it to reserve_mw"),
        ({"p_mw": np.nan}, r"net.gen row 0: p_mw is empty"),
        ({"p_mw": "much"}, r"net.gen row 0: p_mw is 'much'"),
    ],
)
def test_set_points_that_are_no_plan(gen, message):
    net = triangle()
    net.gen = net.gen.assign(**gen)
    before = copy.deepcopy(net)
    with pytest.raises(pc.InputError, match=message):
        pc.assess_cyber_risk(net, [BASIC], plan="net")
    assert_same_net(net, before)


def test_an_island_without_a_slack_must_balance():
    net = triangle()
    net.ext_grid["in_service"] = False
    net.gen["p_mw"] = 80.0
    with pytest.raises(pc.InputError, match="island of bus 0, 1, 2, supply and demand differ by 10 MW"):
        pc.assess_cyber_risk(net, [BASIC], plan="net")


def test_a_second_slack_needs_its_dispatch():
    net = triangle()
    net.gen["p_mw"] = 40.0
    pp.create_ext_grid(net, 2, min_p_mw=0.0, max_p_mw=30.0)
    with pytest.raises(pc.InputError, match=r"net\.ext_grid row 1: p_mw is empty"):
        pc.assess_cyber_risk(net, [BASIC], plan="net")
    net.ext_grid["p_mw"] = [35.0, np.nan]
    dispatch = pc.assess_cyber_risk(net, [BASIC], plan="net").result.dispatch
    assert dispatch.p_mw["ext_grid"].tolist() == pytest.approx([35, 15])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": 0}, pc.InputError, "k is 0"),
        ({"plan": "today"}, pc.InputError, "plan is 'today'"),
        ({"plan": np.zeros(3)}, pc.InputError, "plan is a ndarray"),
        ({"gap": -1}, pc.InputError, "gap is -1"),
        ({"max_firewall_updates": 1}, TypeError, "unexpected keyword argument 'max_firewall_updates'"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        pc.assess_cyber_risk(triangle(), [BASIC], **arguments)


def test_loads_without_a_value_carry_no_risk_on_a_grid_large_enough_for_the_screen(cases):
    net = pc.read_matpower(cases / "v23.07/pglib_opf_case57_ieee.m")
    risk = pc.assess_cyber_risk(net, value_of_lost_load=0, n_jobs=1)
    assert risk.status == "proven"
    assert risk.result.costs["expected_attack"] == 0
