"""The response in AC, against values worked out by hand and pandapower's own power flow."""

import copy
import functools
import json
import math
import shutil

import numpy as np
import pandapower as pp
import pytest
from sample_nets import add_gen, assert_same_net, fresh, solved
from workflow_nets import THREAT, every_kind, ring

import pandapower_cyber as pc
from pandapower_cyber.cli import main
from pandapower_cyber.solve.ac import islands, nlp
from pandapower_cyber.studies.ac_response import respond

pytest.importorskip("pyomo_pounce")

ONE = [pc.Attacker(0.01, 1, bypasses_firewall=True, name="one")]
KV, X_OHM, VOLL = 100.0, 50.0, 5000.0


@fresh
def feeder():
    """A load at B, fed from A over a pure reactance. Only C can be breached, whose gen gives 20 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, KV, name=list("ABC"), min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, 1, 1.0, 0.0, X_OHM, 0.0, 10.0, max_loading_percent=100.0)
    pp.create_line_from_parameters(net, 2, 1, 1.0, 0.0, 1.0, 0.0, 10.0)
    pp.create_ext_grid(net, 0, min_p_mw=0.0, max_p_mw=500.0, min_q_mvar=-500.0, max_q_mvar=500.0)
    pp.create_poly_cost(net, 0, "ext_grid", 10.0)
    add_gen(net, 2, 20.0, 1.0, min_q_mvar=0.0, max_q_mvar=0.0)
    pp.create_load(net, 1, 120.0)
    pc.create_substation(net, 0, "A", attackable=False)
    pc.create_substation(net, 1, "B", attackable=False)
    return net


def nose_mw(sending=1.05, receiving=0.95):
    """What a reactance delivers at a power factor of 1 between these voltages."""
    return KV**2 / X_OHM * receiving * math.sqrt(sending**2 - receiving**2)


def answer(net, attackers=ONE, **arguments):
    result = solved(net, attackers, **arguments)
    return result, pc.respond_in_ac(net, result)


@functools.cache
def feeder_plan():
    return solved(feeder(), ONE)


def assert_holds(net, result, response, attacker, rank=1, tolerance_mw=1e-3):
    """Runs the returned net anew, and holds it to the limits of the original one."""
    after = response.net_after(attacker, rank)
    pp.runpp(after, numba=False)
    row = response.worst_sets.loc[attacker, rank]
    lit = after.res_bus.vm_pu.dropna().index.intersection(net.bus.index)
    limits = net.bus.reindex(lit, columns=["min_vm_pu", "max_vm_pu"])
    vm_pu = after.res_bus.vm_pu[lit]
    assert vm_pu.between(limits.min_vm_pu.fillna(0.9) - 1e-6, limits.max_vm_pu.fillna(1.1) + 1e-6).all()
    assert len(lit) == net.bus.in_service.sum() - row.dark_buses
    for name in ("line", "trafo", "trafo3w"):
        limit = net[name].reindex(columns=["max_loading_percent"]).max_loading_percent
        assert not (after[f"res_{name}"].loading_percent > limit + 0.01).any()
    for name, index, winding in row.opened_branches:
        assert winding or name == "switch" or not after[name].in_service[index]
    for (name, index), unit in result.dispatch.query("element in ('gen', 'sgen', 'ext_grid')").iterrows():
        if after[name].in_service[index]:
            given = after[f"res_{name}"].loc[index]
            assert result.buses.substation[unit.bus] not in row.breached_substations
            assert min(unit.p_mw, 0) - tolerance_mw <= given.p_mw
            assert given.p_mw <= max(unit.p_mw, 0) + unit.reserve_mw + tolerance_mw
            assert not given.q_mvar > net[name].loc[index].get("max_q_mvar", np.nan) + tolerance_mw
            assert not given.q_mvar < net[name].loc[index].get("min_q_mvar", np.nan) - tolerance_mw
    return after


def test_the_voltage_limits_decide_what_a_long_line_delivers():
    net, result = feeder(), feeder_plan()
    before = copy.deepcopy(net)
    response = pc.respond_in_ac(net, result)
    attack = response.attacks.loc[0]
    assert (attack.breached_substations, attack.status, attack.dc_shed_mw) == (("C",), "confirmed", 0)
    assert attack.ac_shed_mw == pytest.approx(120 - nose_mw())
    assert attack.ac_cost == pytest.approx(VOLL * (120 - nose_mw()))
    assert response.ac_total_cost == pytest.approx(
        result.total_cost + 0.01 * (attack.ac_cost - attack.dc_cost)
    )
    assert assert_holds(net, result, response, 0).res_load.p_mw[0] == pytest.approx(nose_mw())
    assert response.notes == ()
    assert "prove" not in repr(response)
    assert json.loads(json.dumps(response.to_dict(), allow_nan=False))["confirmed"]
    assert_same_net(net, before)


def test_the_reserve_is_called_at_its_price_and_the_losses_are_shed():
    net = feeder()
    net.line.loc[0, ["r_ohm_per_km", "x_ohm_per_km"]] = 1.0, 1e-3
    result, response = answer(net, value_of_lost_load=900.0)
    assert result.dispatch.reserve_mw["ext_grid", 0] == pytest.approx(20)
    loss_mw = (120 / (1.05 * KV)) ** 2 * 1.0
    assert response.attacks.ac_shed_mw[0] == pytest.approx(loss_mw, rel=1e-4)
    assert response.attacks.ac_cost[0] == pytest.approx(20 * 10 + 900 * loss_mw, rel=1e-4)


@pytest.mark.parametrize("percent", [np.nan, 110.0])
def test_a_rating_is_a_current_and_may_differ_after_the_attack(percent):
    net = feeder()
    net.line.loc[0, ["x_ohm_per_km", "max_i_ka"]] = 0.1, 100 / (math.sqrt(3) * KV)
    net.line["max_loading_percent_after_attack"] = [percent, np.nan]
    net.ext_grid["min_p_mw"] = 100.0
    pp.create_ext_grid(net, 0, min_p_mw=0.0, max_p_mw=50.0)
    pp.create_load(net, 0, 30.0, controllable=False)
    net.load["value_of_lost_load"] = [VOLL, 1.0]  # so that A has power to spare
    _, response = answer(net)
    limit = 100 if np.isnan(percent) else percent
    after = response.net_after(0)
    assert after.res_load.p_mw[0] == pytest.approx(1.05 * limit, rel=1e-5)
    assert after.res_line.loading_percent[0] == pytest.approx(limit)
    assert after.line.max_loading_percent[0] == limit


def test_a_reactive_limit_sheds_load_at_its_power_factor_and_a_reactor_is_switched_off():
    net = feeder()
    net.line.loc[0, "x_ohm_per_km"] = 1e-3
    net.load.q_mvar, net.ext_grid.max_q_mvar = 60.0, 30.0
    pp.create_shunt(net, 1, q_mvar=10.0)
    after = answer(net)[1].net_after("one")
    assert after.res_load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx([60, 30], rel=1e-4)
    assert after.res_shunt.q_mvar[0] == pytest.approx(0, abs=1e-4)


def test_a_phase_shifter_moves_toward_neutral():
    net = feeder()
    net.line.loc[0, ["x_ohm_per_km", "max_i_ka"]] = 5.0, 62 / (math.sqrt(3) * KV)
    pp.create_transformer_from_parameters(net, 0, 1, 200.0, KV, KV, 0.0, 10.0, 0.0, 0.0, shift_degree=0.5)
    result, response = answer(net)
    assert response.attacks.ac_shed_mw[0] == pytest.approx(0, abs=1e-3)
    assert 0 <= assert_holds(net, result, response, 0).trafo.shift_degree[0] < 0.3


@pytest.mark.parametrize(("power", "money"), [(1e-5, 1.0), (1.0, 1e6), (1e2, 1e-4)])
def test_the_size_of_the_grid_and_its_currency_change_nothing(power, money):
    net = feeder()
    net.line.x_ohm_per_km /= power
    net.line.max_i_ka *= power
    for name in ("ext_grid", "gen", "load"):
        net[name][net[name].filter(regex="_mw$|_mvar$").columns] *= power
    net.poly_cost.cp1_eur_per_mw *= money
    _, response = answer(net, value_of_lost_load=VOLL * money, firewall_cost=5.55 * money * power)
    assert response.attacks.ac_cost[0] == pytest.approx(VOLL * money * power * (120 - nose_mw()))


def test_missing_limits_get_defaults_and_notes():
    net = feeder()
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.ext_grid.max_q_mvar = np.nan
    response = pc.respond_in_ac(net, feeder_plan(), min_vm_pu=0.98, max_vm_pu=1.02)
    assert response.attacks.ac_shed_mw[0] == pytest.approx(120 - nose_mw(1.02, 0.98))
    voltage, reactive = response.notes
    assert "0.98 to 1.02 p.u.: net.bus rows 0" in voltage
    assert "net.ext_grid row 0" in reactive


def test_a_gen_without_reactive_limits_has_a_power_factor_of_nine_tenths():
    net = feeder()
    net.line.loc[0, "x_ohm_per_km"] = 1e-3
    net.load.q_mvar, net.ext_grid.max_q_mvar = 60.0, 0.0
    add_gen(net, 1, 45.0, 99.0)
    after = answer(net)[1].net_after(0)
    assert after.res_load.q_mvar[0] == pytest.approx(math.sqrt(50**2 - 45**2), rel=1e-4)


def test_an_island_without_a_solution_goes_dark():
    net = feeder()
    net.line.loc[0, "c_nf_per_km"] = 10_000.0  # 31 Mvar, which nothing can take
    net.ext_grid.min_q_mvar = 200.0
    response = pc.respond_in_ac(net, feeder_plan())
    assert response.islands.outcome.iloc[0] == "no solution"
    assert response.attacks.loc[0, ["ac_cost", "dark_buses"]].tolist() == [120 * VOLL, 3]
    after = response.net_after(0)
    pp.runpp(after, numba=False)
    assert after.res_bus.vm_pu[net.bus.index].isna().all()


def test_what_was_shed_before_the_attack_is_not_lost_again():
    net = feeder()
    net.load.p_mw, net.ext_grid.max_p_mw = 200.0, 100.0
    pp.create_load(net, pp.create_bus(net, KV, min_vm_pu=0.9, max_vm_pu=1.1), 7.0)
    result, response = answer(net, allow_shedding=True)
    assert result.dispatch.shed_mw.sum() == pytest.approx(87)
    assert response.attacks.ac_shed_mw[0] == pytest.approx(120 - nose_mw())
    assert assert_holds(net, result, response, 0).res_load.p_mw.tolist() == pytest.approx([nose_mw(), 0])


@pytest.mark.parametrize("direction", [1, -1])
def test_an_hvdc_link_lights_an_island(direction):
    net = feeder()
    far = pp.create_bus(net, KV, name="D")
    pc.create_substation(net, far, "D", attackable=False)
    pp.create_load(net, far, 30.0, 5.0)
    pp.create_dcline(net, *[0, far][::direction], direction, 2.0, 0.4, 1.0, 1.0, max_p_mw=50.0)
    net.load["value_of_lost_load"] = [VOLL, 2 * VOLL]
    result, response = answer(net)
    after = assert_holds(net, result, response, 0)
    assert after.res_load.p_mw[[0, 1]].tolist() == pytest.approx([nose_mw(), 30])
    assert after.res_gen.p_mw.sum() == pytest.approx(nose_mw() + 1.02 * 30 + 0.4)
    assert after.gen.name[after.gen.in_service].tolist()[0] == "ext_grid 0"


def test_an_assessment_is_ranked_anew():
    """Losing C's 20 MW is worse in DC, but only D's gen holds up the voltage."""
    net = feeder()
    pp.create_line_from_parameters(net, pp.create_bus(net, KV, name="D"), 1, 1.0, 0.0, 1.0, 0.0, 10.0)
    add_gen(net, 3, 5.0, 1.0, min_q_mvar=-99.0, max_q_mvar=99.0)
    net.load.q_mvar = 30.0
    assessment = pc.assess_cyber_risk(net, ONE)
    response = pc.respond_in_ac(net, assessment)
    assert assessment.worst_sets.breached_substations.tolist() == [("C",), ("D",)]
    assert response.worst_sets.breached_substations.tolist() == [("D",), ("C",)]
    assert response.attacks.dc_rank.tolist() == [2]
    assert response.worst_sets.ac_shed_mw[0, 2] == pytest.approx(20)
    assert [response.net_after(0, rank).gen.in_service[0] for rank in (1, 2)] == [True, False]
    assert "(rank 2 in DC)" in repr(response)


@pytest.mark.parametrize("build", [every_kind, functools.partial(ring, 1)], ids=["every kind", "ring"])
def test_each_listed_attack_holds_in_a_power_flow(build):
    net = build()
    assessment = pc.assess_cyber_risk(net, THREAT, plan=solved(net, THREAT, max_firewall_updates=1), k=4)
    response = pc.respond_in_ac(net, assessment)
    assert response.confirmed
    assert len(response.worst_sets) == len(assessment.worst_sets) > 4
    assert "no solution" not in set(response.islands.outcome)
    for attacker, rank in response.worst_sets.index:
        assert_holds(net, assessment.result, response, attacker, rank)


def test_a_net_that_runpp_cannot_reach_from_its_own_start_starts_from_its_results(monkeypatch):
    monkeypatch.setattr(respond, "_MAX_ITERATIONS", 1)
    net, result = feeder(), feeder_plan()
    after = assert_holds(net, result, pc.respond_in_ac(net, result), 0)
    assert after.user_pf_options["init"] == "results"
    assert after.res_bus.vm_pu[1] == pytest.approx(0.95)


def test_a_solver_that_fails_is_retried_and_then_reported(monkeypatch):
    real, endings = nlp.solve_locally, ["crashed"]
    monkeypatch.setattr(islands, "solve_locally", lambda *given: endings.pop() if endings else real(*given))
    assert pc.respond_in_ac(feeder(), feeder_plan()).attacks.ac_shed_mw[0] == pytest.approx(120 - nose_mw())

    monkeypatch.setitem(nlp._OPTIONS, "max_iter", 1)
    response = pc.respond_in_ac(feeder(), feeder_plan())
    assert not response.confirmed
    assert np.isnan(
        [response.attacks.ac_cost[0], response.attacks.ac_shed_mw[0], response.ac_total_cost]
    ).all()
    assert "failed for 1 of 1 attack" in repr(response)
    with pytest.raises(RuntimeError, match="maxIterations"):
        response.net_after(0)


@pytest.mark.parametrize(
    ("relax", "found"),
    [
        (lambda model: model.vm[1].setlb(0.9), "p.u. at bus 1"),
        (lambda model: model.current_limits.deactivate(), "line 0 at"),
        (lambda model: model.reactive[0].setub(None), "Mvar from the units at bus 0"),
        (lambda model: model.active_balance[0].set_value(model.active_balance[0].body == -0.1), "ext_grid 0"),
    ],
    ids=["voltage", "current", "reactive", "active"],
)
def test_runpp_rejects_the_answer_of_a_wrong_model(monkeypatch, relax, found):
    net, real = feeder(), islands.build_model
    if "line" in found:
        net.line.loc[0, ["x_ohm_per_km", "max_i_ka"]] = 0.1, 100 / (math.sqrt(3) * KV)
        net.load.q_mvar = 120.0
    elif "Mvar" in found:
        net.ext_grid.max_q_mvar = 10.0

    def build_wrong(*arguments):
        model = real(*arguments)
        relax(model)
        return model

    monkeypatch.setattr(islands, "build_model", build_wrong)
    monkeypatch.setattr(islands, "_STARTS", islands._STARTS[:1])
    response = answer(net)[1]
    assert response.attacks.status[0] == "failed"
    assert found in response.islands.reason.iloc[0]


def setting(name, column, value):
    def change(net):
        net[name].loc[0, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda net: pp.create_svc(net, 1, 1.0, -10.0, 1.0, 90.0), "net.svc row 0: an svc is not modelled"),
        (setting("load", "const_z_p_percent", 5.0), "net.load row 0: a load that depends on the voltage"),
        (setting("gen", "reactive_capability_curve", True), "net.gen row 0: a capability curve"),
        (setting("gen", "min_q_mvar", 1.0), "net.gen row 0: no reactive power lies between"),
        (setting("bus", "min_vm_pu", 1.2), "net.bus row 0: min_vm_pu is above max_vm_pu"),
        (setting("line", "r_ohm_per_km", np.nan), "net.line row 0: r_ohm_per_km is"),
        (setting("load", "p_mw", 3.0), "net.load row 0"),
    ],
)
def test_a_net_that_cannot_be_answered_is_refused_by_row(change, words):
    net = feeder()
    change(net)
    before = copy.deepcopy(net)
    with pytest.raises(pc.InputError, match=words):
        pc.respond_in_ac(net, feeder_plan())
    assert_same_net(net, before)


def test_wrong_arguments_are_refused(monkeypatch):
    net, result = feeder(), feeder_plan()
    for arguments in ({"solver": "highs"}, {"min_vm_pu": 1.2}, {"max_vm_pu": "high"}):
        with pytest.raises(pc.InputError, match=f"{next(iter(arguments))} is"):
            pc.respond_in_ac(net, result, **arguments)
    with pytest.raises(pc.InputError, match="result is a dict"):
        pc.respond_in_ac(net, {})
    response = pc.respond_in_ac(net, result)
    with pytest.raises(pc.InputError, match="give one of 0, 'one'"):
        response.net_after("other")
    with pytest.raises(pc.InputError, match="rank is 2"):
        response.net_after(0, 2)
    monkeypatch.setattr(nlp, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="ac extra"):
        pc.respond_in_ac(net, result, solver="pounce")


def test_a_plan_without_attackers_has_nothing_to_answer():
    result, response = answer(feeder(), [])
    assert response.attacks.empty
    assert response.ac_total_cost == result.total_cost
    assert "no attack to answer" in repr(response)


@pytest.mark.skipif(shutil.which("ipopt") is None, reason="needs the program ipopt")
def test_ipopt_gives_the_same_answer():
    response = pc.respond_in_ac(feeder(), feeder_plan(), solver="ipopt")
    assert response.attacks.ac_shed_mw[0] == pytest.approx(120 - nose_mw())


@pytest.fixture
def command(tmp_path):
    pp.to_json(feeder(), str(tmp_path / "feeder.json"))
    return [str(tmp_path / "feeder.json"), "--advanced-attacker", "0.01", "1", "--ac"]


def test_the_command_prints_and_reports_the_response(command, tmp_path, capsys):
    assert main(["assess", *command, "--report", str(tmp_path / "page.html")]) == 0
    assert f"{120 - nose_mw():.1f} MW shed" in capsys.readouterr().out
    section = (tmp_path / "page.html").read_text("utf-8").partition("The response in AC</h2>")[2]
    assert f">{120 - nose_mw():.1f}<" in section.partition("</section>")[0]


def test_the_command_fails_if_the_solver_does(command, monkeypatch, capsys):
    monkeypatch.setitem(nlp._OPTIONS, "max_iter", 1)
    assert main(["run", *command, "--json"]) == 4
    (attack,) = json.loads(capsys.readouterr().out)["ac"]["attacks"]
    assert (attack["status"], attack["ac_cost"]) == ("failed", None)
