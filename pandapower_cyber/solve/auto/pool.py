"""The attacks met so far. The operator's cost is the same whoever attacks, so all attackers share them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Bools
from ...model.problem import Attacker, Problem
from ...model.solution import Attack, Plan, Response
from ..control.clock import Clock
from ..tolerances import HARMLESS, allowance
from . import tuning
from .examiner import Answer, Question
from .operator_lp import Cut, OperatorLp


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

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.operator = problem, OperatorLp(problem.grid)
        self.reaches: list[Reach] = []
        """Each attacker's, under this plan."""
        self.surprises: list[tuple[int, ...]] = []
        """Sets in which a proof found an attack that the search had missed, the latest last."""
        self.close_sets: dict[tuple[int, ...], float] = {}
        """Sets that came close to their threshold without an attack, and how close."""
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
        self.plan = plan
        self.reaches = [Reach.of(self.problem, attacker, plan) for attacker in self.problem.attackers]
        if not np.array_equal(before, self.operator.caps):
            self._cuts, self.set_bounds = {}, {}

    def note(self, attack: Attack, cost: float) -> None:
        """Remember an attack with an estimate of its cost."""
        self._last_cost[attack] = self._cuts[attack].cost if attack in self._cuts else cost

    def learn(self, question: Question, answer: Answer) -> None:
        """Remember the kernel's attacks, and the sets that came closest without one."""
        for _, cost, attack in answer.found:
            self.note(attack, cost)
        for row in np.argsort(-answer.estimate, kind="stable")[: tuning.REMEMBERED_SETS]:
            if answer.estimate[row] > 0:
                members = question.sets[row]
                self.close_sets[tuple(sorted(members[members >= 0].tolist()))] = float(answer.estimate[row])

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
        harmless = HARMLESS * self.operator.blackout_cost
        return next((cut.attack for cut in self.priced(reach)[:1] if cut.cost > harmless), Attack())

    def respond(self, attack: Attack) -> Response:
        self._clock.statistics["lp_count"] += 1
        with self._clock.timing("operator"):
            return self.operator.respond(attack)

    def worst_responses(self) -> list[Response]:
        """To each attacker's worst attack priced so far."""
        return [self.respond(self.worst_attack(reach)) for reach in self.reaches]

    def slack(self, gap: float, total_cost: float) -> float:
        """The error in each attacker's damage that adds up to this share of the total cost."""
        likelihood = sum(attacker.probability for attacker in self.problem.attackers)
        # However unlikely an attacker is, its worst attack is found to within the gap's share of a blackout.
        finest = allowance(gap, self.operator.blackout_cost)
        return min(allowance(gap, total_cost) / likelihood, finest) if likelihood else finest


def _dearest_first(costs: Iterable[tuple[float, Attack]]) -> list[Attack]:
    """Among attacks that tie to ten digits, the smaller one comes first."""
    keyed = sorted((-float(f"{cost:.10g}"), len(one.breached), len(one.opened), one) for cost, one in costs)
    return [entry[-1] for entry in keyed]
