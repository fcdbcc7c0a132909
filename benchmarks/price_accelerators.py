"""Switches each accelerator off in turn, and prints the share of the processor's time that it saves.

    python benchmarks/price_accelerators.py [ACCELERATOR ...] [--cases CASE ...] [--together]

Each runs on one core, until it has shown a saving of a fifth in some case. Such a saving counts only if it
stands when both runs are repeated in turn, and the best time of each is taken. A run without it is stopped at
twice the usual time. One that saves less in every case should be deleted. It needs a Unix.
"""

import argparse
import logging
import signal
import time
from contextlib import suppress
from functools import cache, partial

from measure import CASES, REFERENCE, machine, read_case, show

# isort: split
from accelerators import SWITCHES, without
from reference_cases import read_net

import pandapower_cyber as pc

# A grid has 3 firewalls, or with ":any" no budget; ":rates" is a sweep. case89 and case240 have hubs.
SUITE = [
    *("F4", "case162_ieee_dtc:any", "H", "I", "case300_ieee", "F6", "case89_pegase", "case118_ieee:any"),
    *("case200_activ:any", "20 hours", "case240_pserc", "case300_ieee:any", "case300_ieee:rates"),
    *("65 hours", "case500_goc:any"),
]
ENOUGH, PATIENCE, REPEATS = 0.2, 2.0, 2


def call_of(case):
    if case in REFERENCE:
        net, arguments = read_case(CASES, REFERENCE[case])
        return partial(pc.run_cyber_secure_opf, net, **arguments)
    if case.endswith("hours"):
        net, steps = read_net(CASES / "rts-gmlc/net.json"), range(7, 8784, 8784 // int(case.split()[0]) + 1)
        profiles = pc.read_profiles(net, CASES / "rts-gmlc")
        return partial(
            pc.run_cyber_secure_timeseries, net, profiles, time_steps=steps, max_firewall_updates=3
        )
    grid, _, unlimited = case.partition(":")
    net = pc.read_matpower(CASES / f"v23.07/pglib_opf_{grid}.m")
    if unlimited == "rates":
        terms = {"max_firewall_updates": 3, "firewall_cost": 0.0555}
        return partial(pc.sweep_attack_rate, net, [1e-4, 3e-4, 1e-3, 3e-3, 1e-2], **terms)
    return partial(pc.run_cyber_secure_opf, net, max_firewall_updates=None if unlimited else 3)


def seconds(case, limit=0.0):
    """The limit acts as Ctrl-C, since a `time_limit` would change the course of the run."""
    call, start = call_of(case), time.process_time()
    signal.setitimer(signal.ITIMER_PROF, limit)
    with suppress(KeyboardInterrupt):
        call(n_jobs=1, progress=False)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start


usual_seconds = cache(seconds)


def saving(names, case):
    usual, others = [usual_seconds(case)], []
    while True:
        with without(*names):
            others.append(seconds(case, PATIENCE * usual[0]))
        if (saved := 1 - min(usual) / min(others)) < ENOUGH or len(others) > REPEATS:
            return saved
        usual.append(seconds(case))


def price(names, cases):
    savings = {}
    for case in cases:
        savings[case] = saving(names, case)
        if savings[case] >= ENOUGH:
            break
    return {
        "accelerator": ", ".join(names),
        "earns its place": max(savings.values()) >= ENOUGH,
        "saves": ", ".join(f"{case} {saved:.0%}" for case, saved in savings.items()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(SWITCHES), metavar="ACCELERATOR")
    parser.add_argument("--cases", nargs="+", default=SUITE, metavar="CASE")
    parser.add_argument("--together", action="store_true", help="switch them all off at once")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    print(machine())
    seconds("I")  # loads the kernel, with its screen
    groups = [arguments.names] if arguments.together else [[name] for name in arguments.names]
    show(price(names, arguments.cases) for names in groups)
