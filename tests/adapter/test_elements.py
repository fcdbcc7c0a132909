"""Each element's DC model, against pandapower where it is right and against sums by hand where it is not."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.toolbox import merge_nets, reindex_elements
from power_flow_check import confirm_with_rundcpp
from sample_nets import (
    ADVANCED,
    BASIC,
    TRIANGLE_COST,
    add_gen,
    add_line,
    add_trafo,
    assert_same_net,
    every_element,
    optimum,
    refusal,
    solved,
    triangle,
)

from pandapower_cyber.adapter import convert
from pandapower_cyber.results.settings import Settings


def assert_equals_rundcopp(net, tolerance=1e-4):
    theirs = copy.deepcopy(net)
    pp.rundcopp(theirs)
    result = solved(net)
    assert net.res_cost == pytest.approx(theirs.res_cost, rel=1e-6)
    for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("gen", "p_mw")):
        expected = theirs[f"res_{table}"][column].fillna(0).to_numpy()
        assert net[f"res_{table}"][column].to_numpy() == pytest.approx(expected, abs=tolerance)
    return result, theirs


def test_every_element_fills_the_standard_tables_as_rundcopp_does():
    net = every_element()
    _, theirs = assert_equals_rundcopp(net)
    assert net.OPF_converged
    behind_open_switch = {"res_line": [13, 14], "res_trafo": [2]}
    for key in (key for key in theirs if key.startswith("res_") and key != "res_cost"):
        assert list(net[key].columns) == list(theirs[key].columns), key
        assert list(net[key].index) == list(theirs[key].index), key
        for column in net[key].columns[~net[key].columns.str.startswith("q")]:
            expected = theirs[key][column].dropna()
            if column.startswith(("va_", "vm_", "i_", "loading")):
                expected = expected.drop(behind_open_switch.get(key, []), errors="ignore")
            ours = net[key][column][expected.index]
            assert ours.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4), (key, column)


@pytest.mark.parametrize(
    "build", [pn.case9, pn.case24_ieee_rts, pn.case30, pn.case39, pn.case118, pn.create_cigre_network_mv]
)
def test_no_attacker_equals_rundcopp(build):
    assert_equals_rundcopp(build(), tolerance=0.05)


def test_converting_leaves_the_net_alone():
    net = every_element()
    net.shunt["vn_kv"] = np.nan  # pandapower's own conversion fills this in
    before = copy.deepcopy(net)
    convert(net, Settings())
    assert_same_net(net, before)
    assert net._pd2ppc_lookups == before._pd2ppc_lookups


def test_responses_hold_for_every_element():
    net = every_element()
    result = solved(net, [BASIC, ADVANCED], max_firewall_updates=2)
    assert all(attack.cost > 0 for attack in result.attacks)
    confirm_with_rundcpp(net, result)


def test_the_power_flow_check_notices_a_wrong_flow():
    net = triangle()
    result = solved(net)
    result.branches.loc[("line", 0, ""), "p_from_mw"] += 0.01
    with pytest.raises(AssertionError):
        confirm_with_rundcpp(net, result)


@pytest.mark.parametrize("missing", [np.nan, 0.0, None])
def test_a_branch_without_a_loading_limit_is_unrated(missing):
    net = triangle()
    if missing is None:
        del net.line["max_loading_percent"]
    else:
        net.line["max_loading_percent"] = missing
    result, _ = assert_equals_rundcopp(net)
    assert result.total_cost == pytest.approx(900)
    assert sum("No branch has a rating" in note for note in result.notes) == 1


@pytest.mark.parametrize("changer", [None, "Ratio", "Symmetrical", "Ideal"])
@pytest.mark.parametrize("side", ["hv", "lv"])
def test_taps_and_transformer_ratings(changer, side):
    net = triangle()
    net.line.loc[1, "in_service"] = False
    steps = {"tap_step_degree": 0.2} if changer == "Ideal" else {"tap_step_percent": 2, "tap_step_degree": 20}
    tap = {"tap_side": side, "tap_neutral": 0, "tap_pos": 3, "tap_changer_type": changer, **steps}
    add_trafo(net, 0, 2, 40.0, parallel=2, df=0.8, max_loading_percent=50.0, **tap)
    assert_equals_rundcopp(net)
    assert net.res_trafo.p_hv_mw[0] == pytest.approx(32)


def test_a_tap_table_sets_ratio_angle_and_impedance():
    net = triangle()
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 1, "tap_changer_type": "Tabular"}
    add_trafo(net, 0, 2, tap_dependency_table=True, id_characteristic_table=0, **tap)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": [0], "step": 1, "voltage_ratio": 1.05, "angle_deg": 2.0}
    ).assign(vk_percent=20.0, vkr_percent=0.5)
    result, _ = assert_equals_rundcopp(net)
    assert result.branches.phase_shift_degree["trafo", 0, ""] == pytest.approx(2)


@pytest.mark.parametrize("open_buses", [[90], [70], [90, 2]])
def test_open_switches_at_a_three_winding_transformer(open_buses):
    net = every_element()
    net.motor["scaling"] = net.load["scaling"] = 0.0
    net.sgen["in_service"] = False
    for bus in open_buses:
        pp.create_switch(net, bus, 8, "t3", closed=False)
    result, _ = assert_equals_rundcopp(net)
    assert (result.branches.index.get_level_values("element") == "trafo3w").sum() == 2 * (
        len(open_buses) == 1
    )


def test_each_winding_is_exposed_by_its_own_terminal():
    problem, mapping = convert(every_element(), Settings())
    inside = mapping.substations.index.get_loc(mapping.buses.substation[70])
    assert list(mapping.branches[problem.grid.exposed_branches([inside])]) == [("trafo3w", 8, "lv")]


def test_an_impedance_is_limited_to_its_rated_power():
    net = triangle()
    net.line.loc[1, "in_service"] = False
    pp.create_impedance(net, 0, 2, 0.0, 0.03, sn_mva=45.0)
    assert_equals_rundcopp(net)
    assert net.res_impedance.p_from_mw[0] == pytest.approx(45)


def test_a_branch_between_fused_buses_carries_nothing():
    net = triangle()
    twin = pp.create_bus(net, 110.0)
    pp.create_switch(net, 2, twin, "b")
    line = add_line(net, 2, twin, 1)
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST)
    assert net.res_line.p_from_mw[line] == 0
    assert net.res_bus.loc[twin, ["va_degree", "lam_p"]].equals(
        net.res_bus.loc[2, ["va_degree", "lam_p"]].rename(twin)
    )


def two_feeders(*shifts):
    net = triangle()
    below = pp.create_bus(net, 20.0)
    pp.create_load(net, below, 5.0)
    for bus, shift in enumerate(shifts):
        add_trafo(net, bus, below, 40.0, shift_degree=shift)
    return net


@pytest.mark.parametrize(
    ("shifts", "plain"),
    [((150, 150), (0, 0)), ((330, -30), (0, 0)), ((152, 150), (2, 0)), ((151, 149), (1, -1))],
)
def test_vector_groups_cancel(shifts, plain):
    result = solved(two_feeders(*shifts), [ADVANCED])
    assert result.total_cost == optimum(two_feeders(*plain), [ADVANCED])
    assert np.ptp(result.branches.phase_shift_degree["trafo"]) == pytest.approx(plain[0] - plain[1])


@pytest.mark.parametrize("shifts", [(150, 0), (150, 120), (0, 152)])
def test_a_loop_of_unequal_vector_groups_is_named(shifts):
    assert "net.line row 0 and net.trafo rows 0, 1: the vector groups round" in refusal(two_feeders(*shifts))


def test_missing_controllable_flags_mean_what_they_do_in_rundcopp():
    net = triangle()
    limits = {"min_p_mw": 0.0, "max_p_mw": 20.0}
    pp.create_sgen(net, 2, 3.0, **limits)
    pp.create_storage(net, 2, 2.0, 10.0, **limits)
    for table in ("gen", "sgen", "load", "storage"):
        net[table]["controllable"] = np.nan
    net.ext_grid[["controllable", "max_p_mw"]] = False, 40.0
    assert_equals_rundcopp(net)
    assert [net[f"res_{table}"].p_mw[0] for table in ("ext_grid", "gen", "sgen", "storage")] == [40, 49, 3, 2]


def test_scaling_acts_on_set_points_and_never_on_limits():
    net = triangle()
    net.gen["scaling"] = 0.1
    pp.create_sgen(net, 0, 10.0, scaling=0.5, max_p_mw=8.0, controllable=False)
    assert_equals_rundcopp(net)
    add_gen(net, 0, 50.0, 0.0, p_mw=10.0, scaling=0.5, controllable=False)
    solved(net)
    assert net.res_gen.p_mw.tolist() == pytest.approx([30, 5])
    assert net.res_sgen.p_mw[0] == 4


def test_asymmetric_elements_count_with_the_sum_of_their_phases():
    net = triangle()
    pp.create_asymmetric_load(net, 0, 1.0, 2.0, 3.0, scaling=2.0)
    pp.create_asymmetric_sgen(net, 0, 1.0, 1.0, 2.0)
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST + 10 * (12 - 4))


def test_a_shunt_table_gives_the_power_of_the_step():
    net = triangle()
    pp.create_shunt(
        net, 0, 0.0, p_mw=9.0, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=4
    )
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 4, "step": [1, 2], "p_mw": [1.0, 1.5], "q_mvar": 0.0}
    )
    assert_equals_rundcopp(net)
    assert net.res_shunt.p_mw[0] == 1.5


@pytest.mark.parametrize("sn_mva", [1.0, 100.0])
@pytest.mark.parametrize("set_point", [5.0, 0.0, -5.0])
def test_hvdc_runs_one_way_with_losses_in_mw(sn_mva, set_point):
    net = triangle()
    net.sn_mva = sn_mva
    ends = (2, 0) if set_point < 0 else (0, 2)
    pp.create_dcline(net, *ends, set_point, 5.0, 0.5, 1.0, 1.0, max_p_mw=11.0)
    result = solved(net)
    taken = dict(zip(ends, net.res_dcline.loc[0, ["p_from_mw", "p_to_mw"]], strict=True))
    assert taken == pytest.approx({0: 11, 2: -10})
    assert net.res_dcline.pl_mw[0] == pytest.approx(1)
    assert result.total_cost == pytest.approx(10 * (70 + 11) + 30 * 10)
    confirm_with_rundcpp(net, result)


def test_an_hvdc_cost_row_prices_the_from_end():
    net = triangle()
    pp.create_poly_cost(
        net, pp.create_dcline(net, 0, 2, 1.0, 5.0, 0.5, 1.0, 1.0, max_p_mw=11.0), "dcline", 2.0
    )
    result, _ = assert_equals_rundcopp(net)
    assert result.total_cost == pytest.approx(10 * (70 + 11) + 30 * 10 + 2 * 11)
    reindex_elements(net, "gen", [8])  # rundcopp now loses the link's cost
    assert solved(net).total_cost == pytest.approx(result.total_cost)


@pytest.mark.parametrize("breachable", ["sending", "receiving"])
def test_hvdc_trips_when_either_end_is_breached(breachable):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110.0, name=["source", "sending", "receiving", "town"])
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, 50)
    add_line(net, 2, 3, 50)
    pp.create_dcline(net, 1, 2, 1.0, 0.0, 0.5, 1.0, 1.0)
    pp.create_load(net, 3, 10.0)
    net["cyber_substation"] = net.bus[["name"]].assign(attackable=net.bus.name == breachable)
    result = solved(net, [ADVANCED])
    assert result.attacks[0].shed_mw == pytest.approx(10)
    assert result.attacks[0].units.loc["dcline", 0].tolist() == [0, 0, 0, 0, True]
    confirm_with_rundcpp(net, result)


def test_elements_that_are_not_modelled_are_refused_by_name():
    net = triangle()
    pp.create_tcsc(net, 0, 1, 1.0, -10.0, 5.0, 140.0, index=3)
    pp.create_vsc(net, 0, pp.create_bus_dc(net, 110.0), 0.1, 1.0, 0.1)
    message = refusal(net)
    assert "net.tcsc row 3: a tcsc is not modelled" in message
    assert "net.vsc row 0" in message
    net.tcsc["in_service"] = net.vsc["in_service"] = False
    pp.create_svc(net, 2, 1.0, -10.0, 1.0, 140.0)
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST)


def test_islands_with_their_own_slacks():
    net = merge_nets(triangle(), triangle(), validate=False, net2_reindex_log_level=None)
    net.ext_grid["va_degree"] = [10.0, -20.0]
    _, theirs = assert_equals_rundcopp(net)
    assert net.res_bus.va_degree.to_numpy() == pytest.approx(theirs.res_bus.va_degree.to_numpy(), abs=1e-6)


def test_two_slacks_in_one_island_are_dispatched_freely():
    net = triangle()
    pp.create_poly_cost(net, pp.create_ext_grid(net, 2, min_p_mw=0.0, max_p_mw=100.0), "ext_grid", 20.0)
    result, theirs = assert_equals_rundcopp(net)
    assert result.total_cost == pytest.approx(75 * 10 + 15 * 20)
    assert net.res_bus.va_degree.to_numpy() == pytest.approx(theirs.res_bus.va_degree.to_numpy(), abs=1e-5)


def test_an_island_without_a_slack_is_never_dropped_silently():
    net = triangle()
    island = pp.create_bus(net, 110.0)
    pp.create_sgen(net, island, 1.0)
    result = solved(net)
    assert result.notes == (
        "Left out, because the island has no slack and nothing to supply: net.sgen row 0.",
    )
    assert net.res_bus.loc[island].isna().all()

    net.sgen["in_service"] = False
    pp.create_load(net, island, 4.0)
    assert "net.load row 1: 4 MW at bus 3 is not connected to any source" in refusal(net)

    add_gen(net, island, 10.0, 7.0)
    result = solved(net)
    assert result.total_cost == pytest.approx(TRIANGLE_COST + 4 * 7)
    assert "No slack reaches bus 3" in result.notes[0]


def test_a_single_bus():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0, index=4 * 10**9))
    pp.create_load(net, 4 * 10**9, 2.0)
    result = solved(net, [BASIC])
    assert result.secured_buses == (4 * 10**9,)
    assert result.total_cost == pytest.approx(2 + 5.55)
