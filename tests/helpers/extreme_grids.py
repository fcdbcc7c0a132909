"""Seeded grids in any unit of money and power, with curved costs and reactances over six orders."""

from dataclasses import replace

import numpy as np
from random_grids import FEATURES, random_problem

from pandapower_cyber.model.grid import DispatchCosts


def in_other_units(problem, price, power):
    """The same problem with every price and every power multiplied. Each cost grows by their product."""
    grid, money = problem.grid, price * power
    branches, units, costs = grid.branches, grid.units, grid.costs

    def times(record, factor, *names):
        return replace(record, **{name: getattr(record, name) * factor for name in names})

    units = times(units, power, "min_mw", "max_mw", "max_reserve_mw")
    grid = replace(
        grid,
        branches=times(branches, power, "susceptance", "rating_mw"),
        units=times(units, price, "reserve_price", "redispatch_price", "shed_price"),
        costs=DispatchCosts(
            costs.constant * money,
            costs.linear * price,
            costs.quadratic * price / power,
            costs.piece_unit,
            costs.piece_slope * price,
            costs.piece_intercept * money,
        ),
        targets=times(grid.targets, money, "firewall_cost"),
    )
    return replace(problem, grid=grid)


def extreme_case(seed):
    """A problem in MW and euro for the brute force, and the factors on its prices and powers."""
    rng = np.random.default_rng([seed, 1])
    curves = [["quadratic"], ["piecewise"], ["quadratic", "piecewise"]][seed % 3]
    features = [feature for feature in FEATURES if rng.random() < 0.25] + curves
    switching = "all" if rng.random() < 0.3 else "selective"
    problem = random_problem(seed, features, switching=switching, max_buses=5, extreme=True, decades=6)
    return problem, 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-3, 3)
