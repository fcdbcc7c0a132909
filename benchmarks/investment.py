"""What a planner's questions cost in time, and what a sample of the year costs in money.

python benchmarks/investment.py [budget] [rates] [sample]
"""

import logging
import sys
import time

import numpy as np
from measure import CASES, machine, show, warm_up

# isort: split
from reference_cases import read_net

import pandapower_cyber as pc

FACTORS = (0.01, 0.03, 0.1, 0.3, 1.0)


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    return function(*arguments, **keywords, progress=False), time.perf_counter() - start


def case300():
    return pc.read_matpower(CASES / "v23.07/pglib_opf_case300_ieee.m")


def threat(factor):
    return [pc.Attacker(0.005 * factor, 2, passes) for passes in (False, True)]


def budget():
    """Quotes from 200,000 to 800,000, and money for about 10 of them, beside a count of 10."""
    net = case300()
    counted, count_seconds = timed(pc.run_cyber_secure_opf, net, max_firewall_updates=10)
    for bus in net.bus.index:
        pc.create_substation(net, bus, firewall_cost=5.55)
    for seed in range(3):
        net.cyber_substation["investment"] = 1e5 * np.random.default_rng(seed).integers(2, 9, len(net.bus))
        result, seconds = timed(pc.run_cyber_secure_opf, net, max_investment=5e6)
        yield {
            "statuses": f"{result.status}, {counted.status}",
            "firewalls": len(result.secured_substations),
            "seconds in money": seconds,
            "seconds by count": count_seconds,
            "ratio": seconds / count_seconds,
        }


def rates():
    """The sweep has its regrets to prove as well."""
    net = case300()
    for scale in (1.0, 0.01):
        terms = {"max_firewall_updates": 3, "firewall_cost": 5.55 * scale}
        sweep, seconds = timed(pc.sweep_attack_rate, net, FACTORS, threat(scale), **terms)
        runs = [timed(pc.run_cyber_secure_opf, net, threat(scale * factor), **terms) for factor in FACTORS]
        alone = sum(spent for _, spent in runs)
        yield {
            "highest probability": f"{0.005 * scale:g}",
            "agrees": np.allclose(sweep.plans["total_cost"], [one.total_cost for one, _ in runs], rtol=1e-5),
            "status": sweep.status,
            "choices": len(sweep.regret),
            "seconds of the sweep": seconds,
            "seconds of 5 runs": alone,
            "ratio": seconds / alone,
        }


def sample():
    """Three firewalls from 12 representative hours of RTS-GMLC, on 65 other hours."""
    net = read_net(CASES / "rts-gmlc/net.json")
    profiles = pc.read_profiles(net, CASES / "rts-gmlc")
    start = time.perf_counter()
    steps, weights = pc.representative_steps(net, profiles, 12)
    picking = time.perf_counter() - start
    terms = {"max_firewall_updates": 3, "progress": False}
    plan = pc.run_cyber_secure_timeseries(net, profiles, time_steps=steps, weights=weights, **terms)
    others = range(7, 8784, 136)
    best = pc.run_cyber_secure_timeseries(net, profiles, time_steps=others, **terms)
    kept = pc.assess_benefit(net, plan, profiles=profiles, time_steps=others).totals["total_cost"]["with"]
    excess = (kept - best.total_cost) / (best.total_cost - best.no_attack_cost)
    yield {
        "seconds to pick": picking,
        "hours in both": len(best.steps.index.intersection(steps)),
        "from 12 hours": ", ".join(plan.secured_substations),
        "best for the 65": ", ".join(best.secured_substations),
        "excess over the threat cost": f"{excess:.2%}",
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(machine())
    warm_up()
    pc.run_cyber_secure_opf(case300(), max_firewall_updates=0, progress=False)  # loads the screen
    for name in sys.argv[1:] or ("budget", "rates", "sample"):
        show({"budget": budget, "rates": rates, "sample": sample}[name]())
