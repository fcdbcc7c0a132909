"""What the attackers can do without a plan, with it, and with it but for one firewall."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from ..model.arrays import Floats
from ..model.power_flow import dc_power_flow
from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import Answer, Solution
from .benders.scheduler import Scheduler
from .benders.subproblem import Report, Subproblem
from .certify.bounds import Candidate
from .certify.goal import Aim
from .certify.operator_lp import OperatorLp
from .certify.upper.sweep import Sweep
from .run import Run
from .search.pacing import Pacer


@dataclass(frozen=True, eq=False)
class Alternatives:
    """One step with the plan, and with each of its firewalls dropped."""

    planned: Answer
    dropped_cost: Floats
    """By new firewall and attacker, the worst attack found."""
    is_proven: bool = False
    """Whether those are the worst."""

    @classmethod
    def unexamined(cls, planned: Answer) -> "Alternatives":
        n_firewalls = int(planned.plan.secured.sum())
        cost = np.tile([worst.cost for worst in planned.responses], (n_firewalls, 1))
        return cls(planned, cost, is_proven=not cost.size)


def weigh_plans(
    series: Series, planned: Sequence[Answer], options: Options
) -> tuple[Solution, list[Alternatives]]:
    """The cheapest dispatch with no measures, whose status tells only why the work ended; and each step's."""
    run = Run(series, options)
    scheduler, plain = Scheduler(series, options, run), list[Answer]()
    alternatives = list(map(Alternatives.unexamined, planned))

    def examine() -> None:
        first = scheduler.dispatch(methodcaller("dispatch", is_threatened=False))
        plain.extend(report.answer for report in first if report.answer)
        run.bounds.revise(plain)
        assert run.bounds.best is not None
        # Each proof also keeps within a share of its own worst attack, and so of the threat.
        aim = run.bounds.goal.aim(Candidate.of(series, planned).cost, run.bounds.best.expected_blackout)
        tasks = [
            partial(_weigh, plain=one, planned=other, aim=aim)
            for one, other in zip(plain, planned, strict=True)
        ]
        for wave in scheduler.visit(tasks.__getitem__, "weighing") if series.problem.attackers else ():
            for step, report in wave.items():
                plain[step], alternatives[step] = (
                    report.answer or plain[step],
                    report.detail or alternatives[step],
                )

    run.attempt(examine)
    return Solution(run.ending, tuple(plain), math.nan, -math.inf, math.inf), alternatives


def _weigh(step: Subproblem, plain: Answer, planned: Answer, aim: Aim) -> Iterator[Report]:
    yield from step.assess(plain, aim)
    for report in () if planned.is_resolved(aim.attack_gap) else step.assess(planned, aim):
        assert report.answer is not None
        pairs = zip(report.answer.responses, planned.responses, strict=True)
        planned = replace(
            planned,
            responses=tuple(max(pair, key=attrgetter("cost")) for pair in pairs),
            damage_bounds=tuple(map(min, report.answer.damage_limits, planned.damage_limits)),
            is_searched=True,
        ).slim()
        yield Report(detail=Alternatives.unexamined(planned))

    # Only the sets that hold the dropped target are new.
    plan, cost = planned.plan, Alternatives.unexamined(planned).dropped_cost
    is_proven = True
    for row, dropped in enumerate(np.flatnonzero(plan.secured)):
        is_dropped = np.arange(len(plan.secured)) == dropped
        at = step.separator.evaluate(replace(plan, secured=plan.secured & ~is_dropped))
        for column, (attacker, reach) in enumerate(zip(step.problem.attackers, at.reaches, strict=True)):
            if not attacker.bypasses_firewall:
                order, least = step.search.order, cost[row, column]
                sets = order.decisive.of(reach, order.of(at, step.memory), is_dropped)
                sweep = Sweep(at, reach, sets, at.proof_slack(reach, aim, least), least=least)
                deque((pacer := Pacer(sweep, step.memory, step.search.patience)).finish(), maxlen=0)
                is_proven &= not pacer.obstacle
                cost[row, column] = max(least, at.worst_cost(reach))
    yield Report(detail=Alternatives(planned, cost, is_proven))


def respond_again(problem: Problem, answer: Answer) -> Answer:
    """A slim answer with its flows, and with the operator's full responses."""
    grid, operator = problem.grid, OperatorLp(problem.grid)
    angle_rad, flow_mw = dc_power_flow(grid, answer.plan.dispatch_mw)
    plan = replace(answer.plan, angle_rad=angle_rad, flow_mw=flow_mw)
    caps = operator.columns.caps(grid, plan)
    return replace(
        answer, plan=plan, responses=tuple(operator.respond(caps, one.attack) for one in answer.responses)
    )
