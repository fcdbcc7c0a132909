"""Compares a run with no attacker against `rundcopp` on each grid of `pandapower.networks` up to 3,000 buses.

    python benchmarks/compare_rundcopp.py [NAME ...]

Flows that differ count as a tie only if `rundcpp` gives ours for our dispatch, at the same cost.
The exit status is 1 if a grid differs and docs/elements.md gives no reason for it.
"""

import copy
import inspect
import logging
import random
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
from pandapower.pypower.idx_brch import RATE_A
from pandapower.pypower.idx_bus import GS, PD
from pandapower.pypower.idx_gen import GEN_BUS, PMAX, PMIN
from pandapower.pypower.makeBdc import makeBdc
from scipy import sparse
from scipy.optimize import milp

import pandapower_cyber as pc

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))
from power_flow_check import confirm_with_rundcpp

MAX_BUSES = 3000
INFEASIBLE = 2  # scipy's status
COST_TOLERANCE = 1e-6
FLOW_TOLERANCE = 1e-4  # of the largest flow
FLOWS = {"line": "p_from_mw", "trafo": "p_hv_mw", "trafo3w": "p_hv_mw", "impedance": "p_from_mw"}


def builders():
    for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needed = [
            parameter
            for parameter in inspect.signature(function).parameters.values()
            if parameter.default is parameter.empty and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ]
        if function.__module__.startswith("pandapower.networks") and not needed:
            yield name, function


def compare(net):
    """A verdict, and the figures behind it."""
    theirs = copy.deepcopy(net)
    try:
        pp.rundcopp(theirs)
        failure = None
    except Exception as error:
        failure = type(error).__name__
    start = time.perf_counter()
    try:
        result = pc.run_cyber_secure_opf(net, [])
    except pc.InputError as error:
        confirmed = failure and is_infeasible(theirs._ppc_opf)
        return "infeasible" if confirmed else "DIFFERS", " ".join(str(error).split())[:200]
    figures = f"{result.status}, cost {result.total_cost:.8g}, {time.perf_counter() - start:.2f} s"
    confirm_with_rundcpp(net, result)
    if failure:
        return "only rundcopp fails", f"{figures}; {failure}"
    ours, reference = (
        np.nan_to_num(np.concatenate([solved[f"res_{table}"][column] for table, column in FLOWS.items()]))
        for solved in (net, theirs)
    )
    flow_error = np.abs(ours - reference).max()
    figures += f"; rundcopp {theirs.res_cost:.8g}, flows within {flow_error:.1g} MW"
    if abs(result.total_cost - theirs.res_cost) > COST_TOLERANCE * max(abs(theirs.res_cost), 1e-2):
        return documented_difference(net, result, theirs) or "DIFFERS", figures
    return "equal" if flow_error <= FLOW_TOLERANCE * np.abs(reference).max() else "equal cost, tie", figures


def is_infeasible(ppc):
    """Whether the problem that rundcopp built, and failed on, has no solution for a linear solver either."""
    bus, gen, branch = (ppc[table].real for table in ("bus", "gen", "branch"))
    laplacian, flows, bus_shift, flow_shift, _ = makeBdc(bus, branch)
    at_bus = sparse.coo_array(
        (np.ones(len(gen)), (gen[:, GEN_BUS].astype(int), range(len(gen)))), (len(bus), len(gen))
    )
    demand = bus[:, PD] + bus[:, GS] + ppc["baseMVA"] * bus_shift
    rating = np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)
    pushed = ppc["baseMVA"] * flow_shift
    free = np.full(len(bus), np.inf)
    outcome = milp(
        np.zeros(len(gen) + len(bus)),
        bounds=(np.append(gen[:, PMIN], -free), np.append(gen[:, PMAX], free)),
        constraints=(
            sparse.block_array([[at_bus, -laplacian.real], [None, flows.real]]),
            np.append(demand, -rating - pushed),
            np.append(demand, rating - pushed),
        ),
    )
    return outcome.status == INFEASIBLE


def documented_difference(net, result, theirs):
    if net.asymmetric_load.in_service.any():
        dropped_mw = net.res_asymmetric_load.p_mw.sum()
        if np.isclose(result.total_cost - theirs.res_cost, dropped_mw):
            return "rundcopp drops asymmetric loads"
    return None


def main(names):
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    verdicts = Counter()
    for name, build in builders():
        if names and name not in names:
            continue
        random.seed(0)  # the Kerber grids draw their cables at random
        net = build()
        if isinstance(net, pp.pandapowerNet) and len(net.bus) <= MAX_BUSES:
            verdict, figures = compare(net)
            verdicts[verdict] += 1
            print(f"{name:42} {len(net.bus):5} {verdict:20} {figures}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return int("DIFFERS" in verdicts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
