"""The auto method: plan, search, prove, repeat."""

import logging
import math

from ..model.problem import Options, Problem
from ..model.solution import Plan, Solution, relative_gap
from .adversary import Adversary
from .master import Master, Proposal
from .tracker import Tracker

logger = logging.getLogger(__name__)

# Shares of the gap: an attack that the cuts miss, a plan's distance from the lower bound, the proof's slack.
_MISSED_SHARE, _PLAN_SHARE, _PROOF_SHARE = 0.15, 0.5, 0.2
# Cuts for one attacker in one round. One more comes for each firewall, so large plans need few rounds.
_CUTS_PER_ROUND = 8
# With a time limit: the share of it after which a plan gets an upper bound, be it the best plan or not,
# and the gaps that its proofs aim at in turn. A loose proof is much quicker than a tight one.
_BOUND_AFTER = 0.25
_LOOSE_GAPS = (0.2, 0.02)


class Planner:
    """Solves one problem, or the same one for several budgets with all that it has learnt."""

    def __init__(self, problem: Problem, options: Options, given: Plan | None = None) -> None:
        """With a `given` plan, the dispatch and reserve stay as they are there."""
        self._attackers = problem.attackers
        self._tracker = Tracker(problem, options)
        with self._tracker.timing("master"):
            self._master = Master(problem, options.solver, self._tracker, given)
        self._adversary = Adversary(problem, options, self._tracker)

    def solve(self) -> Solution:
        return self._tracker.run(self._rounds)

    def solve_with(self, larger_budget: int | None) -> Solution:
        """Solve again with at least as many firewalls. The last plan and its proof still hold."""
        self._master.set_budget(larger_budget)
        self._tracker.restart()
        return self.solve()

    def _rounds(self) -> None:
        tracker, self._bounded = self._tracker, False
        proposal = self._plan()
        self._adversary.offer()
        if tracker.closed or not self._attackers:
            return
        self._adversary.warn_if_out_of_reach()
        best, best_cost, last_state = proposal, math.inf, None
        while True:
            if searched := self._search(proposal, best_cost):
                best, best_cost = searched
            if self._needs_bound():
                self._bound(best)
            if not self._reaches_lower_bound(best_cost):
                proposal = self._plan()
            # A round that changes neither the master nor its bound would repeat itself for ever.
            state = (self._master.size, tracker.lower_bound)
            if self._reaches_lower_bound(best_cost) or state == last_state:
                self._prove(best, _PROOF_SHARE * tracker.target_gap, stop_at_attack=True)
                if tracker.closed or not (self._add_cuts(best) or self._master.size > state[0]):
                    break
                proposal, best_cost = self._plan(), math.inf
            tracker.end_round(len(self._adversary.pool))
            if tracker.closed:
                return
            last_state = state
        tracker.end_round(len(self._adversary.pool))
        if not tracker.closed:
            logger.warning("the plan is not proven optimal: rounding leaves a gap of %.2g", tracker.gap)

    def _plan(self, *, keep_firewalls: bool = False) -> Proposal:
        with self._tracker.timing("master"):
            proposal = self._master.solve(keep_firewalls=keep_firewalls)
        self._adversary.face(proposal.plan)
        return proposal

    def _search(self, proposal: Proposal, to_beat: float) -> tuple[Proposal, float] | None:
        """Adapt dispatch and reserve to these firewalls until no attack turns up; None if that costs too much."""
        while proposal.objective < to_beat:
            settled = not self._add_cuts(proposal)
            if settled:
                self._adversary.explore(self._slack(_MISSED_SHARE * self._tracker.target_gap, proposal))
                settled = not self._add_cuts(proposal)
            if settled or to_beat == math.inf:
                if to_beat == math.inf:
                    self._tracker.forget_unproven()
                cost = self._adversary.offer()
                if settled or self._needs_bound():
                    return (proposal, cost) if cost < to_beat else None
            proposal = self._plan(keep_firewalls=True)
        return None

    def _add_cuts(self, proposal: Proposal) -> bool:
        """Price the pool's dearest attacks, and cut those that the master underrates. False if there is none."""
        pool, added = self._adversary.pool, False
        missed = self._slack(_MISSED_SHARE * self._tracker.target_gap, proposal)
        wanted = _CUTS_PER_ROUND + int(proposal.plan.secured.sum())
        for index, reach in enumerate(self._adversary.reaches):
            for attack in pool.ranked(reach)[: 2 * wanted]:
                pool.cut(attack)
            for cut in pool.priced(reach)[:wanted]:
                if self._attackers[index].probability > 0 and cut.cost > proposal.damage[index] + missed:
                    with self._tracker.timing("master"):
                        added |= self._master.add(index, cut)
        return added

    def _prove(self, proposal: Proposal, gap: float, *, stop_at_attack: bool) -> None:
        """Bound the plan's cost to within a relative gap, or stop at an attack that spoils its optimality."""
        adversary = self._adversary
        adversary.face(proposal.plan)
        for reach in adversary.reaches:
            for attack in adversary.pool.ranked(reach)[:_CUTS_PER_ROUND]:
                adversary.pool.cut(attack)
        missed = self._slack(_PLAN_SHARE * self._tracker.target_gap, proposal)
        offered = [adversary.pool.operator.blackout_cost] * len(self._attackers)
        for bounds in adversary.prove(self._slack(gap, proposal)):
            if bounds != offered:
                adversary.offer(offered := bounds)
            worse = any(
                attacker.probability > 0 and adversary.pool.worst_cost(reach) > damage + missed
                for attacker, reach, damage in zip(
                    self._attackers, adversary.reaches, proposal.damage, strict=True
                )
            )
            if worse and stop_at_attack and self._add_cuts(proposal):
                return
        adversary.offer(bounds)

    def _needs_bound(self) -> bool:
        tracker = self._tracker
        return tracker.elapsed > _BOUND_AFTER * tracker.limit and not self._bounded

    def _bound(self, proposal: Proposal) -> None:
        self._bounded = True
        for gap in _LOOSE_GAPS:
            self._prove(proposal, gap, stop_at_attack=False)

    def _reaches_lower_bound(self, cost: float) -> bool:
        return (
            cost < math.inf
            and relative_gap(self._tracker.lower_bound, cost) <= _PLAN_SHARE * self._tracker.target_gap
        )

    def _slack(self, gap: float, proposal: Proposal) -> float:
        return self._adversary.slack(gap, proposal.objective)
