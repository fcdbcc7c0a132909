import copy

import pandapower as pp
import pandapower.networks as pn
import pytest
from sample_nets import (
    ADVANCED,
    BASIC,
    TRIANGLE_COST,
    assert_same_net,
    every_element,
    refusal,
    solved,
    triangle,
)

import pandapower_cyber as pc


def groups(names):
    return {name: sorted(buses) for name, buses in names.groupby(names).groups.items()}


def test_unmapped_buses_are_their_own_substations_with_what_closed_switches_join():
    net = every_element()
    net.bus.loc[[40, 7, 11], "name"] = "twin", "twin", "bus 3"
    found = groups(solved(net).buses.substation)
    assert found["bus 5"] == [5, 23, 90]
    assert (found["bus 40"], found["bus 7"], found["bus 3"], found["bus 3'"]) == ([40], [7], [11], [3])


def test_coupled_buses_come_along():
    net = every_element()
    pc.create_substation(net, 90, "East")
    assert groups(solved(net).buses.substation)["East"] == [5, 23, 90]


def test_only_a_switch_with_an_impedance_may_join_two_substations():
    net = every_element()
    pc.create_substation(net, [90], "East")
    pc.create_substation(net, [5], "West")
    assert groups(solved(net).buses.substation)["East"] == [23, 90]
    pc.create_substation(net, [23], "North")
    assert "net.bus rows 23, 90: closed switches fuse these buses" in refusal(net)


def test_one_breach_takes_every_bus_and_one_firewall_protects_them():
    net = triangle()
    pc.create_substation(net, [1, 0], "Plants")
    pc.create_substation(net, [2], attackable=False)
    (attack,) = solved(net, [ADVANCED]).attacks
    assert (attack.breached_substations, attack.breached_buses) == (("Plants",), (0, 1))
    assert attack.shed_mw == pytest.approx(90)
    result = solved(net, [BASIC])
    assert (result.secured_substations, result.secured_buses) == (("Plants",), (0, 1))
    assert result.total_cost == pytest.approx(TRIANGLE_COST + 5.55)


def test_an_updated_firewall_protects_without_money_or_budget():
    net = triangle()
    pc.create_substation(net, [0, 1], firewall_updated=True)
    pc.create_substation(net, [2], firewall_cost=40.0)
    result = solved(net, [BASIC], max_firewall_updates=1)
    assert result.secured_substations == ("C",)
    assert result.total_cost == pytest.approx(TRIANGLE_COST + 40)
    assert net.res_cyber_firewall.to_dict("list") == {
        "name": ["A", "C"],
        "buses": [[0, 1], [2]],
        "secured": [False, True],
        "protected": [True, True],
        "cost": [0, 40],
    }
    net.cyber_substation.loc[1, "firewall_cost"] = 1e6
    assert solved(net, [BASIC]).secured_substations == ()


def test_a_breach_trips_sources_and_storage_but_no_load():
    net = every_element()
    pc.create_substation(net, net.bus.index, "All")
    (attack,) = solved(net, [ADVANCED]).attacks
    tripped = attack.units.tripped.groupby("element").agg(set).to_dict()
    assert {element for element, flags in tripped.items() if flags == {True}} == {
        "ext_grid", "gen", "sgen", "storage", "dcline",
    }  # fmt: skip
    assert tripped["load"] == tripped["ward"] == tripped["motor"] == tripped["shunt"] == {False}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"buses": [1, 9]}, "buses holds 9"),
        ({"buses": []}, "buses is empty"),
        ({"buses": ["B"]}, "An entry of buses is 'B'"),
        ({"buses": [0, 1]}, "net.bus row 0: already in substation 'North'"),
        ({"buses": [1], "name": " North"}, "named 'North' exists"),
        ({"buses": [1], "firewall_cost": -1}, "firewall_cost is -1"),
        ({"buses": [1], "attackable": "maybe"}, "attackable is 'maybe'"),
    ],
)
def test_create_substation_refuses(arguments, cause):
    net = triangle()
    pc.create_substation(net, [0], "North")
    before = copy.deepcopy(net)
    with pytest.raises(pc.InputError, match=cause):
        pc.create_substation(net, **arguments)
    assert_same_net(net, before)


def test_inferring_by_transformers_and_switches():
    net = pn.example_multivoltage()
    pc.create_substation(net, net.bus.index[net.bus.name == "Bus HV2"], "Mine", firewall_updated=True)
    rows = pc.infer_substations(net)
    found = groups(net.bus.cyber_substation)
    assert net.bus.name[found["Mine"]].tolist() == ["Bus HV2", "Bus MV0 20kV", "Bus MV0"]
    assert set(net.bus.vn_kv[found["Double Busbar 1"]]) == {380, 110}
    assert net.cyber_substation.name[rows].tolist() == [
        name for name in net.cyber_substation.name if name != "Mine"
    ]
    assert set(net.cyber_substation.name) == set(found)
    assert net.cyber_substation.firewall_updated.sum() == 1

    before = copy.deepcopy(net)
    assert pc.infer_substations(net) == []
    assert_same_net(net, before)


def test_inferring_from_a_column_with_gaps():
    net = triangle()
    pp.create_switch(net, 2, pp.create_bus(net, 110.0), "b", closed=False)
    net.bus["substat"] = [" West ", None, 7.0, ""]
    pc.infer_substations(net, "substat")
    assert net.bus.cyber_substation.tolist() == ["West", "B", "7", "7"]
    with pytest.raises(pc.InputError, match=r"no column 'station'.*substat"):
        pc.infer_substations(net, "station")
