"""Plans with shared assets, and attackers with many breaches.

    python benchmarks/large_attacks.py [assets] [branches] [substations]

The N-k values are the DC results of Sundar and others (acopf-n-k): the load shed by attacks that exist.
"""

import logging
import sys
import time

from measure import CASES, machine, show, warm_up

# isort: split
from asset_cases import OPTIMA, only_branches, rts_areas, with_all_reserve

import pandapower_cyber as pc

BREACHES = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20)
PUBLISHED_MW = {
    "case24_ieee_rts": (194, 309, 516, 842, 1017, 1017, 1198, 1373, 1373, 1468, 1607, 1607),
    "case73_ieee_rts": (194, 309, 516, 842, 1017, 1036, 1211, 1373, 1684, 2034, 2526, 3232),
}


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    return function(*arguments, **keywords, progress=False), time.perf_counter() - start


def assets():
    for name, (build, optimum) in (OPTIMA | {"rts-areas": (lambda: rts_areas("selective"), None)}).items():
        net, arguments = build()
        result, seconds = timed(pc.run_cyber_secure_opf, net, **arguments)
        figures = {"status": result.status, "cost": result.total_cost, "risk gap": result.risk_gap}
        yield {"case": name, **figures, "reference": optimum, "seconds": seconds}


def branches():
    for grid, published in PUBLISHED_MW.items():
        net = only_branches(with_all_reserve(grid))
        for count, shed_mw in zip(BREACHES, published, strict=True):
            found, seconds = timed(
                pc.assess_cyber_risk, net, [pc.Attacker(1.0, count)], plan="net", k=1, time_limit=9
            )
            (attack,) = found.result.attacks
            yield {
                "grid": grid,
                "k": count,
                "published MW": shed_mw,
                "found MW": attack.shed_mw,
                "proven": attack.cost_bound <= 1.001 * attack.cost,
                "seconds": seconds,
            }


def substations():
    for grid in ("case73_ieee_rts", "case118_ieee"):
        path = CASES / f"v23.07/pglib_opf_{grid}.m"
        net = pc.read_matpower(path, linear_costs=True, ignore_min_p=True, ignore_taps=True)
        for count, passes, budget in ((10, True, 0), (30, True, 0), (10, False, 5)):
            terms = {"max_firewall_updates": budget, "reserve_cost_ratio": 0.25 * bool(budget)}
            result, seconds = timed(pc.run_cyber_secure_opf, net, [pc.Attacker(0.01, count, passes)], **terms)
            figures = {"status": result.status, "shed MW": result.attacks[0].shed_mw, "seconds": seconds}
            yield {"grid": grid, "breaches": count, "firewalls": budget, **figures}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(machine())
    warm_up()
    for name in sys.argv[1:] or ("assets", "branches", "substations"):
        show({"assets": assets, "branches": branches, "substations": substations}[name]())
