"""Small pandapower nets for the adapter's tests."""

import copy
import functools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pandapower_cyber as pc

BASIC = pc.Attacker(0.01, 1)
ADVANCED = pc.Attacker(0.01, 1, bypasses_firewall=True)


def fresh(build):
    """Builds once and hands out copies, because pandapower's create functions are slow."""
    cached = functools.cache(build)
    return functools.wraps(build)(lambda *arguments: copy.deepcopy(cached(*arguments)))


def add_line(net, from_bus, to_bus, rating_mw, x_ohm=10.0, **columns):
    max_i_ka = rating_mw / (np.sqrt(3) * net.bus.vn_kv[from_bus])
    columns = {"max_loading_percent": 100.0} | columns
    return pp.create_line_from_parameters(net, from_bus, to_bus, 1.0, 0.1, x_ohm, 0.0, max_i_ka, **columns)


def add_gen(net, bus, max_mw, price, **columns):
    columns = {"p_mw": 0.0, "min_p_mw": 0.0, "controllable": True} | columns
    gen = pp.create_gen(net, bus, max_p_mw=max_mw, **columns)
    pp.create_poly_cost(net, gen, "gen", price)
    return gen


def add_trafo(net, hv_bus, lv_bus, sn_mva=100.0, **columns):
    voltages = net.bus.vn_kv[[hv_bus, lv_bus]]
    columns = {"max_loading_percent": 100.0} | columns
    return pp.create_transformer_from_parameters(
        net, hv_bus, lv_bus, sn_mva, *voltages, 0.3, 12, 30, 0.1, **columns
    )


@fresh
def triangle():
    """90 MW of load at C. Line 1 (A-C, 50 MW) holds the cheap ext_grid at A to 60 MW; gen at B gives 30."""
    net = pp.create_empty_network()
    a, b, c = (pp.create_bus(net, 110.0, name=name) for name in "ABC")
    add_line(net, a, b, 100)
    add_line(net, a, c, 50)
    add_line(net, b, c, 100)
    pp.create_ext_grid(net, a, min_p_mw=0.0, max_p_mw=200.0)
    pp.create_poly_cost(net, 0, "ext_grid", 10.0)
    add_gen(net, b, 100.0, 30.0)
    pp.create_load(net, c, 90.0)
    return net


TRIANGLE_COST = 60 * 10 + 30 * 30


