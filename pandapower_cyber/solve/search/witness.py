"""Plans that we price ourselves, to test a solver's lower bound against.

No bound on the planner's problem can exceed what any one plan costs against the attacks that it holds.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats
from ...model.problem import Problem
from ...model.solution import Plan


def cheapest_variant(problem: Problem, plan: Plan, damage: Mapping[tuple[int, ...], float]) -> float:
    """The least that this dispatch and reserve cost, as firewalls are added, dropped or swapped one by one.

    `damage` is what the known attacks on each set of targets cost at this plan.
    """
    grid, attackers = problem.grid, problem.attackers
    ends = np.cumsum([0, *map(len, damage)])
    places = np.array([one for breached in damage for one in breached], dtype=np.int64)
    member = sparse.csr_array((np.ones_like(places), places, ends), (len(damage), len(grid.targets)))
    no_updates = np.zeros(len(grid.targets), dtype=bool)
    expected = np.zeros((len(attackers), len(damage)))
    excess = np.maximum(np.fromiter(damage.values(), float) - problem.deductible, 0.0)
    for row, attacker in enumerate(attackers):
        able = member @ grid.targets.effort <= attacker.max_substations
        able &= member @ ~problem.reachable(attacker, no_updates) == 0
        expected[row] = attacker.probability * able * excess
    bypasses = np.array([attacker.bypasses_firewall for attacker in attackers], dtype=bool)
    costs = plan.costs(grid)
    fixed = sum(costs.values()) - costs["firewall"] + expected[bypasses].max(axis=1, initial=0.0).sum()

    secured, cost = plan.secured, np.inf
    while True:
        better, lower = _best_move(problem, secured, member, expected[~bypasses])
        if not lower < cost:
            return float(fixed + cost)
        secured, cost = better, lower


def _best_move(
    problem: Problem, secured: Bools, member: sparse.csr_array, expected: Floats
) -> tuple[Bools, float]:
    """The best firewalls within one step of these, and their price plus the damage that they leave."""
    targets, budget = problem.grid.targets, problem.budget
    price = targets.firewall_cost
    left = expected * (member @ secured == 0)
    worst = left.argmax(axis=1)[left.max(axis=1) > 0].tolist() if left.size else []
    helpful = {one for row in worst for one in member.indices[member.indptr[row] : member.indptr[row + 1]]}
    best, lowest = secured, np.inf
    for added in (slice(0), *sorted(helpful)):
        chosen = secured.copy()
        chosen[added] = True
        updates, hits = np.flatnonzero(chosen), member @ chosen
        # Row `k` is for dropping the k-th update, and the last one for dropping none.
        damage = np.tile(expected[:, hits == 0].max(axis=1, initial=0.0), (len(updates) + 1, 1))
        owners = member @ (chosen * (chosen.cumsum() - 1))
        np.maximum.at(damage, owners[hits == 1], expected[:, hits == 1].T)
        totals = damage.sum(axis=1) + price[updates].sum() - np.append(price[updates], 0.0)
        totals[budget.left(targets, updates.tolist()) + np.append(targets.investment[updates], 0.0) < 0] = (
            np.inf
        )
        if len(updates) > budget.count:
            totals[-1] = np.inf
        if totals.min() < lowest:
            chosen[updates[totals.argmin() :][:1]] = False
            best, lowest = chosen, float(totals.min())
    return best, lowest
