"""Notes and refusals name the true cause and the place, and their cures work."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from sample_nets import BASIC, TRIANGLE_COST, refusal, solved, triangle, type_in

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.results.settings import Settings


def notes(net, **settings):
    return convert(net, Settings(**settings), attackers_from_net="cyber_attacker" in net)[1].notes


def test_a_default_firewall_price_among_given_ones():
    net = triangle()
    pc.create_substation(net, [0], firewall_cost=900.0)
    pc.create_substation(net, [1], firewall_updated=True)
    (note,) = notes(net)
    assert note.startswith("1 substation is without a firewall_cost")
    assert "5.55 applies: 'C'." in note
    assert not notes(net, firewall_cost=800.0)
    pc.create_substation(net, [2], firewall_cost=1.0)
    assert not notes(net)


@pytest.mark.parametrize(
    ("given", "lacking", "column"),
    [
        ("load", "ward", "value_of_lost_load"),
        ("gen", "ext_grid", "reserve_price"),
        ("ext_grid", "gen", "redispatch_price"),
    ],
)
def test_a_default_price_among_given_ones(given, lacking, column):
    net = triangle()
    pp.create_ward(net, 0, 1.0, 0.0, 0.0, 0.0)
    pp.create_sgen(net, 0, 1.0)  # offers no reserve, and so needs no price
    net[given][column] = 7.0
    (note,) = notes(net)
    assert f"without a {column}" in note
    assert f": net.{lacking} row 0." in note
    net[lacking][column] = 8.0
    assert not notes(net)


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        ("cyber_substation", {"name": "A", "Quote (EUR)": 5e5, "remark": None}, "not read: 'Quote (EUR)'."),
        ("cyber_attacker", {"probability": 0.1, "max_substations": 1, "APT": True}, "not read: 'APT'."),
        ("cyber_substations", {"name": "A"}, "The table net.cyber_substations is not read"),
        ("bus", {"firewall_cost": 3.0}, "counts only in net.cyber_substation"),
        ("bus", {"cyber_site": "North"}, "'cyber_site' is not read"),
        ("load", {"reserve_price": 3.0}, "The column reserve_price of net.load is not read"),
    ],
)
def test_what_is_not_read_is_named(table, columns, words):
    net = triangle()
    net[table] = net.get(table, pd.DataFrame(index=[0])).assign(**columns)
    (note,) = notes(net)
    assert words in note


def test_a_site_list_without_the_column_name():
    net = triangle()
    net["cyber_substation"] = pd.DataFrame(
        {"Site": ["A"], "firewall_updated": True, "bus": 0, "in_service": True}
    )
    assert refusal(net).startswith("net.cyber_substation has no column name, only 'Site'")
    net["cyber_substation"] = net.cyber_substation.rename(columns={"Site": "name"})
    assert solved(net, [BASIC]).substations.firewall_updated["A"]


@pytest.mark.parametrize(
    ("column", "event"),
    [("max_loading_percent_nminus1", "an outage"), ("max_loading_percent_after_attack", "an attack")],
)
def test_a_rating_that_holds_only_afterwards_is_not_called_none(column, event):
    net = triangle()
    net.line = net.line.rename(columns={"max_loading_percent": column})
    (note,) = notes(net, nminus1_cases="all")
    assert note.startswith(f"3 branches are rated after {event}, but unlimited in the intact grid")


def test_a_line_that_lacks_only_its_current_is_told_so():
    net = triangle()
    net.line.loc[1, "max_i_ka"] = np.nan
    assert notes(net)[0].endswith("net.line row 1. Set max_i_ka.")


def test_places_have_the_names_that_the_map_shows():
    net = triangle()
    net.bus["name"] = [1, 2, 3]
    net.gen["in_service"] = False
    for text in (refusal(net), solved(net, allow_shedding=True).notes[0]):
        assert "load 0 at bus 2 in substation '3' (15 MW)" in text
        assert "line 1 from '1' to '3'" in text


@pytest.mark.parametrize(
    ("p_mw", "cause", "cure"),
    [
        (
            -3.0,
            "p_mw is -3 MW, below min_p_mw, which is missing and so taken as 0",
            ("gen", "min_p_mw", -3.0),
        ),
        (
            95.0,
            "the balance left to the slack is -5 MW, below min_p_mw, which is 0",
            ("ext_grid", "min_p_mw", -5.0),
        ),
    ],
)
def test_a_set_point_beyond_a_limit_names_that_limit(p_mw, cause, cure):
    net = triangle()
    net.line["max_loading_percent"] = 200.0
    net.gen[["p_mw", "min_p_mw"]] = p_mw, np.nan
    with pytest.raises(pc.InputError, match=cause):
        pc.assess_cyber_risk(net, [BASIC], plan="net")
    type_in(net, *cure)
    assessed = pc.assess_cyber_risk(net, [BASIC], plan="net").result
    pp.rundcpp(net)
    assert assessed.branches.p_from_mw.tolist() == pytest.approx(net.res_line.p_from_mw.tolist())


def test_what_bears_on_nothing_is_not_refused():
    net = triangle()
    pp.create_shunt(net, 0, 5.0, vn_kv=0.0)
    pp.create_tcsc(net, 0, pp.create_bus(net, 110.0, in_service=False), 1.0, -10.0, 5.0, 140.0)
    net.line.loc[0, ["max_loading_percent", "max_i_ka", "df"]] = np.nan, -1.0, 0.0
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST)
