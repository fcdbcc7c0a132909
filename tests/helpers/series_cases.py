"""Nets with profiles, for tests and benchmarks."""

import copy

import numpy as np
import pandas as pd
from reference_cases import read_case

import pandapower_cyber as pc


def read_series(cases, case):
    """A reference series: the net, and the arguments of `run_cyber_secure_timeseries` that follow it."""
    net, arguments = read_case(cases, case)
    arguments |= {"weights": case.get("weights"), "nminus1_cases": case.get("nminus1_cases")}
    if case["grid"] == "rts-gmlc":
        profiles = pc.read_profiles(net, cases / "rts-gmlc")
        return net, arguments | {"profiles": profiles, "time_steps": case["time_steps"]}
    is_north = net.bus.name[net.load.bus].astype(int).to_numpy() > 10
    loads = [net.load.p_mw * np.where(is_north, north, south) for south, north in case["time_steps"]]
    return net, arguments | {"profiles": {("load", "p_mw"): pd.DataFrame(loads).reset_index(drop=True)}}


def varied_loads(net, count, seed=0):
    """Each load at 40 to 110 % of its power, in steps named s0, s1 and so on."""
    factors = np.random.default_rng(seed).uniform(0.4, 1.1, (count, len(net.load)))
    steps = [f"s{step}" for step in range(count)]
    return {("load", "p_mw"): pd.DataFrame(factors * net.load.p_mw.to_numpy(), steps, net.load.index)}


def written(net, profiles, step):
    """A copy of the net with one step's cells, as a user would write them."""
    net = copy.deepcopy(net)
    for (table, column), frame in profiles.items():
        if len(frame.columns):
            net[table].loc[frame.columns, column] = frame.loc[step].to_numpy()
    return net


def simbench_hv(code="1-HV-mixed--0-no_sw"):
    """A SimBench grid with costs and substations, and its profiles for the 35,136 quarter hours of a year."""
    import pandapower as pp
    import simbench

    net = simbench.get_simbench_net(code)
    pp.create_poly_costs(net, net.ext_grid.index, "ext_grid", cp1_eur_per_mw=50.0)
    pc.infer_substations(net)
    return net, simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
