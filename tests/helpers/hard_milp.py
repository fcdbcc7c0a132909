"""A small MILP with a known optimum that no solver finds or proves within hours.

As a script, it sets to work each solver whose name it reads, and reports how the solve ended.
"""

import math
import signal
import sys

import numpy as np
import pyomo.environ as pyo

from pandapower_cyber.solve.runtime.backend import Backend


def market_split(optimum, rows=8, items=70):
    """Choose items so that each row of weights meets its target. One hidden choice meets them all."""
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 100, (rows, items))
    targets = weights @ rng.integers(0, 2, items)
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(range(items), domain=pyo.Binary)
    model.miss = pyo.Var(range(rows), (-1, 1), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for row in range(rows):
        total = sum(int(weight) * model.chosen[item] for item, weight in enumerate(weights[row]))
        model.rows.add(total + model.miss[row, 1] - model.miss[row, -1] == int(targets[row]))
    model.objective = pyo.Objective(expr=optimum + sum(model.miss.values()))
    return model


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    for line in sys.stdin:
        solver = Backend(line.strip(), market_split(1e4))
        solver.solve(math.inf, 0.5, integer=True)  # loads the solver, so that Ctrl-C finds it at work
        try:
            print("solving", flush=True)
            print(solver.solve(math.inf, 0.0, integer=True), flush=True)
        except KeyboardInterrupt:
            print("KeyboardInterrupt", flush=True)
