"""All that is done to one step. Each errand is a generator of reports, so that it may be cut short."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import islice

import numpy as np

from ....model.arrays import Floats
from ....model.problem import Problem
from ....model.solution import Answer, Plan
from ...control.clock import Clock
from ...control.goal import Aim
from ...tolerances import MISSED_SHARE, PLAIN_ACCURACY, PLAIN_SHARE, PROOF_SHARE, SOLVER_SHARE
from .. import tuning
from ..plan.floors import Choice, Floor
from ..proof.prover import Prover
from ..proof.targets import Targets
from ..schedule import TO_THE_END, Terms, tolerated_share
from ..workers import Workers
from .breaches import Reach
from .critic import Critic, Looks
from .cuts import Cuts
from .dispatcher import Accuracy, Dispatcher, Proposal
from .lore import Lore
from .operator_lp import OperatorLp
from .pool import Pool
from .search import Search
from .steadier import Steadier

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Report:
    floors: Sequence[Floor] = ()
    answer: Answer | None = None
    """The latest plan for the errand's firewalls."""
    is_settled: bool = False
    """Whether no known attack, and none that the search finds, would change that plan."""
    is_refuted: bool = False
    """Whether a proof has found an attack that the plan should be adapted to."""


@dataclass(frozen=True, eq=False)
class Setting:
    """What all steps in one process share."""

    shares: Floats
    workers: Workers
    clock: Clock
    solver: str
    given: Plan | None = None
    n_learning: int = 1
    """How many visits search in full, to gather the first lore."""
    targets: Targets = field(default_factory=Targets)


