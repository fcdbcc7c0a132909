"""Shared assets: their tables, and every study with them."""

import json
from copy import deepcopy

import pandapower as pp
import pytest
from asset_cases import OPTIMA, fleets, only_branches, with_all_reserve
from matplotlib.figure import Figure
from planner_nets import quoted_ring, scaled_loads
from sample_nets import assert_same_net, every_element

import pandapower_cyber as pc
from pandapower_cyber import plotting
from pandapower_cyber.cli import main

THREAT = [pc.Attacker(0.01, max_effort=2), pc.Attacker(0.002, 2, bypasses_firewall=True)]


def centred():
    """B's firewall is updated and E cannot be attacked, which does not stop their control centre."""
    net = quoted_ring()
    pc.create_asset(net, "centre", ["B", "E", "A"], effort=2, investment=6e5)
    pc.create_asset(net, "01", elements={"load": [2, 3], "line": [0], "gen": [2]}, investment=1e5)
    pc.create_asset(net, "relay", elements={"line": [0, 5]}, investment=1e5)
    return net


@pytest.fixture(scope="module")
def planned():
    net = centred()
    return net, pc.run_cyber_secure_opf(net, THREAT, max_investment=9e5)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_optima(name):
    (net, arguments), optimum = OPTIMA[name][0](), OPTIMA[name][1]
    result = pc.run_cyber_secure_opf(net, **arguments)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(optimum, rel=2e-5))


def test_a_published_attack_on_ten_branches_is_found():
    net = only_branches(with_all_reserve("case73_ieee_rts"))
    found = pc.assess_cyber_risk(net, [pc.Attacker(1.0, 10)], plan="net", k=1)
    assert (found.status, found.attacks["shed_mw"][0]) == ("unproven", pytest.approx(1684))
    assert found.worst_sets["shed_mw"].iloc[0] == pytest.approx(1684)
    assert "lower estimate" in " ".join(repr(found).split())


def test_an_asset_passes_its_substations_firewalls(planned):
    net, result = planned
    assert "centre" in result.secured_assets
    assert (result.attacks[1].breached_assets, result.attacks[1].breached_substations) == (("centre",), ())
    assert result.attacks[1].units["tripped"]["gen"].tolist() == [True, True, False, False, True]
    assert result.investment == net.res_cyber_firewall["investment"].sum() <= 9e5
    assert "breaches centre" in repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["secured_assets"] == list(
        result.secured_assets
    )
    textbook = pc.run_cyber_secure_opf(centred(), THREAT, max_investment=9e5, method="textbook")
    assert textbook.total_cost == pytest.approx(result.total_cost, rel=1e-5)


@pytest.mark.parametrize(
    "table", ["load", "motor", "ward", "sgen", "storage", "dcline", "line", "trafo", "trafo3w"]
)
def test_the_net_after_an_assets_breach_has_the_responses_flows(table):
    net = every_element()
    pc.infer_substations(net)
    net.cyber_substation["attackable"] = False
    pc.create_asset(net, "vendor", elements={table: net[table].index[net[table].in_service], "ext_grid": 0})
    result = pc.run_cyber_secure_opf(net, [pc.Attacker(1e-6, 1, True)], switching="all")
    (attack,) = result.attacks
    if table in ("line", "trafo", "trafo3w"):
        assert {branch[0] for branch in attack.opened_branches} == {table}
    else:
        assert attack.units["tripped"][table].all()
        assert not attack.units["p_mw"][table].any()
    after = pc.post_attack_net(net, result, 0)
    pp.rundcpp(after, switch_rx_ratio=0.5)
    flows = attack.branches["p_from_mw"]["line"].droplevel("winding")
    assert after.res_line["p_from_mw"][flows.index].fillna(0).to_numpy() == pytest.approx(
        flows.to_numpy(), abs=1e-5
    )


def test_a_disconnected_load_stays_off_in_ac():
    net, _ = fleets()
    net.cyber_asset = net.cyber_asset.assign(attackable=[False, True])
    pc.infer_substations(net)
    net.cyber_substation["attackable"] = False
    result = pc.run_cyber_secure_opf(net, [pc.Attacker(0.01, 1, True)])
    response = pc.respond_in_ac(net, result)
    assert response.confirmed
    assert response.attacks["ac_shed_mw"].iloc[0] >= net.load.p_mw[[2, 8, 9, 15]].sum() - 1e-6
    assert "breaches meters" in repr(response)


