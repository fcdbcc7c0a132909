"""What the attackers can do to given plans: each one's k worst sets, and its worst through each target."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import methodcaller

import numpy as np

from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import NO_HARM, Answer, Assessment, Exposure, Plan
from .benders.scheduler import Scheduler
from .benders.subproblem import Report, Subproblem
from .benders.trials import estimate_proof
from .certify.bounds import LowerBound
from .certify.goal import Aim, Goal
from .certify.reach import Reach
from .certify.upper.proof import bounded
from .certify.upper.ranking import Ranking
from .run import Run
from .search import tuning
from .search.pacing import Pacer
from .tolerances import FINEST_SLACK, PROOF_SHARE


def assess_plans(series: Series, plan: Plan | None, options: Options, k: int) -> Assessment:
    """Examine every set within reach: on a lone step's given plan, or on every step's cheapest dispatch.

    `k` may be 0, where only the ranking of the targets is wanted.
    """
    unlimited = replace(series.problem, max_firewall_updates=None, max_investment=None)
    run = Run(replace(series, problem=unlimited), options)
    scheduler, bounds, by_step = Scheduler(series, options, run), run.bounds, dict[int, Exposure]()
    answers: list[Answer] = []

    def take(wave: dict[int, Report]) -> None:
        for step, report in wave.items():
            answers[step] = report.answer or answers[step]
            by_step.update({step: report.detail} if report.detail else {})
        run.obstacles += [report.obstacle for report in wave.values() if report.obstacle]
        bounds.revise(answers)
        assert bounds.best is not None
        bounds.raise_lower(LowerBound(bounds.best.cost))  # of this plan, which is the only one

    def examine() -> None:
        first = (
            methodcaller("dispatch", is_threatened=False) if plan is None else partial(_take_over, plan=plan)
        )
        answers.extend(report.answer for report in scheduler.dispatch(first) if report.answer)
        running_cost = float(series.weights @ [answer.running_cost for answer in answers])
        bounds.start_from(running_cost, running_cost)
        take({})
        if step := scheduler.lone:
            aim = _first_aim(bounds.goal, step.problem, answers[0])
            for wave in scheduler.visit(lambda _: methodcaller("scout", answers[0], aim), "searching"):
                take(wave)
            run.give_up(step.search.out_of_reach(step.face(answers[0])))
            estimate_proof(run, step, answers[0], aim, 1)
        for wave in scheduler.visit(
            lambda at: partial(_rank, answer=answers[at], goal=bounds.goal, k=k), "assessing"
        ):
            take(wave)

    solution = run.finish(examine)
    n_proven = sum(exposure.is_proven for exposure in by_step.values())
    if n_proven < len(series):
        count = (f"Proven in {n_proven:,} of the {len(series):,} steps.",) * (len(series) > 1)
        solution = replace(solution, status=run.ending, remarks=(*solution.remarks, *count))
    return Assessment(solution if plan is None else replace(solution, no_attack_cost=math.nan), by_step)


def _take_over(step: Subproblem, plan: Plan) -> Iterator[Report]:
    yield Report(answer=step.unsearched(plan))


def _first_aim(goal: Goal, problem: Problem, answer: Answer) -> Aim:
    threat = tuning.UNKNOWN_THREAT * problem.likelihood * answer.blackout_cost
    return goal.aim(answer.running_cost + threat, threat)


def _rank(step: Subproblem, answer: Answer, goal: Goal, k: int) -> Iterator[Report]:
    if not answer.is_searched:
        yield from step.scout(answer, _first_aim(goal, step.problem, answer))
    at, attackable = step.face(answer), step.problem.grid.targets.attackable
    damage = step.problem.likelihood * max(map(at.worst_cost, at.reaches), default=0.0)
    aim = goal.aim(answer.running_cost + damage, damage)
    share = PROOF_SHARE * min(aim.attack_gap, goal.gap, aim.allowance / damage if damage else 1.0)
    slack = max(
        min(at.slack(PROOF_SHARE, aim), NO_HARM * at.blackout_cost / 2), FINEST_SLACK * at.blackout_cost
    )
    severity = step.search.order.of(at, step.memory)
    reaches = [
        Reach(attackable, min(1, int(attackable.sum())), np.ones(len(attackable), dtype=np.int64)),
        *at.reaches,
    ]
    alone, *rankings = (Ranking(at, reach, severity, slack, share, max(k, 1)) for reach in reaches)

    def report() -> Report:
        exposure = Exposure(
            tuple(tuple(at.respond(attack) for _, attack in one.worst_sets()[:k]) for one in rankings),
            alone.cost_within.copy(),
            np.reshape([one.cost_within for one in rankings], (len(rankings), len(attackable))),
            all(one.is_complete for one in (alone, *rankings)),
        )
        return Report(answer=bounded(at, [one.bound for one in rankings]), detail=exposure)

    pacers = [Pacer(ranking, step.memory, step.search.patience) for ranking in (alone, *rankings)]
    for _ in range(tuning.MOST_LOOKS if any(pacer.obstacle for pacer in pacers) else 0):
        known = list(map(at.worst_cost, at.reaches))
        step.search.look(at, slack)
        for ranking in rankings:
            for attack in step.memory.ranked(ranking.reach, max(k, 1) * tuning.CUTS_PER_ROUND):
                ranking.consider(attack)
        yield report()
        if known == list(map(at.worst_cost, at.reaches)):
            break
    for pacer in pacers:
        for _ in pacer.finish():
            yield report()
    yield replace(report(), obstacle=next((pacer.obstacle for pacer in pacers if pacer.obstacle), ""))