class Step:
    def __init__(self, problem: Problem, setting: Setting, lore: Lore) -> None:
        self.problem, self._setting, self._clock = problem, setting, setting.clock
        self.pool = pool = Pool(problem, setting.clock)
        self.cuts = Cuts(pool.operator.columns)
        self.cuts.add(lore.cuts)
        pool.surprises += lore.surprises
        self.critic = Critic(pool, self.cuts, Search(pool, setting.workers, setting.targets), setting.shares)
        self._is_novice = lore.n_steps < setting.n_learning
        # In a long series on a small grid, the proof finds what the lore lacks sooner than a search would.
        is_small = len(problem.grid.substations) ** 2 * len(problem.grid.branches) < 2 * tuning.INSTANT_PROOF
        is_spared = is_small and not (self._is_novice or setting.workers.is_watched)
        self._looks: Looks = "nowhere" if is_spared else "widely"
        self.prover = Prover(pool, setting.workers, setting.targets, setting.clock, setting.solver)
        self._floored: dict[frozenset[int], int] = {}

    @cached_property
    def dispatcher(self) -> Dispatcher:
        with self._clock.timing("master"):
            columns, setting = self.pool.operator.columns, self._setting
            return Dispatcher(self.problem, self.cuts, columns, setting.shares, setting.given)

    @property
    def lore(self) -> Lore:
        """The cuts that were found here, and those that have bound."""
        binding = [number for _, number in self.dispatcher.binding_cuts] if "dispatcher" in vars(self) else []
        return Lore(
            tuple(
                self.cuts.all[number]
                for number in [*range(self.critic.n_inherited, len(self.cuts)), *binding]
            ),
            tuple(self.pool.surprises),
            int(bool(binding)),
        )

    def dispatch(self) -> Iterator[Report]:
        """The cheapest dispatch with no thought of attacks. It comes before any cut is known."""
        choice, clock = Choice(frozenset(), (0.0,) * len(self.problem.attackers)), self._clock
        with clock.disregarding():
            rough, _ = self.dispatcher.best(choice, Accuracy(math.inf, math.inf), clock)
            assert rough is not None
            at_stake = self.problem.likelihood * rough.plan.blackout_cost(self.problem.grid)
            accuracy = float(np.clip(PLAIN_SHARE * at_stake, *PLAIN_ACCURACY))
            proposal, floor = self.dispatcher.best(choice, Accuracy(math.inf, accuracy), clock)
        assert proposal is not None
        self.pool.use(proposal.plan)
        yield Report([floor], replace(self._answer(), is_searched=False))

    def scout(self, answer: Answer, aim: Aim) -> Iterator[Report]:
        """Look for attacks on this plan: on single substations, and then on sets of them."""
        self.critic.use(answer.plan)
        for _ in range(2):
            self.critic.searcher.look(self.pool.slack(MISSED_SHARE, aim))
            self.critic.price_likeliest()
            yield Report(answer=self._answer())

    def proof_effort(self, aim: Aim) -> tuple[int, float]:
        searcher, pool = self.critic.searcher, self.pool
        return self.prover.effort(lambda reach: searcher.seconds_per_set(reach, pool.proof_slack(reach, aim)))

    def search(
        self, choice: Choice, aim: Aim, cutoff: float = math.inf, *, looks: Looks | None = None
    ) -> Iterator[Report]:
        """Adapt the plan to the firewalls until no attack turns up, or the cost reaches `cutoff`."""
        dispatcher, clock, accuracy = self.dispatcher, self._clock, self._accuracy(aim)
        steadier = Steadier(partial(self.critic.modelled_cost, choice), accuracy.tangents)

        def withstands(proposal: Proposal) -> bool:
            slack = self.pool.slack(MISSED_SHARE, aim)
            return self.critic.withstands(proposal, steadier, choice, slack, looks or self._looks)

        while True:
            proposal, floor = dispatcher.best(choice, accuracy, clock, cutoff)
            logger.debug("%d firewalls, %d cuts: %.8g", len(choice.secured), len(self.cuts), floor.top)
            yield Report([floor])
            if proposal is None:
                return
            if withstands(proposal):
                yield Report(answer=self._answer(), is_settled=True)
                return
            # Branching on signs is left until the plan for the present ones has settled.
            while dispatcher.n_two_signed and proposal is not None:
                proposal = dispatcher.adapted(choice, proposal.signs, accuracy, clock, cutoff)
                if proposal is not None and withstands(proposal):
                    break

    def floor_sets(self, choice: Choice, aim: Aim, cutoff: float = math.inf) -> Iterator[Report]:
        """For each set with a new cut that matters, the floor if all other substations were secured."""
        everywhere = frozenset(range(len(self.problem.grid.substations)))
        if self.critic.is_ample(choice):
            numbers = list(range(self.critic.n_inherited, len(self.cuts)))
        else:
            numbers, aim = [], aim.at_least(tuning.FLOOR_GAP * aim.stake)
        numbers += [number for _, number in self.dispatcher.binding_cuts]
        stoppable = [one for one in self.problem.attackers if not one.bypasses_firewall]
        latest = {frozenset(self.cuts.all[number].attack.breached): number for number in sorted(numbers)}
        for members, number in {frozenset[int](): len(self.cuts), **(latest if stoppable else {})}.items():
            if self._floored.get(members, -1) < number:
                floor = self.dispatcher.floor(
                    replace(choice, secured=everywhere - members), self._accuracy(aim), self._clock, cutoff
                )
                self._floored[members] = number
                yield Report([floor])

    def chart(self, budget: int, aim: Aim) -> Iterator[Report]:
        """Floors for all choices of a few firewalls: only one that blocks a floor can lower the cost."""
        untimed = (0.0,) * len(self.problem.attackers)
        charted: list[tuple[frozenset[int], Floor]] = []
        waiting = [frozenset[int]()]
        for secured in waiting:
            floor = next(
                (one for at, one in charted if at <= secured and one.blockers.isdisjoint(secured)), None
            )
            if floor is None:
                if len(charted) == tuning.MOST_CHARTED:
                    break
                floor = self._charted_floor(Choice(secured, untimed), aim)
                charted.append((secured, floor))
                yield Report([floor])
            if len(secured) < budget:
                waiting += [
                    more for one in sorted(floor.blockers) if (more := secured | {one}) not in waiting
                ]
        everything = Choice(frozenset(range(len(self.problem.grid.substations))), untimed)
        yield Report([self.dispatcher.floor(everything, self._accuracy(aim), self._clock)])

    def _charted_floor(self, choice: Choice, aim: Aim) -> Floor:
        """The first steps of a series search at every choice. The others rely on the cuts that this gave."""
        if choice.secured and not self._is_novice:
            return self.dispatcher.floor(choice, self._accuracy(aim), self._clock)
        reports = self.search(choice, aim, looks="at known sets" if choice.secured else None)
        return [floor for report in reports for floor in report.floors][-1]

    def patch(self, answer: Answer, choice: Choice, aim: Aim, most: float) -> Iterator[Report]:
        """With many firewalls to place: this plan with up to so many more, where they pay."""
        if most > 0 and self.critic.is_ample(choice):
            self._face(answer)
            self.critic.patch(most, self.pool.slack(PROOF_SHARE, aim))
            self.critic.price_likeliest()
            yield Report(answer=self._answer(), is_settled=True)

    def _face(self, answer: Answer) -> None:
        self.critic.use(answer.plan)
        for response in answer.responses:
            self.pool.price(response.attack)
        self.critic.price_likeliest()

    def prove(self, answer: Answer, choice: Choice, aim: Aim, terms: Terms) -> Iterator[Report]:
        """Bound each attacker's damage, unless an attack that the search had missed ends the proof."""
        pool, offered, start = self.pool, None, self._clock.elapsed
        self._face(answer)
        missed = pool.slack(MISSED_SHARE, aim)
        expected = [
            max(one.cost, level) for one, level in zip(answer.responses, choice.thresholds, strict=True)
        ]
        rough = terms.rough * max((one.cost for one in answer.responses), default=0.0)

        def slack_of(reach: Reach) -> float:
            return max(pool.proof_slack(reach, aim), rough)

        def is_beaten(share: float = 0.0) -> bool:
            facts = zip(self.problem.attackers, pool.reaches, expected, strict=True)
            excess = [(one.probability, pool.worst_cost(at) - (1 + share) * cost) for one, at, cost in facts]
            added = sum(probability * max(more, 0.0) for probability, more in excess)
            return added > terms.room and any(probability and more > missed for probability, more in excess)

        def may_stop() -> bool:
            worst = [pool.worst_cost(reach) for reach in pool.reaches]
            is_useful = offered is not None and sum(offered) <= (1 + tuning.USEFUL_BOUND) * sum(worst)
            return terms.may_stop(self._clock, is_useful)

        for reach in pool.reaches:
            self.critic.searcher.climb(reach, slack_of(reach), 2)
        for bounds in self.prover.prove(list(map(slack_of, pool.reaches)), may_stop):
            if bounds != offered and min(bounds) < pool.operator.blackout_cost:
                offered = bounds
                yield Report(answer=self._answer(bounds))
            if is_beaten(tolerated_share(self._clock, start)) and may_stop():
                break
        for reach in pool.reaches:
            self.cuts.add(cut for _, cut in pool.priced(reach))
        yield Report(answer=self._answer(offered), is_refuted=is_beaten() and may_stop())

    def settle(self, answer: Answer | None, choice: Choice, aim: Aim) -> Iterator[Report]:
        """Search, unless there is an answer; then prove, and adapt the plan, until a proof holds."""
        for attempt in range(tuning.MOST_PROOFS, 0, -1):
            for report in self.search(choice, aim) if answer is None else [Report(answer=answer)]:
                answer = report.answer or answer
                yield replace(report, is_settled=True)
            assert answer is not None
            for report in self.prove(answer, choice, aim, Terms() if attempt > 1 else TO_THE_END):
                yield replace(report, is_settled=True)
            if not report.is_refuted:
                return
            answer = None

    def repriced(self, answer: Answer) -> Answer:
        """Against the dearest attacks known. Ctrl-C may have left the pool's own LP half changed."""
        problem, operator, responses = self.problem, OperatorLp(self.problem.grid), []
        operator.use(answer.plan)
        # The highest cut accounts for all that the floors prove of this plan.
        cuts = [self.cuts.all[at].attack for at in np.argsort(-self.cuts.at(operator.caps), kind="stable")]
        respond = cache(operator.respond)
        for attacker, worst in zip(problem.attackers, answer.responses, strict=True):
            reach = Reach.of(problem, attacker, answer.plan.secured)
            attacks = self.pool.ranked(reach, tuning.REPRICED_ATTACKS)
            attacks += islice((attack for attack in cuts if reach.allows(attack.breached)), 1)
            responses.append(max(map(respond, [worst.attack, *attacks]), key=lambda response: response.cost))
        return replace(answer, responses=tuple(responses))

    def _accuracy(self, aim: Aim) -> Accuracy:
        damage = MISSED_SHARE * aim.allowance / (self.problem.likelihood or 1.0) / 2
        return Accuracy(damage, SOLVER_SHARE * aim.allowance)

    def _answer(self, bounds: Sequence[float] | None = None) -> Answer:
        return Answer.of(self.problem.grid, self.pool.plan, self.pool.worst_responses(), bounds)
