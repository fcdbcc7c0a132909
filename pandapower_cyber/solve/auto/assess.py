"""What each attacker can do to a given plan: its k worst sets, and its worst through each substation."""

import heapq
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.problem import Options, Problem
from ...model.series import Series
from ...model.solution import Answer, Assessment, Attack, Plan, Response
from ..backend import SolverError
from ..control.run import Run
from ..tolerances import FINEST_SLACK, NO_HARM, PROOF_SHARE
from . import tuning
from .proof.breach_sets import BreachSets
from .proof.sweep import Proof
from .step.breaches import Reach
from .step.lore import Lore
from .step.pool import Pool
from .step.step import Setting, Step
from .trials import advise_of_effort
from .workers import Workers


class _Ranking(Proof):
    """A proof that no set matters but those found: none is among the k worst, or the worst for a member.

    Each of these costs is right to within a `share` of itself, however small it is beside the worst.
    """

    follow = 0.0

    def __init__(
        self, pool: Pool, workers: Workers, reach: Reach, members: Ints, slack: float, share: float, k: int
    ) -> None:
        super().__init__(pool, workers, reach, BreachSets(members, range(reach.most, 0, -1)), slack)
        self._k, self._share = k, share
        self._worst: dict[tuple[int, ...], tuple[float, Attack]] = {}
        self.cost_within = np.zeros(len(reach.substations))

    def worst_sets(self) -> list[tuple[float, Attack]]:
        return heapq.nsmallest(
            self._k, self._worst.values(), key=lambda pair: (-pair[0], len(pair[1].breached), pair[1])
        )

    def thresholds(self, batches: list[Ints]) -> list[Floats]:
        worst = self.worst_sets()
        kth = worst[-1][0] if len(worst) == self._k else 0.0
        return [(1 + self._share) * np.minimum(self.cost_within[sets].min(axis=1), kth) for sets in batches]

    def record(self, found: list[tuple[float, Attack]]) -> None:
        for _, attack in found:
            cost, members = self._pool.price(attack), list(attack.breached)
            if cost > self._worst.get(attack.breached, (0.0,))[0]:
                self._worst[attack.breached] = (cost, attack)
                self.cost_within[members] = np.maximum(self.cost_within[members], cost)

    def run(self) -> None:
        for _ in self.sweep():
            pass
        while not self.complete:
            self.tighten()


def assess_plan(problem: Problem, plan: Plan, options: Options, k: int) -> Assessment:
    """Examine every set within each attacker's reach."""
    series = Series.of_hour(problem)
    run = Run(series, options)
    workers = Workers(options.n_jobs, run.clock, run.show)
    setting = Setting(series.shares, workers, run.clock, options.solver)
    step, targets = Step(problem, setting, Lore()), setting.targets
    pool = step.pool
    pool.use(plan)
    attackable = problem.grid.substations.attackable
    rankings: list[_Ranking] = []

    def report(bounds: list[float] | None = None) -> None:
        answer = Answer.of(problem.grid, plan, pool.worst_responses(), bounds)
        answer = replace(answer, is_searched=any(worst.cost for worst in answer.responses))
        run.bounds.start_from(answer.running_cost, answer.running_cost)
        run.bounds.revise([answer])
        assert run.bounds.best is not None
        run.bounds.raise_lower(run.bounds.best.cost)

    def examine() -> None:
        report()
        bounds, blackout = run.bounds, pool.operator.blackout_cost
        try:
            assert bounds.best is not None
            aim = bounds.aim(bounds.lower + tuning.UNKNOWN_THREAT * bounds.best.expected_blackout)
            for _ in step.scout(bounds.best.answers[0], aim):
                report()
            aim = bounds.aim(bounds.lower)
            damage = problem.likelihood * max(map(pool.worst_cost, pool.reaches), default=0.0)
            share = PROOF_SHARE * min(
                aim.attack_gap, bounds.goal.gap, aim.allowance / damage if damage else 1.0
            )
            slack = max(min(pool.slack(PROOF_SHARE, aim), NO_HARM * blackout / 2), FINEST_SLACK * blackout)
            advise_of_effort(run, *step.proof_effort(aim))
            for reach in [Reach(attackable, min(1, int(attackable.sum()))), *pool.reaches]:
                members = targets.by_severity(reach.substations)
                rankings.append(_Ranking(pool, workers, reach, members, slack, share, k))
            for ranking in rankings:
                ranking.run()
        finally:
            limits = [ranking.bound for ranking in rankings[1:]]
            report(limits if any(np.isfinite(limits)) else None)

    solution = replace(run.finish(examine).as_hour(), no_attack_cost=np.nan)
    if solution.status == "optimal" and not (rankings and all(ranking.complete for ranking in rankings)):
        solution = replace(solution, status=run.ending)
    cost_within = np.zeros((len(problem.attackers) + 1, len(attackable)))
    worst_sets: list[tuple[Response, ...]] = [()] * len(problem.attackers)
    for index, ranking in enumerate(rankings):
        cost_within[index] = ranking.cost_within
    try:
        for index, ranking in enumerate(rankings[1:]):
            worst_sets[index] = tuple(pool.respond(attack) for _, attack in ranking.worst_sets())
    except SolverError as error:
        solution = replace(solution, status="unproven", remarks=(f"Not proven: {error}.",))
    return Assessment(solution, tuple(worst_sets), cost_within[0], cost_within[1:])
