"""Raise the lower bound by MILPs, and test what the solver says."""

import logging
import math
from collections.abc import Callable, Collection
from dataclasses import replace

from ....model.series import Series
from ....model.solution import Plan
from ...backend import Backend
from ...control.bounds import Candidate
from ...control.clock import TimeLimitError
from ...control.goal import Aim, Ruler
from ...control.run import Run
from ...control.witness import cheapest_variant
from ...formulation.planner import require_plan
from ...tolerances import DISPATCH_MILP_MARGIN, MILP_SHARE, NO_MONEY, PLAN_SHARE, SOLVERS_GAP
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
        self,
        series: Series,
        floors: Floors,
        steps: Steps,
        run: Run,
        solver: str,
        given: Plan | None,
        aim: Callable[[], Aim],
    ) -> None:
        self._series, self._floors, self._steps, self._run = series, floors, steps, run
        self._solver, self._given, self._aim = solver, given, aim
        self._budget, self._slabs = series.problem.max_firewall_updates, Slabs()
        self._first_way, self.n_withdrawn = 0, 0
        self.slab = self._slabs.weakest
        """The one that was solved last."""

    @property
    def _step(self) -> Step | None:
        return self._steps.lone

    @property
    def has_many_signs(self) -> bool:
        step = self._step
        return step is not None and step.dispatcher.n_two_signed > tuning.MOST_SIGNS and self._is_coarse

    @property
    def _is_coarse(self) -> bool:
        """Whether a MILP that holds the dispatch can resolve the allowance. The floors alone always can."""
        aim = self._aim()
        return aim.allowance >= 0.9 * SOLVERS_GAP * abs(aim.cost)

    @property
    def takes_whole_step(self) -> bool:
        return self._step is not None and (self.has_many_signs or (self.slab.is_stuck and self._is_coarse))

    def try_floors_again(self) -> None:
        """New attacks have brought new floors, so each slab gets one quick MILP before a long one."""
        for slab in self._slabs.all:
            slab.n_slow_milps = min(slab.n_slow_milps, max(tuning.SLOW_MILPS - 1, 0))

    def gap(self, best: Candidate | None, is_rough: bool) -> float:
        """The relative gap for a MILP that is measured by `ruler`."""
        aim = self._aim()
        close = MILP_SHARE * aim.allowance / aim.stake
        still_open = min((best.cost - self._run.bounds.lower) / aim.stake, 1.0) if best and is_rough else 0.0
        rough = min(tuning.ROUGH_MILP * still_open, tuning.ROUGHEST_MILP)
        return rough if rough > tuning.LEAST_ROUGH * close else close

    @property
    def ruler(self) -> Ruler:
        best = self._run.bounds.best
        return Ruler.of(self._aim(), best.expected_blackout if best else 0.0)

    def enough(self, best: Candidate | None) -> float:
        """The lower bound at which the best plan goes to its proof."""
        return best.cost - PLAN_SHARE * self._aim().allowance if best else math.inf

    def choose(self, budget: int | None, best: Candidate | None, proposed: Collection[Choice]) -> Choice:
        """Solve the weakest slab, roughly and then closely, until a choice is new or the bound is final."""
        bounds, prices = self._run.bounds, self._series.problem.grid.substations.firewall_cost
        if budget != self._budget:
            self._budget = budget
            self._slabs.forget_bounds()
        ceiling, enough = math.inf, self.enough(best)
        if self._step and best:  # the best plan stays in, at its cost by the latest cuts
            cost = self._step.critic.modelled_total(best.answers[0].plan)
            ceiling = cost + max(self._aim().allowance, NO_MONEY)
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
        is_whole, has_signs, aim = self.takes_whole_step, self.has_many_signs, self._aim()
        floors = FloorModel(self._series, self._floors, ceiling, slab, is_whole, self.ruler)
        if self._step and is_whole:
            WholeStep(floors, self._step, self._given, clock, slab.ranges)
        floors.finish(self._budget)
        if best and is_whole and len(self._slabs.all) > 1:
            floors.cap(self.enough(best) + _JUST_OVER * gap * aim.stake)
        backend = Backend(self._solver, floors.model, first_way=self._first_way)
        while True:
            if len(bounds.withdrawn) > self.n_withdrawn:
                self._slabs.forget_bounds()
                self.n_withdrawn, self._first_way = len(bounds.withdrawn), backend.distrust()
            clock.statistics["milp_count"] += 1
            outcome = backend.solve(clock.remaining, gap, integer=floors.is_integer)
            bound, objective = map(floors.ruler.cost, (outcome.bound, outcome.objective))
            logger.debug("the MILP lies from %.12g to %.12g, below %.12g", bound, objective, ceiling)
            require_plan(outcome, has_plan=True)
            slab.bound = max(
                slab.bound, min(bound - is_whole * DISPATCH_MILP_MARGIN * abs(aim.cost), ceiling)
            )
            bounds.raise_lower(self._slabs.weakest.bound)
            self._test_bound(best, proposed)
            if outcome.state == "stopped":
                raise TimeLimitError
            if len(bounds.withdrawn) == self.n_withdrawn:
                break
        slab.n_slow_milps += slab.bound - before < tuning.SLOW_SHARE * (ceiling - before)
        if not has_signs:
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
