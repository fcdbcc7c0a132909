"""One attacker's worst attack by the duality MILP, which both methods use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....model.grid import Grid
from ....model.problem import Attacker, Problem
from ....model.solution import Attack, Plan
from ...formulation.attacker import AttackerModel
from ...formulation.dual_bounds import DualBounds, obstacle, price_unit
from ...runtime.backend import Backend
from ...runtime.clock import Clock
from ...tolerances import DAMAGE_ROUNDING

# Enough for lost load plus as much again in congestion. It serves to find attacks, never to prove.
DEFAULT_GUESS = 2.0
HIGHS_OPTIONS = {"mip_allow_cut_separation_at_nodes": False}


@dataclass(frozen=True)
class WorstAttack:
    """The worst attack found, its cost by the operator's LP, and a cost that no attack exceeds."""

    attack: Attack
    cost: float
    bound: float
    proven: bool
    """Whether the search itself proved `bound`. If not, `bound` is the blackout's cost."""


def has_dual_bound(grid: Grid) -> bool:
    """Whether `strongest_attack` can prove its bound on this grid."""
    return obstacle(grid) is None


def strongest_attack(
    problem: Problem,
    attacker: Attacker,
    plan: Plan,
    cost_of: Callable[[Attack], float],
    clock: Clock,
    *,
    solver: str = "highs",
    tolerance: float = 0.0,
    known: Attack | None = None,
    guess: float | None = None,
) -> WorstAttack:
    """Search all of this attacker's attacks on a plan. When the clock runs out, return what is known by then.

    Args:
        cost_of: The operator's LP for this plan. The MILP's own objective is never taken for a cost.
        tolerance: Stop once the bound is within this much money of the attack's cost.
        known: An attack open to this attacker. The dearer it is, the tighter the valid dual bound.
        guess: A dual bound, in values of lost load, to use in place of the valid one. It proves nothing.
            A grid that has no valid bound gets DEFAULT_GUESS.
    """
    grid, unit = problem.grid, price_unit(problem.grid)
    blackout = plan.blackout_cost(grid)
    attack = known or Attack()
    cost = cost_of(attack)
    if attacker.max_substations == 0 or not problem.reachable(attacker, plan.secured).any():
        return WorstAttack(attack, cost, cost, proven=True)
    if blackout - cost <= tolerance:
        return WorstAttack(attack, cost, max(blackout, cost), proven=True)
    if clock.remaining <= 0:
        return WorstAttack(attack, cost, blackout, proven=False)

    proven = guess is None and has_dual_bound(grid)
    if proven:
        bounds = DualBounds.valid(grid, (blackout - cost) / unit)
    else:
        bounds = DualBounds.guessed(DEFAULT_GUESS if guess is None else guess)
    milp = AttackerModel(problem, attacker, plan, bounds)
    clock.statistics["milp_count"] += 1
    outcome = Backend(solver, milp.model, HIGHS_OPTIONS).solve(clock.remaining, tolerance / blackout)
    if np.isfinite(outcome.objective):
        found = milp.read()
        cost, attack = max((cost, attack), (cost_of(found), found), key=lambda pair: pair[0])

    # The model holds every attack that costs as much as `known`, so a bound below one is a solver's error.
    bound = -outcome.bound * unit
    if proven and np.isfinite(bound) and bound >= cost - DAMAGE_ROUNDING * blackout:
        return WorstAttack(attack, cost, max(min(bound, blackout), cost), proven=True)
    return WorstAttack(attack, cost, max(blackout, cost), proven=False)