@fresh
def every_element():
    """A congested mesh on three voltage levels, with every element that rundcopp treats correctly."""
    net = pp.create_empty_network(sn_mva=1.0)
    hv = [pp.create_bus(net, 110.0, index=index) for index in (40, 7, 23, 11, 90, 5, 61)]
    mv = [pp.create_bus(net, 20.0, index=index) for index in (3, 2)]
    lv = pp.create_bus(net, 10.0, index=70)
    dead = pp.create_bus(net, 110.0, index=1, in_service=False)
    add_line(net, hv[0], hv[1], 30, index=9, parallel=2, df=0.9)
    add_line(net, hv[0], hv[2], 70, 14.0, index=4, max_loading_percent=60.0)
    add_line(net, hv[1], hv[3], 80, -2.0, index=6)
    add_line(net, hv[3], hv[2], 80, 12.0, index=0, max_loading_percent=np.nan)
    add_line(net, hv[1], hv[2], 80, index=12, in_service=False)
    add_line(net, hv[1], dead, 80, index=13)
    pp.create_switch(net, hv[0], add_line(net, hv[0], hv[3], 80), "l", closed=False)
    pp.create_switch(net, hv[0], 9, "l", in_ka=1.0)
    pp.create_switch(net, hv[2], hv[4], "b")
    pp.create_switch(net, hv[1], hv[4], "b", closed=False)
    pp.create_switch(net, hv[4], hv[5], "b", z_ohm=3.0)
    pp.create_impedance(net, hv[5], hv[6], 0.01, 0.05, sn_mva=40.0)
    shifter = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2}
    add_trafo(net, hv[1], hv[6], tap_step_degree=1.0, tap_changer_type="Ideal", **shifter)
    add_trafo(
        net, hv[3], mv[0], 25.0, shift_degree=150, tap_step_percent=1.5, tap_changer_type="Ratio", **shifter
    )
    pp.create_switch(net, mv[1], add_trafo(net, hv[0], mv[1], shift_degree=150), "t", closed=False)
    pp.create_transformer3w_from_parameters(
        net, hv[4], mv[1], lv, 110, 20, 10, 63, 40, 25, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.1,
        shift_mv_degree=150, shift_lv_degree=30, max_loading_percent=100.0, index=8,
    )  # fmt: skip
    add_line(net, mv[0], mv[1], 15, 2.0)

    pp.create_ext_grid(net, hv[0], va_degree=5.0, min_p_mw=-50.0, max_p_mw=200.0)
    pp.create_poly_cost(net, 0, "ext_grid", 10.0, cp0_eur=7.0)
    add_gen(net, hv[6], 80.0, 35.0, min_p_mw=5.0, index=5)
    add_gen(net, hv[3], 60.0, 50.0, index=2)
    add_gen(net, hv[1], 10.0, 20.0, p_mw=4.0, controllable=False, index=7)
    pp.create_sgen(net, mv[0], 6.0, scaling=0.5, controllable=False)
    pp.create_poly_cost(
        net, pp.create_sgen(net, lv, 0, min_p_mw=0, max_p_mw=4, controllable=True), "sgen", 2.0
    )
    storage = pp.create_storage(net, mv[1], 0.0, 10.0, min_p_mw=-3.0, max_p_mw=3.0, controllable=True)
    pp.create_poly_cost(net, storage, "storage", -15.0)
    pp.create_load(net, hv[4], 60.0, scaling=1.1, controllable=False, name="town")
    pp.create_load(net, mv[1], 18.0, controllable=False)
    pp.create_load(net, hv[5], -2.0, controllable=False)
    pp.create_load(net, dead, 9.0, controllable=False)
    pp.create_load(net, hv[1], 9.0, controllable=False, in_service=False)
    flexible = pp.create_load(net, hv[3], 5.0, min_p_mw=2.0, max_p_mw=12.0, controllable=True)
    pp.create_poly_cost(net, flexible, "load", -90.0)
    pp.create_motor(net, lv, 8.0, 0.9, efficiency_percent=95.0, loading_percent=80.0, scaling=0.9)
    pp.create_shunt(net, hv[2], 1.0, p_mw=0.2, vn_kv=100.0, step=2, max_step=3)
    pp.create_ward(net, hv[6], 3.0, 0.0, 1.0, 0.0)
    pp.create_xward(net, hv[1], 2.0, 0.0, 0.5, 0.0, 0.1, 5.0, 1.0)
    pp.create_dcline(net, hv[0], hv[5], 1.0, 2.0, 0.3, 1.0, 1.0, max_p_mw=8.0)
    return net


def solved(net, attackers=(), **arguments):
    result = pc.run_cyber_secure_opf(net, attackers, **arguments)
    assert result.status == "optimal"
    return result


def optimum(net, attackers=(), **arguments):
    """The optimal cost, to compare with another that is proven to the same gap."""
    return pytest.approx(solved(net, attackers, **arguments).total_cost, rel=2e-5)


def refusal(net, attackers=(), **arguments):
    """The message of the error that the run must raise, without having touched the net."""
    before = copy.deepcopy(net)
    with pytest.raises(pc.InputError) as caught:
        pc.run_cyber_secure_opf(net, attackers, **arguments)
    assert_same_net(net, before)
    return str(caught.value)


def assert_same_net(net, other):
    assert list(net) == list(other)
    for key, value in net.items():
        if isinstance(value, pd.DataFrame):
            assert value.equals(other[key]), key
        elif not key.startswith("_"):
            assert value == other[key], key


def type_in(net, table, column, value, row=None):
    """Puts any value into a cell, as a spreadsheet would let one."""
    frame = net[table]
    frame[column] = frame[column].astype(object) if column in frame else None
    frame.at[frame.index[0] if row is None else row, column] = value
