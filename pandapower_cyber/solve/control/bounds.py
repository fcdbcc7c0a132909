"""The proven bounds and the best plan. Nothing else decides whether a plan is optimal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...model.problem import Problem
from ...model.solution import Iteration, Plan, Response, relative_gap
from ..backend.outcome import SolverError
from ..tolerances import DAMAGE_ROUNDING, NO_MONEY, SMALLEST_GAP


@dataclass(frozen=True)
class Candidate:
    """A plan as it was offered, and what follows for its cost."""

    plan: Plan
    responses: tuple[Response, ...]
    damage_bounds: Sequence[float] | None
    cost: float
    upper_bound: float
    proven: bool


class Bounds:
    """Collects what a method proves, and withdraws what is contradicted."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.target_gap = max(gap, SMALLEST_GAP)
        self.best: Candidate | None = None
        self.history: list[Iteration] = []
        self.withdrawn: list[str] = []
        """For each lower bound that turned out false, why."""
        self._problem = problem
        self._lower_bounds: list[tuple[int, float]] = []
        self._stale = False

    def __str__(self) -> str:
        low, high = (bound * self._problem.money_unit for bound in (self.lower, self.upper))
        return f"cost {low:,.8g} to {high:,.8g} (gap {self.gap:.3%})"

    def relax(self) -> None:
        """Go on to a relaxation of the problem: the best plan and its upper bound still hold."""
        self._lower_bounds, self.history = [], []

    @property
    def lower(self) -> float:
        return max((bound for _, bound in self._lower_bounds), default=-math.inf)

    @property
    def upper(self) -> float:
        return self.best.upper_bound if self.best else math.inf

    @property
    def reported(self) -> tuple[float, float]:
        """The two bounds without rounding. Any that crossed by more than rounding has been withdrawn."""
        if max(abs(self.lower), abs(self.upper)) <= NO_MONEY:
            return 0.0, 0.0
        return min(self.lower, self.upper), self.upper

    @property
    def gap(self) -> float:
        return relative_gap(*self.reported)

    @property
    def closed(self) -> bool:
        """Whether the bounds prove the best plan optimal."""
        return self.gap <= self.target_gap

    def raise_lower(self, bound: float) -> None:
        self._lower_bounds.append((len(self.history), bound))
        self.refute_above(self.upper)

    def refute_above(self, cost: float) -> None:
        """Withdraw every lower bound, past ones too, that a plan of this cost shows to be false."""
        limit, money = cost + max(SMALLEST_GAP * abs(cost), NO_MONEY), self._problem.money_unit
        if self.lower <= limit:
            return
        self.withdrawn.append(
            f"the solver's lower bound of {self.lower * money:,.8g} was withdrawn, "
            f"as a plan is priced at {cost * money:,.8g}"
        )
        self._lower_bounds = [(row, bound) for row, bound in self._lower_bounds if bound <= limit]
        for at, past in enumerate(self.history):
            bound = max((bound for row, bound in self._lower_bounds if row <= at), default=-math.inf)
            self.history[at] = replace(past, lower_bound=min(bound, past.lower_bound))

    def offer(
        self, plan: Plan, responses: Sequence[Response], damage_bounds: Sequence[float] | None = None
    ) -> float:
        """Consider a plan, and return its cost against each attacker's worst known attack.

        `damage_bounds` are proven limits on what each attacker can cause; without them the blackout serves. A
        plan with such bounds beats any plan without.
        """
        grid, attackers = self._problem.grid, self._problem.attackers
        blackout = plan.blackout_cost(grid)
        cost = upper_bound = sum(plan.costs(grid).values())
        limits = [blackout] * len(attackers) if damage_bounds is None else damage_bounds
        for attacker, response, limit in zip(attackers, responses, limits, strict=True):
            if response.cost > limit + DAMAGE_ROUNDING * blackout:
                self._withdraw_proofs()
                raise SolverError("an attack costs more than its proof allows, so the proof was withdrawn")
            cost += attacker.probability * response.cost
            upper_bound += attacker.probability * max(min(limit, blackout), response.cost)
        self.refute_above(upper_bound)
        proven = damage_bounds is not None or relative_gap(self.lower, upper_bound) <= self.target_gap
        candidate = Candidate(plan, tuple(responses), damage_bounds, cost, upper_bound, proven)
        if self._improves(candidate):
            self.best = candidate
        self._stale = False
        return cost

    def forget_unproven(self) -> None:
        """Let the next plan replace one without bounds, whose cost was measured against fewer attacks."""
        self._stale = True

    def _withdraw_proofs(self) -> None:
        """Fall back on the blackout, which needs no proof."""
        if self.best is not None:
            grid, plan = self._problem.grid, self.best.plan
            likelihood = sum(attacker.probability for attacker in self._problem.attackers)
            bound = sum(plan.costs(grid).values()) + likelihood * plan.blackout_cost(grid)
            self.best = replace(self.best, upper_bound=bound, proven=False, damage_bounds=None)
            self.history = [replace(row, upper_bound=max(row.upper_bound, bound)) for row in self.history]

    def _improves(self, candidate: Candidate) -> bool:
        best = self.best
        if best is None or candidate.proven != best.proven:
            return best is None or candidate.proven
        if best.proven:
            repriced = candidate.plan is best.plan and candidate.damage_bounds is best.damage_bounds
            return repriced or candidate.upper_bound < best.upper_bound
        # A cost below the lower bound was measured before the attacks that hurt that plan were known.
        stale = self._stale or best.cost < self.lower or candidate.plan is best.plan
        return stale or candidate.cost <= best.cost
