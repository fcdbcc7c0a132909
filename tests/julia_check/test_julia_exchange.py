"""The request to Julia and the comparison with its answer. No Julia is needed."""

import copy
import json
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from julia_claims import (
    cheaper,
    in_units,
    net_with_own_data,
    net_without_hvdc,
    with_attack,
    with_true_bounds,
    with_weaker_attack,
    without_firewall,
)
from sample_nets import ADVANCED, BASIC, add_trafo, assert_same_net, every_element, triangle, type_in

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.julia import cross_check
from pandapower_cyber.julia.comparison import compare
from pandapower_cyber.julia.network import read_network
from pandapower_cyber.julia.process import bridge_folder
from pandapower_cyber.julia.request import HEADER, write_request
from pandapower_cyber.results.settings import Settings

BLACKOUT = 90 * 5000.0
TOTAL = 1500 + 3 * 5.55 + 0.01 * BLACKOUT


@pytest.fixture(scope="module")
def result():
    """All three firewalls are updated, and the advanced attacker cuts off the load."""
    return pc.run_cyber_secure_opf(triangle(), [ADVANCED, BASIC])


@pytest.fixture(scope="module")
def sent(result):
    return write_request(triangle(), result, "solve", 60.0)


@pytest.fixture
def answer():
    return true_answer()


def true_answer(rarity=1.0):
    """The triangle's figures, worked out by hand. Probabilities and firewall prices are times `rarity`."""
    total = 1500 + rarity * (3 * 5.55 + 0.01 * BLACKOUT)
    cut_off = {"breached": ["C"], "opened": ["line 1", "line 2"], "cost": BLACKOUT, "bound": BLACKOUT}
    kept_out = {"breached": [], "opened": [], "cost": 0.0, "bound": 0.0}
    replay = {
        "faults": [],
        "flows_mw": {"line 0": 10.0, "line 1": 50.0, "line 2": 40.0},
        "costs": {"dispatch": 1500.0, "reserve": 0.0, "firewall": rarity * 3 * 5.55},
        "attacks": [
            {"faults": [], "cost": BLACKOUT, "shed_mw": [90.0, 90.0]},
            {"faults": [], "cost": 0.0, "shed_mw": [0.0, 0.0]},
        ],
        "total_cost": total,
    }
    search = {"proven": True, "attacks": [cut_off, kept_out], "total_cost": total, "upper_bound": total}
    solve = {"proven": True, "secured": ["A", "B", "C"], "lower_bound": total, "upper_bound": total}
    solve["no_attack_cost"] = [1500.0, 1500.0]
    return {
        **HEADER,
        "software": {"Julia": "1.0"},
        "levels": {"replay": replay, "search": search, "solve": solve},
    }


def failed(check):
    return set(check.figures.index[~check.figures["agrees"]])


def test_the_request_is_strict_json_that_describes_the_net(sent):
    assert json.loads(json.dumps(sent, allow_nan=False)) == sent
    assert sent["levels"] == ["replay", "search", "solve"]
    assert sent["nodes"] == ["A", "B", "C"]
    assert sent["branches"][1] == {
        "id": "line 1",
        "from_node": 0,
        "to_node": 2,
        "x_pu": pytest.approx(10 / 110**2 * sent["base_mva"]),
        "tap": 1.0,
        "shift_degree": 0.0,
        "rating_mw": pytest.approx(50),
        "rating_after_attack_mw": pytest.approx(50),
        "rating_after_outage_mw": pytest.approx(50),
    }
    units = {unit["id"]: unit for unit in sent["units"]}
    assert units["gen 0"].items() >= {"node": 1, "max_mw": 100, "reserve_price": 7.5, "trips": True}.items()
    assert units["load 0"].items() >= {"min_mw": -90, "shed_price": 5000, "trips": False}.items()
    assert sent["plan"]["dispatch_mw"] == pytest.approx({"ext_grid 0": 60, "gen 0": 30, "load 0": -90})
    assert sent["attacks"][0] == {"breached": ["C"], "opened": ["line 1", "line 2"]}


