"""The auto method: plan, search, prove, repeat."""

import logging
import math

from ..model.problem import Options, Problem
from ..model.solution import Plan, Solution, relative_gap
from .adversary import Adversary
from .backend import SolverError
from .master import Master, Proposal
from .schedule import Schedule
from .tracker import Tracker, allowance

logger = logging.getLogger(__name__)

# Shares of the gap: an attack that the cuts miss, a plan's distance from the lower bound, the proof's slack.
_MISSED_SHARE, _PLAN_SHARE, _PROOF_SHARE = 0.15, 0.5, 0.2
# Cuts for one attacker in one round. One more comes for each firewall, so large plans need few rounds.
_CUTS_PER_ROUND = 8


class Planner:
    """Solves one problem, or the same one for several budgets with all that it has learnt."""

    def __init__(self, problem: Problem, options: Options, given: Plan | None = None) -> None:
        """With a `given` plan, the dispatch and reserve stay as they are there."""
        self._attackers = problem.attackers
        self._tracker = Tracker(problem, options)
        with self._tracker.timing("master"):
            self._master = Master(problem, options.solver, self._tracker, given)
        self._adversary = Adversary(problem, options, self._tracker)
        self._schedule = Schedule(self._tracker)
        self._size_at_proof = -1

    def solve(self) -> Solution:
        return self._tracker.run(self._rounds, self._adversary.reprice_best)

    def solve_with(self, larger_budget: int | None) -> Solution:
        """Solve again with at least as many firewalls. The last plan and its proof still hold."""
        self._master.set_budget(larger_budget)
        self._tracker.restart()
        self._size_at_proof = -1
        return self.solve()

    def _rounds(self) -> None:
        tracker, master, schedule = self._tracker, self._master, self._schedule
        proposal = self._first_plan()
        best, best_cost = proposal, math.inf
        while self._attackers and not tracker.closed:
            best, best_cost = self._search(proposal, best_cost) or (best, best_cost)
            # If the search added no cut, planning again would change nothing.
            is_due = master.is_solved or (schedule.is_late and schedule.can_improve_bound(best_cost))
            if not (is_due or self._meets_lower_bound(best_cost)):
                try:
                    proposal = self._plan(open_gap=min(relative_gap(tracker.lower_bound, best_cost), 1.0))
                except SolverError:  # the best plan can still get its upper bound
                    self._prove(best, _PROOF_SHARE * tracker.target_gap)
                    raise
            if is_due or self._meets_lower_bound(best_cost):
                if not self._try_proof(best, best_cost):
                    return
                if not tracker.closed:
                    proposal, best_cost = proposal if master.is_solved else self._plan(like=best), math.inf
            tracker.end_round(len(self._adversary.pool))

    def _try_proof(self, proposal: Proposal, cost: float) -> bool:
        """Bound a plan, roughly if time is short. False if no further round can close the gap."""
        tracker, master, schedule = self._tracker, self._master, self._schedule
        exact_gap = _PROOF_SHARE * tracker.target_gap
        if (schedule.is_late or schedule.rough_gap) and schedule.can_improve_bound(cost):
            self._prove(proposal, max(schedule.rough_gap, exact_gap))
            schedule.postpone()
            return True
        # A proof that fails twice with no new cut in between would fail for ever.
        is_last, self._size_at_proof = master.size == self._size_at_proof, master.size
        self._prove(proposal, exact_gap, may_stop=not is_last)
        return tracker.closed or not is_last or master.size > self._size_at_proof

    def _first_plan(self) -> Proposal:
        """Plan against no attack, so that there is an answer; then against those of a first search."""
        tracker, adversary = self._tracker, self._adversary
        proposal = self._plan()
        adversary.face(proposal.plan)
        adversary.offer()
        if self._attackers and not tracker.closed and not len(adversary.pool):
            for _ in range(2):  # single substations, then sets of them
                adversary.explore(self._slack(_MISSED_SHARE, proposal))
                self._add_cuts(proposal)
                adversary.offer()
            tracker.end_round(len(adversary.pool))
            self._schedule.proof_seconds = adversary.proof_seconds(self._slack(_PROOF_SHARE, proposal))
            proposal = self._plan(like=self._master.fully_secured(proposal))
        self._schedule.start()
        return proposal

    def _plan(self, like: Proposal | None = None, open_gap: float = 0.0) -> Proposal:
        with self._tracker.timing("master"):
            proposal = self._master.solve(like, open_gap)
        logger.debug("%s plan at %.2f", "adapted" if like else "new", proposal.objective)
        return proposal

    def _search(self, proposal: Proposal, to_beat: float) -> tuple[Proposal, float] | None:
        """Adapt dispatch and reserve to these firewalls until no attack turns up.

        Returns the plan and its cost against the known attacks, or None if that is not below `to_beat`.
        """
        while proposal.objective < to_beat:
            self._adversary.face(proposal.plan)
            settled = not self._add_cuts(proposal)
            if settled:
                self._adversary.explore(self._slack(_MISSED_SHARE, proposal), self._master.has_ample_budget)
                settled = not self._add_cuts(proposal)
            if to_beat == math.inf:
                self._tracker.forget_unproven()
            if settled or to_beat == math.inf:
                cost = self._adversary.offer()
                if settled:
                    return (proposal, cost) if cost < to_beat else None
            proposal = self._plan(like=proposal)
        return None

    def _add_cuts(self, proposal: Proposal) -> bool:
        """Price the pool's dearest attacks, and cut those that the master underrates. False if none is."""
        pool, added = self._adversary.pool, False
        for index, reach in enumerate(self._adversary.reaches):
            stoppable = not self._attackers[index].bypasses_firewall
            wanted = _CUTS_PER_ROUND + stoppable * int(proposal.plan.secured.sum())
            for attack in pool.ranked(reach)[: 2 * wanted]:
                pool.cut(attack)
            for cut in pool.priced(reach)[:wanted]:
                if self._underrates(proposal, index, cut.cost):
                    with self._tracker.timing("master"):
                        added |= self._master.add(index, cut)
        return added

    def _underrates(self, proposal: Proposal, index: int, cost: float) -> bool:
        matters = self._attackers[index].probability > 0
        return matters and cost > proposal.damage[index] + self._slack(_MISSED_SHARE, proposal)

    def _prove(self, proposal: Proposal, gap: float, *, may_stop: bool = False) -> None:
        """Bound the plan's cost to within a relative gap, and cut the attacks that turn up.

        If `may_stop`, a new attack ends the proof, provided that there is time for another.
        """
        adversary = self._adversary
        adversary.face(proposal.plan)
        self._add_cuts(proposal)
        offered = None
        for bounds in adversary.prove(adversary.slack(gap, proposal.objective)):
            if bounds != offered and min(bounds) < adversary.pool.operator.blackout_cost:
                adversary.offer(offered := bounds)
            if may_stop and not self._schedule.is_late and self._is_beaten(proposal):
                break
        self._add_cuts(proposal)
        adversary.offer()

    def _is_beaten(self, proposal: Proposal) -> bool:
        costs = map(self._adversary.pool.worst_cost, self._adversary.reaches)
        return any(self._underrates(proposal, index, cost) for index, cost in enumerate(costs))

    def _meets_lower_bound(self, cost: float) -> bool:
        tracker = self._tracker
        return cost < math.inf and cost - tracker.lower_bound <= allowance(
            _PLAN_SHARE * tracker.target_gap, cost
        )

    def _slack(self, share: float, proposal: Proposal) -> float:
        return self._adversary.slack(share * self._tracker.target_gap, proposal.objective)
