"""The attacks met so far. The operator's cost is the same whoever attacks, so all attackers share them."""

from array import array

import numpy as np

from ....model.problem import Problem
from ....model.solution import Attack, Plan, Response
from ...control.clock import Clock
from ...control.goal import Aim
from ...tolerances import FINEST_SLACK, PROOF_SHARE
from .. import tuning
from ..proof.examiner import Findings, Question
from ..proof.pieces import Progress
from .breaches import Breaches, Reach
from .cuts import Cut
from .operator_lp import OperatorLp


class Pool:
    """Prices attacks exactly at the plan last given to `use`, and remembers what each cost when last seen."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.operator, self._clock = problem, OperatorLp(problem.grid), clock
        self.reaches: list[Reach] = []
        """Each attacker's, under this plan."""
        self.surprises: list[tuple[int, ...]] = []
        """Sets in which a proof found an attack that the search had missed, the latest last."""
        self.close_sets: dict[tuple[int, ...], float] = {}
        """Sets that came close to their threshold without an attack, and how close."""
        self.hard_sets: dict[tuple[int, ...], int] = {}
        """Sets that a sweep has left open at any plan, with the most work after which each gave an attack."""
        self.estimates: dict[Attack, float | None] = {}
        """What the kernel says that some attacks cost at this plan."""
        self.progress: dict[tuple[int, ...], Progress] = {}
        """For some sets of substations, what is proven at this plan."""
        self._attacks: list[Attack] = []
        self._number: dict[Attack, int] = {}
        self._last_cost = array("d")
        self._breaches = Breaches()
        self._priced: dict[Attack, tuple[float, Cut]] = {}

    def __len__(self) -> int:
        return len(self._attacks)

    def use(self, plan: Plan) -> None:
        before = self.operator.caps
        self.operator.use(plan)
        self.plan = plan
        self.reaches = [Reach.of(self.problem, one, plan.secured) for one in self.problem.attackers]
        if not np.array_equal(before, self.operator.caps):
            self._priced, self.estimates, self.progress = {}, {}, {}

    def note(self, attack: Attack, cost: float) -> None:
        """Remember an attack with an estimate of its cost."""
        number = self._number.setdefault(attack, len(self._attacks))
        if number == len(self._attacks):
            self._attacks.append(attack)
            self._last_cost.append(0.0)
            self._breaches.extend([attack.breached])
        self._last_cost[number] = self._priced[attack][0] if attack in self._priced else cost

    def learn(self, question: Question, findings: Findings) -> None:
        """Remember the kernel's attacks, and the sets that came closest without one."""
        for _, cost, attack in findings.found:
            self.note(attack, cost)
        estimate = findings.estimate
        for row in np.argsort(-estimate, kind="stable")[
            : min(tuning.REMEMBERED_SETS, np.count_nonzero(estimate))
        ]:
            members = question.sets[row]
            self.close_sets[tuple(sorted(members[members >= 0].tolist()))] = float(estimate[row])

    def price(self, attack: Attack) -> float:
        """The attack's exact cost. It joins the pool, with its cut."""
        if attack not in self._priced:
            self._clock.check()
            self._clock.statistics["lp_count"] += 1
            with self._clock.timing("operator"):
                self._priced[attack] = self.operator.cut(attack)
            self.note(attack, 0.0)
        return self._priced[attack][0]

    def cost(self, attack: Attack) -> float:
        """The exact cost of an attack that need not join the pool."""
        self._clock.check()
        self._clock.statistics["lp_count"] += 1
        with self._clock.timing("operator"):
            return self.operator.cost(attack)

    def ranked(self, reach: Reach, count: int) -> list[Attack]:
        """The dearest attacks within reach, by their last cost."""
        allowed = np.flatnonzero(self._breaches.allowed(reach))
        costs = np.array(self._last_cost)[allowed]
        leading = np.flatnonzero(
            costs >= (np.partition(costs, -count)[-count] if count < len(costs) else -np.inf)
        )
        order = leading[np.argsort(-costs[leading], kind="stable")[:count]]
        return [self._attacks[number] for number in allowed[order].tolist()]

    def cost_of_no_attack(self) -> float:
        """What the operator pays just to keep to ratings that tighten after an attack."""
        return self.price(Attack()) if self.problem.grid.branches.tighten_after_attack else 0.0

    def priced(self, reach: Reach) -> list[tuple[float, Cut]]:
        """The cost and cut of each attack within reach that is priced at this plan."""
        return [pair for attack, pair in self._priced.items() if reach.allows(attack.breached)]

    def worst_cost(self, reach: Reach) -> float:
        return max((cost for cost, _ in self.priced(reach)), default=0.0)

    def worst_attack(self, reach: Reach) -> Attack:
        """The smallest of the dearest attacks priced so far. No attack, if none does harm."""
        worst = self.worst_cost(reach)
        tied = [cut.attack for cost, cut in self.priced(reach) if cost > worst * (1 - 1e-10)]
        return min(tied, key=lambda one: (len(one.breached), len(one.opened), one), default=Attack())

    def respond(self, attack: Attack) -> Response:
        self._clock.statistics["lp_count"] += 1
        with self._clock.timing("operator"):
            return self.operator.respond(attack)

    def worst_responses(self) -> list[Response]:
        """To each attacker's worst attack priced so far."""
        attacks = [self.worst_attack(reach) for reach in self.reaches]
        responses = {attack: self.respond(attack) for attack in dict.fromkeys(attacks)}
        return [responses[attack] for attack in attacks]

    def slack(self, share: float, aim: Aim) -> float:
        """The error in each attacker's damage that adds up to this share of the allowance."""
        blackout, likelihood = self.operator.blackout_cost, self.problem.likelihood
        most = aim.allowance / likelihood if likelihood else aim.attack_gap * blackout
        return max(share * most, FINEST_SLACK * blackout)

    def proof_slack(self, reach: Reach, aim: Aim, least: float = 0.0) -> float:
        """However unlikely an attacker is, this is also small beside its worst attack, or beside `least`."""
        own = PROOF_SHARE * aim.attack_gap * max(self.worst_cost(reach), least)
        return min(self.slack(PROOF_SHARE, aim), max(own, FINEST_SLACK * self.operator.blackout_cost))
