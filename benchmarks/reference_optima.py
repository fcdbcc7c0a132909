"""Solves every reference case in each of its modes, and prints our figures beside the published ones.

    python benchmarks/reference_optima.py [NAME ...]

The exit status is 1 if a case is not proven optimal at its reference cost.
"""

import math
import sys

from measure import in_new_process, machine, measure, reference, show, tolerance


def solve_case(case):
    published = case.get("published", {})
    base = measure(case, attackers=[])["cost"]
    rows = []
    for switching in filter(case.__contains__, ("selective", "all")):
        run, expected = measure(case, switching=switching), case[switching]["total_cost"]
        agrees = run["status"] == "optimal" and math.isclose(run["cost"], expected, rel_tol=tolerance(case))
        rows.append(
            {
                "case": case["name"],
                "switching": switching,
                **{name: run[name] for name in ("status", "cost", "firewalls")},
                "reference": expected,
                "agrees": agrees,
                "percent": 100 * run["cost"] / base,
                "published percent": published.get("total_percent"),
                "seconds": run["seconds"],
                "published seconds": published.get("seconds"),
                "peak MB": run["peak MB"],
            }
        )
    return rows


if __name__ == "__main__":
    cases = reference()
    print(machine())
    rows = show(row for name in sys.argv[1:] or cases for row in in_new_process(solve_case, cases[name]))
    sys.exit(not all(row["agrees"] for row in rows))
