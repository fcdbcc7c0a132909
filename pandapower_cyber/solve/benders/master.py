"""The master problem: choose the firewalls with the lowest bound. That bound holds for every plan."""

import logging
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ...model.solution import Plan, SolverError
from ..certify.bounds import Candidate
from ..certify.goal import Aim, Ruler
from ..certify.lower.enumeration import Enumeration
from ..certify.lower.logic_cuts import Choice, LogicCuts
from ..certify.lower.master_milp import MasterMilp
from ..certify.lower.objective_branching import CostRange, CostRanges
from ..run import Run
from ..runtime.backend import Backend
from ..runtime.clock import TimeLimitError
from ..search import tuning
from ..search.witness import cheapest_variant
from ..tolerances import MILP_SHARE, NO_MONEY, PLAN_SHARE, SOLVERS_GAP
from .scheduler import Scheduler
from .subproblem import Subproblem

logger = logging.getLogger(__name__)


class Master:
    """By enumeration for a few firewalls, and else by MILPs whose bounds are tested against known plans."""

    def __init__(self, cuts: LogicCuts, scheduler: Scheduler, run: Run, solver: str) -> None:
        self._cuts, self._series, self._scheduler, self._solver = cuts, cuts.series, scheduler, solver
        self._bounds, self._clock = run.bounds, run.clock
        self._most_firewalls = run.bounds.budget.most(cuts.series.problem.grid.targets)
        self._ranges = CostRanges()
        self._range = self._ranges.weakest
        """The one that was solved last."""
        self._first_way, self._n_withdrawn = 0, 0
        self._has_begun = False
        self._proposed = Counter[Choice]()

    def enumerates(self, aim: Aim) -> bool:
        """Whether the choices are few enough to do without a MILP."""
        most = tuning.ENUMERATED_BUDGET if self._scheduler.lone else tuning.CHARTED_BUDGET
        is_small = self._most_firewalls <= most
        is_untimed = not (self._series.shares < 1).any()
        return is_small and is_untimed and self._solver == "highs" and not self._chooses_signs(aim)

    def _chooses_signs(self, aim: Aim) -> bool:
        step = self._scheduler.lone
        return step is not None and step.relaxation.n_two_signed > tuning.MOST_SIGNS and _is_coarse(aim)

    def _takes_whole_step(self, aim: Aim) -> bool:
        """It does once the logic cuts alone have stopped raising the bound."""
        is_stuck = self._range.n_slow_milps >= tuning.SLOW_MILPS
        return self._chooses_signs(aim) or (self._scheduler.lone is not None and is_stuck and _is_coarse(aim))

    def first_choice(self, threat: float, aim: Aim) -> Choice | None:
        """Once, every firewall, if that is affordable and costs less than the `threat` without any."""
        problem, budget = self._series.problem, self._bounds.budget
        targets = problem.grid.targets
        exposed = np.flatnonzero(targets.purchasable).tolist()
        is_useful = not all(attacker.bypasses_firewall for attacker in problem.attackers)
        is_affordable = budget.allows(targets, exposed) and targets.firewall_cost[exposed].sum() <= threat
        if self._has_begun or self._chooses_signs(aim) or not (is_useful and is_affordable):
            return None
        self._has_begun = True
        return Choice.untimed(exposed, problem)

    def forget(self) -> None:
        """Let choices come up again, and give each range one quick MILP, as a proof has brought new cuts."""
        self._proposed.clear()
        for one in self._ranges.all:
            one.n_slow_milps = min(one.n_slow_milps, max(tuning.SLOW_MILPS - 1, 0))

    def choose(self, best: Candidate | None, aim: Aim) -> Choice | None:
        """The next firewalls to try, which may raise the lower bound; None if it is time for a proof."""
        with self._clock.timing("master"):
            if self.enumerates(aim):
                choice = self.by_enumeration()
            elif (
                best and not best.is_bounded and self._takes_whole_step(aim) and not self._chooses_signs(aim)
            ):
                return None  # a long MILP comes next, ahead of which Ctrl-C should find the plan bounded
            else:
                choice = self._by_milp(best, aim)
        self._proposed[choice] += 1
        # A lone step's first search is rough.
        return choice if self._proposed[choice] <= (3 if self._scheduler.lone else 2) else None

    def by_enumeration(self) -> Choice:
        secured, bound = Enumeration(self._cuts, self._clock).best(self._bounds.budget)
        self._bounds.raise_lower(bound)
        if len(self._bounds.withdrawn) > self._n_withdrawn:
            raise SolverError("the cuts contradict the proof")
        return Choice.untimed(secured, self._series.problem)

    def _by_milp(self, best: Candidate | None, aim: Aim) -> Choice:
        """Solve the weakest range, roughly and then closely, until a choice is new or the bound is final."""
        bounds, ranges, step = self._bounds, self._ranges, self._scheduler.lone
        prices, ceiling, enough = (
            self._series.problem.grid.targets.firewall_cost,
            math.inf,
            good_enough(best, aim),
        )
        if step and best:  # the best plan stays in, at its cost by the latest cuts
            ceiling = step.separator.modelled_cost(best.answers[0].plan) + max(aim.allowance, NO_MONEY)
        # With no budget, every range has a solution.
        splits = ceiling < math.inf and self._most_firewalls >= len(prices)
        splits &= len(prices) >= tuning.BRANCHED_TARGETS and not self._chooses_signs(aim)
        rough, close = set[CostRange](), dict[CostRange, Choice]()
        while True:
            if splits:
                ranges.split(
                    self._cuts.by_step[0], prices, ceiling, tuning.RANGE_FIREWALLS, tuning.MOST_RANGES
                )
            one = self._range = ranges.weakest
            if one in close:
                return close[one]
            gap, was_whole = self._gap(best, aim, one not in rough), self._takes_whole_step(aim)
            choice = self._solve_range(ceiling, gap, best, aim)
            if bounds.lower >= enough or (one.bound < enough and choice not in self._proposed):
                return choice
            if one in rough or (was_whole and gap == self._gap(best, aim, is_rough=False)):
                close[one] = choice
            rough.add(one)

    def _gap(self, best: Candidate | None, aim: Aim, is_rough: bool) -> float:
        """The relative gap for a MILP that is measured by `_ruler`."""
        close = MILP_SHARE * aim.allowance / aim.stake
        still_open = min((best.cost - self._bounds.lower) / aim.stake, 1.0) if best and is_rough else 0.0
        rough = min(tuning.ROUGH_MILP * still_open, tuning.ROUGHEST_MILP)
        return rough if rough > tuning.LEAST_ROUGH * close else close

    def _ruler(self, aim: Aim) -> Ruler:
        return Ruler.of(aim, self._bounds.best.expected_blackout if self._bounds.best else 0.0)

    def _solve_range(self, ceiling: float, gap: float, best: Candidate | None, aim: Aim) -> Choice:
        bounds, ranges, step, one = self._bounds, self._ranges, self._scheduler.lone, self._range
        before, whole_step = max(one.bound, bounds.lower), step if self._takes_whole_step(aim) else None
        milp = MasterMilp(
            self._cuts,
            ranges,
            self._clock,
            ceiling=ceiling,
            ruler=self._ruler(aim),
            whole_step=whole_step.relaxation if whole_step else None,
        )
        backend = Backend(self._solver, milp.master.model, first_way=self._first_way)
        while True:
            if len(bounds.withdrawn) > self._n_withdrawn:
                ranges.forget_bounds()
                self._n_withdrawn, self._first_way = len(bounds.withdrawn), backend.distrust()
            bound, has_finished = milp.solve(backend, gap)
            logger.debug("the MILPs give %.12g, below %.12g", bound.value, ceiling)
            bounds.raise_lower(bound)
            self._test_bound(best)
            if not has_finished:
                raise TimeLimitError
            if len(bounds.withdrawn) == self._n_withdrawn:
                break
        one.n_slow_milps += one.bound - before < tuning.SLOW_SHARE * (ceiling - before)
        if not self._chooses_signs(aim):
            return milp.master.read()
        signs = milp.master.model.step.injects.values()
        return replace(milp.master.read(), injects=tuple(sign.value > 0.5 for sign in signs))

    def _test_bound(self, best: Candidate | None) -> None:
        """Hold the solver's bound against choices that we price ourselves."""
        bounds, step = self._bounds, self._scheduler.lone
        if step is None:
            for choice in list(self._proposed)[-tuning.WITNESSES :]:
                for dropped in (set(), *({one} for one in sorted(choice.secured)[:3])):
                    bounds.refute_above(self._cuts.total(replace(choice, secured=choice.secured - dropped)))
            return
        problem = step.problem
        for plan in self._latest_plans(step, best):
            damage: dict[tuple[int, ...], float] = {}
            values = step.cuts.at(step.cuts.columns.caps(problem.grid, plan)).tolist()
            for cut, value in zip(step.cuts.all, values, strict=True):
                damage[cut.attack.breached] = max(damage.get(cut.attack.breached, 0.0), value)
            bounds.refute_above(cheapest_variant(problem, plan, damage))

    def _latest_plans(self, step: Subproblem, best: Candidate | None) -> list[Plan]:
        plans = [step.separator.last_tried, best.answers[0].plan if best else None]
        return [plan for plan in dict.fromkeys(plans) if plan is not None]


def good_enough(best: Candidate | None, aim: Aim) -> float:
    """The lower bound at which the best plan goes to its proof."""
    return best.cost - PLAN_SHARE * aim.allowance if best else math.inf


def _is_coarse(aim: Aim) -> bool:
    """Whether a MILP that holds the dispatch can resolve the allowance. The logic cuts alone always can."""
    return aim.allowance >= 0.9 * SOLVERS_GAP * abs(aim.cost)
