"""The attacks met so far. The operator's cost is the same whoever attacks, so all attackers share them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Bools
from ..model.grid import Grid
from ..model.problem import Attacker, Problem
from ..model.solution import Attack, Plan, Response
from .operator import Cut, Operator
from .tracker import Clock

# A cost below this share of the blackout's is the rounding of a response that costs nothing.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Reach:
    """What one attacker can breach under one plan."""

    substations: Bools
    most: int

    @classmethod
    def of(cls, problem: Problem, attacker: Attacker, plan: Plan) -> "Reach":
        substations = problem.reachable(attacker, plan.secured)
        return cls(substations, min(attacker.max_substations, int(substations.sum())))

    def within(self, other: "Reach") -> bool:
        return self.most <= other.most and not (self.substations & ~other.substations).any()

    def allows(self, breached: tuple[int, ...]) -> bool:
        return len(breached) <= self.most and all(self.substations[member] for member in breached)


class Pool:
    """Prices attacks exactly at the plan last given to `use`, and remembers what each cost when last seen."""

    def __init__(self, grid: Grid, clock: Clock) -> None:
        self.operator = Operator(grid)
        self._clock = clock
        self._last_cost: dict[Attack, float] = {}
        self._cuts: dict[Attack, Cut] = {}
        self.set_bounds: dict[tuple[int, ...], float] = {}
        """For some sets of substations, a proven bound on all their attacks at this plan."""

    def __len__(self) -> int:
        return len(self._last_cost)

    def use(self, plan: Plan) -> None:
        before = self.operator.caps
        self.operator.use(plan)
        if not np.array_equal(before, self.operator.caps):
            self._cuts, self.set_bounds = {}, {}

    def note(self, attack: Attack, cost: float) -> None:
        """Remember an attack with an estimate of its cost."""
        self._last_cost[attack] = self._cuts[attack].cost if attack in self._cuts else cost

    def cut(self, attack: Attack) -> Cut:
        """The attack's exact cost and cut."""
        if attack not in self._cuts:
            self._clock.check()
            self._clock.statistics["lp_count"] += 1
            with self._clock.timing("operator"):
                self._cuts[attack] = self.operator.cut(attack)
            self.note(attack, 0.0)
        return self._cuts[attack]

    def cost(self, attack: Attack) -> float:
        """The exact cost of an attack that need not join the pool."""
        self._clock.check()
        self._clock.statistics["lp_count"] += 1
        with self._clock.timing("operator"):
            return self.operator.cost(attack)

    def ranked(self, reach: Reach) -> list[Attack]:
        """The attacks within reach, dearest first by their last cost."""
        return _dearest_first(
            (cost, attack) for attack, cost in self._last_cost.items() if reach.allows(attack.breached)
        )

    def priced(self, reach: Reach) -> list[Cut]:
        """Those of them whose exact cost at this plan is known, dearest first."""
        costs = ((cut.cost, attack) for attack, cut in self._cuts.items() if reach.allows(attack.breached))
        return [self._cuts[attack] for attack in _dearest_first(costs)]

    def worst_cost(self, reach: Reach) -> float:
        return max((cut.cost for cut in self.priced(reach)[:1]), default=0.0)

    def worst_attack(self, reach: Reach) -> Attack:
        """The dearest attack priced so far; no attack, if none does harm."""
        harmless = _ROUNDING * self.operator.blackout_cost
        return next((cut.attack for cut in self.priced(reach)[:1] if cut.cost > harmless), Attack())

    def respond(self, attack: Attack) -> Response:
        self._clock.statistics["lp_count"] += 1
        with self._clock.timing("operator"):
            return self.operator.respond(attack)


def _dearest_first(costs: Iterable[tuple[float, Attack]]) -> list[Attack]:
    """Among attacks that tie to ten digits, the smaller one comes first."""
    keyed = sorted((-float(f"{cost:.10g}"), len(one.breached), len(one.opened), one) for cost, one in costs)
    return [entry[-1] for entry in keyed]
