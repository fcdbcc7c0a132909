"""What the attackers can do to plans that are already made, step by step and in the user's units."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np
from tqdm import tqdm

from ...model.arrays import Floats, Ints
from ...model.problem import Options, Problem
from ...model.series import Series
from ...model.shedding import Shedding
from ...model.solution import NO_HARM, Answer, Attack, Plan, Solution, Status
from .. import assess
from ..backend import SolverError
from ..control.clock import Clock, TimeLimitError
from ..control.goal import Aim, Goal
from ..scaling import Scale
from . import tuning
from .plan.floors import Choice
from .proof.sweep import Proof
from .schedule import TO_THE_END
from .step.lore import Lore
from .step.operator_lp import OperatorLp
from .step.step import Report, Setting, Step
from .workers import Workers

T = TypeVar("T")
Job = Callable[[Problem, Options, Ints], T]
"""The work on one step. It keeps to the time limit, and may end early once its last argument is set."""


@dataclass(frozen=True, eq=False)
class Review(Generic[T]):
    by_step: dict[int, T]
    """For the steps that were reached."""
    ending: Status
    """What to say if the figures are not proven."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """One step with today's firewalls."""

    answer: Answer
    is_proven: bool
    cost_alone: Floats
    cost_within: Floats
    """Both as in an `Assessment`."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    """One step without the plan, with it, and with it but for one firewall."""

    plain: Answer
    planned: Answer
    dropped_cost: Floats
    """By new firewall and attacker, the worst attack found."""
    dropped_bound: Floats
    """No attack through that firewall's substation costs more."""

    def is_resolved(self, share: float) -> bool:
        """Whether the attacks with a firewall dropped are proven to within this share."""
        allowed = np.maximum(share * self.dropped_cost, NO_HARM * self.planned.blackout_cost)
        return bool((self.dropped_bound - self.dropped_cost <= allowed).all())

    @classmethod
    def unexamined(cls, problem: Problem, plain: Answer, planned: Answer) -> "Alternatives":
        cost = np.tile([worst.cost for worst in planned.responses], (int(planned.plan.secured.sum()), 1))
        is_stopped = [not attacker.bypasses_firewall for attacker in problem.attackers]
        return cls(plain, planned, cost, np.where(is_stopped, np.maximum(planned.blackout_cost, cost), cost))


def respond_again(problem: Problem, plan: Plan, attacks: Sequence[Attack]) -> Solution:
    """The plan with the operator's full response to one attack of each attacker. It proves nothing."""
    scale = _unmagnified(problem)
    grid, plan = scale.inner_grid(problem.grid), scale.inner_plan(plan)
    operator = OperatorLp(grid)
    operator.use(plan)
    responses = tuple(map(operator.respond, attacks))
    pairs = zip(problem.attackers, responses, strict=True)
    cost = sum(plan.costs(grid).values()) + sum(one.probability * worst.cost for one, worst in pairs)
    solution = Solution("unproven", plan, responses, cost, -math.inf, math.inf, history=())
    return scale.outer_solution(solution, problem.grid)


def review_exposure(series: Series, answers: Sequence[Answer], options: Options) -> Review[Exposure]:
    """Rank the substations in every step."""
    return _visit(series, answers, [partial(_expose, answer) for answer in answers], options)


def review_alternatives(
    series: Series, plain: Sequence[Answer], planned: Sequence[Answer], total_cost: float, options: Options
) -> Review[Alternatives]:
    """Bound the attacks on every step's alternatives, and on the plan itself where its run did not."""
    jobs: list[Job[Alternatives]] = [
        partial(_weigh, *pair, total_cost) for pair in zip(plain, planned, strict=True)
    ]
    return _visit(series, plain, jobs, options) if series.problem.attackers else Review({}, "optimal")


def _expose(answer: Answer, problem: Problem, options: Options, _: Ints) -> Exposure:
    assessment = assess(problem, answer.plan, options, k=1)
    found = assessment.solution
    if found.status == "interrupted":
        raise KeyboardInterrupt
    answer = replace(answer, responses=found.responses, damage_bounds=found.damage_bounds)
    answer = replace(answer.slim(), is_searched=not any(found.is_unknown))
    return Exposure(answer, found.status == "optimal", assessment.cost_alone, assessment.cost_within)


def _weigh(
    plain: Answer, planned: Answer, total_cost: float, problem: Problem, options: Options, stop: Ints
) -> Alternatives:
    def heed_stop(_: str) -> None:
        if stop[0]:
            raise TimeLimitError

    scale, clock = _unmagnified(problem), Clock(options.time_limit)
    workers = Workers(options.n_jobs, clock, heed_stop)
    setting = Setting(np.ones(len(problem.attackers)), workers, clock, options.solver)
    step = Step(scale.inner_problem(problem), setting, Lore())
    # Each proof also keeps within a share of its own worst attack, and so within that share of the threat.
    cost = total_cost / scale.money
    aim = Goal.of(options).aim(cost, problem.likelihood * plain.blackout_cost / scale.money)
    no_updates = Choice(frozenset(), (0.0,) * len(problem.attackers))
    found, known = {"plain": plain, "planned": planned}, None

    def examine(side: str, errand: Callable[[Answer], Iterator[Report]]) -> None:
        given = found[side]
        for report in errand(scale.inner_answer(given)):
            assert report.answer is not None
            outer = scale.outer_answer(report.answer)
            pairs = zip(outer.responses, given.responses, strict=True)
            found[side] = replace(
                given,
                responses=tuple(max(pair, key=attrgetter("cost")) for pair in pairs),
                damage_bounds=tuple(map(min, outer.damage_limits, given.damage_limits)),
                is_searched=True,
            )

    with suppress(TimeLimitError, SolverError):
        for side in ["plain"] if planned.is_resolved(aim.attack_gap) else ["plain", "planned"]:
            examine(side, lambda answer: step.scout(answer, aim))
            examine(side, lambda answer: step.prove(answer, no_updates, aim, TO_THE_END))
        known = Alternatives.unexamined(problem, **found)
        _drop_each(step, setting, scale.inner_plan(planned.plan), aim, known, scale.money)
    return known or Alternatives.unexamined(problem, **found)


