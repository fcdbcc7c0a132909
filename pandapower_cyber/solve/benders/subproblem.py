"""The subproblem: one step with given firewalls, solved by classical Benders over dispatch and reserve.

Each task is a generator of reports, so that it may be cut short.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.problem import Problem
from ...model.solution import Answer, InfeasibleDispatchError, Plan
from ..certify.cuts import CutPool
from ..certify.evaluation import Evaluation, Oracle
from ..certify.goal import Aim
from ..certify.lower.dispatch_lp import RowLimits
from ..certify.lower.logic_cuts import Choice, LogicCut
from ..certify.lower.relaxation import Accuracy, Proposal, Relaxation
from ..certify.upper.examiner import Kernel
from ..certify.upper.proof import Proof
from ..runtime.workers import Workers
from ..search import tuning
from ..search.attacks import Search
from ..search.limits import Patience
from ..search.memory import Memory
from ..search.pacing import drive
from ..search.proposer.proposer import allocate_proposer
from ..search.schedule import TO_THE_END, Terms, tolerated_share
from ..search.severity import Severity
from ..search.shared_cuts import SharedCuts
from ..tolerances import MISSED_SHARE, PLAIN_ACCURACY, PLAIN_SHARE, SOLVER_SHARE
from .separation import Looks, Separator

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Report:
    cuts: Sequence[LogicCut] = ()
    answer: Answer | None = None
    """The latest plan for the task's firewalls."""
    is_settled: bool = False
    """Whether no known attack, and none that the search finds, would change that plan."""
    is_refuted: bool = False
    """Whether a proof has found an attack that the plan should be adapted to."""
    obstacle: str = ""
    """Why a proof was given up."""
    detail: Any = None
    """What else a study wants to know of the step."""


@dataclass(frozen=True, eq=False)
class Context:
    """What all steps in one process share."""

    shares: Floats
    kernel: Kernel
    order: Severity
    solver: str
    patience: Patience = field(default_factory=Patience)
    given: Plan | None = None
    """For a lone step, a dispatch and reserve that stay as they are."""
    n_learning: int = 1
    """How many visits search in full, to gather the first shared cuts."""

    @classmethod
    def of(cls, problem: Problem, shares: Floats, workers: Workers, solver: str, **others: Any) -> "Context":
        return cls(shares, Kernel(workers, allocate_proposer), Severity(problem), solver, **others)


