"""Nets on which N-1 and the ratings after an attack matter."""

import pandapower as pp
import pandas as pd
from reference_cases import read_case
from sample_nets import add_gen, add_line, add_trafo, fresh, triangle


def secure_triangle():
    """With line 1 out, line 0 holds the cheap source at A to 50 MW. The plant at B gives the other 40."""
    net = triangle()
    net.line["max_loading_percent_nminus1"] = [50.0, 200.0, None]
    return net


SECURE_TRIANGLE_COST = 50 * 10 + 40 * 30


@fresh
def mesh():
    """Three voltage levels, with two trafo3w, a phase shifter, a double circuit, switches and a spur."""
    net = pp.create_empty_network()
    a, b, c, busbar, spur = pp.create_buses(net, 5, 110.0, index=[40, 7, 23, 11, 90])
    mv, lv = pp.create_buses(net, 2, 20.0, index=[3, 2]), pp.create_buses(net, 2, 10.0, index=[70, 71])
    add_line(net, a, b, 40, index=9, parallel=2)
    add_line(net, a, c, 70, 14.0, index=4)
    add_line(net, b, busbar, 60, index=6)
    add_line(net, b, spur, 30, index=0)
    add_line(net, a, c, 80, index=12, in_service=False)
    pp.create_switch(net, a, add_line(net, a, b, 80, index=13), "l", closed=False)
    pp.create_switch(net, c, busbar, "b")
    add_line(net, *mv, 25, 1.0, index=20)
    add_line(net, *lv, 12, 0.5, index=21)
    shifter = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_degree": 1.0}
    add_trafo(net, a, busbar, 40.0, tap_changer_type="Ideal", index=5, **shifter)
    for index, ends in zip((8, 1), zip((b, c), mv, lv, strict=True), strict=True):
        pp.create_transformer3w_from_parameters(
            net, *ends, 110, 20, 10, 30, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.1,
            shift_mv_degree=150, shift_lv_degree=30, max_loading_percent=100.0, index=index,
        )  # fmt: skip
    pp.create_poly_cost(net, pp.create_ext_grid(net, a, min_p_mw=0.0, max_p_mw=300.0), "ext_grid", 10.0)
    for bus, max_mw, price in ((b, 80, 30), (c, 80, 35), (mv[0], 30, 60), (mv[1], 30, 65)):
        add_gen(net, bus, max_mw, price)
    pp.create_loads(net, [b, busbar, spur, *mv, *lv], [40, 70, 10, 20, 22, 5, 6], controllable=False)
    net.line["max_loading_percent_nminus1"] = 120.0
    net.trafo["max_loading_percent_nminus1"] = 110.0
    net.trafo3w["max_loading_percent_nminus1"] = 100.0
    return net


def rts_hour(cases, case):
    """A reference series of one step on RTS-GMLC as a net, and the arguments that follow it."""
    net, arguments = read_case(cases, case)
    (step,) = case["time_steps"]
    for table, column in (("load", "p_mw"), ("sgen", "max_p_mw")):
        row = pd.read_csv(cases / f"rts-gmlc/{table}.{column}.csv", index_col="time").loc[step]
        net[table].loc[row.index.astype(int), column] = row.to_numpy()
    if percent := case.get("max_loading_percent_after_attack"):
        for table in ("line", "trafo"):
            net[table]["max_loading_percent_after_attack"] = percent
    return net, arguments | {"nminus1_cases": case.get("nminus1_cases")}
