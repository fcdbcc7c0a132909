"""Input as people type it gives the clean result, or a message that names the cause."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from sample_nets import (
    BASIC,
    TRIANGLE_COST,
    add_trafo,
    every_element,
    optimum,
    refusal,
    solved,
    triangle,
    type_in,
)

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert
from pandapower_cyber.adapter.checks import table
from pandapower_cyber.results.settings import Settings


def test_cyber_tables_typed_by_hand():
    net = triangle()
    net["cyber_attacker"] = pd.DataFrame(
        [
            [" 0,005 ", "2", "TRUE", 7.0],
            [None, " ", np.nan, ""],
            ["1e-2", 1.0, " no", None],
            [0.1, 1, 1, " x "],
        ],
        columns=["probability ", "max_substations", "bypasses_firewall", "name"],
    )
    net.bus["cyber_substation"] = [" North", 7.0, "01"]
    net["cyber_substation"] = pd.DataFrame(
        {
            "name": ["North ", "7", None, 1],
            "firewall_updated": ["yes", 0.0, None, ""],
            "firewall_cost": [None, "2,5", "", 3],
        }
    )
    result = solved(net, None)
    assert result.settings.attackers == (
        pc.Attacker(0.005, 2, True, "7"),
        pc.Attacker(0.01, 1),
        pc.Attacker(0.1, 1, True, "x"),
    )
    assert result.substations.T.to_dict("list") == {
        "North": [True, 5.55, True],
        "7": [False, 2.5, True],
        "01": [False, 3, True],
    }


def test_a_whole_net_as_text_with_decimal_commas_and_empty_rows():
    net = every_element()
    for name, frame in net.items():
        if isinstance(frame, pd.DataFrame) and len(frame):
            net[name] = frame.astype(object).map(
                lambda cell: "" if pd.isna(cell) else f" {cell} ".replace(".", ",")
            )
            net[name].loc[999] = None
    assert solved(net, [BASIC]).total_cost == optimum(every_element(), [BASIC])
    assert net.res_line.loading_percent[4] == pytest.approx(100 * net.res_line.p_from_mw[4] / 70)


def test_nullable_column_types():
    net = every_element()
    for name, frame in net.items():
        if isinstance(frame, pd.DataFrame) and len(frame):
            net[name] = frame.convert_dtypes()
    assert solved(net).total_cost == optimum(every_element())


@pytest.mark.parametrize(
    ("name", "column", "value", "message"),
    [
        ("load", "p_mw", np.nan, "net.load row 0: p_mw is empty: give a finite number"),
        ("load", "p_mw", "90 MW", "net.load row 0: p_mw is '90 MW'"),
        ("load", "p_mw", "1,500", "write 1500 or 1.500"),
        ("load", "bus", 99, "net.load row 0: bus 99 is not in net.bus"),
        ("load", "bus", 1e30, "net.load row 0: bus is 1e+30"),
        ("load", "in_service", "perhaps", "in_service is 'perhaps': give True or False"),
        ("load", "value_of_lost_load", -1, "value_of_lost_load is -1"),
        ("load", "Value of lost load", 1, "rename it to value_of_lost_load"),
        ("gen", "min_p_mw", 500, "net.gen row 5: min_p_mw is above max_p_mw"),
        ("gen", "min_p_mw", np.inf, "net.gen row 5"),
        ("gen", "reserve_price", np.inf, "reserve_price is inf"),
        ("gen", "reserve_prize", 1, "rename it to reserve_price"),
        ("bus", "vn_kv", 0, "net.bus row 40: vn_kv is 0"),
        ("line", "x_ohm_per_km", 0, "net.line row 9: x_ohm_per_km is 0"),
        ("line", "to_bus", None, "net.line row 9: to_bus is empty"),
        ("line", "max_loading_percent", "80 %", "without a percent sign"),
        ("line", "max_i_ka", -1, "max_i_ka is -1"),
        ("trafo", "vkr_percent", 50, "net.trafo row 0: vkr_percent leaves no reactance"),
        ("trafo", "tap_step_percent", 2, "net.trafo row 0: pandapower rejects it"),
        ("trafo", "tap_changer_type", "Idael", "net.trafo row 0: tap_changer_type is not known"),
        ("trafo3w", "sn_mv_mva", 0, "net.trafo3w row 8: sn_mv_mva is 0"),
        ("switch", "element", 77, "net.switch row 0: element 77 is not in net.line"),
        ("switch", "bus", 7, "net.switch row 0: bus is not an end of its line"),
        ("switch", "et", "x", "net.switch row 0: et is not known"),
        ("dcline", "loss_mw", 20, "net.dcline row 0: loss_mw is above max_p_mw"),
        ("poly_cost", "et", "generator", "net.poly_cost row 0: et is not known"),
        ("poly_cost", "cp1_eur_per_mw", [1], "cp1_eur_per_mw is [1]"),
    ],
)
def test_one_bad_cell_gives_one_message(name, column, value, message):
    net = every_element()
    type_in(net, name, column, value)
    assert message in (found := refusal(net))
    assert value == np.inf or "problems in the input" not in found


def test_rows_out_of_service_are_not_checked():
    net = every_element()
    type_in(net, "line", "x_ohm_per_km", "?", row=12)
    type_in(net, "load", "p_mw", None, row=4)
    assert solved(net).total_cost == optimum(every_element())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_firewall_updates": -1}, "max_firewall_updates is -1: give a whole number of at least 0"),
        ({"max_firewall_updates": 1.5}, "max_firewall_updates is 1.5"),
        ({"firewall_cost": np.nan}, "firewall_cost is empty"),
        ({"value_of_lost_load": np.inf}, "value_of_lost_load is inf"),
        ({"reserve_cost_ratio": -0.1}, "reserve_cost_ratio is -0.1"),
        ({"switching": "some"}, "give 'selective' or 'all'"),
        ({"method": None}, "give 'auto' or 'textbook'"),
        ({"solver": "nonesuch"}, "solver is 'nonesuch'"),
        ({"gap": -1}, "gap is -1"),
        ({"time_limit": "soon"}, "time_limit is 'soon'"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"dual_bound": 2}, "dual_bound belongs to method='textbook'"),
        ({"attackers": [pc.Attacker(1.5, 1)]}, "attackers[0].probability is 1.5"),
        ({"attackers": [BASIC, pc.Attacker(-0.1, 1)]}, "attackers[1].probability is -0.1"),
        ({"attackers": [pc.Attacker(0.1, True)]}, "attackers[0].max_substations is True"),
        ({"attackers": [pc.Attacker(0.6, 1)] * 2}, "the probabilities sum to 1.2"),
        ({"attackers": [(0.1, 1)]}, "no Attacker"),
        ({"attackers": 2}, "no Attacker"),
        ({"attackers": pd.DataFrame()}, "no Attacker"),
    ],
)
def test_bad_arguments(arguments, message):
    assert message in refusal(triangle(), **arguments)


def test_lenient_arguments():
    settings = solved(triangle(), BASIC, max_firewall_updates=np.int32(2), time_limit=np.inf).settings
    assert (settings.attackers, settings.max_firewall_updates, settings.time_limit) == ((BASIC,), 2, None)
    assert len(convert(triangle(), Settings((pc.Attacker(0.1, 1),) * 10))[0].attackers) == 10


def test_all_problems_come_together():
    net = triangle()
    pc.create_attacker(net, 0.7, 1)
    pc.create_attacker(net, 0.7, 2)
    pc.create_substation(net, [0])
    type_in(net, "cyber_substation", "firewall_cost", "dear")
    net.line["length_km"] = 0.0
    net.poly_cost["cp2_eur_per_mw2"] = [0.0, -1.0]
    del net.load["p_mw"]
    with pytest.raises(ValueError, match="6 problems") as caught:
        pc.run_cyber_secure_opf(net, max_firewall_updates=-1)
    assert [problem.split(":")[0] for problem in pickle.loads(pickle.dumps(caught.value)).problems] == [
        "max_firewall_updates is -1",
        "net.cyber_attacker",
        "net.line rows 0, 1, 2",
        "net.load has no column p_mw",
        "net.poly_cost row 1",
        "net.cyber_substation row 0",
    ]


def test_broken_tables():
    with pytest.raises(pc.InputError, match="net is a str"):
        pc.run_cyber_secure_opf("case24.json")
    net = pp.create_empty_network()
    assert "no bus in service" in refusal(net)
    pp.create_bus(net, 20.0)
    assert "nothing to plan" in refusal(net)
    net = triangle()
    net.line.index = [0, 0, "x"]
    net["cyber_attacker"] = [BASIC]
    net["gen"] = net["trafo3w"] = None
    message = refusal(net, None)
    assert "net.line row 0: the index appears more than once" in message
    assert "net.line row x: the index is not a whole number" in message
    assert "net.cyber_attacker is a list" in message
    assert "net.gen is a NoneType" in message


def test_a_table_beyond_the_size_limit_is_refused():
    net = triangle()
    net.load = pd.DataFrame({"bus": np.zeros(table.MAX_ROWS + 1, dtype=int)})
    assert "net.load has 1,000,001 rows" in refusal(net)


def test_too_little_generation_is_diagnosed():
    net = triangle()
    net.gen["max_p_mw"] = net.ext_grid["max_p_mw"] = 40.0
    message = refusal(net, [BASIC])
    assert "10 MW cannot be served: load 0 at bus 2 in substation 'C' (10 MW)" in message
    assert "at their maximum: ext_grid 0 (40 MW), gen 0 (40 MW)" in message
    assert "ratings" not in message


@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_congestion_is_diagnosed(method):
    net = triangle()
    net.gen["in_service"] = False
    net.ext_grid["max_p_mw"] = np.nan
    net.line.loc[0, "max_loading_percent"] = 26.0
    message = refusal(net, method=method)
    assert "15 MW cannot be served" in message
    assert "These ratings bind: line 1 (50 MW)." in message
    assert "maximum" not in message


def test_a_surplus_is_diagnosed():
    net = triangle()
    net.gen["min_p_mw"] = 100.0
    assert "10 MW of fixed or minimum output cannot be absorbed: gen 0 at bus 1" in refusal(net)


def test_an_overloading_phase_shifter_is_diagnosed():
    net = triangle()
    add_trafo(net, 0, 1, 20.0, shift_degree=25.0)
    assert "The phase shift of trafo 0 overloads its loop" in refusal(net)
    net.trafo["in_service"] = False
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST)