def test_the_request_follows_the_public_fields_and_leaves_the_net_alone(result):
    net = triangle()
    request = write_request(net, without_firewall(result), "replay", 60.0)
    assert request["plan"]["secured"] == ["B", "C"]
    assert request["levels"] == ["replay"]
    assert_same_net(net, triangle())


def test_the_docs_name_every_field(sent, answer):
    def fields(value):
        if isinstance(value, list):
            return set().union(*map(fields, value))
        if not isinstance(value, dict):
            return set()
        keyed_by_id = {"buses", "dispatch_mw", "reserve_mw", "flows_mw", "software"}
        return set(value).union(*(fields(item) for key, item in value.items() if key not in keyed_by_id))

    documented = re.findall(r"`(\w+)`", (Path(__file__).parents[2] / "docs" / "julia.md").read_text("utf-8"))
    assert fields([sent, answer]) <= set(documented)


def test_both_sides_state_the_same_format_and_packages():
    source = (bridge_folder() / "src" / "exchange.jl").read_text("utf-8")
    assert f'const FORMAT = "{HEADER["format"]}"\nconst FORMAT_VERSION = {HEADER["version"]}\n' in source
    project = tomllib.loads((bridge_folder() / "Project.toml").read_text("utf-8"))
    wanted = json.loads(Path(pc.__file__).with_name("juliapkg.json").read_text("utf-8"))["packages"]
    del project["deps"]["Printf"]  # comes with Julia
    assert {name: package["uuid"] for name, package in wanted.items()} == project["deps"]
    for name, package in wanted.items():
        assert set(package["version"].split(", ")) <= set(project["compat"][name].split(", "))


@pytest.mark.parametrize("open_windings", [[], ["hv"], ["lv"], ["hv", "mv"]])
def test_pandapowers_converter_gives_our_network(open_windings):
    net = net_without_hvdc()
    pp.create_ext_grid(net, net.trafo3w.at[8, "lv_bus"], min_p_mw=0.0, max_p_mw=20.0)
    for winding in open_windings:
        pp.create_switch(net, net.trafo3w.at[8, f"{winding}_bus"], 8, "t3", closed=False)
    problem, mapping = convert(net, Settings())
    ours = problem.grid.branches
    network = read_network(net, mapping.buses.index[mapping.buses["node"] >= 0].tolist())
    assert set(network.branches) == set(mapping.branches)
    theirs = [network.branches[key] for key in mapping.branches]
    assert [net.sn_mva / (row["x_pu"] * row["tap"]) for row in theirs] == pytest.approx(ours.susceptance)
    assert [row["rating_mw"] or math.inf for row in theirs] == pytest.approx(ours.rating_mw)
    pairs = {
        (row[f"{end}_node"], getattr(ours, f"{end}_bus")[at])
        for at, row in enumerate(theirs)
        for end in ("from", "to")
    }
    assert len(pairs) == len({node for node, _ in pairs}) == len({bus for _, bus in pairs})


def test_transformers_that_share_a_tap_table_keep_their_own_taps():
    net = triangle()
    low = pp.create_bus(net, 20.0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_changer_type": "Tabular", "tap_dependency_table": True}
    for position in (1, -1):
        add_trafo(net, 2, low, tap_pos=position, id_characteristic_table=7, **taps)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 7, "step": [-1, 1], "voltage_ratio": [0.95, 1.05], "vk_percent": [8.0, 14.0]}
    ).assign(angle_deg=0.0, vkr_percent=0.0)
    branches = read_network(net, net.bus.index.tolist()).branches
    first, second = (branches["trafo", index, ""] for index in net.trafo.index)
    assert (first["tap"], second["tap"]) == pytest.approx((1.05, 0.95))
    assert first["x_pu"] / second["x_pu"] == pytest.approx(14 / 8, rel=1e-3)
    assert net.trafo["id_characteristic_table"].tolist() == [7, 7]


