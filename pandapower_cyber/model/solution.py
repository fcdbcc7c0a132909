"""A solver's answer, in the grid's own numbering."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .arrays import Bools, Floats
from .grid import Grid
from .problem import Attacker

Status = Literal["optimal", "time_limit", "interrupted", "unproven"]

SUM_ROUNDING = 1e-13
"""Sums of many costs are right to this share of their size."""
NO_HARM = 1e-9
"""The share of the blackout's cost to which damage is resolved, as the proof's loadings are."""


class SolverError(RuntimeError):
    """Every way of solving a model failed."""


class InfeasibleDispatchError(Exception):
    """No dispatch serves the load within the limits, even with no attack. `steps` says when."""

    def __init__(self, *steps: int) -> None:
        super().__init__(*steps)
        self.steps = steps


class ShedLimitError(Exception):
    """No plan keeps a limit on shed load, nor one of `least_mw`. The `best` plan found keeps `kept_mw`."""

    def __init__(self, least_mw: float, kept_mw: float, best: "Solution") -> None:
        super().__init__(least_mw, kept_mw, best)
        self.least_mw, self.kept_mw, self.best = least_mw, kept_mw, best


@dataclass(frozen=True, eq=False)
class Plan:
    """The planner's decisions, and the state before any attack that follows from them."""

    dispatch_mw: Floats
    reserve_mw: Floats
    secured: Bools
    """New firewall updates, by target."""
    angle_rad: Floats
    flow_mw: Floats
    bus_price: Floats | None = None
    """Marginal cost of a withdrawal at each bus before the attack, where the solver gives duals."""

    def costs(self, grid: Grid) -> dict[str, float]:
        """What the plan costs whether or not an attack comes."""
        return {
            "dispatch": grid.costs.total(self.dispatch_mw),
            "reserve": float(grid.units.reserve_price @ self.reserve_mw),
            "firewall": float(grid.targets.firewall_cost[self.secured].sum()),
        }

    def blackout_cost(self, grid: Grid) -> float:
        """The cost of shedding everything, which answers every attack."""
        return float(grid.units.shed_price @ np.maximum(-self.dispatch_mw, 0.0))


@dataclass(frozen=True, order=True)
class Attack:
    """Breached targets and opened branches, each sorted. The default is no attack."""

    breached: tuple[int, ...] = ()
    opened: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Response:
    """The operator's cheapest answer to an attack."""

    attack: Attack
    cost: float
    output_mw: Floats
    redispatch_mw: Floats
    shed_mw: Floats
    """By unit; zero for all but consumers."""
    angle_rad: Floats
    flow_mw: Floats
    shift_rad: Floats

    @classmethod
    def slim(cls, attack: Attack, cost: float, shed_mw: float) -> "Response":
        """One of which only the totals are known."""
        none = np.empty(0)
        return cls(attack, cost, none, none, np.array([shed_mw]), none, none, none)


@dataclass(frozen=True)
class Iteration:
    """The proven bounds after one round of planning and attacking."""

    seconds: float
    lower_bound: float
    upper_bound: float
    attacks: int
    """How many attacks are known by then."""


