"""Choose the firewalls with the lowest bound on their cost. That bound holds for every plan."""

import logging
import math
from dataclasses import replace

from ....model.series import Series
from ....model.solution import Plan, relative_gap
from ...backend import Backend, SolverError
from ...control.bounds import Candidate
from ...control.clock import TimeLimitError
from ...control.run import Run
from ...control.witness import cheapest_variant
from ...formulation.planner import require_plan
from ...tolerances import MILP_SHARE, PLAN_SHARE, allowance
from .. import tuning
from ..step.step import Step
from ..steps import Steps
from .enumeration import Enumeration
from .floors import Choice, Floors
from .milp import FloorModel
from .whole_step import add_whole_step, floors_at

logger = logging.getLogger(__name__)


class Planner:
    def __init__(
        self, series: Series, floors: Floors, steps: Steps, run: Run, solver: str, given: Plan | None
    ):
        self._series, self._floors, self._steps, self._run = series, floors, steps, run
        self._solver, self._given = solver, given
        self.budget = series.problem.max_firewall_updates
        self.charted_budget: int | None = None
        self._has_begun, self._guesses_left, self._n_slow_milps = False, 0, 0
        self._first_way, self._n_withdrawn = 0, 0
        self._proposed: dict[Choice, int] = {}

    @property
    def _lone_step(self) -> Step | None:
        return self._steps.resident[0] if len(self._series) == 1 else None

    @property
    def _has_many_signs(self) -> bool:
        return self._lone_step is not None and self._lone_step.dispatcher.n_two_signed > tuning.MOST_SIGNS

    @property
    def enumerates(self) -> bool:
        """Whether the choices are few enough to do without a MILP."""
        most = tuning.ENUMERATED_BUDGET if self._lone_step else tuning.CHARTED_BUDGET
        is_small = self.budget is not None and self.budget <= most
        is_plain = (
            self._solver == "highs" and not (self._series.shares < 1).any() and not self._has_many_signs
        )
        return is_small and is_plain

    @property
    def wants_chart(self) -> bool:
        """Whether steps are so dear to visit that each should be asked about all choices at once."""
        return self.enumerates and not self._steps.are_resident and self.charted_budget != self.budget

    def _wants_proof(self, best: Candidate | None) -> bool:
        """Whether a long MILP comes next, ahead of which Ctrl-C should find the best plan bounded."""
        is_long = self._lone_step is not None and self._n_slow_milps >= tuning.SLOW_MILPS
        is_due = is_long and not self._has_many_signs and self._guesses_left == 0
        return is_due and best is not None and not best.is_bounded

    def first_choice(self) -> Choice | None:
        """Once, every firewall, if that is affordable and of any use."""
        problem = self._series.problem
        substations = problem.grid.substations
        exposed = (substations.attackable & ~substations.firewall_updated).nonzero()[0].tolist()
        useless = all(attacker.bypasses_firewall for attacker in problem.attackers)
        is_affordable = self.budget is None or self.budget >= len(exposed)
        if useless or self._has_begun or self._has_many_signs or not is_affordable:
            return None
        self._has_begun = True
        return Choice(frozenset(exposed), (0.0,) * len(problem.attackers))

    def forget(self) -> None:
        """Let choices come up again, as the cost to beat has changed."""
        self._proposed.clear()

    def choose(self, best: Candidate | None) -> Choice | None:
        """The next firewalls to try, which may raise the lower bound; None if it is time for a proof."""
        with self._run.clock.timing("master"):
            if self.enumerates:
                choice = self.favourite()
            elif guess := self._guess(best):
                choice = guess
            elif self._wants_proof(best):
                return None
            elif (choice := self._optimise(best, is_rough=True)) in self._proposed:
                choice = self._optimise(best, is_rough=False)
        self._proposed[choice] = self._proposed.get(choice, 0) + 1
        return choice if self._proposed[choice] <= 2 else None

    def favourite(self) -> Choice:
        """By enumeration, the choice with the lowest floors, which raise the lower bound."""
        bounds, assumed = self._run.bounds, self.budget or 0
        secured, bound = Enumeration(self._series, self._floors, self._run.clock).best(assumed)
        bounds.raise_lower(bound)
        if len(bounds.withdrawn) > self._n_withdrawn:
            raise SolverError("the cuts contradict the proof")
        return Choice(secured, (0.0,) * len(self._series.problem.attackers))

    def _guess(self, best: Candidate | None) -> Choice | None:
        """New firewalls that would make the latest or the best dispatch cheaper, as far as the cuts tell."""
        step, gap = self._lone_step, self._run.bounds.target_gap
        if step is None or best is None or self._has_many_signs or self._guesses_left == 0:
            return None
        self._guesses_left -= 1
        target = best.cost - allowance(PLAN_SHARE * gap, best.cost)
        for plan in dict.fromkeys([step.critic.last_tried or step.pool.plan, best.answers[0].plan]):
            prices = floors_at(self._series, step, plan)
            model = FloorModel(self._series, prices, target)
            model.finish(self.budget)
            if model.is_integer and model.may_be_feasible:
                seconds, rough = self._run.clock.remaining, self._gap(best, is_rough=True)
                outcome = Backend(self._solver, model.model).solve(seconds, rough)
                logger.debug("a guess costs %.8g, against %.8g", outcome.objective, best.cost)
                if outcome.objective < target and (choice := model.read()) not in self._proposed:
                    return choice
        self._guesses_left = 0
        return None

    def _gap(self, best: Candidate | None, is_rough: bool) -> float:
        bounds = self._run.bounds
        still_open = min(relative_gap(bounds.lower, best.cost), 1.0) if best and is_rough else 0.0
        return max(MILP_SHARE * bounds.target_gap, min(tuning.ROUGH_MILP * still_open, tuning.ROUGHEST_MILP))

    def _optimise(self, best: Candidate | None, is_rough: bool) -> Choice:
        bounds, clock, step = self._run.bounds, self._run.clock, self._lone_step
        ceiling, before = math.inf, bounds.lower
        if step and best:  # the best plan stays in, at its cost by the latest cuts, so there is a solution
            cost = step.critic.modelled_total(best.answers[0].plan)
            ceiling = cost + allowance(bounds.target_gap, cost)
        is_whole = step is not None and (self._has_many_signs or self._n_slow_milps >= tuning.SLOW_MILPS)
        floors = FloorModel(self._series, self._floors, ceiling, has_rungs=is_whole)
        if step and is_whole:
            add_whole_step(floors.model, step, self._given, floors.protection)
            self._guesses_left = tuning.GUESSES
        else:
            self._guesses_left = 1
        floors.finish(self.budget)
        backend = Backend(self._solver, floors.model, {"objective_bound": ceiling}, self._first_way)
        while True:
            if len(bounds.withdrawn) > self._n_withdrawn:
                self._n_withdrawn, self._first_way = len(bounds.withdrawn), backend.distrust()
            clock.statistics["milp_count"] += 1
            outcome = backend.solve(clock.remaining, self._gap(best, is_rough), integer=floors.is_integer)
            logger.debug(
                "the MILP lies from %.8g to %.8g, below %.8g", outcome.bound, outcome.objective, ceiling
            )
            require_plan(outcome, has_plan=True)
            bounds.raise_lower(min(outcome.bound, ceiling))
            self._test_bound(best)
            if outcome.state == "stopped":
                raise TimeLimitError
            if len(bounds.withdrawn) == self._n_withdrawn:
                break
        self._n_slow_milps += bounds.lower - before < tuning.SLOW_SHARE * (ceiling - before)
        if not self._has_many_signs:
            return floors.read()
        return replace(
            floors.read(), injects=tuple(one.value > 0.5 for one in floors.model.step.injects.values())
        )

    def _test_bound(self, best: Candidate | None) -> None:
        """Hold the solver's bound against choices that we price ourselves."""
        bounds, step = self._run.bounds, self._lone_step
        if step is None:
            for choice in list(self._proposed)[-tuning.WITNESSES :]:
                for secured in (
                    choice.secured,
                    *(choice.secured - {one} for one in sorted(choice.secured)[:3]),
                ):
                    bounds.refute_above(self._floors.total(replace(choice, secured=secured)))
            return
        problem = replace(step.problem, max_firewall_updates=self.budget)
        for plan in {step.pool.plan, *([best.answers[0].plan] if best else [])}:
            damage: dict[tuple[int, ...], float] = {}
            values = step.cuts.at(step.pool.operator.columns.caps(problem.grid, plan)).tolist()
            for cut, value in zip(step.cuts.all, values, strict=True):
                damage[cut.attack.breached] = max(damage.get(cut.attack.breached, 0.0), value)
            bounds.refute_above(cheapest_variant(problem, plan, damage))