def test_own_prices_and_substations_reach_the_request():
    net = net_with_own_data()
    request = write_request(net, pc.run_cyber_secure_opf(net, []), "replay", 60.0)
    json.dumps(request, allow_nan=False)
    units = {unit["id"]: unit for unit in request["units"]}
    assert units["gen 0"].items() >= {"reserve_price": 1, "redispatch_price": 70, "max_reserve_mw": 5}.items()
    assert units["ext_grid 0"]["cost_pieces"] == [[30, 0], [60, -3000]]
    assert request["nodes"].count("transformers") == 4
    assert {
        "name": "west",
        "firewall_updated": True,
        "firewall_cost": 5.55,
        "attackable": True,
        "investment": 0,
        "effort": 1,
    } in request["substations"]


def test_hvdc_is_refused_by_name():
    net = every_element()
    with pytest.raises(pc.InputError, match=r"net\.dcline row 0: .*HVDC"):
        cross_check(net, pc.run_cyber_secure_opf(net, []))


def test_a_net_that_pandapower_cannot_convert_is_refused(result):
    net = triangle()
    type_in(net, "line", "length_km", "1")
    with pytest.raises(pc.InputError, match="pandapower's converter"):
        cross_check(net, result)


def test_a_result_for_another_net_is_refused(result):
    net = triangle()
    pp.create_load(net, 0, 1.0)
    net.bus.loc[0, "name"] = "Z"
    with pytest.raises(pc.InputError, match=r"(?s)differ in load 1.*no substation 'A'"):
        cross_check(net, result)
    with pytest.raises(pc.InputError, match="not those of the attackers"):
        cross_check(triangle(), replace(result, attacks=result.attacks[:1]))


@pytest.mark.parametrize(
    "argument",
    [{"level": "full"}, {"binding": "julia"}, {"time_limit": 0}, {"timeout": math.nan}, {"result": None}],
)
def test_a_bad_argument_is_named(result, argument):
    with pytest.raises(pc.InputError, match=f"^{next(iter(argument))} is"):
        cross_check(triangle(), **{"result": result} | argument)


def test_the_true_figures_agree(result, sent, answer):
    check = compare(result, sent, answer)
    assert check.agrees
    assert check.figures.loc["replay", "total cost"].tolist() == [pytest.approx(TOTAL), TOTAL, True]
    assert repr(check).startswith("Julia cross-check: agrees (replay proven, search proven, solve proven)")
    assert "6,016.65" in check._repr_html_()


def exchange_in_units(value, price, power, factor=1.0):
    """A request or an answer with its prices, powers and costs restated."""
    if isinstance(value, list):
        return [exchange_in_units(item, price, power, factor) for item in value]
    if not isinstance(value, dict):
        return factor * value if isinstance(value, float) else value

    def factor_of(key):
        if key.endswith("_mw"):
            return power
        if key.endswith(("_price", "linear_cost")):
            return price
        return price * power if key.endswith(("cost", "costs", "bound")) else factor

    return {key: exchange_in_units(item, price, power, factor_of(key)) for key, item in value.items()}


@pytest.mark.parametrize("power", [1e-3, 1e3])
@pytest.mark.parametrize("price", [1e-6, 1e6])
def test_the_verdict_is_the_same_in_any_units(result, sent, answer, price, power):
    def check(claim):
        return compare(in_units(claim, price, power), *exchange_in_units([sent, answer], price, power))

    assert check(result).agrees
    assert check(replace(result, total_cost=TOTAL * (1 - 1e-9))).agrees
    assert ("replay", "total cost") in failed(check(replace(result, total_cost=TOTAL - 0.1)))
    assert ("replay", "attack 2 cost") in failed(check(with_attack(result, 1, cost=0.1)))
    assert ("replay", "attack 2 shed in MW") in failed(check(with_attack(result, 1, shed_mw=1e-4)))
    flows = result.branches.assign(p_from_mw=[10.001, 50, 40])
    assert ("replay", "least alike flow in MW (line 0)") in failed(check(replace(result, branches=flows)))
    assert "further apart than the gap" in repr(check(replace(result, lower_bound=0.999 * TOTAL)))


