import numpy as np
import pandapower as pp
import pytest
from sample_nets import ADVANCED, TRIANGLE_COST, add_gen, optimum, refusal, solved, triangle, type_in

from pandapower_cyber.adapter import convert
from pandapower_cyber.results.settings import Settings


def unit_values(net, field, **settings):
    problem, mapping = convert(net, Settings(**settings))
    return dict(zip(mapping.units.index, getattr(problem.grid.units, field), strict=True))


def copper_plate():
    net = triangle()
    net.line["max_loading_percent"] = np.nan
    return net


def test_without_cost_rows_generation_is_minimised(caplog):
    net = triangle()
    net.poly_cost = net.poly_cost[:0]
    assert solved(net).total_cost == pytest.approx(90)
    assert "has no costs" in caplog.text


def test_a_unit_without_a_cost_row_is_free():
    net = triangle()
    net.poly_cost = net.poly_cost[:1]
    assert solved(net).total_cost == pytest.approx(0)


def test_rows_of_fixed_idle_and_missing_units_do_not_count():
    net = triangle()
    pp.create_poly_cost(net, 0, "load", 99.0)
    add_gen(net, 1, 100.0, 1.0, in_service=False)
    pp.create_poly_cost(net, 77, "gen", 1.0)
    pp.create_pwl_cost(net, 0, "gen", [[0, 10, 5]], power_type="q", check=False)
    result = solved(net)
    assert result.total_cost == pytest.approx(TRIANGLE_COST)
    assert result.notes == ("net.poly_cost row 4: the element does not exist, so the cost is ignored.",)


def test_piecewise_costs_equal_rundcopp():
    net = triangle()
    net.poly_cost = net.poly_cost[1:]
    pp.create_pwl_cost(net, 0, "ext_grid", [[10, 20, 10], [20, 45, 25], [45, 200, 40]])
    total = solved(net).total_cost
    pp.rundcopp(net)
    assert total == pytest.approx(net.res_cost) == 20 * 10 + 25 * 25 + 45 * 30


def test_constants_and_squares_count_beside_piecewise_costs():
    net = triangle()
    net.poly_cost = net.poly_cost[1:].assign(cp0_eur=11.0, cp2_eur_per_mw2=0.1)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 200, 10]])
    net.pwl_cost["cp0_eur"] = 3.0
    assert solved(net).total_cost == pytest.approx(TRIANGLE_COST + 11 + 0.1 * 30**2 + 3)


def test_a_load_is_priced_by_its_own_consumption():
    net = copper_plate()
    load = pp.create_load(net, 0, 0.0, min_p_mw=0.0, max_p_mw=50.0, controllable=True)
    pp.create_poly_cost(net, load, "load", -30.0, cp0_eur=5.0, cp2_eur_per_mw2=0.5)
    assert solved(net).total_cost == pytest.approx(110 * 10 + 5 - 30 * 20 + 0.5 * 20**2)
    net.poly_cost = net.poly_cost[:2]
    pp.create_pwl_cost(net, load, "load", [[0, 15, -30], [15, 50, -5]])
    assert solved(net).total_cost == pytest.approx(105 * 10 - 30 * 15)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[0, 10, 30], [10, 100, 20]], "not convex"),
        ([[0, 10, 20], [20, 100, 30]], "gap or an overlap"),
        ([[0, 10]], "cannot be read"),
        ([], "cannot be read"),
        ("__import__('os')", "cannot be read"),
        (None, "cannot be read"),
    ],
)
def test_bad_piecewise_costs(points, cause):
    net = triangle()
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 100, 30]])
    type_in(net, "pwl_cost", "points", points)
    assert "net.pwl_cost row 0" in (message := refusal(net))
    assert cause in message


def test_concave_and_repeated_cost_rows_are_refused():
    net = triangle()
    net.poly_cost.loc[0, "cp2_eur_per_mw2"] = -0.1
    pp.create_poly_cost(net, 0, "gen", 5.0, check=False)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 100, 30]], check=False)
    message = refusal(net)
    assert "net.poly_cost row 0: cp2_eur_per_mw2 is negative" in message
    assert "net.poly_cost rows 1, 2: the element has more than one row" in message
    assert "net.pwl_cost row 0: the element has more than one row" in message


