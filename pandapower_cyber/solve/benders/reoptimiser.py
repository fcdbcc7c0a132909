"""Solve variants of one series in turn, each with all that the others have learnt."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.problem import Options, Problem
from ...model.series import Series
from ...model.solution import Plan, Solution
from ..certify.goal import Aim
from ..certify.lower.logic_cuts import LogicCuts
from ..run import Run
from ..scaling import Scale
from .loop import Loop
from .scheduler import Scheduler
from .subproblem import Report, Subproblem
from .trials import Trials


class Reoptimiser:
    """A variant is the series' problem with another budget, deductible or `bought`, or scaled probabilities.

    Attacks, Benders cuts and proofs serve them all. Logic cuts serve those with no smaller a threat, so
    take that first. All figures are in the user's units.
    """

    def __init__(self, series: Series, options: Options, given: Plan | None = None) -> None:
        """With a `given` plan for a lone step, the dispatch and reserve stay as they are there."""
        self._series, self._solver, self._scale = series, options.solver, Scale.of(series.problem)
        inner = self._scale.inner_series(series)
        self._run = Run(inner, options)
        self._scheduler = Scheduler(inner, options, self._run, given and self._scale.inner_plan(given))
        self._pools: dict[tuple[float, ...], LogicCuts] = {}
        self._trials: Trials | None = None

    def restart_clock(self) -> None:
        """Let the time limit hold anew."""
        self._run.clock.restart()

    def solve(self, variant: Problem) -> Solution:
        """After Ctrl-C, which may have left the steps half changed, it gives only the plan at hand."""
        cuts, trials, loop = self._pose(variant)
        is_interrupted = self._run.ending == "interrupted"
        solution = self._run.finish(partial(_interrupt, trials)) if is_interrupted else loop.solve()
        self._pool(cuts.series).inherit(cuts)
        return self._scale.outer_solution(solution, self._series)

    def solve_behind(self, variant: Problem, bought: Collection[int]) -> Solution:
        """The best dispatch and reserve for exactly these firewalls, whose price is part of the cost."""
        solution, targets = self.solve(variant.behind(bought)), variant.grid.targets
        secured = np.isin(np.arange(len(targets)), list(bought))
        spent = float(targets.firewall_cost[secured].sum())
        return replace(
            solution,
            answers=tuple(replace(one, plan=replace(one.plan, secured=secured)) for one in solution.answers),
            total_cost=solution.total_cost + spent,
            lower_bound=solution.lower_bound + spent,
            upper_bound=solution.upper_bound + spent,
        )

    def estimate(self, variant: Problem) -> Collection[int] | None:
        """The firewalls that are best against the attacks that a search finds. None if it is stopped."""
        _, trials, loop = self._pose(variant)
        self._run.attempt(loop.estimate)
        if (
            self._run.ending in ("time_limit", "interrupted")
            or self._run.obstacles
            or trials.incumbent is None
        ):
            return None
        return trials.incumbent.answers[0].plan.secured.nonzero()[0].tolist()

    def expose(self, variant: Problem) -> Solution:
        """The cheapest dispatch with no measures. Its bounds are on its own cost, and it has no verdict."""
        _, trials, _ = self._pose(variant)
        bounds, is_interrupted = self._run.bounds, self._run.ending == "interrupted"

        def examine() -> None:
            trials.dispatch()
            answers = list(trials.nothing)
            bounds.revise(answers)
            if is_interrupted:
                raise KeyboardInterrupt
            assert bounds.best is not None
            # Each proof also keeps within a share of its own worst attack, and so of the threat.
            task = partial(_expose, aim=bounds.goal.aim(bounds.best.cost, bounds.best.expected_blackout))
            for wave in self._scheduler.visit(lambda _: task, "assessing"):
                for step, report in wave.items():
                    answers[step] = report.answer or answers[step]
                bounds.revise(answers)

        self._run.attempt(examine)
        best = bounds.best
        assert best is not None
        solution = Solution(
            self._run.ending, best.answers, bounds.total_cost, bounds.total_cost, bounds.reported[1]
        )
        return self._scale.outer_solution(solution, self._series)

    def least_cost(self, variant: Problem, bought: Collection[int]) -> float:
        """What the logic cuts so far prove of `solve_behind`, less the firewalls' price."""
        pool = self._pool(self._inner(variant))
        tops = [
            max(cut.top for cut in kept if cut.is_flat and cut.support.isdisjoint(bought))
            for kept in pool.by_step
        ]
        plain = pool.no_attack_bound.value
        threat = (float(self._series.weights @ tops) - plain) / self._scale.magnification
        return (plain + threat) * self._scale.money

    def _inner(self, variant: Problem) -> Series:
        self._scale = self._scale.for_threat(variant)
        return self._scale.inner_series(replace(self._series, problem=variant))

    def _pose(self, variant: Problem) -> tuple[LogicCuts, Trials, Loop]:
        series = self._inner(variant)
        cuts = pool = self._pool(series)
        if variant.bought:
            (cuts := LogicCuts(series)).inherit(pool)
        cuts.series = series
        self._run.pose(series)
        self._scheduler.pose(series)
        self._trials = trials = Trials(cuts, self._scheduler, self._run, self._trials)
        return cuts, trials, Loop(cuts, trials, self._scheduler, self._run, self._solver)

    def _pool(self, series: Series) -> LogicCuts:
        """The logic cuts for this threat, with no firewall in place."""
        key = (series.problem.deductible, *(attacker.probability for attacker in series.problem.attackers))
        if key not in self._pools:
            pool = LogicCuts(replace(series, problem=replace(series.problem, bought=frozenset())))
            for other in reversed(self._pools.values()):
                pool.inherit(other)
            self._pools[key] = pool
        return self._pools[key]


def _expose(step: Subproblem, aim: Aim) -> Iterator[Report]:
    (plain,) = step.dispatch(is_threatened=False)
    assert plain.answer is not None
    yield from step.assess(plain.answer, aim)


def _interrupt(trials: Trials) -> None:
    trials.dispatch()
    raise KeyboardInterrupt