def test_tiny_costs_are_shown_with_their_digits(result, sent, answer):
    check = compare(in_units(result, 1e-9, 1e-3), *exchange_in_units([sent, answer], 1e-9, 1e-3))
    assert "6.01665e-09" in repr(check)


def test_a_replay_that_the_solver_failed_on_is_no_proof_but_still_compares(result, sent, answer):
    replay = answer["levels"]["replay"]
    replay |= {"proven": False, "total_cost": None, "flows_mw": dict.fromkeys(replay["flows_mw"])}
    replay["attacks"][0] |= {"cost": None, "shed_mw": None}
    check = compare(result, sent, answer)
    assert check.agrees
    assert "replay not proven" in repr(check)
    assert ("replay", "attack 1 cost") not in check.figures.index
    assert compare(replace(result, lower_bound=TOTAL * (1 - 9e-6)), sent, answer).agrees
    assert ("replay", "dispatch cost") in failed(compare(cheaper(result, "dispatch", 0.1), sent, answer))


def test_a_tie_is_no_disagreement(result, sent, answer):
    answer["levels"]["solve"]["secured"] = ["<other>"]
    answer["levels"]["search"]["attacks"][0]["breached"] = ["A"]
    answer["levels"]["replay"]["attacks"][0]["shed_mw"] = [80.0, 95.0]
    check = compare(result, sent, answer)
    assert check.agrees
    assert "&lt;other&gt;" in check._repr_html_()


@pytest.mark.parametrize(
    ("tamper", "row"),
    [
        (lambda r: replace(r, total_cost=r.total_cost - 0.1), ("replay", "total cost")),
        (lambda r: replace(r, total_cost=math.nan), ("replay", "total cost")),
        (lambda r: replace(r, costs={}), ("replay", "reserve cost")),
        (lambda r: cheaper(r, "dispatch", 0.1), ("replay", "dispatch cost")),
        (lambda r: with_attack(r, 0, cost=BLACKOUT - 5), ("replay", "attack 1 cost")),
        (lambda r: with_attack(r, 0, cost=BLACKOUT + 5), ("search", "worst attack 1 cost")),
        (lambda r: with_attack(r, 0, shed_mw=89.0), ("replay", "attack 1 shed in MW")),
        (lambda r: with_attack(r, 0, shed_mw=math.nan), ("replay", "attack 1 shed in MW")),
        (
            lambda r: replace(r, branches=r.branches.assign(p_from_mw=[10, math.nan, 40.1])),
            ("replay", "least alike flow in MW (line 1)"),
        ),
        (without_firewall, ("replay", "firewall cost")),
        (with_weaker_attack, ("search", "worst attack 1 cost")),
        (with_weaker_attack, ("search", "our upper bound, plan's cost")),
        (
            lambda r: replace(r, lower_bound=TOTAL + 1, upper_bound=TOTAL + 9, status="time_limit"),
            ("search", "our lower bound, plan's bound"),
        ),
        (lambda r: cheaper(r, "reserve", -1.0), ("solve", "lower bound")),
        (lambda r: cheaper(r, "reserve", 1.0), ("solve", "upper bound")),
    ],
)
def test_a_wrong_figure_disagrees(result, sent, answer, tamper, row):
    check = compare(tamper(result), sent, answer)
    assert not check.agrees
    assert row in failed(check)
    assert "DISAGREES" in repr(check)


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda r: replace(r, secured_buses=(0, 1)), "secured_buses"),
        (lambda r: with_attack(r, 0, breached_buses=()), "breached_buses of attack 1"),
        (lambda r: replace(r, lower_bound=0.0), "the status is optimal"),
        (lambda r: replace(r, upper_bound=math.inf), "the status is optimal"),
        (lambda r: replace(r, lower_bound=TOTAL + 1), "lower_bound is above"),
        (lambda r: replace(r, upper_bound=TOTAL - 1), "total_cost is above"),
        (lambda r: replace(r, branches=r.branches[:2]), "only one side has line 2"),
    ],
)
def test_a_contradiction_is_a_fault(result, sent, answer, tamper, words):
    check = compare(tamper(result), sent, answer)
    assert not check.agrees
    assert any(words in fault for fault in check.faults)