def _unmagnified(problem: Problem) -> Scale:
    """What an attack costs does not depend on how likely it is."""
    return replace(Scale.of(problem), magnification=1.0)


class _Excess(Proof):
    """A proof that is not interested in attacks that cost less than `least`."""

    least = 0.0

    def thresholds(self, batches: list[Ints]) -> list[Floats]:
        return [np.maximum(threshold, self.least) for threshold in super().thresholds(batches)]


def _drop_each(step: Step, setting: Setting, plan: Plan, aim: Aim, known: Alternatives, money: float) -> None:
    """Improve the known figures in place. Only the sets that hold the dropped substation are new."""
    pool, substations = step.pool, np.arange(len(plan.secured))
    for row, dropped in enumerate(np.flatnonzero(plan.secured)):
        pool.use(replace(plan, secured=plan.secured & (substations != dropped)))
        for column, (attacker, reach) in enumerate(zip(step.problem.attackers, pool.reaches, strict=True)):
            if attacker.bypasses_firewall:
                continue
            sets = setting.targets.decisive_sets(reach, substations == dropped)
            least = known.dropped_cost[row, column] / money
            proof = _Excess(pool, setting.workers, reach, sets, pool.proof_slack(reach, aim, least))
            proof.least = least
            try:
                for _ in proof.sweep():
                    pass
                while not proof.complete:
                    proof.tighten()
            finally:
                cost = max(proof.least, pool.worst_cost(reach))
                known.dropped_cost[row, column] = cost * money
                bound = min(proof.bound, pool.operator.blackout_cost)
                known.dropped_bound[row, column] = max(bound, cost) * money


@dataclass(frozen=True, eq=False)
class _Batch(Generic[T]):
    series: Series
    jobs: dict[int, tuple[Job[T], bool]]
    """By step, the job and whether its grid is widened."""
    options: Options
    deadline: float

    def __call__(self, stop: Ints) -> dict[int, T]:
        done: dict[int, T] = {}
        for number, (job, is_widened) in self.jobs.items():
            if stop[0] or (seconds := self.deadline - time.time()) <= 0:
                break
            grid = self.series.steps[number]
            problem = replace(self.series.problem, grid=Shedding(grid).widened() if is_widened else grid)
            done[number] = job(problem, replace(self.options, time_limit=seconds), stop)
        return done


def _visit(series: Series, answers: Sequence[Answer], jobs: Sequence[Job[T]], options: Options) -> Review[T]:
    """A few steps take turns at all workers. Of many, each worker takes a batch."""
    clock, count, done = Clock(options.time_limit, options.started), len(series), dict[int, T]()
    are_few = count <= tuning.RESIDENT_STEPS
    inner = replace(options, progress=False, started=None, n_jobs=options.n_jobs if are_few else 1)

    def batch(steps: Sequence[int]) -> _Batch[T]:
        part = replace(series, steps=series.steps.only(steps), weights=np.ones(1))
        deadline = time.time() + clock.remaining * tuning.WORKERS_TIME_SHARE
        return _Batch(part, {step: (jobs[step], answers[step].is_widened) for step in steps}, inner, deadline)

    is_hidden = None if options.progress is None else not options.progress
    with tqdm(
        desc="reviewing",
        total=count,
        unit="step",
        leave=False,
        disable=count == 1 or sys.stderr is None or is_hidden,
    ) as bar:
        workers = Workers(options.n_jobs, clock, lambda _: None)
        size = 1 if are_few else tuning.WAVE_BATCHES * tuning.FIRST_BATCH
        n_waves = math.ceil(count / size)
        try:
            for first in range(n_waves):
                clock.check()
                wave = range(first, count, n_waves)  # each wave is spread over the whole series
                if are_few:
                    done |= batch(wave)(workers.stop)
                else:
                    n_batches = min(tuning.WAVE_BATCHES, len(wave))
                    for part in workers.send(
                        [batch(wave[at::n_batches]) for at in range(n_batches)], "steps", ""
                    ):
                        done |= part
                bar.update(len(wave))
        except TimeLimitError:
            return Review(done, "time_limit")
        except KeyboardInterrupt:
            return Review(done, "interrupted")
    is_late = len(done) < count or clock.remaining < (1 - tuning.WORKERS_TIME_SHARE) * clock.limit
    return Review(done, "time_limit" if is_late else "unproven")
