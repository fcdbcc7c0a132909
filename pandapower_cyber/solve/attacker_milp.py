"""One attacker's problem as a MILP: choose an attack, and maximise the dual of the operator's LP with it.

Prices are in units of the highest value of lost load, so the objective is in MW of such load.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..model.arrays import NONE, Ints
from ..model.grid import Grid
from ..model.problem import Attacker, Problem
from ..model.solution import Attack, Plan
from .backend import Backend
from .textbook_bounds import DualBounds, obstacle, price_unit
from .tracker import Clock

# Enough for lost load plus as much again in congestion. It serves to find attacks, never to prove.
DEFAULT_GUESS = 2.0
HIGHS_OPTIONS = {"mip_allow_cut_separation_at_nodes": False}
# The solver's bound may fall short of an attack's LP cost by this share of the blackout through rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Finding:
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
) -> Finding:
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
        return Finding(attack, cost, cost, proven=True)
    if blackout - cost <= tolerance:
        return Finding(attack, cost, max(blackout, cost), proven=True)
    if clock.remaining <= 0:
        return Finding(attack, cost, blackout, proven=False)

    proven = guess is None and has_dual_bound(grid)
    if proven:
        bounds = DualBounds.valid(grid, (blackout - cost) / unit)
    else:
        bounds = DualBounds.guessed(DEFAULT_GUESS if guess is None else guess)
    milp = _DualityModel(problem, attacker, plan, bounds)
    clock.statistics["milp_count"] += 1
    outcome = Backend(solver, milp.model, HIGHS_OPTIONS).solve(clock.remaining, tolerance / blackout)
    if np.isfinite(outcome.objective):
        found = milp.read()
        cost, attack = max((cost, attack), (cost_of(found), found), key=lambda pair: pair[0])

    # The model holds every attack that costs as much as `known`, so a bound below one is a solver's error.
    bound = -outcome.bound * unit
    if proven and np.isfinite(bound) and bound >= cost - _ROUNDING * blackout:
        return Finding(attack, cost, max(min(bound, blackout), cost), proven=True)
    return Finding(attack, cost, max(blackout, cost), proven=False)


class _DualityModel:
    """The attack's binaries and the operator's duals, whose maximum is that attack's cost."""

    def __init__(self, problem: Problem, attacker: Attacker, plan: Plan, bounds: DualBounds) -> None:
        self._grid, self._bounds = problem.grid, bounds
        self.model = model = pyo.ConcreteModel()
        model.rules = pyo.ConstraintList()
        model.price = pyo.Var(range(self._grid.n_buses), bounds=(bounds.lowest_price, bounds.highest_price))
        self._add_attack(problem, attacker, plan)
        model.objective = pyo.Objective(expr=self._add_branches() - self._add_units(plan))

    def read(self) -> Attack:
        """The attack in the loaded solution."""

        def chosen(binaries: Any) -> tuple[int, ...]:
            return tuple(sorted(index for index, binary in binaries.items() if binary.value > 0.5))

        return Attack(chosen(self.model.breached), chosen(self.model.opened))

    def _breaches(self, owners: Ints) -> list[Any]:
        return [
            self.model.breached[owner]
            for owner in sorted(set(owners.tolist()))
            if owner in self.model.breached
        ]

    def _add_attack(self, problem: Problem, attacker: Attacker, plan: Plan) -> None:
        model, grid = self.model, self._grid
        reachable = np.flatnonzero(problem.reachable(attacker, plan.secured)).tolist()
        model.breached = pyo.Var(reachable, domain=pyo.Binary, initialize=0)
        model.opened = pyo.Var(grid.exposed_branches(reachable).tolist(), domain=pyo.Binary, initialize=0)
        model.rules.add(pyo.quicksum(model.breached.values()) <= attacker.max_substations)
        for branch, opened in model.opened.items():
            breaches = self._breaches(grid.branches.exposed_by[branch])
            model.rules.add(opened <= sum(breaches))
            if problem.switching == "all":
                for breached in breaches:
                    model.rules.add(opened >= breached)

    def _add_branches(self) -> Any:
        """Add the dual rows of flows and angles; return the rent that ratings and phase shifters earn."""
        model, bounds, branches = self.model, self._bounds, self._grid.branches
        model.flow_law = pyo.Var(range(len(branches)), bounds=(-bounds.flow_law, bounds.flow_law))
        model.rent = pyo.VarList(domain=pyo.NonNegativeReals)
        rents = []
        incident: list[list[tuple[float, Any]]] = [[] for _ in range(self._grid.n_buses)]
        for branch, law in model.flow_law.items():
            start, end = int(branches.from_bus[branch]), int(branches.to_bus[branch])
            susceptance = float(branches.susceptance[branch])
            incident[start].append((susceptance, law))
            incident[end].append((-susceptance, law))
            unexplained = model.price[start] - model.price[end] - law
            if np.isfinite(rating := float(branches.rating_mw[branch])):
                forward, backward = model.rent.add(), model.rent.add()
                unexplained += forward - backward
                rents.append(rating * (forward + backward))
            if pushed_mw := susceptance * float(branches.shift_rad[branch]):
                shifter = model.rent.add()
                model.rules.add(shifter >= (law if pushed_mw > 0 else -law))
                rents.append(abs(pushed_mw) * shifter)
            if branch not in model.opened:
                model.rules.add(unexplained == 0)
                continue
            for sign in (1, -1):
                model.rules.add(sign * unexplained <= bounds.across_opened * model.opened[branch])
                model.rules.add(sign * law <= bounds.flow_law * (1 - model.opened[branch]))
        for terms in filter(None, incident):
            largest = max(abs(susceptance) for susceptance, _ in terms)
            model.rules.add(pyo.quicksum(susceptance / largest * law for susceptance, law in terms) == 0)
        return pyo.quicksum(rents)

    def _add_units(self, plan: Plan) -> Any:
        """Add the dual rows of outputs; return what withdrawals pay, less what injections earn."""
        model, bounds, units = self.model, self._bounds, self._grid.units
        scale = price_unit(self._grid)
        model.earns = pyo.VarList(domain=pyo.NonNegativeReals)
        model.pays = pyo.VarList()
        terms = []
        for unit, (dispatch, reserve) in enumerate(
            zip(plan.dispatch_mw.tolist(), plan.reserve_mw.tolist(), strict=True)
        ):
            price, draw = model.price[int(units.bus[unit])], float(units.source_draw[unit])
            if units.source_bus[unit] != NONE:
                price = price - draw * model.price[int(units.source_bus[unit])]
            highest = bounds.highest_price - draw * bounds.lowest_price
            lowest = bounds.lowest_price - draw * bounds.highest_price
            trips = sum(self._breaches(units.tripped_by[unit]))
            for offered_mw, asked in (
                (dispatch, 0.0),
                (reserve, float(units.redispatch_price[unit]) / scale),
            ):
                if offered_mw > 0 and asked < highest:
                    earns = model.earns.add()
                    model.rules.add(earns >= price - asked - (highest - asked) * trips)
                    terms.append(-offered_mw * earns)
            if dispatch < 0:
                pays, value = model.pays.add(), float(units.shed_price[unit]) / scale
                pays.setub(value)
                model.rules.add(pays <= price + (value - lowest) * trips)
                terms.append(-dispatch * pays)
        return pyo.quicksum(terms)
