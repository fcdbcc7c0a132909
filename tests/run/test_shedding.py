"""Nets that cannot serve their load: the refusal, and plans with `allow_shedding`."""

import json

import brute_force
import numpy as np
import pandapower as pp
import pytest
from julia_claims import HAS_JULIA
from power_flow_check import confirm_with_rundcpp
from sample_nets import ADVANCED, BASIC, add_gen, add_line, add_trafo, fresh, refusal, solved, triangle

import pandapower_cyber as pc
from pandapower_cyber import plotting
from pandapower_cyber.adapter import convert, convert_as_planned
from pandapower_cyber.cli import main
from pandapower_cyber.model.shedding import Shedding
from pandapower_cyber.results.settings import Settings

CURTAILMENT = 5000 + 2 * 30


@fresh
def short():
    """The triangle without its gen. Line 1 takes two thirds of the flow, so 75 of the 90 MW arrive."""
    net = triangle()
    net.gen["in_service"] = False
    net.load["q_mvar"] = 18.0
    return net


@fresh
def troubled():
    """`short`, with 12 MW of wind behind a line of 5 MW at A, and 4 MW of load that nothing reaches."""
    net = short()
    spur, dark = pp.create_buses(net, 2, 110.0, name=["Spur", "Dark"])
    add_line(net, 0, spur, 5)
    pp.create_sgen(net, spur, 12.0)
    pp.create_load(net, dark, 4.0, value_of_lost_load=100.0)
    return net


TROUBLED_SHEDDING = 15 * 5000 + 4 * 100 + 7 * (5000 + 2 * 10)


def shed(net, attackers=(), **arguments):
    return solved(net, attackers, allow_shedding=True, n_jobs=1, **arguments)


def test_the_refusal_names_the_option_and_both_of_two_equal_circuits():
    net = short()
    net.line.loc[1, "max_loading_percent"] = 50.0
    add_line(net, 0, 2, 25)
    message = refusal(net)
    assert "27.5 MW cannot be served" in message
    assert "These ratings bind: line 1 (25 MW), line 3 (25 MW)." in message
    assert "allow_shedding=True" in message


def test_the_refusal_names_every_rating_of_many():
    net = short()
    for bus in pp.create_buses(net, 11, 110.0):
        add_line(net, 0, bus, 1)
        pp.create_load(net, bus, 2.0)
    assert "line 9 (1 MW), and net.line rows 10, 11, 12, 13." in refusal(net)


@pytest.mark.parametrize(("wind_mw", "words"), [(120.0, "take no more"), (60.0, "at their maximum")])
def test_the_refusal_names_an_ext_grid_held_at_zero(wind_mw, words):
    net = short()
    net.ext_grid["max_p_mw"] = 0.0
    pp.create_sgen(net, 2, wind_mw)
    assert f"{words}: ext_grid 0 (0 MW)" in refusal(net)


def test_a_feasible_net_keeps_its_plan_even_where_shedding_would_pay():
    plain = solved(triangle(), value_of_lost_load=1.0)
    result = shed(triangle(), value_of_lost_load=1.0)
    assert result.costs == plain.costs | {"shedding": 0.0}
    assert "shedding" not in plain.costs
    assert not result.notes
    assert not result.dispatch[["shed_mw", "curtailed_mw"]].any(axis=None)


@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_what_is_given_up_where_and_why(method):
    net = troubled()
    result = shed(net, method=method)
    assert result.costs["dispatch"] == pytest.approx(70 * 10) == net.res_cost
    assert result.costs["shedding"] == pytest.approx(TROUBLED_SHEDDING)
    assert sum(result.costs.values()) == pytest.approx(result.total_cost)
    assert result.dispatch.shed_mw["load"].tolist() == pytest.approx([15, 4])
    assert net.res_cyber_dispatch.curtailed_mw.sum() == pytest.approx(7)
    assert net.res_load.p_mw.tolist() == pytest.approx([75, 0])
    assert net.res_bus.loc[4].isna().all()
    assert net.res_cyber_bottleneck.element.tolist() == [1, 3]
    for words in (
        "19 MW of load is shed",
        "load 0 at bus 2 in substation 'C' (15 MW)",
        "sgen 0 at bus 3 in substation 'Spur' (7 MW)",
        "line 3 (5 MW)",
    ):
        assert words in result.notes[0]
    assert str(result).splitlines()[1].startswith("Note")


