"""A solver's answer, in the grid's own numbering."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .arrays import Bools, Floats
from .grid import Grid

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


@dataclass(frozen=True, eq=False)
class Plan:
    """The planner's decisions, and the state before any attack that follows from them."""

    dispatch_mw: Floats
    reserve_mw: Floats
    secured: Bools
    """New firewall updates, by substation."""
    angle_rad: Floats
    flow_mw: Floats
    bus_price: Floats | None = None
    """Marginal cost of a withdrawal at each bus before the attack, where the solver gives duals."""

    def costs(self, grid: Grid) -> dict[str, float]:
        """What the plan costs whether or not an attack comes."""
        return {
            "dispatch": grid.costs.total(self.dispatch_mw),
            "reserve": float(grid.units.reserve_price @ self.reserve_mw),
            "firewall": float(grid.substations.firewall_cost[self.secured].sum()),
        }

    def blackout_cost(self, grid: Grid) -> float:
        """The cost of shedding everything, which answers every attack."""
        return float(grid.units.shed_price @ np.maximum(-self.dispatch_mw, 0.0))


@dataclass(frozen=True, order=True)
class Attack:
    """Breached substations and opened branches, each sorted. The default is no attack."""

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


@dataclass(frozen=True)
class Iteration:
    """The proven bounds after one round of planning and attacking."""

    seconds: float
    lower_bound: float
    upper_bound: float
    attacks: int
    """How many attacks are known by then."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best plan, each attacker's worst known attack on it, and proven bounds on the optimum."""

    status: Status
    plan: Plan
    responses: tuple[Response, ...]
    total_cost: float
    lower_bound: float
    upper_bound: float
    """Also bounds this plan's own true cost."""
    history: tuple[Iteration, ...]
    statistics: dict[str, float] = field(default_factory=dict)
    """Counts (`lp_count`) and where the time went (`seconds_*`)."""
    remarks: tuple[str, ...] = ()
    """What the user must know about this run, as sentences: why it is unproven, or what a solver lacks."""
    no_attack_cost: float = math.nan
    """The cheapest dispatch's cost if nobody attacked."""
    unseen_cost: float = 0.0
    """The part of `total_cost` that the lower bound proves, though no attack found accounts for it."""
    damage_bounds: tuple[float, ...] = ()
    """By attacker, what no attack on this plan exceeds."""
    is_unknown: Sequence[bool] = ()
    """As in an `Answer`."""

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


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
    is_widened: bool = False
    """Whether the plan is for the step's grid as `Shedding` widens it."""
    is_searched: bool = True
    """Whether attacks were sought on this plan with these firewalls."""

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

    def slim(self) -> "Answer":
        """As a series keeps it: no flows or angles, and of a response only its cost and its total shed."""
        none = np.empty(0)
        responses = (
            Response(one.attack, one.cost, none, none, one.shed_mw.sum(keepdims=True), none, none, none)
            for one in self.responses
        )
        return replace(
            self, plan=replace(self.plan, angle_rad=none, flow_mw=none), responses=tuple(responses)
        )


@dataclass(frozen=True, eq=False)
class SeriesSolution:
    """The best firewalls with a plan for each step. The other fields are those of a `Solution`."""

    status: Status
    answers: tuple[Answer, ...]
    """By step. With more than one step they are slim."""
    total_cost: float
    lower_bound: float
    upper_bound: float
    history: tuple[Iteration, ...]
    statistics: dict[str, float]
    remarks: tuple[str, ...]
    no_attack_cost: float
    unseen_cost: float = 0.0

    def as_hour(self) -> Solution:
        (answer,) = self.answers
        shared = {name: value for name, value in vars(self).items() if name != "answers"}
        shared |= {"damage_bounds": answer.damage_limits, "is_unknown": answer.is_unknown}
        return Solution(plan=answer.plan, responses=answer.responses, **shared)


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
class Assessment:
    """What the attackers can do to one given plan."""

    solution: Solution
    """Its bounds are on this plan's own cost. "optimal" means that all figures here are proven."""
    worst_sets: tuple[tuple[Response, ...], ...]
    """For each attacker, the worst attack on each of its k worst sets of substations, dearest first."""
    cost_alone: Floats
    """By substation: the worst attack on it alone, whatever its firewall; 0 if it cannot be attacked."""
    cost_within: Floats
    """By attacker and substation: the worst attack on a set that holds it; 0 if it is out of reach."""
