"""Threats of any rarity, and what brute force says that they cost."""

from dataclasses import replace

import brute_force
import numpy as np

RISK_GAP = 1e-3  # the default


def rarer(problem, probability):
    """The probabilities, scaled to add up to this, and the firewalls' prices scaled with them."""
    factor = probability / sum(attacker.probability for attacker in problem.attackers)
    substations = problem.grid.targets
    substations = replace(substations, firewall_cost=substations.firewall_cost * factor)
    attackers = tuple(replace(one, probability=one.probability * factor) for one in problem.attackers)
    return replace(problem, grid=replace(problem.grid, targets=substations), attackers=attackers)


def with_substations_of(problem, grids):
    return [replace(grid, targets=problem.grid.targets) for grid in grids]


def best_costs(problem, grids, weights):
    """The least cost with no attacker, the least with them, and how exact both are."""
    blackout = max(grid.units.shed_price @ np.maximum(-grid.units.min_mw, 0) for grid in grids)
    exact = max(1e-7 * blackout * sum(attacker.probability for attacker in problem.attackers), 5e-7)
    if not any(grid.costs.quadratic.any() for grid in grids):
        exact = max(exact / 10, 1e-8)
    plain = brute_force.series_optimum(replace(problem, attackers=()), grids, weights, (), exact)[0]
    return plain, brute_force.series_optimum(problem, grids, weights, tolerance=exact)[0], exact


def check_threat(problem, grids, weights, solution, answers, risk_gap=RISK_GAP):
    """Assert that a solution's threat cost and attacks are those of brute force, to within the risk gap.

    `answers` has, for each step, something with a `plan` and `responses`.
    """
    plain, best, exact = best_costs(problem, grids, weights)
    plans = [(answer.plan.dispatch_mw, answer.plan.reserve_mw) for answer in answers]
    secured = np.flatnonzero(answers[0].plan.secured).tolist()
    true_cost, worst = brute_force.series_cost(problem, grids, weights, plans, secured)
    threat = solution.total_cost - solution.no_attack_cost
    allowed = risk_gap * max(threat, best - plain) + 2 * exact
    assert abs(threat - (best - plain)) <= allowed
    assert true_cost - best <= allowed
    assert solution.lower_bound - exact <= best <= true_cost + exact <= solution.upper_bound + 2 * exact
    for grid, answer, attacks in zip(grids, answers, worst, strict=True):
        nothing = 1e-8 * answer.plan.blackout_cost(grid)
        for response, (cost, *_) in zip(answer.responses, attacks, strict=True):
            assert -nothing <= cost - response.cost <= risk_gap * response.cost + nothing
