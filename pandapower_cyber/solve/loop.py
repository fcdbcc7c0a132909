"""The auto method: plan, search, prove, repeat."""

import logging
import math

import numpy as np

from ..model.problem import Options, Problem
from ..model.solution import Plan, Solution, relative_gap
from .master import Master, Proposal
from .pool import Pool, Reach
from .proof import Proof
from .search import Search
from .tracker import Tracker
from .workers import Workers

logger = logging.getLogger(__name__)

_CUTS_PER_ROUND = 8


def solve_auto(problem: Problem, options: Options) -> Solution:
    tracker = Tracker(problem, options)
    return tracker.run(Planner(problem, options, tracker).run)


class Planner:
    def __init__(self, problem: Problem, options: Options, tracker: Tracker) -> None:
        self._problem, self._tracker = problem, tracker
        with tracker.timing("master"):
            self._master = Master(problem, options.solver, tracker)
        self._pool = Pool(problem.grid, tracker)
        self._search = Search(problem, self._pool, Workers(problem.grid, options.n_jobs, tracker))
        self._likelihood = sum(attacker.probability for attacker in problem.attackers) or 1.0

    def run(self) -> None:
        tracker = self._tracker
        proposal = self._plan()
        self._offer(proposal.plan)
        if tracker.closed or not self._problem.attackers:
            return
        with tracker.timing("search"):
            self._search.rank()
        best, best_cost = None, math.inf
        while True:
            while self._cut(proposal) or self._explore(proposal):
                proposal = self._plan(keep_firewalls=True)
                if proposal.objective > best_cost:
                    break
            else:
                cost = self._offer(proposal.plan)
                if cost < best_cost:
                    best, best_cost = proposal, cost
            if relative_gap(tracker.lower_bound, best_cost) > 0.5 * tracker.target_gap:
                proposal = self._plan()
                logger.debug("z %s %s", np.flatnonzero(proposal.plan.secured), proposal.objective)
            tracker.end_round(len(self._pool))
            if relative_gap(tracker.lower_bound, best_cost) <= 0.5 * tracker.target_gap:
                with tracker.timing("proof"):
                    self._prove(best, best_cost)
                if tracker.closed:
                    return
                if not self._cut(best):
                    return
                best, best_cost = None, math.inf
                proposal = self._plan()

    def _plan(self, *, keep_firewalls: bool = False) -> Proposal:
        with self._tracker.timing("master"):
            proposal = self._master.solve(keep_firewalls=keep_firewalls)
        self._pool.use(proposal.plan)
        return proposal

    def _reaches(self, plan: Plan) -> list[Reach]:
        return [Reach.of(self._problem, attacker, plan) for attacker in self._problem.attackers]

    def _offer(self, plan: Plan, bounds=None) -> float:
        return self._tracker.offer(plan, [self._pool.worst_response(reach) for reach in self._reaches(plan)], bounds)

    def _slack(self, objective: float) -> float:
        return 0.15 * self._tracker.target_gap * max(abs(objective), 1.0) / self._likelihood

    def _cut(self, proposal: Proposal) -> bool:
        added, slack = False, self._slack(proposal.objective)
        for index, reach in enumerate(self._reaches(proposal.plan)):
            wanted = _CUTS_PER_ROUND + int(proposal.plan.secured.sum())
            for attack in self._pool.ranked(reach)[: 2 * wanted]:
                self._pool.cut(attack)
            if self._problem.attackers[index].probability > 0:
                for cut in self._pool.priced(reach)[:wanted]:
                    if cut.cost > proposal.damage[index] + slack:
                        with self._tracker.timing("master"):
                            self._master.add(index, cut)
                        added = True
        return added

    def _explore(self, proposal: Proposal) -> bool:
        with self._tracker.timing("search"):
            for reach in self._reaches(proposal.plan):
                self._search.explore(reach, self._slack(proposal.objective))
        return self._cut(proposal)

    def _prove(self, proposal: Proposal, cost: float) -> None:
        plan = proposal.plan
        self._pool.use(plan)
        self._cut(proposal)
        bounds, done = [], []
        for reach in self._reaches(plan):
            weaker = [(r, b) for r, b in done if r.most == reach.most and not (r.substations & ~reach.substations).any()]
            proof = Proof(self._search, reach, self._slack(cost), ~weaker[0][0].substations if weaker else None)
            import time; t=time.time(); w=self._pool.worst_cost(reach)
            for _ in proof.steps():
                logger.debug("  %d/%d %.1fs worst %.0f open %d", proof.examined, proof.sets.count, time.time()-t, self._pool.worst_cost(reach), len(proof._open))
            bounds.append(max(proof.bound, weaker[0][1] if weaker else 0))
            done.append((reach, bounds[-1]))
            logger.debug("proof %.0f -> %.0f %.2fs", w, bounds[-1], time.time()-t)
        self._offer(plan, bounds)
