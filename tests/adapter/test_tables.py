"""The cyber tables under pandapower's own tools."""

from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import (
    clear_result_tables,
    drop_buses,
    fuse_buses,
    merge_nets,
    reindex_buses,
    select_subnet,
)
from sample_nets import add_line, fresh, refusal, solved, triangle

import pandapower_cyber as pc

SAVED_NET = Path(__file__).parent / "data" / "format_1.json"
CYBER_RESULTS = ("res_cyber_firewall", "res_cyber_dispatch", "res_cyber_attack", "res_cyber_cost")

# Dispatch, reserve and the firewall of "01". The spur's firewall is too dear, so the basic attacker cuts its
# load off. The advanced one breaches "01": the reserve is called, and the spur and 35 MW in town are shed.
EXPECTED_COST = 1520 + 25 + 4 + 0.002 * (2 * 5000) + 0.01 * (25 * 70 + 35 * 1000 + 2 * 5000)


@fresh
def equipped():
    """A net that uses every cyber table and column."""
    net = triangle()
    spur = pp.create_bus(net, 110.0)
    add_line(net, 0, spur, 10)
    pp.create_load(net, spur, 2.0)
    pc.create_substation(net, [0], "01", firewall_cost=4.0)
    pc.create_substation(net, [1, 2], "Town", attackable=False, firewall_updated=True)
    pc.create_substation(net, [spur], "Spur", firewall_cost=1000.0)
    pc.create_attacker(net, 0.002, 1)
    pc.create_attacker(net, 0.01, 1, bypasses_firewall=True, name="state")
    net.gen[["reserve_price", "redispatch_price", "max_reserve_mw"]] = 1.0, 70.0, 25.0
    net.load["value_of_lost_load"] = [1000.0, None]
    return net


def assert_expected_plan(net):
    result = solved(net, None)
    assert result.total_cost == pytest.approx(EXPECTED_COST)
    assert [attacker.name for attacker in result.settings.attackers] == [None, "state"]
    return result


@pytest.mark.parametrize("with_results", [False, True])
@pytest.mark.parametrize(("kind", "suffix"), [("json", "json"), ("excel", "xlsx"), ("pickle", "p")])
def test_saving_and_loading(tmp_path, kind, suffix, with_results):
    net, path = equipped(), str(tmp_path / f"net.{suffix}")
    if with_results:
        solved(net, None)
    getattr(pp, f"to_{kind}")(net, path)
    loaded = getattr(pp, f"from_{kind}")(path)
    assert loaded.cyber_format_version == 1
    if with_results:
        assert [loaded[table].shape for table in CYBER_RESULTS] == [
            net[table].shape for table in CYBER_RESULTS
        ]
        assert loaded.res_cyber_cost.total_cost[0] == pytest.approx(EXPECTED_COST)
    assert assert_expected_plan(loaded).notes == solved(equipped(), None).notes
    assert pc.create_attacker(loaded, 0.1, 1) == 2


def test_a_net_saved_in_format_1_still_gives_its_plan():
    assert assert_expected_plan(pp.from_json(str(SAVED_NET))).secured_substations == ("01",)


def test_a_later_format_is_refused():
    net = equipped()
    net.cyber_format_version = 2
    assert "upgrade pandapower-cyber" in refusal(net)


@pytest.mark.parametrize(("name", "cause"), [("NA", "name is empty"), ("1", "appears more than once")])
def test_names_that_excel_destroys_are_noticed(tmp_path, name, cause):
    net = triangle()
    pc.create_substation(net, [0], "01")
    pc.create_substation(net, [1], name)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    message = refusal(pp.from_excel(str(tmp_path / "net.xlsx")))
    assert cause in message
    assert "Excel" in message


def test_reindexing_buses():
    net = equipped()
    solved(net, None)
    reindex_buses(net, {0: 50, 1: 0, 2: 17, 3: 1})
    assert assert_expected_plan(net).secured_buses == (50,)


def test_dropping_and_fusing_buses():
    net = equipped()
    drop_buses(net, [3])
    fuse_buses(net, 1, [2])
    result = solved(net, None)
    assert result.buses.substation.to_dict() == {0: "01", 1: "Town"}
    assert result.notes[-1] == "net.cyber_substation row 2: no bus is in 'Spur', so the row has no effect."


def test_selecting_a_subnet():
    net = equipped()
    solved(net, None)
    assert_expected_plan(select_subnet(net, net.bus.index, include_results=True, keep_everything_else=True))
    result = solved(select_subnet(net, [0, 1, 2], include_results=True), None)
    assert list(result.substations.index) == ["01", "Town"]
    assert "default threat" in result.notes[0]
    assert "keep_everything_else=True" in result.notes[1]


def merged(first, second):
    return merge_nets(first, second, validate=False, net2_reindex_log_level=None)


def test_merging_nets_with_different_names():
    other = triangle()
    pc.create_substation(other, [0, 1, 2], "Abroad", attackable=False)
    for net in (merged(equipped(), other), merged(other, equipped())):
        assert solved(net, None).total_cost == pytest.approx(EXPECTED_COST + 1500)


def test_merging_says_where_names_collide():
    net = merged(equipped(), equipped())
    assert "the name '01', 'Town', 'Spur' appears more than once" in refusal(net)
    net.cyber_substation = net.cyber_substation.drop_duplicates("name")
    notes = " ".join(solved(net, None).notes)
    assert "net.cyber_attacker has identical rows" in notes
    assert "Substation '01', 'Town', 'Spur' has buses in several islands" in notes


def test_pandapower_goes_on_working_and_a_new_run_replaces_all_results():
    net = equipped()
    solved(net, None)
    pp.runpp(net)
    pp.rundcopp(net)
    solved(net)
    assert net.res_cyber_attack.empty
    clear_result_tables(net)
    assert_expected_plan(net)


def test_create_attacker_appends_clean_rows():
    net = triangle()
    assert [pc.create_attacker(net, "0,005", 2.0, "yes"), pc.create_attacker(net, 0.1, 1, name="b")] == [0, 1]
    expected = {"name": [None, "b"], "probability": [0.005, 0.1], "max_substations": [2, 1]}
    pd.testing.assert_frame_equal(
        net.cyber_attacker, pd.DataFrame(expected).assign(bypasses_firewall=[True, False])
    )
    with pytest.raises(pc.InputError, match=r"probability is 1\.5"):
        pc.create_attacker(net, 1.5, 1)
    assert len(net.cyber_attacker) == 2