def test_a_later_run_leaves_no_stale_table():
    net = short()
    shed(net)
    net.gen["in_service"] = True
    solved(net)
    assert "res_cyber_bottleneck" not in net


def test_what_is_shed_cannot_be_lost_again():
    net = troubled()
    result = shed(net, [ADVANCED])
    assert result.attacks[0].shed_mw == pytest.approx(75)
    assert result.total_cost == pytest.approx(700 + TROUBLED_SHEDDING + 0.01 * 75 * 5000)
    confirm_with_rundcpp(net, result)


def test_a_minimum_gives_way_only_as_far_as_it_must():
    net = triangle()
    net.gen["min_p_mw"] = 100.0
    result = shed(net)
    assert result.dispatch.p_mw["gen", 0] == pytest.approx(90)
    assert result.costs["dispatch"] == pytest.approx(90 * 30)
    assert result.costs["shedding"] == pytest.approx(10 * CURTAILMENT)
    assert "No rating is the cause" in result.notes[0]


@pytest.mark.parametrize(("money", "power"), [(1e-3, 1.0), (1e3, 1.0), (1.0, 1e-3)])
def test_the_plan_is_free_of_units(money, power):
    net = troubled()
    net.poly_cost["cp1_eur_per_mw"] *= money
    net.load["value_of_lost_load"] *= money
    for table, column in (("load", "p_mw"), ("sgen", "p_mw"), ("line", "max_i_ka"), ("ext_grid", "max_p_mw")):
        net[table][column] *= power
    result = shed(net, value_of_lost_load=5000 * money)
    assert result.costs["shedding"] == pytest.approx(TROUBLED_SHEDDING * money * power)
    assert result.branches.forces_shedding.tolist() == [False, True, False, True]


def test_widened_costs_are_the_old_ones_plus_what_is_given_up():
    net = triangle()
    net.gen["min_p_mw"] = 40.0
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 20, 5], [20, 60, 20], [60, 100, 30]])
    pp.create_load(net, 1, 0.0, min_p_mw=6.0, max_p_mw=9.0, controllable=True, value_of_lost_load=70.0)
    pp.create_shunt(net, 0, 0.0, p_mw=2.0)
    grid = convert(net, Settings())[0].grid
    wide = Shedding(grid).elastic()
    assert wide.units.redispatch_price.tolist() == grid.units.redispatch_price.tolist()
    for dispatch in np.random.default_rng(0).uniform(wide.units.min_mw, wide.units.max_mw, (50, 5)):
        _, gen, load, flexible, shunt = dispatch
        extra = CURTAILMENT * (max(40 - gen, 0) + 2 + shunt) + 5000 * (90 + load) + 70 * max(6 + flexible, 0)
        assert wide.costs.total(dispatch) == pytest.approx(grid.costs.total(dispatch) + extra)


def test_the_plan_under_attack_is_that_of_brute_force():
    net = triangle()
    net.gen[["min_p_mw", "max_p_mw"]] = 10.0, 20.0
    add_gen(net, 2, 3.0, 400.0, min_p_mw=1.0)
    result = shed(net, [BASIC, ADVANCED], max_firewall_updates=1)
    assert result.dispatch.shed_mw.sum() == pytest.approx(2)
    optimum = brute_force.optimum(convert_as_planned(net, result)[0])
    assert result.total_cost == pytest.approx(optimum.cost, rel=2e-5)


def test_a_links_minimum_and_loss_give_way():
    net = triangle()
    far = pp.create_bus(net, 110.0)
    pp.create_sgen(net, far, 0.5)
    pp.create_dcline(net, far, 2, 1.0, 0.0, 2.0, 1.0, 1.0, max_p_mw=9.0, min_p_mw=5.0)
    result = shed(net)
    assert result.dispatch.loc[("dcline", 0), ["p_mw", "curtailed_mw"]].tolist() == pytest.approx([0.5, 4.5])
    assert pc.assess_cyber_risk(net, plan=result).total_cost == pytest.approx(result.total_cost)


def test_shedding_cannot_cure_a_phase_shifter():
    net = triangle()
    add_trafo(net, 0, 1, 20.0, shift_degree=25.0)
    assert "The phase shift of trafo 0" in refusal(net, allow_shedding=True)
    assert "allow_shedding" not in refusal(net)


