"""Solves every reference case in each of its modes, and prints our figures beside the published ones.

    python benchmarks/reference_optima.py [NAME ...]

The exit status is 1 if a case is not proven optimal at its reference cost.
"""

import math
import sys

from measure import REFERENCE, available, in_new_process, machine, measure, show, tolerance


def solve_case(name, case):
    published = case.get("published", {})
    base = measure(case, attackers=[])["cost"]
    rows = []
    for switching in filter(case.__contains__, ("selective", "all")):
        run, expected = measure(case, switching=switching), case[switching]["total_cost"]
        agrees = run["status"] == "optimal" and math.isclose(run["cost"], expected, rel_tol=tolerance(case))
        rows.append(
            {
                "case": name,
                "switching": switching,
                **{figure: run[figure] for figure in ("status", "cost", "firewalls")},
                "reference": expected,
                "agrees": agrees,
                "percent": 100 * run["cost"] / base,
                "published percent": published.get("percent"),
                "seconds": run["seconds"],
                "published seconds": published.get("seconds"),
                "peak MB": run["peak MB"],
            }
        )
    return rows


if __name__ == "__main__":
    cases = available({name: REFERENCE[name] for name in sys.argv[1:] or REFERENCE})
    print(machine())
    rows = show(row for name, case in cases.items() for row in in_new_process(solve_case, name, case))
    sys.exit(not all(row["agrees"] for row in rows))
