"""Choose the firewalls with the lowest bound on their cost. That bound holds for every plan."""

import logging
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ....model.series import Series
from ....model.solution import Plan
from ...backend import Backend, SolverError
from ...control.bounds import Candidate
from ...control.goal import Aim
from ...control.run import Run
from .. import tuning
from ..steps import Steps
from .enumeration import Enumeration
from .floors import Choice, Floors
from .milp import FloorModel
from .optimiser import Optimiser
from .whole_step import floors_at

logger = logging.getLogger(__name__)


class Planner:
    def __init__(
        self,
        series: Series,
        floors: Floors,
        steps: Steps,
        run: Run,
        solver: str,
        given: Plan | None,
        aim: Callable[[], Aim],
    ):
        self._series, self._floors, self._steps, self._run = series, floors, steps, run
        self._solver, self._optimiser = solver, Optimiser(series, floors, steps, run, solver, given, aim)
        self.enough = self._optimiser.enough
        self.budget = series.problem.max_firewall_updates
        self.charted_budget: int | None = None
        self._has_begun, self._has_chosen, self._guesses_left = False, False, 0
        self._proposed: dict[Choice, int] = {}

    @property
    def enumerates(self) -> bool:
        """Whether the choices are few enough to do without a MILP."""
        most = tuning.ENUMERATED_BUDGET if self._steps.lone else tuning.CHARTED_BUDGET
        is_small = self.budget is not None and self.budget <= most
        is_plain = (
            self._solver == "highs"
            and not (self._series.shares < 1).any()
            and not self._optimiser.has_many_signs
        )
        return is_small and is_plain

    @property
    def wants_chart(self) -> bool:
        """Whether steps are so dear to visit that each should be asked about all choices at once."""
        return self.enumerates and not self._steps.are_resident and self.charted_budget != self.budget

    def _wants_proof(self, best: Candidate | None) -> bool:
        """Whether a long MILP comes next, ahead of which Ctrl-C should find the best plan bounded."""
        is_long = self._optimiser.takes_whole_step
        is_due = is_long and not self._optimiser.has_many_signs and self._guesses_left == 0
        return is_due and best is not None and not best.is_bounded

    def first_choice(self, threat: float) -> Choice | None:
        """Once, every firewall, if that is affordable and costs less than the `threat` without any."""
        problem = self._series.problem
        substations = problem.grid.substations
        exposed = (substations.attackable & ~substations.firewall_updated).nonzero()[0].tolist()
        useless = all(attacker.bypasses_firewall for attacker in problem.attackers)
        useless |= substations.firewall_cost[exposed].sum() > threat
        is_affordable = self.budget is None or self.budget >= len(exposed)
        if useless or self._has_begun or self._optimiser.has_many_signs or not is_affordable:
            return None
        self._has_begun = True
        return Choice(frozenset(exposed), (0.0,) * len(problem.attackers))

    def forget(self) -> None:
        """Let choices come up again, as the cost to beat has changed."""
        self._proposed.clear()
        self._guesses_left = max(self._guesses_left, self._has_chosen)
        self._optimiser.try_floors_again()

    def choose(self, best: Candidate | None) -> Choice | None:
        """The next firewalls to try, which may raise the lower bound; None if it is time for a proof."""
        with self._run.clock.timing("master"):
            if self.enumerates:
                choice = self.favourite()
            elif guess := self._guess(best):
                choice = guess
            elif self._wants_proof(best):
                return None
            else:
                choice = self._optimiser.choose(self.budget, best, self._proposed)
                self._has_chosen = True
                self._guesses_left = tuning.GUESSES if self._optimiser.takes_whole_step else 1
        self._proposed[choice] = self._proposed.get(choice, 0) + 1
        # A lone step's first search is rough.
        return choice if self._proposed[choice] <= (3 if self._steps.lone else 2) else None

    def favourite(self) -> Choice:
        """By enumeration, the choice with the lowest floors, which raise the lower bound."""
        bounds, assumed = self._run.bounds, self.budget or 0
        secured, bound = Enumeration(self._series, self._floors, self._run.clock).best(assumed)
        bounds.raise_lower(bound)
        if len(bounds.withdrawn) > self._optimiser.n_withdrawn:
            raise SolverError("the cuts contradict the proof")
        return Choice(secured, (0.0,) * len(self._series.problem.attackers))

    def likely_favourite(self, charted: Collection[int]) -> Choice:
        """The choice with the lowest floors if the other steps are like the charted ones."""
        weights = self._series.weights * np.isin(np.arange(len(self._series)), list(charted))
        sample = replace(self._series, weights=weights / (weights.sum() or 1.0))
        secured, _ = Enumeration(sample, self._floors, self._run.clock).best(self.budget or 0)
        return Choice(secured, (0.0,) * len(self._series.problem.attackers))

    def _guess(self, best: Candidate | None) -> Choice | None:
        """New firewalls that would make the latest or the best dispatch cheaper, as far as the cuts tell."""
        step = self._steps.lone
        if step is None or best is None or self._optimiser.has_many_signs or self._guesses_left == 0:
            return None
        self._guesses_left -= 1
        target = self.enough(best)
        for plan in dict.fromkeys([step.critic.last_tried or step.pool.plan, best.answers[0].plan]):
            prices = floors_at(self._series, step, plan)
            model = FloorModel(
                self._series, prices, target, self._optimiser.slab, True, self._optimiser.ruler
            )
            model.finish(self.budget)
            if model.is_integer and model.may_be_feasible:
                seconds, rough = self._run.clock.remaining, self._optimiser.gap(best, is_rough=True)
                cost = model.ruler.cost(Backend(self._solver, model.model).solve(seconds, rough).objective)
                logger.debug("a guess costs %.12g, against %.12g", cost, best.cost)
                if cost < target and (choice := model.read()) not in self._proposed:
                    return choice
        self._guesses_left = 0
        return None