def test_the_studies_name_assets(planned):
    net, result = planned
    bought = {*result.secured_substations, *result.secured_assets}
    risk = pc.assess_cyber_risk(net, THREAT)
    assert risk.substations["is_asset"].sum() == 3
    assert risk.substations["cost_alone"].idxmax() == "centre"
    assert ("centre",) in set(risk.worst_sets["breached_assets"])
    assert pc.assess_cyber_risk(net, plan=result).total_cost == pytest.approx(result.total_cost, rel=1e-5)
    assert set(pc.assess_benefit(net, result).firewalls.index) == bought
    assert set(pc.order_purchases(net, result)["site"][1:]) == bought
    assert "centre" in pc.sweep_attack_rate(net, [1, 2], THREAT, max_investment=9e5).robust
    assert "centre" in pc.sweep_firewall_budget(net, [3], THREAT)["secured_assets"][3]
    assert "centre" in pc.plan_for_shed_limit(deepcopy(net), 30, THREAT[:1]).secured_assets
    ax = plotting.plot_grid(net, result, 1, ax=Figure().subplots())
    marks = {one.get_label(): len(one.get_offsets()) for one in ax.collections}
    assert marks["Reached through a breached asset"] == 3


def test_an_applied_plan_protects_its_assets(planned):
    net, result = deepcopy(planned[0]), planned[1]
    pc.apply_plan(net, result)
    again = pc.run_cyber_secure_opf(net, THREAT, max_firewall_updates=0)
    assert again.total_cost == pytest.approx(result.total_cost - result.costs["firewall"], rel=1e-5)


def test_a_series_with_outages_and_shedding_equals_its_hour():
    net, terms = centred(), {"max_firewall_updates": 2, "nminus1_cases": "all", "allow_shedding": True}
    net.load["p_mw"] *= 3
    hour = pc.run_cyber_secure_opf(net, THREAT, **terms)
    series = pc.run_cyber_secure_timeseries(net, scaled_loads(net, [1, 1]), THREAT, **terms)
    assert hour.costs["shedding"] > 0
    assert series.total_cost == pytest.approx(hour.total_cost, rel=1e-5)
    assert (
        series.attacks["breached_assets"].iloc[1] == series.open_step(0)[1].attacks[1].breached_assets != ()
    )


def test_membership_survives_saving_reindexing_and_dropping(planned, tmp_path):
    net = centred()
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    moved = centred()
    spare = pp.create_load(moved, 30, 1.0, cyber_asset="relay")
    pp.toolbox.drop_elements(moved, "load", [spare])
    pp.toolbox.reindex_buses(moved, {30: 7, 10: 99})
    for table in ("line", "load"):
        pp.toolbox.reindex_elements(moved, table, moved[table].index[::-1] + 50)
    for other in (pp.from_json_string(pp.to_json(net)), pp.from_excel(str(tmp_path / "net.xlsx")), moved):
        result = pc.run_cyber_secure_opf(other, THREAT, max_investment=9e5)
        assert result.total_cost == pytest.approx(planned[1].total_cost, rel=1e-5)
        assert list(result.assets["elements"].map(len)) == [0, 4, 2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"substations": ["Z"]}, "substations holds 'Z'"),
        ({"elements": {"load": [77]}}, "holds 77: give indices of net.load"),
        ({"elements": {"bus": [30]}}, "has the table 'bus'"),
        ({}, "The asset is empty"),
        ({"name": "centre", "substations": "A"}, "named 'centre' exists"),
        ({"name": "A", "substations": "A"}, "named 'A' exists"),
        ({"name": "a; b", "substations": "A"}, "no semicolon"),
        ({"substations": "A", "effort": 0.5}, "effort is 0.5"),
    ],
)
def test_a_bad_asset_leaves_the_net_alone(arguments, words):
    net = centred()
    before = deepcopy(net)
    with pytest.raises(pc.InputError, match=words):
        pc.create_asset(net, **({"name": "new"} | arguments))
    assert_same_net(net, before)


@pytest.mark.parametrize(
    ("table", "column", "cell", "words"),
    [
        ("load", "cyber_asset", "relay; vendr", "net.load row 0: cyber_asset 'vendr' is not in"),
        ("cyber_asset", "name", "relay", "rows 0, 2: the name 'relay' is used twice"),
        ("cyber_asset", "name", "other", "row 0: the asset has no member"),
        ("cyber_asset", "effort", 0, "row 0: effort is 0"),
    ],
)
def test_bad_tables(table, column, cell, words):
    net = centred()
    net[table].loc[0, column] = cell
    with pytest.raises(pc.InputError, match=words):
        pc.run_cyber_secure_opf(net)


@pytest.mark.parametrize(
    "command", ["run --apply-plan", "assess", "sweep", "timeseries --profiles load.p_mw.csv"]
)
def test_the_commands(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net := centred(), "grid.json")
    scaled_loads(net, [1, 0.7])["load", "p_mw"].rename_axis("step").to_csv("load.p_mw.csv")
    name, *flags = command.split()
    assert main([name, "grid.json", "--report", "out.html", "--output", "out.xlsx", *flags]) == 0
    assert "centre" in capsys.readouterr().out
    assert "centre" in (tmp_path / "out.html").read_text()
    assert main(["assess", "out.xlsx"]) == 0
