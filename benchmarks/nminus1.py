"""Times N-1: with no attacker against PyPSA's security-constrained OPF, and with attackers against no N-1.

    python benchmarks/nminus1.py [--only pypsa|attackers] [--repeats N] [--time-limit SECONDS] [BUSES ...]

The grids are PGLib-OPF v23.07 with linear costs and no minimum outputs. RATE_A holds after an outage too,
since PyPSA has one limit for a branch. On 500 buses N-1 then needs shedding, which both sides allow.
The first table needs `pip install pypsa`. The exit status is 1 if its costs differ.
"""

import argparse
import importlib.util
import logging
import math
import re
import sys
import time

import networkx as nx
import numpy as np
from measure import CASES, machine, show, warm_up

import pandapower_cyber as pc

GRIDS = {73: "case73_ieee_rts", 500: "case500_goc"}
VALUE_OF_LOST_LOAD = 5000.0


def case_file(buses):
    return CASES / f"v23.07/pglib_opf_{GRIDS[buses]}.m"


def our_net(buses):
    net = pc.read_matpower(case_file(buses), linear_costs=True, ignore_min_p=True)
    for table in (net.line, net.trafo):
        table["max_loading_percent_nminus1"] = np.nan
    return net


def pypsa_network(buses, *, may_shed):
    """Built from the file's own matrices, with the outages that split no island."""
    import pypsa

    text = re.sub(r"%.*", "", case_file(buses).read_text())
    bus, gen, cost, branch = (
        np.loadtxt(re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.S)[1].replace(";", "").splitlines())
        for name in ("bus", "gen", "gencost", "branch")
    )
    gen, cost, branch = gen[gen[:, 7] > 0], cost[gen[:, 7] > 0], branch[branch[:, 10] > 0]
    names, start, end = (column.astype(int).astype(str) for column in (bus[:, 0], branch[:, 0], branch[:, 1]))
    lines = [f"branch {row}" for row in range(len(branch))]
    network = pypsa.Network()
    network.add("Bus", names)
    network.add("Load", names, bus=names, p_set=bus[:, 2] + bus[:, 4])
    network.add(
        "Generator",
        [f"gen {row}" for row in range(len(gen))],
        bus=gen[:, 0].astype(int).astype(str),
        p_nom=gen[:, 8],
        marginal_cost=cost[:, 5],
    )
    if may_shed:
        network.add("Generator", names, bus=names, p_nom=bus[:, 2], marginal_cost=VALUE_OF_LOST_LOAD)
    reactance = branch[:, 3] * np.where(branch[:, 8] == 0, 1.0, branch[:, 8]) / 100
    network.add("Line", lines, bus0=start, bus1=end, x=reactance, s_nom=branch[:, 5])
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(zip(start, end, strict=True))))))
    return network, [line for line, *ends in zip(lines, start, end, strict=True) if set(ends) not in bridges]


def fastest(repeats, build, run):
    """The last outcome and the shortest time. Building the input is not timed."""
    seconds = math.inf
    for _ in range(repeats):
        built, start = build(), time.perf_counter()
        outcome, seconds = run(built), min(seconds, time.perf_counter() - start)
    return outcome, seconds


def against_pypsa(buses, arguments):
    def ours(net):
        return pc.run_cyber_secure_opf(net, [], nminus1_cases="all", allow_shedding=True, progress=False)

    def theirs(built):
        network, outages = built
        network.optimize.optimize_security_constrained(
            branch_outages=outages, log_to_console=False, model_kwargs={"include_objective_constant": False}
        )
        return network.objective, len(outages)

    result, seconds = fastest(arguments.repeats, lambda: our_net(buses), ours)
    shed_mw = float(result.dispatch.shed_mw.sum())
    (cost, n_outages), their_seconds = fastest(
        arguments.repeats, lambda: pypsa_network(buses, may_shed=shed_mw > 0), theirs
    )
    secured = int((result.outages.status != "skipped").sum())
    return {
        "buses": buses,
        "outages": secured,
        "binding": len(result.binding_outages),
        "shed MW": shed_mw,
        "cost": result.total_cost,
        "PyPSA's cost": cost,
        "agrees": secured == n_outages and math.isclose(result.total_cost, cost, rel_tol=1e-6),
        "seconds": seconds,
        "PyPSA's seconds": their_seconds,
    }


def with_attackers(buses, arguments):
    settings = {"max_firewall_updates": 3, "allow_shedding": True, "time_limit": arguments.time_limit}
    (plain, plain_seconds), (secure, seconds) = (
        fastest(
            arguments.repeats,
            lambda: our_net(buses),
            lambda net, cases=cases: pc.run_cyber_secure_opf(
                net, nminus1_cases=cases, progress=False, **settings
            ),
        )
        for cases in (None, "all")
    )
    return {
        "buses": buses,
        "status": plain.status,
        "with N-1": secure.status,
        "binding": len(secure.binding_outages),
        "shed MW": float(secure.dispatch.shed_mw.sum()),
        "cost": plain.total_cost,
        "cost with N-1": secure.total_cost,
        "seconds": plain_seconds,
        "seconds with N-1": seconds,
        "ratio": seconds / plain_seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("buses", nargs="*", type=int, default=list(GRIDS), help="73, 500 or both")
    parser.add_argument("--only", choices=("pypsa", "attackers"))
    parser.add_argument(
        "--repeats", type=int, default=2, help="the fastest counts, so that both sides are warm"
    )
    parser.add_argument("--time-limit", type=float, default=600.0)
    arguments = parser.parse_args()
    if unknown := set(arguments.buses) - set(GRIDS):
        parser.error(f"there is no grid of {min(unknown)} buses")
    logging.disable(logging.WARNING)
    print(machine())
    warm_up()
    rows = []
    if arguments.only != "attackers" and importlib.util.find_spec("pypsa") is None:
        print("skipped the comparison with PyPSA: pip install pypsa")
    elif arguments.only != "attackers":
        rows = show(against_pypsa(buses, arguments) for buses in arguments.buses)
    if arguments.only != "pypsa":
        print()
        show(with_attackers(buses, arguments) for buses in arguments.buses)
    sys.exit(not all(row["agrees"] for row in rows))
