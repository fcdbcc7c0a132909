"""The proven bounds and the best plan. Nothing else decides whether a plan is optimal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.budget import Budget
from ...model.series import Series
from ...model.solution import NO_HARM, Answer, Iteration, SolverError, relative_gap
from ..tolerances import DAMAGE_ROUNDING, NO_MONEY, SOLVERS_GAP, THREAT_ROUNDING, resolution
from .goal import Aim, Goal


@dataclass(frozen=True)
class LowerBound:
    """No plan within the budget costs less."""

    value: float
    budget: Budget = field(default_factory=Budget)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An answer for each step, all with the same firewalls, and what follows for their cost."""

    answers: tuple[Answer, ...]
    running_cost: float
    """Of dispatch and reserve."""
    cost: float
    upper_bound: float
    expected_blackout: float
    """The most that attacks can be expected to cost."""
    is_bounded: bool
    """Whether any of it has a proof."""
    attack_gap: float
    """The largest share by which an attacker's worst attack in some step may exceed the one found."""
    is_harmless: bool
    """Whether it is proven that attacks are expected to cost nothing."""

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
        harm = np.where(bounds - series.problem.deductible > NO_HARM * blackout, bounds, 0.0)
        is_open = bounds - damage > NO_HARM * blackout
        with np.errstate(divide="ignore"):
            attack_gap = ((bounds - damage)[is_open] / damage[is_open]).max(initial=0.0)
        running = float(series.weights @ [answer.running_cost for answer in answers])
        firewalls = float(series.problem.grid.targets.firewall_cost[answers[0].plan.secured].sum())
        return cls(
            tuple(answers),
            running,
            running + (firewalls + series.expected_damage(damage)),
            running + (firewalls + series.expected_damage(np.maximum(harm, damage))),
            series.problem.likelihood * float(blackout.max()),
            any(answer.damage_bounds is not None for answer in answers),
            float(attack_gap),
            firewalls + series.expected_damage(harm) == 0,
        )


