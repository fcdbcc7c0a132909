"""Times a sweep over the budgets 0 to 10 of case I against a separate run for each.

    python benchmarks/budget_sweep.py

The exit status is 1 if a point differs from its separate run.
"""

import math
import sys
import time

from measure import CASES, REFERENCE, available, machine, measure, read_case, show, warm_up

import pandapower_cyber as pc

BUDGETS = range(11)

if __name__ == "__main__":
    case = REFERENCE["I"]
    if not available({"I": case}):
        sys.exit(0)
    net, arguments = read_case(CASES, case)
    print(machine())
    warm_up()
    start = time.perf_counter()
    sweep = pc.sweep_firewall_budget(net, BUDGETS, arguments["attackers"], progress=False)
    seconds = time.perf_counter() - start

    def compare(budget):
        point, alone = sweep.loc[budget], measure(case, max_firewall_updates=budget)
        proven = point.status == alone["status"] == "optimal"
        return {
            "budget": budget,
            "cost in the sweep": point.total_cost,
            "cost alone": alone["cost"],
            "agrees": proven and math.isclose(point.total_cost, alone["cost"], rel_tol=1e-5),
            "seconds alone": alone["seconds"],
        }

    rows = show(map(compare, BUDGETS))
    separate = sum(row["seconds alone"] for row in rows)
    print(f"sweep {seconds:.1f} s, separate runs {separate:.1f} s, ratio {seconds / separate:.2f}")
    sys.exit(not all(row["agrees"] for row in rows))
