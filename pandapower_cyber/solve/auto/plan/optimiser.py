"""Raise the lower bound by MILPs, and test what the solver says."""

import logging
import math
from collections.abc import Collection
from dataclasses import replace

from ....model.series import Series
from ....model.solution import Plan, relative_gap
from ...backend import Backend
from ...control.bounds import Candidate
from ...control.clock import TimeLimitError
from ...control.run import Run
from ...control.witness import cheapest_variant
from ...formulation.planner import require_plan
from ...tolerances import MILP_SHARE, PLAN_SHARE, allowance
from .. import tuning
from ..step.step import Step
from ..steps import Steps
from .floors import Choice, Floors
from .milp import FloorModel
from .slabs import Slab, Slabs
from .whole_step import WholeStep

logger = logging.getLogger(__name__)

# A solver stops one gap short of its best solution.
_JUST_OVER = 1.05


class Optimiser:
    def __init__(
        self, series: Series, floors: Floors, steps: Steps, run: Run, solver: str, given: Plan | None
    ) -> None:
        self._series, self._floors, self._steps, self._run = series, floors, steps, run
        self._solver, self._given = solver, given
        self._budget, self._slabs = series.problem.max_firewall_updates, Slabs()
        self._first_way, self.n_withdrawn = 0, 0
        self.slab = self._slabs.weakest
        """The one that was solved last."""

    @property
    def _step(self) -> Step | None:
        return self._steps.lone

    @property
    def has_many_signs(self) -> bool:
        return self._step is not None and self._step.dispatcher.n_two_signed > tuning.MOST_SIGNS

    @property
    def takes_whole_step(self) -> bool:
        return self._step is not None and (self.has_many_signs or self.slab.is_stuck)

    def try_floors_again(self) -> None:
        """New attacks have brought new floors, so each slab gets one quick MILP before a long one."""
        for slab in self._slabs.all:
            slab.n_slow_milps = min(slab.n_slow_milps, max(tuning.SLOW_MILPS - 1, 0))

    def gap(self, best: Candidate | None, is_rough: bool) -> float:
        bounds = self._run.bounds
        close = MILP_SHARE * bounds.target_gap
        still_open = min(relative_gap(bounds.lower, best.cost), 1.0) if best and is_rough else 0.0
        rough = min(tuning.ROUGH_MILP * still_open, tuning.ROUGHEST_MILP)
        return rough if rough > tuning.LEAST_ROUGH * close else close

    def enough(self, best: Candidate | None) -> float:
        """The lower bound at which the best plan goes to its proof."""
        gap = self._run.bounds.target_gap
        return best.cost - allowance(PLAN_SHARE * gap, best.cost) if best else math.inf

    def choose(self, budget: int | None, best: Candidate | None, proposed: Collection[Choice]) -> Choice:
        """Solve the weakest slab, roughly and then closely, until a choice is new or the bound is final."""
        bounds, prices = self._run.bounds, self._series.problem.grid.substations.firewall_cost
        if budget != self._budget:
            self._budget = budget
            self._slabs.forget_bounds()
        ceiling, enough = math.inf, self.enough(best)
        if self._step and best:  # the best plan stays in, at its cost by the latest cuts
            cost = self._step.critic.modelled_total(best.answers[0].plan)
            ceiling = cost + allowance(bounds.target_gap, cost)
        # With no budget, every slab has a solution.
        splits = ceiling < math.inf and (budget is None or budget >= len(prices)) and not self.has_many_signs
        splits &= len(prices) >= tuning.SLAB_SUBSTATIONS
        rough: set[Slab] = set()
        close: dict[Slab, Choice] = {}
        while True:
            if splits:
                self._slabs.split(self._floors.by_step[0], prices, ceiling)
            slab = self.slab = self._slabs.weakest
            if slab in close:
                return close[slab]
            gap = self.gap(best, slab not in rough)
            was_whole, choice = self.takes_whole_step, self._solve(slab, ceiling, gap, best, list(proposed))
            if bounds.lower >= enough or (slab.bound < enough and choice not in proposed):
                return choice
            if slab in rough or (was_whole and gap == self.gap(best, is_rough=False)):
                close[slab] = choice
            rough.add(slab)

    def _solve(
        self, slab: Slab, ceiling: float, gap: float, best: Candidate | None, proposed: list[Choice]
    ) -> Choice:
        bounds, clock, before = self._run.bounds, self._run.clock, max(slab.bound, self._run.bounds.lower)
        floors = FloorModel(self._series, self._floors, ceiling, slab, has_rungs=self.takes_whole_step)
        if self._step and self.takes_whole_step:
            WholeStep(floors, self._step, self._given, clock, slab.ranges)
        floors.finish(self._budget)
        if best and self.takes_whole_step and len(self._slabs.all) > 1:
            floors.cap(self.enough(best) + allowance(_JUST_OVER * gap, best.cost))
        backend = Backend(self._solver, floors.model, first_way=self._first_way)
        while True:
            if len(bounds.withdrawn) > self.n_withdrawn:
                self._slabs.forget_bounds()
                self.n_withdrawn, self._first_way = len(bounds.withdrawn), backend.distrust()
            clock.statistics["milp_count"] += 1
            outcome = backend.solve(clock.remaining, gap, integer=floors.is_integer)
            logger.debug(
                "the MILP lies from %.8g to %.8g, below %.8g", outcome.bound, outcome.objective, ceiling
            )
            require_plan(outcome, has_plan=True)
            slab.bound = max(slab.bound, min(outcome.bound, ceiling))
            bounds.raise_lower(self._slabs.weakest.bound)
            self._test_bound(best, proposed)
            if outcome.state == "stopped":
                raise TimeLimitError
            if len(bounds.withdrawn) == self.n_withdrawn:
                break
        slab.n_slow_milps += slab.bound - before < tuning.SLOW_SHARE * (ceiling - before)
        if not self.has_many_signs:
            return floors.read()
        return replace(
            floors.read(), injects=tuple(one.value > 0.5 for one in floors.model.step.injects.values())
        )

    def _test_bound(self, best: Candidate | None, proposed: list[Choice]) -> None:
        """Hold the solver's bound against choices that we price ourselves."""
        bounds, step = self._run.bounds, self._step
        if step is None:
            for choice in proposed[-tuning.WITNESSES :]:
                for secured in (
                    choice.secured,
                    *(choice.secured - {one} for one in sorted(choice.secured)[:3]),
                ):
                    bounds.refute_above(self._floors.total(replace(choice, secured=secured)))
            return
        problem = replace(step.problem, max_firewall_updates=self._budget)
        for plan in {step.pool.plan, *([best.answers[0].plan] if best else [])}:
            damage: dict[tuple[int, ...], float] = {}
            values = step.cuts.at(step.pool.operator.columns.caps(problem.grid, plan)).tolist()
            for cut, value in zip(step.cuts.all, values, strict=True):
                damage[cut.attack.breached] = max(damage.get(cut.attack.breached, 0.0), value)
            bounds.refute_above(cheapest_variant(problem, plan, damage))
