"""The auto method: plan, search, prove, repeat."""

import math

from ...model.problem import Options, Problem
from ...model.solution import Plan, Solution, relative_gap
from ..backend import SolverError
from ..control.run import Run
from ..tolerances import MISSED_SHARE, PLAN_SHARE, PROOF_SHARE, allowance
from . import tuning
from .operator_lp import OperatorLp
from .plan import Master, Proposal
from .pool import Pool, Reach
from .prove import Prover
from .schedule import Schedule
from .search import Search
from .targets import Targets
from .workers import Workers


class Loop:
    """Solves one problem, or the same one for several budgets with all that it has learnt."""

    def __init__(self, problem: Problem, options: Options, given: Plan | None = None) -> None:
        """With a `given` plan, the dispatch and reserve stay as they are there."""
        self._attackers = problem.attackers
        self._run = run = Run(problem, options)
        self._bounds, self._schedule = run.bounds, Schedule(run)
        with run.clock.timing("master"):
            self._master = Master(problem, options.solver, run, given)
        self._pool, workers = Pool(problem, run.clock), Workers(problem.grid, options.n_jobs, run)
        targets = Targets(self._pool, workers)
        self._searcher = Search(self._pool, workers, targets)
        self._prover = Prover(self._pool, workers, targets, run, options.solver)
        self._size_at_proof = -1

    def solve(self) -> Solution:
        return self._run.finish(self._rounds, self._reprice_best)

    def solve_with(self, larger_budget: int | None) -> Solution:
        """Solve again with at least as many firewalls. The last plan and its proof still hold."""
        self._master.set_budget(larger_budget)
        self._run.restart()
        self._size_at_proof = -1
        return self.solve()

    def _rounds(self) -> None:
        proposal = self._first_plan()
        best, cost = proposal, math.inf
        while self._attackers and not self._bounds.closed:
            best, cost = self._search(proposal, cost) or (best, cost)
            if not (is_ripe := self._is_ripe(cost)):
                proposal = self._plan_anew(best, cost)
            if is_ripe or self._meets_lower_bound(cost):
                if not self._prove(best, cost):
                    return
                if not (self._bounds.closed or self._master.is_solved):
                    proposal = self._plan(like=best)
                cost = math.inf
            self._run.end_round(len(self._pool))

    # Plan

    def _first_plan(self) -> Proposal:
        """Plan against no attack, so that there is an answer; then against those of a first search."""
        proposal = self._plan()
        self._pool.use(proposal.plan)
        self._offer()
        if self._attackers and not self._bounds.closed and not len(self._pool):
            for _ in range(2):  # single substations, then sets of them
                self._searcher.look(self._slack(MISSED_SHARE, proposal))
                self._add_cuts(proposal)
                self._offer()
            self._run.end_round(len(self._pool))
            slack = self._slack(PROOF_SHARE, proposal)
            self._schedule.proof_seconds = self._prover.proof_seconds(self._searcher, slack)
            proposal = self._plan(like=self._master.fully_secured(proposal))
        self._schedule.start()
        return proposal

    def _plan(self, like: Proposal | None = None, open_gap: float = 0.0) -> Proposal:
        with self._run.clock.timing("master"):
            return self._master.solve(like, open_gap)

    def _plan_anew(self, best: Proposal, cost: float) -> Proposal:
        try:
            return self._plan(open_gap=min(relative_gap(self._bounds.lower, cost), 1.0))
        except SolverError:  # the best plan can still get its upper bound
            self._bound(best, PROOF_SHARE * self._bounds.target_gap)
            raise

    # Search

    def _search(self, proposal: Proposal, to_beat: float) -> tuple[Proposal, float] | None:
        """Adapt dispatch and reserve to these firewalls until no attack turns up.

        Returns the plan and its cost against the known attacks, or None if that is not below `to_beat`.
        """
        while proposal.objective < to_beat:
            self._pool.use(proposal.plan)
            settled = not self._add_cuts(proposal)
            if settled:
                self._searcher.look(self._slack(MISSED_SHARE, proposal), self._master.has_ample_budget)
                settled = not self._add_cuts(proposal)
            if to_beat == math.inf:
                self._bounds.forget_unproven()
            if settled or to_beat == math.inf:
                cost = self._offer()
                if settled:
                    return (proposal, cost) if cost < to_beat else None
            proposal = self._plan(like=proposal)
        return None

    def _add_cuts(self, proposal: Proposal) -> bool:
        """Price the pool's dearest attacks, and cut those that the master underrates. False if none is."""
        pool, added = self._pool, False
        for index, reach in enumerate(pool.reaches):
            stoppable = not self._attackers[index].bypasses_firewall
            wanted = tuning.CUTS_PER_ROUND + stoppable * int(proposal.plan.secured.sum())
            for attack in pool.ranked(reach)[: 2 * wanted]:
                pool.cut(attack)
            for cut in pool.priced(reach)[:wanted]:
                if self._underrates(proposal, index, cut.cost):
                    with self._run.clock.timing("master"):
                        added |= self._master.add(index, cut)
        return added

    def _underrates(self, proposal: Proposal, index: int, cost: float) -> bool:
        matters = self._attackers[index].probability > 0
        return matters and cost > proposal.damage[index] + self._slack(MISSED_SHARE, proposal)

    # Prove

    def _is_ripe(self, cost: float) -> bool:
        """Whether to prove now. If the search added no cut, planning again would change nothing."""
        return self._master.is_solved or self._schedule.wants_bound_now(cost) or self._meets_lower_bound(cost)

    def _meets_lower_bound(self, cost: float) -> bool:
        room = allowance(PLAN_SHARE * self._bounds.target_gap, cost)
        return cost < math.inf and cost - self._bounds.lower <= room

    def _prove(self, proposal: Proposal, cost: float) -> bool:
        """Bound a plan, roughly if time is short. False if no further round can close the gap."""
        exact_gap = PROOF_SHARE * self._bounds.target_gap
        if gap := self._schedule.first_gap(cost, exact_gap):
            self._bound(proposal, gap)
            self._schedule.postpone()
            return True
        # A proof that fails twice with no new cut in between would fail for ever.
        is_last, self._size_at_proof = self._master.size == self._size_at_proof, self._master.size
        self._bound(proposal, exact_gap, may_stop=not is_last)
        return self._bounds.closed or not is_last or self._master.size > self._size_at_proof

    def _bound(self, proposal: Proposal, gap: float, *, may_stop: bool = False) -> None:
        """Bound the plan's cost to within a relative gap, and cut the attacks that turn up.

        If `may_stop`, a new attack ends the proof, provided that there is time for another.
        """
        pool, offered = self._pool, None
        pool.use(proposal.plan)
        self._add_cuts(proposal)
        for damage_bounds in self._prover.prove(pool.slack(gap, proposal.objective)):
            if damage_bounds != offered and min(damage_bounds) < pool.operator.blackout_cost:
                self._offer(offered := damage_bounds)
            costs = enumerate(map(pool.worst_cost, pool.reaches))
            if (
                may_stop
                and not self._schedule.is_late
                and any(self._underrates(proposal, *one) for one in costs)
            ):
                break
        self._add_cuts(proposal)
        self._offer()

    def _offer(self, damage_bounds: list[float] | None = None) -> float:
        return self._bounds.offer(self._pool.plan, self._pool.worst_responses(), damage_bounds)

    def _reprice_best(self) -> None:
        """Offer the best plan again, against the dearest attacks found since it was offered."""
        best, problem = self._bounds.best, self._pool.problem
        assert best is not None
        operator = OperatorLp(problem.grid)  # Ctrl-C may have left the pool's own half changed
        operator.use(best.plan)
        responses = []
        for attacker, worst in zip(problem.attackers, best.responses, strict=True):
            attacks = self._pool.ranked(Reach.of(problem, attacker, best.plan))[: tuning.REPRICED_ATTACKS]
            others = [operator.respond(attack) for attack in attacks if attack != worst.attack]
            responses.append(max([worst, *others], key=lambda response: response.cost))
        self._bounds.offer(best.plan, responses, best.damage_bounds)

    def _slack(self, share: float, proposal: Proposal) -> float:
        return self._pool.slack(share * self._bounds.target_gap, proposal.objective)
