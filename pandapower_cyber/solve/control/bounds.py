"""The proven bounds and the best plan. Nothing else decides whether a plan is optimal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.series import Series
from ...model.solution import Answer, Iteration, SolverError, relative_gap
from ..tolerances import DAMAGE_ROUNDING, NO_MONEY, SMALLEST_GAP


@dataclass(frozen=True, eq=False)
class Candidate:
    """An answer for each step, all with the same firewalls, and what follows for their cost."""

    answers: tuple[Answer, ...]
    cost: float
    upper_bound: float
    is_bounded: bool
    """Whether any of it has a proof."""

    @classmethod
    def of(cls, series: Series, answers: Sequence[Answer]) -> "Candidate":
        """Raises SolverError if an attack costs more than its bound."""
        shape = (len(answers), len(series.problem.attackers))
        damage = np.array([[one.cost for one in answer.responses] for answer in answers]).reshape(shape)
        blackout = np.array([[answer.blackout_cost] for answer in answers])
        limits = [answer.damage_bounds or (math.inf,) * shape[1] for answer in answers]
        bounds = np.minimum(np.array(limits).reshape(shape), blackout)
        if (damage > bounds + DAMAGE_ROUNDING * blackout).any():
            raise SolverError("an attack costs more than its proof allows, so the proof was withdrawn")
        firewalls = series.problem.grid.substations.firewall_cost[answers[0].plan.secured].sum()
        certain = float(firewalls + series.weights @ [answer.running_cost for answer in answers])
        return cls(
            tuple(answers),
            certain + series.expected_damage(damage),
            certain + series.expected_damage(np.maximum(bounds, damage)),
            any(answer.damage_bounds is not None for answer in answers),
        )


class Bounds:
    """Collects what a method proves, and withdraws what is contradicted."""

    def __init__(self, series: Series, gap: float) -> None:
        self.target_gap = max(gap, SMALLEST_GAP)
        self.best: Candidate | None = None
        self.no_attack_cost = math.nan
        self.history: list[Iteration] = []
        self.withdrawn: list[str] = []
        """For each lower bound that turned out false, why."""
        self._series, self._money = series, series.problem.money_unit
        self._lower_bounds: list[tuple[int, float]] = []

    def __str__(self) -> str:
        low, high = (bound * self._money for bound in (self.lower, self.upper))
        text = f"cost {low:,.8g} to {high:,.8g} (gap {self.gap:.3%}"
        risk = self.best.cost - self.no_attack_cost if self.best else 0.0
        if not risk > SMALLEST_GAP * abs(self.upper):
            return f"{text})"
        return f"{text}, {(self.upper - self.lower) / risk:.1%} of the risk)"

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
        limit, money = cost + max(SMALLEST_GAP * abs(cost), NO_MONEY), self._money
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

    def offer(self, answers: Sequence[Answer], *, supersedes: bool = False) -> float:
        """Consider a plan, and return its cost against the worst known attacks.

        A plan with a proof beats any without. Among those without, the cheaper one wins, unless this one
        `supersedes` a plan whose cost was measured against fewer attacks.
        """
        try:
            candidate, best = Candidate.of(self._series, answers), self.best
        except SolverError:
            self._withdraw_proofs()
            raise
        self.refute_above(candidate.upper_bound)
        if relative_gap(self.lower, candidate.upper_bound) <= self.target_gap:
            candidate = replace(candidate, is_bounded=True)
        if best is None or candidate.is_bounded != best.is_bounded:
            improves = best is None or candidate.is_bounded
        elif best.is_bounded:
            improves = candidate.upper_bound <= best.upper_bound
        else:
            # A cost below the lower bound was measured before the attacks that hurt that plan were known.
            improves = supersedes or best.cost < self.lower or candidate.cost <= best.cost
        if improves:
            self.best = candidate
        return candidate.cost

    def revise(self, answers: Sequence[Answer]) -> None:
        """Take the best plan with worse attacks than it was offered with."""
        try:
            self.best = Candidate.of(self._series, answers)
        except SolverError:
            self._withdraw_proofs()
            raise

    def _withdraw_proofs(self) -> None:
        """Fall back on the blackout, which needs no proof."""
        if self.best is not None:
            unproven = [replace(answer, damage_bounds=None) for answer in self.best.answers]
            self.best = Candidate.of(self._series, unproven)
            self.history = [
                replace(row, upper_bound=max(row.upper_bound, self.upper)) for row in self.history
            ]