class Bounds:
    """Collects what a method proves, and withdraws what is contradicted.

    `lower` and `upper` are those of the problem that the method solves, in which the threat may be magnified.
    `reported`, `total_cost` and `is_proven` are for the threat as it is.
    """

    def __init__(self, series: Series, goal: Goal) -> None:
        self.goal, self.budget = goal, series.problem.budget
        self.best: Candidate | None = None
        self.no_attack_cost, self._no_attack_bound = math.nan, -math.inf
        self.history: list[Iteration] = []
        self.withdrawn: list[str] = []
        """For each lower bound that turned out false, why."""
        self._series, self._money = series, series.problem.money_unit
        self._magnification = series.problem.magnification
        self._lower_bounds: list[tuple[int, float]] = []

    def __str__(self) -> str:
        lower, upper = self.reported
        text = f"cost {lower * self._money:,.8g} to {upper * self._money:,.8g}"
        text += f" (gap {relative_gap(lower, upper):.3%}"
        threat = self.total_cost - self.no_attack_cost
        if not threat > resolution(upper):
            return f"{text})"
        return f"{text}, {(upper - lower) / threat:.1%} of the risk)"

    def start_from(self, no_attack_cost: float, bound: float) -> None:
        """Take the cost of the cheapest dispatch if nobody attacked, and a lower bound on it."""
        self.no_attack_cost, self._no_attack_bound = no_attack_cost, bound

    @property
    def lower(self) -> float:
        return max((bound for _, bound in self._lower_bounds), default=-math.inf)

    @property
    def upper(self) -> float:
        return self.best.upper_bound if self.best else math.inf

    def aim(self, cost: float) -> Aim:
        """What it takes to prove a plan of this cost."""
        return self.goal.aim(cost, cost - self.no_attack_cost)

    @property
    def meet(self) -> bool:
        """Whether the bounds are as close as the goal asks, or as rounding lets them be."""
        return self.best is not None and self._meets(self.best)

    def _meets(self, candidate: Candidate) -> bool:
        return self._is_free(candidate) or (
            candidate.upper_bound - self.lower <= self.aim(candidate.cost).allowance
        )

    def _is_free(self, candidate: Candidate) -> bool:
        """Whether the threat costs this plan nothing. No plan can then be better, but for rounding."""
        rounding = _noise(candidate.cost)
        is_cheapest = candidate.running_cost - self.no_attack_cost <= rounding
        is_close = candidate.cost - self.lower <= max(self.goal.allowed(candidate.cost, math.inf), rounding)
        return candidate.is_harmless and is_cheapest and is_close and self.lower > -math.inf

    @property
    def closed(self) -> bool:
        """Whether the method is done: the bounds meet, and each attacker's worst attack is known."""
        return self.best is not None and self._closes(self.best)

    def _closes(self, candidate: Candidate) -> bool:
        return candidate.attack_gap <= self.goal.risk_gap and self._meets(candidate)

    @property
    def is_proven(self) -> bool:
        """Whether the best plan is optimal. Bounds that cross show rounding, and prove nothing finer."""
        if (best := self.best) is None or not self.closed:
            return False
        upper, total = self._unmagnified(best, best.upper_bound), self.total_cost
        distance = abs(upper - self._true_lower(self.lower)) + resolution(upper)
        return self._is_free(best) or distance <= self.goal.allowed(upper, total - self.no_attack_cost)

    @property
    def total_cost(self) -> float:
        """The best plan's, against the worst attacks found."""
        return self._unmagnified(self.best, self.best.cost) if self.best else math.inf

    @property
    def is_free(self) -> bool:
        return self.best is not None and self._is_free(self.best)

    @property
    def reported(self) -> tuple[float, float]:
        """The two bounds without rounding. Any that crossed by more than rounding has been withdrawn."""
        if (best := self.best) is None:
            return self._true_lower(self.lower), math.inf
        lower, upper = self._true_lower(self.lower), self._unmagnified(best, best.upper_bound)
        if self._is_free(best) and max(abs(lower), abs(upper)) <= NO_MONEY:
            return 0.0, 0.0
        return min(lower, upper), upper

    def _unmagnified(self, candidate: Candidate, cost: float) -> float:
        return cost - (cost - candidate.running_cost) * (1 - 1 / self._magnification)

    def _true_lower(self, bound: float) -> float:
        """The optimum is concave in the magnification, so it lies above the chord from no threat at all."""
        if self._magnification == 1 or bound <= self._no_attack_bound:
            return bound
        if self._no_attack_bound == -math.inf:
            return -math.inf
        return self._no_attack_bound + (bound - self._no_attack_bound) / self._magnification

    def raise_lower(self, bound: LowerBound) -> None:
        if not self.budget.within(bound.budget):
            raise SolverError("a lower bound was for a smaller budget, so it was rejected")
        self._lower_bounds.append((len(self.history), bound.value))
        self.refute_above(self.upper)

    def refute_above(self, cost: float) -> None:
        """Withdraw every lower bound, past ones too, that a plan of this cost shows to be false."""
        rounding = np.fmin(SOLVERS_GAP * abs(cost), THREAT_ROUNDING * (cost - self.no_attack_cost))
        limit, money = cost + max(float(rounding), _noise(cost)), self._money
        if self.lower <= limit:
            return
        self.withdrawn.append(
            f"the solver's lower bound of {self.lower * money:,.12g} was withdrawn, "
            f"as a plan is priced at {cost * money:,.12g}"
        )
        self._lower_bounds = [(row, bound) for row, bound in self._lower_bounds if bound <= limit]
        for at, past in enumerate(self.history):
            bound = max((bound for row, bound in self._lower_bounds if row <= at), default=-math.inf)
            self.history[at] = replace(past, lower_bound=min(self._true_lower(bound), past.lower_bound))

    def offer(self, answers: Sequence[Answer], *, supersedes: bool = False) -> float:
        """Consider a plan, and return its cost against the worst known attacks.

        A plan with a proof beats any without. Among those without, the cheaper one wins, unless this one
        `supersedes` a plan whose cost was measured against fewer attacks.
        """
        candidate, best = self._candidate(answers), self.best
        self.refute_above(candidate.upper_bound)
        if self._closes(candidate):
            improves = not self.closed or candidate.upper_bound <= self.upper
            candidate = replace(candidate, is_bounded=True)
        elif best is None or self.closed:
            improves = best is None
        elif candidate.is_bounded != best.is_bounded:
            improves = candidate.is_bounded
        elif best.is_bounded:
            improves = candidate.upper_bound <= best.upper_bound
        else:
            # A cost below the lower bound was measured before the attacks that hurt that plan were known.
            improves = supersedes or best.cost < self.lower or candidate.cost <= best.cost
        if improves:
            self.best = candidate
        return candidate.cost

    def revise(self, answers: Sequence[Answer]) -> None:
        """Take this plan in place of the best one, whatever their bounds."""
        self.best = self._candidate(answers)

    def _candidate(self, answers: Sequence[Answer]) -> Candidate:
        """Each plan was checked against its step's limits. Together they must make one within the budget."""
        secured = np.array([answer.plan.secured for answer in answers])
        if [answer.step for answer in answers] != list(range(len(self._series))) or (
            secured != secured[0]
        ).any():
            raise SolverError("the steps' plans do not belong together, so they were rejected")
        if not self.budget.allows(self._series.problem.grid.targets, secured[0].nonzero()[0].tolist()):
            raise SolverError("a plan breaks the budget, so it was rejected")
        try:
            candidate = Candidate.of(self._series, answers)
        except SolverError:
            self._withdraw_proofs()
            raise
        self.no_attack_cost = min(self.no_attack_cost, candidate.running_cost)
        return candidate

    def _withdraw_proofs(self) -> None:
        """Fall back on the blackout, which needs no proof."""
        if self.best is not None:
            unproven = [replace(answer, damage_bounds=None) for answer in self.best.answers]
            self.best = Candidate.of(self._series, unproven)
            upper = self.reported[1]
            self.history = [replace(row, upper_bound=max(row.upper_bound, upper)) for row in self.history]


def _noise(cost: float) -> float:
    """By how much two solves of one LP may differ."""
    return NO_MONEY * resolution(cost) / resolution(0.0)
