"""What the model drops or invents is said, with a count, and before the figures."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ConstControl
from sample_nets import TRIANGLE_COST, add_trafo, refusal, solved, triangle, type_in

import pandapower_cyber as pc
from pandapower_cyber.adapter import convert, to_result
from pandapower_cyber.results.settings import Settings
from pandapower_cyber.results.summary import money
from pandapower_cyber.solve import solve

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2}


def notes(net):
    return convert(net, Settings())[1].notes


@pytest.mark.parametrize(
    ("change", "start"),
    [
        (lambda net: type_in(net, "line", "max_loading_percent", None), "1 branch is without a rating"),
        (lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 1.0), "1 impedance is rated at sn_mva"),
        (lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 999.0, 0, 0.2), "1 impedance is asymmetric"),
        (lambda net: pp.create_switch(net, 0, 1, "b", z_ohm=1.0), "1 switch is modelled as a branch"),
        (
            lambda net: pp.create_gens(net, [0, 1], 0.0, max_p_mw=5.0),
            "2 dispatched sources are without a cost",
        ),
        (lambda net: pp.create_load(net, 0, 5.0, max_p_mw=5.0, controllable=True), "1 controllable load is"),
        (lambda net: pp.create_gen(net, 0, 0.0, min_p_mw=-5.0, max_p_mw=0.0), "1 generator is only able"),
        (lambda net: pp.create_sgen(net, 0, 9.0, max_p_mw=5.0), "1 fixed sgen is moved"),
        (lambda net: pp.create_storage(net, 0, -3.0, 10.0, soc_percent=20.0), "1 storage unit is allowed"),
        (lambda net: add_trafo(net, 0, 1, tap_step_percent=2.0, **TAP), "1 tap is off neutral but ignored"),
        (lambda net: ConstControl(net, "load", "p_mw", 0), "1 controller is not run"),
    ],
)
def test_each_assumption_has_its_note(change, start):
    net = triangle()
    change(net)
    (note,) = notes(net)
    assert note.startswith(start)


def test_what_cannot_matter_has_none():
    net = triangle()
    pp.create_impedance(net, 0, 1, 0, 0.1, 999.0)
    pp.create_storage(net, 0, -1.0, 10.0, soc_percent=20.0)
    pp.create_poly_cost(net, pp.create_load(net, 0, 5.0, max_p_mw=5.0, controllable=True), "load", -50.0)
    assert not notes(net)
    net.poly_cost.loc[2, "cp1_eur_per_mw"] = 50.0
    assert "controllable load" in notes(net)[0]


def test_an_impedance_that_binds_is_named():
    net = triangle()
    net.line.loc[[0, 1], "in_service"] = False
    pp.create_impedance(net, 0, 2, 0, 0.1, 1.0)
    assert solved(net).notes[0].startswith("1 impedance is held at sn_mva")


@pytest.mark.parametrize("side", ["hv", "mv"])
def test_an_ideal_shifter_at_a_star_point_shifts_as_at_the_terminal(side):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [400.0, 230.0, 30.0])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 120.0)
    pp.create_transformer_from_parameters(net, 0, 1, 500, 400, 230, 0, 13, 0, 0)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 2, 400, 230, 30, 500, 500, 100, 13, 10, 10, 0, 0, 0, 0, 0, **(TAP | {"tap_side": side}),
        tap_step_degree=1.5, tap_step_percent=0.0, tap_changer_type="Ideal", tap_at_star_point=True,
    )  # fmt: skip
    result = solved(net, [pc.Attacker(0.01, 0)])
    circling_mw = np.deg2rad(3) / (2 * 0.13 / 500)
    assert net.res_trafo.p_hv_mw[0] == pytest.approx(60 + (circling_mw if side == "hv" else -circling_mw))
    assert any("star point" in note for note in result.notes)
    after = pc.post_attack_net(net, result, 0)
    pp.rundcpp(after)
    assert after.res_trafo.p_hv_mw[0] == pytest.approx(result.attacks[0].branches.p_from_mw["trafo", 0, ""])


def test_remarks_and_invented_costs_come_first():
    net = triangle()
    net.poly_cost = net.poly_cost[:0]
    net.line.loc[0, "max_loading_percent"] = np.nan
    problem, mapping = convert(net, Settings())
    solution = replace(solve(problem, mapping.settings.options), remarks=("The solver stumbled.",))
    result = to_result(solution, problem, mapping)
    assert [note[:14] for note in result.notes] == ["The solver stu", "The net has no", "1 branch is wi"]
    for text in (str(result), result._repr_html_(), str(pc.assess_cyber_risk(net, []))):
        assert text.index("has no costs") < text.index("Total cost")


def test_small_money_is_legible():
    assert list(map(money, [0.0165, 0.5, -0.00123456, 0, 1234.567])) == [
        "0.0165",
        "0.50",
        "-0.001235",
        "0.00",
        "1,234.57",
    ]
    net = triangle()
    net.poly_cost["cp1_eur_per_mw"] *= 1.1e-5
    assert "Total cost         0.0165" in str(solved(net))


@pytest.mark.parametrize("word", ["NaN", " n/a ", "N/A", "nan"])
def test_a_cell_that_says_it_is_empty_is(word):
    net = triangle()
    for table, column in (
        ("gen", "controllable"),
        ("gen", "reserve_price"),
        ("gen", "min_p_mw"),
        ("load", "value_of_lost_load"),
        ("load", "scaling"),
    ):
        type_in(net, table, column, word)
    net.bus["cyber_substation"] = [word, word, "NA"]
    result = solved(net)
    assert result.total_cost == pytest.approx(TRIANGLE_COST)
    assert result.substations.index.tolist() == ["A", "B", "NA"]
    type_in(net, "load", "p_mw", word)
    assert "net.load row 0: p_mw is empty" in refusal(net)