@pytest.mark.parametrize("where", [lambda replay: replay, lambda replay: replay["attacks"][1]])
def test_a_fault_that_julia_finds_disagrees(result, sent, answer, where):
    where(answer["levels"]["replay"])["faults"] = ["a rule is broken"]
    check = compare(result, sent, answer)
    assert not check.agrees
    assert "a rule is broken" in repr(check)


def test_a_run_cut_short_may_miss_an_attack_within_its_bounds(result, sent, answer):
    honest = replace(with_weaker_attack(result), status="time_limit", upper_bound=TOTAL + 100)
    replay = answer["levels"]["replay"]
    replay |= {"total_cost": honest.total_cost, "attacks": [copy.copy(replay["attacks"][1])] * 2}
    assert compare(honest, sent, answer).agrees
    assert not compare(replace(honest, upper_bound=TOTAL - 100), sent, answer).agrees


def test_an_optimal_result_may_not_miss_an_attack_within_its_bounds(result, sent, answer):
    weak = with_true_bounds(with_weaker_attack(result), result)
    replay = answer["levels"]["replay"]
    replay |= {"total_cost": weak.total_cost, "attacks": [replay["attacks"][1]] * 2}
    check = compare(weak, sent, answer)
    assert not check.agrees
    assert "the attacks are not the worst" in repr(check)


def rare(result, rarity):
    """The triangle's true result, with probabilities and firewall prices times `rarity`."""
    attackers = tuple(replace(one, probability=rarity * one.probability) for one in result.settings.attackers)
    costs = result.costs | {"firewall": rarity * 3 * 5.55, "expected_attack": rarity * 0.01 * BLACKOUT}
    return replace(
        result,
        **dict.fromkeys(("total_cost", "lower_bound", "upper_bound"), sum(costs.values())),
        costs=costs,
        attacks=tuple(replace(a, attacker=one) for a, one in zip(result.attacks, attackers, strict=True)),
        settings=replace(result.settings, attackers=attackers, firewall_cost=rarity * 5.55),
    )


def rare_check(claim, answer):
    return compare(claim, write_request(triangle(), claim, "solve", 60.0), answer)


@pytest.mark.parametrize("rarity", [1.0, 1e-6, 0.0])
@pytest.mark.parametrize(("missed", "agrees"), [(5e-4, True), (2e-3, False)])
def test_an_optimal_attack_is_held_to_the_risk_gap_at_any_probability(result, rarity, missed, agrees):
    answer = true_answer(rarity)
    answer["levels"]["search"]["attacks"][0] |= dict.fromkeys(("cost", "bound"), (1 + missed) * BLACKOUT)
    claim = with_attack(rare(result, rarity), 0, cost_bound=math.nan)
    claim = replace(claim, upper_bound=claim.upper_bound + 9e-4 * rarity * 0.01 * BLACKOUT)
    assert (("search", "worst attack 1 cost") not in failed(rare_check(claim, answer))) == agrees