@dataclass(frozen=True, eq=False)
class Answer:
    """One step's plan, and what is known of the attacks on it."""

    plan: Plan
    responses: tuple[Response, ...]
    """To each attacker's worst known attack."""
    running_cost: float
    """Of dispatch and reserve, with what is shed or curtailed before the attack."""
    blackout_cost: float
    damage_bounds: tuple[float, ...] | None = None
    """Proven limits on what each attacker can cause. Without them the blackout serves."""
    is_elastic: bool = False
    """Whether the plan is for the step's grid as `Shedding` makes it elastic."""
    is_searched: bool = True
    """Whether attacks were sought on this plan with these firewalls."""
    step: int = 0

    @classmethod
    def of(
        cls, grid: Grid, plan: Plan, responses: Sequence[Response], bounds: Sequence[float] | None = None
    ) -> "Answer":
        costs = plan.costs(grid)
        running, blackout = costs["dispatch"] + costs["reserve"], plan.blackout_cost(grid)
        return cls(plan, tuple(responses), running, blackout, None if bounds is None else tuple(bounds))

    @property
    def damage_limits(self) -> tuple[float, ...]:
        """By attacker, what no attack exceeds."""
        bounds = self.damage_bounds or (math.inf,) * len(self.responses)
        limits = (min(bound, self.blackout_cost) * (bound > NO_HARM * self.blackout_cost) for bound in bounds)
        return tuple(max(limit, worst.cost) for limit, worst in zip(limits, self.responses, strict=True))

    @property
    def is_unknown(self) -> list[bool]:
        """By attacker: whether its damage stands at zero only because nobody has looked."""
        pairs = zip(self.damage_limits, self.responses, strict=True)
        return [not self.is_searched and worst.cost == 0 and limit > 0 for limit, worst in pairs]

    def is_resolved(self, share: float, slack: float = math.inf) -> bool:
        """Whether no attacker can exceed its worst known attack by this share of it, or by this much."""
        return all(
            limit - worst.cost <= min(slack, max(share * worst.cost, NO_HARM * self.blackout_cost))
            for limit, worst in zip(self.damage_limits, self.responses, strict=True)
        )

    def behind(self, secured: Bools, attackers: Sequence[Attacker]) -> "Answer":
        """The same dispatch with other firewalls. Its bounds hold if none is dropped; some attacks do not."""
        if np.array_equal(secured, self.plan.secured):
            return self
        responses = (
            worst
            if attacker.bypasses_firewall or not secured[list(worst.attack.breached)].any()
            else replace(worst, attack=Attack(), cost=0.0, shed_mw=0.0 * worst.shed_mw)
            for attacker, worst in zip(attackers, self.responses, strict=True)
        )
        return replace(
            self,
            plan=replace(self.plan, secured=secured),
            responses=tuple(responses),
            damage_bounds=None if (self.plan.secured & ~secured).any() else self.damage_bounds,
            is_searched=False,
        )

    def slim(self) -> "Answer":
        """As a series keeps it: no flows or angles, and of a response only its cost and its total shed."""
        none = np.empty(0)
        responses = (Response.slim(one.attack, one.cost, one.shed_mw.sum()) for one in self.responses)
        return replace(
            self, plan=replace(self.plan, angle_rad=none, flow_mw=none), responses=tuple(responses)
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The best firewalls with a plan for each step, and proven bounds on the optimum."""

    status: Status
    answers: tuple[Answer, ...]
    """By step. With more than one step they are slim."""
    total_cost: float
    lower_bound: float
    upper_bound: float
    """Also bounds this plan's own true cost."""
    history: tuple[Iteration, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)
    """Counts (`lp_count`) and where the time went (`seconds_*`)."""
    remarks: tuple[str, ...] = ()
    """What the user must know about this run, as sentences: why it is unproven, or what a solver lacks."""
    no_attack_cost: float = math.nan
    """The cheapest dispatch's cost if nobody attacked."""
    unseen_cost: float = 0.0
    """The part of `total_cost` that the lower bound proves, though no attack found accounts for it."""

    @property
    def plan(self) -> Plan:
        """Of a lone step."""
        (answer,) = self.answers
        return answer.plan

    @property
    def responses(self) -> tuple[Response, ...]:
        """Of a lone step."""
        (answer,) = self.answers
        return answer.responses

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """Distance between the bounds as a share of the upper one."""
    if upper_bound <= lower_bound:
        return 0.0
    return (upper_bound - lower_bound) / abs(upper_bound) if 0 < abs(upper_bound) < math.inf else math.inf


def risk_gap(lower_bound: float, upper_bound: float, threat_cost: float, status: str) -> float:
    """Distance between the bounds as a share of the threat cost. 0 if that is proven to be none."""
    if upper_bound <= lower_bound or (threat_cost <= 0 and status in ("optimal", "proven")):
        return 0.0
    return (
        (upper_bound - lower_bound) / threat_cost
        if threat_cost > SUM_ROUNDING * abs(upper_bound)
        else math.inf
    )


@dataclass(frozen=True, eq=False)
class Exposure:
    """What the attackers can do to one step's plan."""

    worst_sets: tuple[tuple[Response, ...], ...]
    """For each attacker, the worst attack on each of its k worst sets of targets, dearest first."""
    cost_alone: Floats
    """By target: the worst attack on it alone, whatever its firewall; 0 if it cannot be attacked."""
    cost_within: Floats
    """By attacker and target: the worst attack on a set that holds it; 0 if it is out of reach."""
    is_proven: bool


@dataclass(frozen=True, eq=False)
class Assessment:
    solution: Solution
    """Its bounds are on this plan's own cost. "optimal" means that all figures here are proven."""
    by_step: dict[int, Exposure]
    """For the steps that were reached."""
