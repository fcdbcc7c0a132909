"""Logic-based Benders: the master chooses firewalls, the steps answer with cuts, and a proof ends it."""

import math
from dataclasses import replace

from ...model.solution import Solution, SolverError
from ..certify.lower.logic_cuts import LogicCuts
from ..run import Run
from ..search import tuning
from ..search.schedule import TO_THE_END, Schedule
from .master import Master, good_enough
from .scheduler import Scheduler
from .trials import Trials

# A round that moves no figure by this share of the allowance has done nothing. So many end the run.
_IDLE_SHARE, _IDLE_ROUNDS = 1e-3, 3


class Loop:
    def __init__(self, cuts: LogicCuts, trials: Trials, scheduler: Scheduler, run: Run, solver: str) -> None:
        self._series, self._trials, self._run = cuts.series, trials, run
        self._bounds, self._schedule = run.bounds, Schedule(run.clock)
        self._master = Master(cuts, scheduler, run, solver)

    def solve(self) -> Solution:
        return self._run.finish(self._rounds, self._trials.conclude)

    def estimate(self) -> None:
        """Find the incumbent of steps that stay in this process, and prove nothing of it."""
        self._trials.dispatch()
        self._trials.scout()
        self._iterate()

    def _rounds(self) -> None:
        bounds, trials, schedule = self._bounds, self._trials, self._schedule
        trials.dispatch()
        if not self._series.problem.attackers or bounds.closed:
            return
        schedule.proof_seconds, n_idle = trials.scout(), 0
        while not bounds.closed and n_idle < _IDLE_ROUNDS:
            before, was_unprovable = self._figures, bool(trials.obstacle)
            try:
                with schedule.planning(is_stuck=n_idle > 0):
                    self._iterate()
            except SolverError:  # the best plan can still get its upper bound
                trials.prove(TO_THE_END)
                raise
            if not bounds.closed:
                trials.prove(replace(TO_THE_END, rough=schedule.terms.rough) if n_idle else schedule.terms)
            schedule.has_bound = trials.has_bound
            trials.end_round()
            if trials.is_at_an_end and (was_unprovable or self._meets_lower_bound()) and not bounds.closed:
                self._run.obstacles.append(trials.obstacle)
                return
            n_idle = n_idle + 1 if self._is_as(before) else 0
            if n_idle:
                trials.sharpen()

    def _iterate(self) -> None:
        """Until the incumbent meets the lower bound, or the master has nothing to try before a proof."""
        master, trials, n_choices = self._master, self._trials, 0
        trials.adapt()
        master.forget()
        if trials.wants_chart and master.enumerates(trials.aim):
            try:
                trials.chart()
            finally:
                with self._run.clock.disregarding():
                    master.by_enumeration()
            if trials.incumbent is None:
                return  # the proof's pass searches as well
        if choice := master.first_choice(trials.threat, trials.aim):
            trials.search(choice, may_be_rough=False)
            trials.keep_as_fallback()  # behind every firewall, few attacks are left to surprise it
        while not self._meets_lower_bound() and (choice := master.choose(trials.incumbent, trials.aim)):
            if not self._meets_lower_bound():
                trials.search(choice)
            n_choices += bool(trials.obstacle)
            if n_choices >= tuning.UNPROVEN_CHOICES:
                return

    def _meets_lower_bound(self) -> bool:
        return self._bounds.meet or self._bounds.lower >= good_enough(
            self._trials.incumbent, self._trials.aim
        )

    @property
    def _figures(self) -> tuple[float, ...]:
        incumbent = self._trials.incumbent
        return self._bounds.lower, self._bounds.upper, incumbent.cost if incumbent else math.inf

    def _is_as(self, before: tuple[float, ...]) -> bool:
        pairs, nothing = zip(before, self._figures, strict=True), _IDLE_SHARE * self._trials.aim.allowance
        return all(math.isclose(*pair, rel_tol=0, abs_tol=nothing) for pair in pairs)
