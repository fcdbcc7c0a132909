"""N-1 as a user meets it, against figures worked out by hand and pandapower's contingency analysis."""

import copy
import json
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.contingency import run_contingency
from reference_cases import SERIES_REFERENCE
from sample_nets import TRIANGLE_COST, add_line, refusal, solved, triangle
from secure_nets import SECURE_TRIANGLE_COST, mesh, rts_hour, secure_triangle

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.cli import main
from pandapower_cyber.io.nets import read_net
from pandapower_cyber.model.bridges import bridges
from pandapower_cyber.results.settings import Settings

THREAT = [pc.Attacker(0.01, 1)]
TABLES = ("line", "trafo", "trafo3w")


def highest_share(net, outages):
    """The highest loading that pandapower finds after any of these outages, as a share of the limit."""
    cases = {name: {"index": [index for table, index in outages if table == name]} for name in TABLES}
    found = run_contingency(net, cases, write_to_net=False, contingency_evaluation_function=pp.rundcpp)
    return max(
        np.nan_to_num(found[name]["max_loading_percent"] / net[name].max_loading_percent_nminus1).max()
        for name in TABLES
        if len(net[name])
    )


@pytest.mark.parametrize("name", ["rts-july-sclopf", "rts-july-nminus1", "rts-july-after"])
def test_the_reference_optima(cases, name):
    case = SERIES_REFERENCE[name]
    net, arguments = rts_hour(cases, case)
    assert solved(net, **arguments).total_cost == pytest.approx(case["selective"]["total_cost"], rel=2e-5)


