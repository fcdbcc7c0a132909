"""One timed run in a process of its own, so that its peak memory and its solver's state are its own."""

import logging
import multiprocessing
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pandapower_cyber as pc

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))
from reference_cases import CASES, REFERENCE, MissingGrid, read_case, tolerance

__all__ = [
    "CASES",
    "REFERENCE",
    "available",
    "in_new_process",
    "machine",
    "measure",
    "measure_net",
    "read_case",
    "show",
    "tolerance",
    "warm_up",
]


def available(cases):
    """Those of the cases, by name, whose grid is on this machine. Says how to get the others."""
    found = {}
    for name, case in cases.items():
        try:
            if case["grid"] != "case24":
                CASES / case["grid"]
            found[name] = case
        except MissingGrid as cure:
            print(f"skipped {name}: {cure}")
    return found


def machine():
    packages = ", ".join(f"{name} {version(name)}" for name in ("pandapower", "pyomo", "highspy", "numba"))
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}"


def warm_up():
    """Load the solvers and the compiled kernel."""
    pc.run_cyber_secure_opf(pc.networks.case24_ieee_rts(), [pc.Attacker(0.01, 1)], max_firewall_updates=1)


def in_new_process(function, *arguments, **keywords):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments, **keywords).result()


def measure(case, **settings):
    net, arguments = read_case(CASES, case)
    return measure_net(net, **{**arguments, **settings})


def measure_net(net, **arguments):
    """The figures of one warm call of `run_cyber_secure_opf`, from the net to the result tables."""
    logging.disable(logging.WARNING)
    warm_up()
    start = time.perf_counter()
    result = pc.run_cyber_secure_opf(net, **arguments, progress=False)
    seconds = time.perf_counter() - start - result.statistics.get("seconds_compiling", 0.0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    counts = result.statistics
    parts = {name[8:]: value for name, value in counts.items() if name.startswith("seconds_")}
    return {
        "buses": len(net.bus),
        "status": result.status,
        "cost": result.total_cost,
        "lower bound": result.lower_bound,
        "gap": result.gap,
        "risk gap": result.risk_gap,
        "firewalls": len(result.secured_substations),
        "seconds": seconds,
        "peak MB": round(peak),
        "LPs": int(counts["lp_count"]),
        "kernel LPs": int(counts.get("kernel_lp_count", 0)),
        "MILPs": int(counts.get("milp_count", 0)),
        "time in": ", ".join(
            f"{name} {part / seconds:.0%}"
            for name, part in parts.items()
            if name not in ("total", "compiling")
        ),
    }


def show(rows):
    """Print dictionaries with the same keys as a Markdown table, each as soon as it comes; return them."""
    shown = []
    for row in rows:
        if not shown:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(_cell(name, value) for name, value in row.items()) + " |", flush=True)
        shown.append(row)
    return shown


def _cell(name, value):
    if name.endswith("gap") and value is not None:
        return f"{value:.1e}" if value < 1e-4 else f"{value:.2%}"
    return "" if value is None else f"{value:,.2f}" if isinstance(value, float) else str(value)
