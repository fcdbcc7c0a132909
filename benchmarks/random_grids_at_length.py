"""Seeded grids in extreme units against brute force: `python benchmarks/random_grids_at_length.py 2000`."""

import sys
from collections import Counter
from pathlib import Path

from joblib import Parallel, delayed

from pandapower_cyber.model.problem import Options
from pandapower_cyber.solve import solve

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))
import brute_force
from extreme_grids import extreme_case, in_other_units


def verdict(seed):
    problem, price, power = extreme_case(seed)
    best = brute_force.optimum(problem).cost * price * power
    solution = solve(in_other_units(problem, price, power), Options(n_jobs=1))
    rounding = 2e-7 * abs(best)
    if not solution.lower_bound - rounding <= best <= solution.upper_bound + rounding:
        return f"false bound at seed {seed}"
    if solution.status != "optimal":
        return f"{solution.status} at seed {seed}"
    return "equal" if abs(solution.total_cost - best) <= 1e-5 * abs(best) else f"wrong cost at seed {seed}"


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 2000)
    verdicts = Counter(Parallel(-1, backend="multiprocessing")(map(delayed(verdict), seeds)))
    print(dict(verdicts))
    sys.exit(set(verdicts) != {"equal"})