@pytest.mark.parametrize("method", ["auto", "textbook"])
@pytest.mark.parametrize("column", ["max_loading_percent_nminus1", "max_loading_nminus1_percent"])
def test_the_result_names_the_outage_that_binds(method, column):
    net = secure_triangle()
    net.line = net.line.rename(columns={"max_loading_percent_nminus1": column})
    result = solved(net, nminus1_cases="all", method=method)
    assert result.total_cost == pytest.approx(SECURE_TRIANGLE_COST)
    assert result.binding_outages == (("line", 1),)
    assert result.outages.loc["line", 1].tolist() == ["binding", ("line", 0, ""), *[pytest.approx(50)] * 2]
    assert "withstands 3 outages; binding: line 1" in repr(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["binding_outages"] == [["line", 1]]
    assert net.res_cyber_outage.query("status == 'binding'").element.tolist() == [1]

    plain = solved(net)
    assert plain.total_cost == pytest.approx(TRIANGLE_COST)
    assert plain.outages.empty
    assert "N-1" not in repr(plain)
    assert "res_cyber_outage" not in net


def test_only_the_listed_outages_count():
    net = secure_triangle()
    result = solved(net, nminus1_cases={"line": {"index": net.line.index[[0, 2, 2]]}})
    assert result.total_cost == pytest.approx(TRIANGLE_COST)
    assert result.settings.nminus1_cases == {"line": {"index": [0, 2]}}
    assert "changes nothing" in " ".join(solved(net, nminus1_cases={}).notes)


def test_pandapower_finds_no_overload_and_the_same_binding_outages():
    net, insecure = mesh(), mesh()
    result = solved(net, THREAT, nminus1_cases="all")
    status = result.outages.status
    assert status.index[status == "skipped"].tolist() == [("line", 0)]
    assert "1 N-1 case is skipped, as the outage would split an island: net.line row 0." in result.notes
    pc.apply_plan(net, result)
    shares = {outage: highest_share(net, [outage]) for outage in status.index[status != "skipped"]}
    assert len(shares) == 8
    assert max(shares.values()) < 1 + 1e-6
    assert {outage for outage, share in shares.items() if share > 1 - 1e-6} == set(result.binding_outages)
    assert {table for table, _ in result.binding_outages} >= {"line", "trafo3w"}
    pc.apply_plan(insecure, solved(insecure, THREAT))
    assert highest_share(insecure, shares) > 1.05


def test_a_listed_branch_that_is_off_is_noted():
    result = solved(mesh(), nminus1_cases={"line": {"index": [12, 13, 4]}})
    assert result.outages.index.tolist() == [("line", 4)]
    assert any(note.startswith("2 N-1 cases are skipped") and "12, 13" in note for note in result.notes)


def test_a_full_branch_that_no_outage_touches_makes_none_bind():
    net = triangle()
    net.line.max_i_ka *= 10
    remote = pp.create_bus(net, 110.0)
    add_line(net, 0, remote, 20)
    pp.create_load(net, remote, 20.0)
    assert solved(net, nminus1_cases="all").binding_outages == ()


@pytest.mark.parametrize("seed", range(4))
def test_bridges_are_the_branches_whose_loss_makes_an_island(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    buses = pp.create_buses(net, 30, 110.0)
    ends = rng.choice(buses, (2, 28))
    pp.create_lines_from_parameters(net, *np.hstack([ends, ends[::-1, :3]]), 1.0, 0.1, 1.0, 0.0, 1.0)
    pp.create_gens(net, buses, 0.0, slack=True, min_p_mw=0.0, max_p_mw=1.0)
    grid = convert(net, Settings())[0].grid
    expected = [grid.islands([lost]).max() > grid.islands().max() for lost in range(len(grid.branches))]
    assert 0 < sum(expected) < len(expected)
    assert bridges(grid).tolist() == expected


def test_the_error_names_the_outage_and_the_branch_and_shedding_plans_anyway():
    net = triangle()
    message = refusal(net, nminus1_cases="all")
    assert "under the N-1 criterion" in message
    assert "40 MW cannot be served" in message
    assert "after an outage: line 1 (50 MW) with line 2 out. Raise max_loading_percent_nminus1" in message
    result = solved(net, nminus1_cases="all", allow_shedding=True)
    assert result.total_cost == pytest.approx(40 * 5000 + 50 * 10)
    assert "These ratings force it: line 1 (50 MW) with line 2 out." in result.notes[0]
    assert result.outages.forces_shedding.tolist() == [False, False, True]


def test_the_error_names_both_of_two_equal_circuits():
    net = triangle()
    net.line = net.line.drop([0, 2])
    net.gen = net.gen.drop(0)
    net.poly_cost = net.poly_cost.query("et != 'gen'")
    add_line(net, 0, 2, 50, index=7)
    message = refusal(net, nminus1_cases="all")
    assert "line 7 (50 MW) with line 1 out, line 1 (50 MW) with line 7 out" in message


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        (True, 'nminus1_cases is True: give None, "all" or a dict'),
        ([0, 1], "nminus1_cases is a list"),
        ({"line": [0]}, "nminus1_cases['line'] has no list under \"index\""),
        ({"line": {"index": 0}}, "has no list"),
        ({"gen": {"index": [0]}}, "lists the table 'gen'"),
        ({"line": {"index": [0.5]}}, "An index in nminus1_cases['line'] is 0.5"),
        ({"line": {"index": [1, 8]}, "trafo": {"index": [0]}}, "lists line 8, which net.line does not have"),
    ],
)
def test_bad_cases_are_refused(cases, words):
    assert words in refusal(secure_triangle(), nminus1_cases=cases)


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [
        ("max_loading_percent_nminus1", [100, -5, 100], "net.line row 1: max_loading_percent_nminus1 is -5"),
        ("max_loading_nminus1_percent", [60, 200, 90], "net.line row 0: max_loading_percent_nminus1 and"),
        ("max_loading_percent_after_attack", [0, 1, 1], "net.line row 0: max_loading_percent_after_attack"),
        ("max_loading_percent_after_atack", 125, "rename it to max_loading_percent_after_attack"),
    ],
)
def test_bad_ratings_are_refused(column, cells, words):
    net = secure_triangle()
    net.line[column] = cells
    assert words in refusal(net, nminus1_cases="all")


def test_an_outage_after_which_reactances_cancel_is_refused():
    net = triangle()
    add_line(net, 0, 2, 100, -20.0)
    assert "net.line row 1: without it the flows are undefined" in refusal(net, nminus1_cases="all")


def test_a_given_plan_is_checked():
    net = secure_triangle()
    plain, secure = solved(net), solved(net, nminus1_cases="all")
    breach = re.escape("by up to 10 MW. It overloads line 0 (50 MW) with line 1 out")
    with pytest.raises(pc.InputError, match=breach):
        pc.assess_cyber_risk(net, [], plan=plain, nminus1_cases="all")
    assert pc.assess_cyber_risk(net, [], plan=secure).result.binding_outages == (("line", 1),)
    assert pc.assess_cyber_risk(net, [], nminus1_cases="all").total_cost == pytest.approx(1700)
    pc.apply_plan(net, plain)
    with pytest.raises(pc.InputError, match=breach):
        pc.assess_cyber_risk(net, [], plan="net", nminus1_cases="all")
    net.line.loc[0, "max_loading_percent_nminus1"] = 45.0
    with pytest.raises(pc.InputError, match="breaks the N-1 criterion"):
        pc.apply_plan(net, secure)