def test_a_stopped_run_is_held_to_its_bound_on_an_attacker(result):
    answer = true_answer(0.0)
    answer["levels"]["search"]["attacks"][0] |= dict.fromkeys(("cost", "bound"), 2 * BLACKOUT)
    stopped = replace(rare(result, 0.0), status="time_limit")
    assert rare_check(with_attack(stopped, 0, cost_bound=2 * BLACKOUT), answer).agrees
    assert not rare_check(with_attack(stopped, 0, cost_bound=1.9 * BLACKOUT), answer).agrees


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda r, amount: cheaper(r, "dispatch", amount), "dispatch cost"),
        (lambda r, amount: cheaper(r, "firewall", amount), "firewall cost"),
        (lambda r, amount: cheaper(r, "expected_attack", -amount), "lower bound"),
        (lambda r, amount: replace(r, lower_bound=r.lower_bound - amount), "the risk gap allows"),
        (lambda r, amount: replace(r, no_attack_cost=r.no_attack_cost - amount), "threat cost"),
        (lambda r, amount: replace(r, no_attack_cost=r.total_cost), "threat cost"),
    ],
)
def test_a_rare_threat_is_checked_at_its_own_scale(result, tamper, words):
    """At 1e-8 an hour, each is off by 0.3 % of the threat cost or more, which is 1e-8 of the total."""
    true, answer = rare(result, 1e-6), true_answer(1e-6)
    assert rare_check(true, answer).agrees
    check = rare_check(tamper(true, 3e-3 * 1e-8 * BLACKOUT), answer)
    assert words in " ".join([*check.faults, *(figure for _, figure in failed(check))])


def test_a_disagreement_is_shown_with_the_digits_that_differ(result):
    check = rare_check(cheaper(rare(result, 1e-6), "dispatch", 1e-4), true_answer(1e-6))
    assert re.search(r"dispatch cost +1,499\.9999 +1,500\.0000 +NO", repr(check))


@pytest.mark.parametrize(
    ("settings", "risk_gap", "is_within"),
    [
        ({}, 1e-3, False),
        ({"gap": 0.01}, 1.0, True),
        ({"risk_gap": 0.02}, 0.02, True),
        ({"risk_gap": 0.005}, 0.005, False),
        ({"gap": 0.0}, 1e-5, False),
    ],
)
def test_the_results_own_risk_gap_counts(result, answer, settings, risk_gap, is_within):
    loose = replace(result, lower_bound=TOTAL - 0.01 * (TOTAL - 1500))
    loose = replace(loose, settings=replace(result.settings, **settings))
    request = write_request(triangle(), loose, "solve", 60.0)
    assert request["risk_gap"] == pytest.approx(risk_gap)
    assert compare(loose, request, answer).agrees == is_within


def test_a_stopped_total_may_be_raised_to_its_lower_bound_and_no_further(result, sent, answer):
    weak = replace(with_weaker_attack(result), status="time_limit")
    replay = answer["levels"]["replay"]
    replay |= {"total_cost": weak.total_cost, "attacks": [replay["attacks"][1]] * 2}
    raised = replace(cheaper(weak, "expected_attack", -100.0), upper_bound=TOTAL)
    check = compare(raised, sent, answer)
    assert check.agrees
    assert check.figures.at[("replay", "total cost"), "julia"] == weak.total_cost
    assert ("replay", "total cost") in failed(compare(replace(raised, lower_bound=1500.0), sent, answer))
    assert "the attacks are not the worst" in repr(compare(replace(raised, status="optimal"), sent, answer))


def test_levels_that_did_not_run_are_named(result, sent, answer):
    assert "Not checked" not in repr(compare(result, sent, answer))
    replayed = compare(result, sent | {"levels": ["replay"]}, answer)
    assert "whether there is a worse attack, and whether there is a cheaper plan" in repr(replayed)


def test_levels_out_of_time_are_shown_as_no_proof(result, sent, answer):
    answer["levels"]["search"]["proven"] = False
    answer["levels"]["solve"] = {"proven": False, "secured": [], "lower_bound": None, "upper_bound": None}
    check = compare(result, sent, answer)
    assert check.agrees
    assert check.proven == {"replay": True, "search": False, "solve": False}
    assert check.secured_substations is None
    assert "search not proven, solve not proven" in repr(check)
