"""The auto method: plan, search, prove, repeat."""

import math
from dataclasses import replace

from ...model.problem import Options
from ...model.series import Series
from ...model.solution import Plan, SeriesSolution
from ..backend import SolverError
from ..control.run import Run
from .plan.floors import Floors
from .plan.planner import Planner
from .schedule import TO_THE_END, Schedule
from .steps import Steps
from .trials import Trials

# A round that moves no figure by this share of the allowance has done nothing. So many end the run.
_IDLE_SHARE, _IDLE_ROUNDS = 1e-3, 3


class Loop:
    """Solves one series, or the same one for several budgets with all that it has learnt."""

    def __init__(self, series: Series, options: Options, given: Plan | None = None) -> None:
        """With a `given` plan for a lone step, the dispatch and reserve stay as they are there."""
        self._series, self._run = series, Run(series, options)
        self._bounds, self._schedule = self._run.bounds, Schedule(self._run.clock)
        steps, floors = Steps(series, options, self._run, given), Floors(series)
        self._trials = trials = Trials(series, floors, steps, self._run)
        self._planner = Planner(series, floors, steps, self._run, options.solver, given, lambda: trials.aim)

    def solve(self) -> SeriesSolution:
        return self._run.finish(self._rounds, self._trials.conclude)

    def solve_with(self, larger_budget: int | None) -> SeriesSolution:
        """Solve again with at least as many firewalls. The floors, the last plan and its proof still hold.

        After Ctrl-C, which may have left the steps half changed, it returns that plan with no lower bound.
        """
        self._planner.budget = larger_budget
        self._run.restart()
        self._schedule.restart()
        return self._run.finish(_interrupt) if self._run.ending == "interrupted" else self.solve()

    def _rounds(self) -> None:
        self._trials.dispatch()
        if not self._series.problem.attackers or self._bounds.closed:
            return
        self._schedule.proof_seconds = self._trials.scout()
        n_idle = 0
        while not self._bounds.closed and n_idle < _IDLE_ROUNDS:
            before = self._figures
            try:
                with self._schedule.planning(is_stuck=n_idle > 0):
                    self._plan_and_search()
            except SolverError:  # the best plan can still get its upper bound
                self._trials.prove(TO_THE_END)
                raise
            if not self._bounds.closed:
                self._trials.patch(self._planner.budget)
                terms = self._schedule.terms
                self._trials.prove(replace(TO_THE_END, rough=terms.rough) if n_idle else terms)
            self._schedule.has_bound = self._trials.has_bound
            self._trials.end_round()
            n_idle = n_idle + 1 if self._is_as(before) else 0
            if n_idle:
                self._trials.sharpen()

    def _plan_and_search(self) -> None:
        """Until the best plan meets the lower bound, or the planner has nothing to try before a proof."""
        planner, trials = self._planner, self._trials
        trials.adapt()
        planner.forget()
        if planner.wants_chart:
            trials.chart(planner)
            if trials.best is None:
                return  # the proof's pass searches as well
        if choice := planner.first_choice(trials.threat):
            trials.search(choice, may_be_rough=False)
            trials.keep_as_fallback()  # behind every firewall, few attacks are left to surprise it
        while not self._meets_lower_bound() and (choice := planner.choose(trials.best)):
            if not self._meets_lower_bound():
                trials.search(choice)

    def _meets_lower_bound(self) -> bool:
        best = self._trials.best
        return self._bounds.meet or (best is not None and self._bounds.lower >= self._planner.enough(best))

    @property
    def _figures(self) -> tuple[float, ...]:
        best = self._trials.best
        return self._bounds.lower, self._bounds.upper, best.cost if best else math.inf

    def _is_as(self, before: tuple[float, ...]) -> bool:
        pairs, nothing = zip(before, self._figures, strict=True), _IDLE_SHARE * self._trials.aim.allowance
        return all(math.isclose(*pair, rel_tol=0, abs_tol=nothing) for pair in pairs)


def _interrupt() -> None:
    raise KeyboardInterrupt
