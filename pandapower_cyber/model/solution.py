"""A solver's answer, in the grid's own numbering."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .arrays import Bools, Floats
from .grid import Grid

Status = Literal["optimal", "time_limit", "interrupted", "unproven"]


class InfeasibleDispatchError(Exception):
    """No dispatch serves the load within the limits, even with no attack."""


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

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """Distance between the bounds as a share of the upper one."""
    if upper_bound <= lower_bound:
        return 0.0
    return (upper_bound - lower_bound) / abs(upper_bound) if 0 < abs(upper_bound) < math.inf else math.inf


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