class Subproblem:
    def __init__(self, problem: Problem, context: Context, shared: SharedCuts, step: int = 0) -> None:
        self.problem, self._context, self._clock = problem, context, context.kernel.workers.clock
        self.memory = memory = Memory()
        memory.surprises += shared.surprises
        self.oracle = Oracle(problem, context.kernel, step, n_bases=tuning.KEPT_BASES, on_price=memory.note)
        self.cuts = CutPool(self.oracle.columns)
        self.cuts.add(shared.cuts)
        self.search = Search(memory, context.order, context.patience)
        self.separator = Separator(self.oracle, self.cuts, self.search)
        self._is_novice = shared.n_steps < context.n_learning
        # In a long series on a small grid, the proof finds what the shared cuts lack sooner than a search.
        is_small = len(problem.grid.targets) ** 2 * len(problem.grid.branches) < 2 * tuning.INSTANT_PROOF
        is_small &= all(one.max_substations < tuning.MANY_BREACHES for one in problem.attackers)
        is_spared = is_small and not (self._is_novice or context.kernel.workers.is_watched)
        self._looks: Looks = "nowhere" if is_spared else "widely"
        self._strengthened: dict[frozenset[int], int] = {}

    def pose(self, variant: Problem) -> None:
        """Go on with another threat or budget, and all that has been learnt."""
        grid = replace(self.problem.grid, targets=variant.grid.targets)
        if (variant.attackers, variant.deductible) != (self.problem.attackers, self.problem.deductible):
            self._strengthened = {}
        self.problem = self.oracle.problem = replace(variant, grid=grid)
        self.separator.last_tried = None
        if "relaxation" in vars(self):
            self.relaxation.pose(self.problem)

    @cached_property
    def relaxation(self) -> Relaxation:
        return self._relaxation(self.problem)

    def _relaxation(self, problem: Problem) -> Relaxation:
        limits = RowLimits(
            tuning.CUTS_PER_ROUND, tuning.RATINGS_PER_ROUND, tuning.IDLE_SOLVES, tuning.IDLE_ROWS
        )
        shares, given = self._context.shares[: len(problem.attackers)], self._context.given
        with self._clock.timing("master"):
            return Relaxation(problem, self.cuts, shares, given, limits, self.oracle.step)

    @property
    def shared(self) -> SharedCuts:
        """The cuts that were found here, and those that have bound."""
        binding = [number for _, number in self.relaxation.binding_cuts] if "relaxation" in vars(self) else []
        numbers = [*range(self.separator.n_inherited, len(self.cuts)), *binding]
        return SharedCuts(
            tuple(self.cuts.all[at] for at in numbers), tuple(self.memory.surprises), int(bool(binding))
        )

    def dispatch(self, *, is_threatened: bool = True) -> Iterator[Report]:
        """The cheapest dispatch with no thought of attacks, before any cut is known; none if there is none.

        Unless it `is_threatened`, it is the very one that a run with no attackers finds.
        """
        problem = self.problem if is_threatened else replace(self.problem, attackers=())
        relaxation = self.relaxation if is_threatened else self._relaxation(problem)
        choice, clock, report = Choice.untimed((), problem), self._clock, Report()
        with clock.disregarding(), suppress(InfeasibleDispatchError):
            rough, _ = relaxation.best(choice, Accuracy(math.inf, math.inf), clock)
            assert rough is not None
            at_stake = problem.likelihood * rough.plan.blackout_cost(problem.grid)
            accuracy = Accuracy(math.inf, float(np.clip(PLAIN_SHARE * at_stake, *PLAIN_ACCURACY)))
            proposal, cut = relaxation.best(choice, accuracy, clock)
            assert proposal is not None
            report = Report([cut], self.unsearched(proposal.plan))
        yield report

    def unsearched(self, plan: Plan) -> Answer:
        return replace(self.oracle.evaluate(plan).answer(), is_searched=False)

    def scout(self, answer: Answer, aim: Aim) -> Iterator[Report]:
        """Look for attacks on this plan: on single targets, and then on sets of them."""
        at = self.separator.evaluate(answer.plan)
        for _ in range(2):
            self.search.look(at, at.slack(MISSED_SHARE, aim))
            self.separator.price_likeliest(at, tuning.CUTS_PER_ROUND)
            self.separator.keep_cuts(at)
            yield Report(answer=at.answer())

    def solve(
        self,
        choice: Choice,
        aim: Aim,
        cutoff: float = math.inf,
        *,
        looks: Looks | None = None,
        is_ample: bool = False,
    ) -> Iterator[Report]:
        """Solve the LP and separate cuts until no attack turns up, or the cost reaches `cutoff`."""
        relaxation, clock, accuracy = self.relaxation, self._clock, self._accuracy(aim)
        looks, rounds = looks or self._looks, count()

        def separate(proposal: Proposal) -> Evaluation | None:
            return self.separator.separate(proposal.plan, choice, aim, looks, is_ample, next(rounds) == 0)

        while True:
            proposal, cut = relaxation.best(choice, accuracy, clock, cutoff)
            logger.debug("%d firewalls, %d cuts: %.8g", len(choice.secured), len(self.cuts), cut.top)
            yield Report([cut])
            if proposal is None:
                return
            if settled := separate(proposal):
                answer = settled.answer()
                # With no look at all, known attacks stand in for a search only if some are left.
                is_searched = looks != "nowhere" or all(worst.cost for worst in answer.responses)
                yield Report(answer=replace(answer, is_searched=is_searched), is_settled=True)
                return
            # Branching on signs is left until the plan for the present ones has settled.
            while relaxation.n_two_signed and proposal is not None:
                proposal = relaxation.adapted(choice, proposal.signs, accuracy, clock, cutoff)
                if proposal is not None and separate(proposal):
                    break

    def strengthen(self, choice: Choice, aim: Aim, *, is_ample: bool = False) -> Iterator[Report]:
        """Logic cuts of small support: for each set with a new cut that matters, secure all other targets."""
        everywhere = frozenset(range(len(self.problem.grid.targets)))
        numbers = list(range(self.separator.n_inherited, len(self.cuts))) if is_ample else []
        numbers += [number for _, number in self.relaxation.binding_cuts]
        accuracy = self._accuracy(aim if is_ample else aim.at_least(tuning.STRENGTHENED_GAP * aim.stake))
        stoppable = [one for one in self.problem.attackers if not one.bypasses_firewall]
        latest = {frozenset(self.cuts.all[number].attack.breached): number for number in sorted(numbers)}
        for members, number in {frozenset[int](): len(self.cuts), **(latest if stoppable else {})}.items():
            if self._strengthened.get(members, -1) < number:
                cut = self.relaxation.logic_cut(
                    replace(choice, secured=everywhere - members), accuracy, self._clock
                )
                self._strengthened[members] = number
                yield Report([cut])

    def chart(self, aim: Aim) -> Iterator[Report]:
        """Logic cuts for all choices of a few firewalls: only one in a cut's support can lower the cost."""
        charted: list[tuple[frozenset[int], LogicCut]] = []
        waiting, budget, targets = [frozenset[int]()], self.problem.budget, self.problem.grid.targets
        for secured in waiting:
            cut = next(
                (one for at, one in charted if at <= secured and one.support.isdisjoint(secured)), None
            )
            if cut is None:
                if len(charted) == tuning.MOST_CHARTED:
                    break
                cut = self._charted_cut(Choice.untimed(secured, self.problem), aim)
                charted.append((secured, cut))
                yield Report([cut])
            larger = (secured | {one} for one in sorted(cut.support))
            waiting += [more for more in larger if budget.allows(targets, more) and more not in waiting]
        everything = Choice.untimed(range(len(targets)), self.problem)
        yield Report([self.relaxation.logic_cut(everything, self._accuracy(aim), self._clock)])

    def _charted_cut(self, choice: Choice, aim: Aim) -> LogicCut:
        """The first steps of a series search at every choice. The others rely on the cuts that this gave."""
        if choice.secured and not self._is_novice:
            return self.relaxation.logic_cut(choice, self._accuracy(aim), self._clock)
        reports = self.solve(choice, aim, looks="at known sets" if choice.secured else None)
        return [cut for report in reports for cut in report.cuts][-1]

    def face(self, answer: Answer) -> Evaluation:
        """A plan, with its own attacks and the likeliest others priced."""
        at = self.separator.evaluate(answer.plan)
        for response in answer.responses:
            at.price(response.attack)
        self.separator.price_likeliest(at, tuning.CUTS_PER_ROUND)
        self.separator.keep_cuts(at)
        return at

    def prove(self, answer: Answer, choice: Choice, aim: Aim, terms: Terms) -> Iterator[Report]:
        """Bound each attacker's damage, unless an attack that the search had missed ends the proof."""
        start, at, offered = self._clock.elapsed, self.face(answer), None
        levels = np.add(choice.thresholds, self.problem.deductible)
        expected = np.maximum([one.cost for one in answer.responses], levels).tolist()
        rough = terms.rough * max((one.cost for one in answer.responses), default=0.0)

        def is_beaten(share: float = 0.0) -> bool:
            facts = zip(self.problem.attackers, at.reaches, expected, strict=True)
            excess = [
                (one.probability, at.worst_cost(reach) - (1 + share) * cost) for one, reach, cost in facts
            ]
            added, missed = (
                sum(chance * max(more, 0.0) for chance, more in excess),
                at.slack(MISSED_SHARE, aim),
            )
            return added > terms.room and any(chance and more > missed for chance, more in excess)

        def may_stop() -> bool:
            is_useful = sum(proof.bounds) <= (1 + tuning.USEFUL_BOUND) * sum(map(at.worst_cost, at.reaches))
            return terms.may_stop(self._clock, is_useful)

        for reach in at.reaches:
            self.search.estimates.local_search(at, reach, max(at.proof_slack(reach, aim), rough), 2)
        proof = Proof(at, [max(at.proof_slack(reach, aim), rough) for reach in at.reaches])
        context, obstacle = self._context, ""
        for obstacle in drive(proof, self.memory, context.order, context.solver, context.patience):  # noqa: B007
            if proof.bounds != offered and min(offered := proof.bounds) < at.blackout_cost:
                yield Report(answer=proof.answer())
            if is_beaten(tolerated_share(self._clock, start)) and may_stop():
                break
        self.separator.keep_cuts(at)
        yield Report(answer=proof.answer(), is_refuted=is_beaten() and may_stop(), obstacle=obstacle)

    def assess(self, answer: Answer, aim: Aim) -> Iterator[Report]:
        """Find and prove the worst attacks on a plan that stays as it is."""
        yield from self.scout(answer, aim)
        yield from self.prove(answer, Choice.untimed((), self.problem), aim, TO_THE_END)

    def settle(
        self, answer: Answer | None, choice: Choice, aim: Aim, *, is_ample: bool = False
    ) -> Iterator[Report]:
        """Solve, unless there is an answer; then prove, and adapt the plan, until a proof holds."""
        for attempt in range(tuning.MOST_PROOFS, 0, -1):
            for report in (
                self.solve(choice, aim, is_ample=is_ample) if answer is None else [Report(answer=answer)]
            ):
                answer = report.answer or answer
                yield replace(report, is_settled=True)
            assert answer is not None
            for report in self.prove(answer, choice, aim, Terms() if attempt > 1 else TO_THE_END):
                yield replace(report, is_settled=True)
            if not report.is_refuted:
                return
            answer = None

    def repriced(self, answer: Answer) -> Answer:
        """Against the dearest attacks known. Ctrl-C may have left the step's own LP half changed."""
        at = Oracle(self.problem, self._context.kernel, answer.step).evaluate(answer.plan)
        for response in answer.responses:
            at.price(response.attack)
        self.separator.price_likeliest(at, tuning.REPRICED_ATTACKS)
        return replace(answer, responses=at.answer().responses)

    def _accuracy(self, aim: Aim) -> Accuracy:
        damage = MISSED_SHARE * aim.allowance / (self.problem.likelihood or 1.0) / 2
        return Accuracy(damage, SOLVER_SHARE * aim.allowance)
