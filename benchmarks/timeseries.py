"""Plans for many time steps, with 3 firewalls and the default attackers.

    python benchmarks/timeseries.py [65] [100] [1000] [year] [simbench] [--jobs N] [--first N]

"65" is rows 7, 144, 281, ... of RTS-GMLC, and "100" and "1000" are that many, evenly spread. "year" is all
its 8,784 hours, to a risk gap of 1 %. "simbench" is the 672 quarter hours of a week on a SimBench HV grid.
Memory is the highest sum over this process and its workers. The exit status is 1 if a run is not proven, or
misses its known cost or risk gap.
"""

import argparse
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
from joblib.externals.loky import get_reusable_executor
from measure import CASES, available, in_new_process, machine, show
from reference_cases import read_net
from series_cases import simbench_hv

import pandapower_cyber as pc

HOURS = 8784
STEPS = {
    "65": range(7, HOURS, 137),
    "100": np.linspace(7, HOURS - 1, 100, dtype=int),
    "1000": np.linspace(7, HOURS - 1, 1000, dtype=int),
    "year": range(HOURS),
    "simbench": range(7 * 96),
}
BEST_KNOWN_65 = 76_537.43
YEAR_RISK_GAP = 0.01


@contextmanager
def watching_memory():
    """Gives a list that gains the resident MB of this process and its children five times a second."""
    samples, done, process = [], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                samples.append(sum(member.memory_info().rss for member in family) / 2**20)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def measure_series(name, n_jobs, first):
    if name == "simbench":
        net, profiles = simbench_hv()
    else:
        net = read_net(CASES / "rts-gmlc/net.json")
        profiles = pc.read_profiles(net, CASES / "rts-gmlc")
    steps = STEPS[name][:first]
    settings = {"risk_gap": YEAR_RISK_GAP} if name == "year" else {}
    pc.run_cyber_secure_timeseries(net, profiles, time_steps=steps[:1], max_firewall_updates=3)  # compiles
    start = time.perf_counter()
    with watching_memory() as memory:
        result = pc.run_cyber_secure_timeseries(
            net, profiles, time_steps=steps, max_firewall_updates=3, n_jobs=n_jobs, **settings
        )
    seconds = time.perf_counter() - start
    get_reusable_executor().shutdown()  # idle workers would keep this process from ending
    is_too_dear = name == "65" and first is None and result.total_cost > BEST_KNOWN_65 * (1 + 1e-5)
    return {
        "series": name,
        "steps": len(steps),
        "status": result.status,
        "cost": result.total_cost,
        "gap": result.gap,
        "risk gap": result.risk_gap,
        "firewalls": ", ".join(result.secured_substations),
        "seconds": seconds,
        "seconds a step": seconds / len(steps),
        "peak MB": round(max(memory, default=0)),
        "on target": result.status == "optimal" and result.risk_gap <= YEAR_RISK_GAP and not is_too_dear,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SERIES", help="by default all")
    parser.add_argument("--jobs", type=int, help="workers; by default one for each core")
    parser.add_argument("--first", type=int, help="only this many steps of each series")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STEPS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(STEPS)}")
    names = arguments.names or list(STEPS)
    found = available({name: {"grid": "rts-gmlc"} for name in names if name != "simbench"})
    print(machine())
    rows = show(
        in_new_process(measure_series, name, arguments.jobs, arguments.first)
        for name in names
        if name in found or name == "simbench"
    )
    sys.exit(not all(row["on target"] for row in rows))
