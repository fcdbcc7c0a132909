"""Nets for the workflow's tests."""

import numpy as np
import pandapower as pp
import pandas as pd
from sample_nets import add_gen, add_line, every_element, fresh

import pandapower_cyber as pc

THREAT = [pc.Attacker(0.01, 2, name="basic"), pc.Attacker(0.002, 1, bypasses_firewall=True, name="advanced")]


@fresh
def ring(seed):
    """Five buses in a congested ring with a chord. B's firewall is updated, and E cannot be attacked."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 5, 110.0, name=list("ABCDE"), index=[30, 10, 50, 20, 40])
    for bus, neighbour in zip(buses, np.roll(buses, 1), strict=True):
        add_line(net, bus, neighbour, rng.uniform(20, 45), rng.uniform(8, 20))
        demand = rng.uniform(10, 40)
        pp.create_load(net, bus, demand, demand / 5)
        add_gen(net, bus, demand * rng.uniform(1, 2.5), rng.uniform(20, 80))
    add_line(net, buses[0], buses[2], 15.0)
    pp.create_ext_grid(net, buses[0], min_p_mw=0.0, max_p_mw=150.0)
    pp.create_poly_cost(net, 0, "ext_grid", 15.0)
    pc.create_substation(net, buses[1], "B", firewall_updated=True)
    pc.create_substation(net, buses[4], "E", attackable=False)
    return net


@fresh
def every_kind():
    """`every_element`, and what pandapower's own OPF treats wrongly or not at all."""
    net = every_element()
    pp.create_ext_grid(net, 11, min_p_mw=2.0, max_p_mw=6.0, index=4)
    pp.create_poly_cost(net, 4, "ext_grid", 40.0)
    net.gen.loc[5, ["slack", "scaling"]] = True, 0.5
    pp.create_asymmetric_load(net, 3, 0.5, 0.2, 0.1, 0.1, scaling=2.0)
    pp.create_asymmetric_sgen(net, 2, 0.3, 0.2, 0.1)
    pp.create_dcline(net, 70, 7, -1.0, 3.0, 0.0, 1.0, 1.0, max_p_mw=2.0)
    pp.create_shunt(net, 61, 0.0, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [0.1, 0.2], "p_mw": [0.1, 0.4]}
    )
    tap = {"side": "hv", "neutral": 0, "pos": 1, "step_degree": 1.5, "changer_type": "Ideal"}
    for part, value in tap.items():
        net.trafo3w[f"tap_{part}"] = value
    return net
