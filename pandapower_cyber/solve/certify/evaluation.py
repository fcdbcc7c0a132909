"""One plan of one step, and what attacks on it cost."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.limits import check_plan
from ...model.problem import Problem
from ...model.solution import Answer, Attack, Plan, Response
from ..tolerances import FINEST_SLACK, PROOF_SHARE
from .cuts import Cut
from .goal import Aim
from .operator_lp import OperatorLp
from .reach import Reach
from .upper.examiner import Examination, Examiner, Kernel, Question
from .upper.open_nodes import Split

_MANY_BREACHES = 5


class Oracle:
    """What the evaluations of one step share: the operator's LP and the kernel."""

    def __init__(
        self,
        problem: Problem,
        kernel: Kernel,
        step: int = 0,
        *,
        n_bases: int = 0,
        on_price: Callable[[Attack, float], None] = lambda *_: None,
    ) -> None:
        self.problem, self.kernel, self.step, self.on_price = problem, kernel, step, on_price
        self.operator, self.clock = OperatorLp(problem.grid, n_bases), kernel.workers.clock
        self.columns = self.operator.columns
        self._latest: _Known | None = None

    @cached_property
    def examiner(self) -> Examiner:
        return self.kernel.examiner(self.problem.grid)

    def evaluate(self, plan: Plan) -> "Evaluation":
        """What is known of the last plan is kept if this one differs only in its firewalls."""
        caps = self.columns.caps(self.problem.grid, plan)
        if self._latest is None or not np.array_equal(caps, self._latest.caps):
            self._latest = _Known(caps)
        return Evaluation(self, plan, self._latest)


@dataclass(frozen=True, eq=False)
class _Known:
    """What holds at one dispatch and reserve, whatever the firewalls."""

    caps: Floats
    priced: dict[Attack, tuple[float, Cut]] = field(default_factory=dict)
    responses: dict[Attack, Response] = field(default_factory=dict)
    splits: dict[tuple[int, ...], Split] = field(default_factory=dict)


class Evaluation:
    """The operator's cost is the same whoever attacks, so all attackers share the attacks that are priced."""

    def __init__(self, oracle: Oracle, plan: Plan, known: _Known) -> None:
        self.oracle, self.problem, self.plan = oracle, oracle.problem, plan
        self.caps, self.splits, self._known = known.caps, known.splits, known
        self.blackout_cost = oracle.operator.blackout_cost(known.caps)
        self.reaches = [Reach.of(self.problem, one, plan.secured) for one in self.problem.attackers]

    def price(self, attack: Attack) -> float:
        """The attack's exact cost, which is kept with its cut. 0 for what the rules allow no attacker."""
        priced = self._known.priced
        if attack not in priced:
            if not self._is_possible(attack):
                return 0.0
            self.oracle.clock.check()
            with self._solving():
                priced[attack] = self.oracle.operator.cut(self.caps, attack)
            self.oracle.on_price(attack, priced[attack][0])
        return priced[attack][0]

    def known_cost(self, attack: Attack) -> float | None:
        return self._known.priced[attack][0] if attack in self._known.priced else None

    def cost(self, attack: Attack) -> float:
        """The exact cost of an attack that need not be kept."""
        self.oracle.clock.check()
        with self._solving():
            return self.oracle.operator.cut(self.caps, attack)[0]

    def respond(self, attack: Attack) -> Response:
        if attack not in self._known.responses:
            with self._solving():
                self._known.responses[attack] = self.oracle.operator.respond(self.caps, attack)
        return self._known.responses[attack]

    def _is_possible(self, attack: Attack) -> bool:
        grid, opened = self.problem.grid, set(attack.opened)
        if not all(0 <= target < len(grid.targets) for target in attack.breached):
            return False
        exposed = set(grid.exposed_branches(attack.breached).tolist())
        return opened <= exposed if self.problem.switching == "selective" else opened == exposed

    def _solving(self) -> AbstractContextManager[None]:
        self.oracle.clock.statistics["lp_count"] += 1
        return self.oracle.clock.timing("operator")

    def question(
        self, sets: Ints, thresholds: Floats | float, slack: float, follow: float, effort: int
    ) -> Question:
        return Question(
            self.caps, sets, thresholds, self.problem.switching == "selective", slack, follow, effort
        )

    def examine(self, questions: Sequence[Question], part: str, activity: str) -> list[Examination]:
        return self.oracle.kernel.examine(self.oracle.examiner, questions, part, activity)

    def cost_of_no_attack(self) -> float:
        """What the operator pays just to keep to ratings that tighten after an attack."""
        return self.price(Attack()) if self.problem.grid.branches.tighten_after_attack else 0.0

    def priced(self, reach: Reach) -> list[tuple[float, Cut]]:
        """The cost and cut of each attack within reach that is priced at this plan."""
        return [pair for attack, pair in self._known.priced.items() if reach.allows(attack.breached)]

    def worst_cost(self, reach: Reach) -> float:
        return max((cost for cost, _ in self.priced(reach)), default=0.0)

    def worst_attack(self, reach: Reach) -> Attack:
        """The smallest of the dearest attacks priced so far. No attack, if none does harm."""
        worst = self.worst_cost(reach)
        tied = [cut.attack for cost, cut in self.priced(reach) if cost > worst * (1 - 1e-10)]
        tied.sort(key=lambda one: (len(one.breached), len(one.opened), one))
        if reach.size < _MANY_BREACHES or len(tied) < 2:
            return tied[0] if tied else Attack()
        # A plan evens out the costs of many such attacks, of which the one that sheds most says most.
        return max(tied, key=lambda one: float(f"{self.respond(one).shed_mw.sum():.8g}"))

    def answer(self) -> Answer:
        """The plan with its worst attacks so far. Raises SolverError if it breaks a limit."""
        check_plan(self.plan, self.problem.grid)
        responses = [self.respond(self.worst_attack(reach)) for reach in self.reaches]
        return replace(Answer.of(self.problem.grid, self.plan, responses), step=self.oracle.step)

    def slack(self, share: float, aim: Aim) -> float:
        """The error in each attacker's damage that adds up to this share of the allowance."""
        likelihood = self.problem.likelihood
        most = aim.allowance / likelihood if likelihood else aim.attack_gap * self.blackout_cost
        return max(share * most, FINEST_SLACK * self.blackout_cost)

    def proof_slack(self, reach: Reach, aim: Aim, least: float = 0.0) -> float:
        """However unlikely an attacker is, this is also small beside its worst attack, or beside `least`."""
        own = PROOF_SHARE * aim.attack_gap * max(self.worst_cost(reach), least)
        return min(self.slack(PROOF_SHARE, aim), max(own, FINEST_SLACK * self.blackout_cost))