def test_default_prices_follow_the_mean_slope_and_are_never_negative():
    net = triangle()
    net.poly_cost["cp1_eur_per_mw"] = [-10.0, 30.0]
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = 0.1
    net.gen["min_p_mw"] = 20.0
    curved = pp.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=40.0, controllable=True)
    pp.create_pwl_cost(net, curved, "gen", [[0, 10, 4], [10, 40, 8]])
    marginal = {("ext_grid", 0): 0, ("gen", 0): 30 + 0.1 * 120, ("gen", 1): 7, ("load", 0): 0}
    assert unit_values(net, "redispatch_price") == pytest.approx(marginal)
    halves = {unit: price / 2 for unit, price in marginal.items()}
    assert unit_values(net, "reserve_price", reserve_cost_ratio=0.5) == pytest.approx(halves)


def test_own_prices_and_reserve_limit():
    net = triangle()
    net["cyber_substation"] = net.bus[["name"]].assign(attackable=[True, False, False])
    net.gen[["reserve_price", "redispatch_price", "max_reserve_mw"]] = 1.0, 70.0, 25.0
    net.load["value_of_lost_load"] = 1000.0
    result = solved(net, [ADVANCED])
    assert result.dispatch.reserve_mw["gen", 0] == pytest.approx(25)
    assert result.total_cost == pytest.approx(TRIANGLE_COST + 25 + 0.01 * (25 * 70 + 35 * 1000))


def test_only_dispatchable_sources_offer_reserve():
    net = triangle()
    add_gen(net, 1, 50.0, 1.0, p_mw=5.0, controllable=False)
    pp.create_load(net, 2, 0.0, min_p_mw=-5.0, max_p_mw=5.0, controllable=True)
    pp.create_storage(net, 2, 0.0, 9.0, min_p_mw=-5.0, max_p_mw=5.0, controllable=True)
    pp.create_dcline(net, 0, 2, 1.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=5.0)
    offering = [unit for unit, most in unit_values(net, "max_reserve_mw").items() if most]
    assert offering == [("ext_grid", 0), ("gen", 0), ("storage", 0)]


@pytest.mark.parametrize("missing", [np.nan, -1e9])
def test_a_generator_without_a_minimum_never_consumes(missing):
    net = copper_plate()
    net.gen["min_p_mw"] = missing
    assert solved(net).total_cost == pytest.approx(900)


@pytest.mark.parametrize("missing", [np.nan, np.inf, 1e9])
def test_missing_limits_cut_nothing_off(missing):
    generous, unlimited = triangle(), triangle()
    for net, limit in ((generous, 1000.0), (unlimited, missing)):
        net.ext_grid[["min_p_mw", "max_p_mw"]] = -limit, limit
        net.gen["max_p_mw"] = limit
        net.poly_cost["cp1_eur_per_mw"] = [30.0, 10.0]
    result = solved(unlimited, [ADVANCED])
    assert result.total_cost == optimum(generous, [ADVANCED])
    assert not result.notes
    assert max(unit_values(unlimited, "max_mw").values()) < 250
    solved(unlimited)
    assert unlimited.res_ext_grid.p_mw[0] == pytest.approx(-105)


def test_an_unlimited_slack_sets_the_price():
    net = copper_plate()
    net.gen["in_service"] = False
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    solved(net)
    assert net.res_bus.lam_p.tolist() == pytest.approx([10, 10, 10])


def unlimited_traders(buying_price):
    net = copper_plate()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    net.gen["max_p_mw"] = np.nan
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = buying_price
    return net


def test_an_unbounded_cost_is_refused():
    assert "gen 0 has no upper limit and sells for less than ext_grid 0 pays" in refusal(
        unlimited_traders(50)
    )


def test_stand_in_limits_are_announced_and_leave_the_best_trade_inside():
    net = unlimited_traders(50.0)
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = 0.01
    result = solved(net)
    assert result.total_cost == pytest.approx(30 * 1000 + 0.01 * 1000**2 - 50 * 910, rel=1e-5)
    assert any("Nothing limits the exchange between ext_grid 0, gen 0" in note for note in result.notes)

    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 700, 30], [700, 800, 60]])
    assert solved(net).total_cost == pytest.approx(30 * 700 - 50 * 610)


def test_an_hvdc_link_that_nothing_limits_is_refused():
    net = triangle()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    abroad = pp.create_bus(net, 110.0)
    pp.create_ext_grid(net, abroad)
    pp.create_dcline(net, abroad, 0, 1.0, 0.0, 0.0, 1.0, 1.0)
    assert "dcline 0: nothing limits the transfer" in refusal(net)