def test_the_studies_keep_to_nminus1_and_show_its_worth():
    net, settings = secure_triangle(), {"nminus1_cases": "all", "max_firewall_updates": 1}
    table = pc.compare_measures(net, THREAT, **settings)
    assert table.index[:3].tolist() == ["none", "N-1 only", "firewalls only"]
    assert table.dispatch_cost[:3].tolist() == pytest.approx([TRIANGLE_COST, *[SECURE_TRIANGLE_COST] * 2])
    assert table.expected_attack_cost["N-1 only"] == pytest.approx(0.01 * 90 * 5000)
    assert (table.dispatch_cost[1:] > SECURE_TRIANGLE_COST - 1e-6).all()
    joint = pytest.approx(solved(net, THREAT, **settings).total_cost, rel=2e-5)
    assert table.total_cost["joint"] == joint
    assert pc.sweep_firewall_budget(net, [1], THREAT, nminus1_cases="all").total_cost[1] == joint


def test_the_row_without_nminus1_sheds_nothing_for_it():
    table = pc.compare_measures(triangle(), THREAT, nminus1_cases="all", allow_shedding=True)
    assert table.shed_mw.tolist() == pytest.approx([0, *[40] * 6])


def test_the_command(tmp_path, capsys):
    case, saved, page = (tmp_path / name for name in ("net.json", "out.xlsx", "page.html"))
    pp.to_json(mesh(), str(case))
    flags = f"run {case} --no-attackers --nminus1-cases line:0,4,20-21,trafo3w:1,8"
    assert main([*flags.split(), "--json", "--output", str(saved), "--report", str(page)]) == 0
    cases = {"line": {"index": [0, 4, 20, 21]}, "trafo3w": {"index": [1, 8]}}
    answer, expected = json.loads(capsys.readouterr().out), solved(mesh(), nminus1_cases=cases)
    assert answer["settings"]["nminus1_cases"] == cases
    assert answer["total_cost"] == pytest.approx(expected.total_cost)
    assert read_net(saved).res_cyber_outage.status.tolist() == expected.outages.status.tolist()
    assert "Binding outage" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("text", ["3", "line:", "line:5-2", "gen:1", "line:0-99999999999"])
def test_the_command_refuses_a_bad_list(text, capsys):
    with pytest.raises(SystemExit):
        raise SystemExit(main(["run", "case24_ieee_rts", "--nminus1-cases", text]))
    assert "such as line:0-5" in capsys.readouterr().err


CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 30 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 50 60 70 0 0 1; 1 2 0 0.1 0 40 0 0 0 0 1; 1 2 0 0.1 0 0 80 90 1 0 1];
"""


def test_matpower_gives_rate_b_and_on_request_rate_c(tmp_path):
    (path := tmp_path / "case.m").write_text(CASE)
    branches = solved(pc.read_matpower(path), nminus1_cases="all").branches
    assert branches.rating_after_outage_mw.tolist() == pytest.approx([60, 40, 80])
    assert "rating_after_attack_mw" not in branches
    branches = solved(pc.read_matpower(path, rate_c_after_attack=True)).branches
    assert branches.rating_after_attack_mw.tolist() == pytest.approx([70, 40, 90])
    assert branches.rating_mw.tolist() == pytest.approx([50, 40, np.inf])


def overloadable():
    """Only B can be attacked. The source at A has no limit of its own, and line 1 takes 80 MW afterwards."""
    net = triangle()
    net.ext_grid["max_p_mw"] = np.nan
    net.line.loc[0, ["max_i_ka", "x_ohm_per_km"]] = net.line.max_i_ka[0] / 20, 1000.0
    net.line["max_loading_percent_after_attack"] = [None, 160.0, None]
    for bus in (0, 2):
        pc.create_substation(net, [bus], attackable=False)
    return net


def test_the_response_and_the_net_after_it_use_the_rating_after_an_attack():
    net = overloadable()
    result = solved(net, THREAT, max_firewall_updates=0)
    assert result.attacks[0].shed_mw == pytest.approx(10)
    before, after = copy.deepcopy(net), pc.post_attack_net(net, result, 0)
    pp.rundcpp(after)
    assert after.line.max_loading_percent.tolist() == [100, 160, 100]
    assert after.res_line.loading_percent[1] == pytest.approx(160)
    overloads = pc.verify_ac(net, result).overloads.set_index("state").max_loading_percent
    assert overloads["attacker 1"] == 160
    pd.testing.assert_frame_equal(net.line, before.line)