def test_the_studies_agree_with_the_run():
    net, settings = troubled(), {"allow_shedding": True, "n_jobs": 1}
    unprotected = 700 + TROUBLED_SHEDDING + 0.01 * 75 * 5000
    assessment = pc.assess_cyber_risk(net, [BASIC], **settings)
    assert assessment.total_cost == pytest.approx(unprotected)
    again = pc.assess_cyber_risk(net, plan=assessment.result, n_jobs=1)
    assert again.result.costs == pytest.approx(assessment.result.costs)
    assert "line 1 (50 MW)" in again.result.notes[0]
    for table in (
        pc.sweep_firewall_budget(net, [0, 1], [BASIC], **settings),
        pc.compare_measures(net, [BASIC], max_firewall_updates=1, **settings),
    ):
        assert table.total_cost.iloc[0] == pytest.approx(unprotected)
        assert np.allclose(table[["shedding_cost", "shed_mw", "curtailed_mw"]], [TROUBLED_SHEDDING, 19, 7])
        assert table.attrs["notes"][0].startswith("19 MW of load is shed")


def test_the_states_and_the_applied_plan_have_the_plans_flows():
    net = troubled()
    pp.create_motor(net, 2, 10.0, 0.9, value_of_lost_load=4000.0)
    pp.create_ward(net, 2, 2.0, 0.0, 1.0, 0.0, value_of_lost_load=4000.0)
    result = shed(net, [pc.Attacker(0.01, 0)])
    after = pc.post_attack_net(net, result, 0)
    assert after.load.q_mvar[0] == pytest.approx(15)
    assert pc.verify_ac(net, result).islands.outcome.tolist() == ["converged", "dark"] * 2
    for _ in range(2):
        pc.apply_plan(net, result)
    assert net.load.p_mw[0] == 90
    for state in (after, net):
        pp.rundcpp(state)
        assert state.res_line.p_from_mw.tolist() == pytest.approx([25, 50, 25, -5])
    applied = pc.assess_cyber_risk(net, [ADVANCED], plan="net", allow_shedding=True, n_jobs=1)
    assert applied.attacks.shed_mw[0] == pytest.approx(75)


def test_a_result_does_not_fit_a_net_with_more_load():
    net = short()
    result = shed(net)
    net.load["p_mw"] = 95.0
    with pytest.raises(pc.InputError, match=r"net\.load row 0: its power differs"):
        pc.apply_plan(net, result)


def test_the_pictures_show_it():
    net = troubled()
    result = shed(net)
    assert "19 MW is shed and 7 MW curtailed" in plotting.plot_dispatch(result).get_title("left")
    marks = {marks.get_label(): marks for marks in plotting.plot_grid(net, result).collections}
    assert len(marks["Load shed before any attack"].get_offsets()) == 2


@pytest.mark.parametrize("command", [["run"], ["assess"], ["sweep", "--budgets", "0"]])
def test_the_commands(command, tmp_path, capsys):
    pp.to_json(troubled(), tmp_path / "net.json")
    line = [*command, str(tmp_path / "net.json"), "--no-attackers", "--jobs", "1"]
    assert main(line) == 1
    assert "--allow-shedding" in capsys.readouterr().err
    files = ["--report", str(tmp_path / "page.html"), "--output", str(tmp_path / "out.json")]
    assert main([*line, "--allow-shedding", *files]) == 0
    assert "19 MW of load is shed" in "".join(capsys.readouterr().out.splitlines()[:2])
    assert "19 MW of load is shed" in (tmp_path / "page.html").read_text("utf-8").split("<section>")[0]


def test_json_has_the_shedding():
    data = json.loads(json.dumps(shed(troubled()).to_dict(), allow_nan=False))
    assert data["costs"]["shedding"] == pytest.approx(TROUBLED_SHEDDING)
    assert [branch["index"] for branch in data["branches"] if branch["forces_shedding"]] == [1, 3]


def test_the_flag_is_checked():
    assert "allow_shedding is 'maybe'" in refusal(short(), allow_shedding="maybe")


@pytest.mark.julia
@pytest.mark.skipif(not HAS_JULIA, reason="needs Julia")
def test_julia_agrees_on_the_widened_grid():
    net = troubled()
    add_gen(net, 3, 4.0, 20.0, min_p_mw=2.0)
    check = pc.julia.cross_check(net, shed(net, [BASIC, ADVANCED]))
    assert check.agrees, check
