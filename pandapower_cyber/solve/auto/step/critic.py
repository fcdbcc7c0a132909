"""Test a step's plans against attacks, and keep the cuts that the LP lacks."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ....model.arrays import Floats
from ....model.solution import Plan
from .. import tuning
from ..plan.floors import Choice
from .breaches import Reach
from .cuts import Cuts
from .dispatcher import Proposal
from .patch import cheapest_patch
from .pool import Pool
from .search import Search, spread
from .steadier import Steadier

Looks = Literal["widely", "at known sets", "nowhere"]
"""Where to look for attacks beyond those in the pool."""


class Critic:
    def __init__(self, pool: Pool, cuts: Cuts, searcher: Search, shares: Floats) -> None:
        self.problem, self.pool, self.cuts, self.searcher = pool.problem, pool, cuts, searcher
        self._weight = np.array([attacker.probability for attacker in pool.problem.attackers]) / shares
        self.n_inherited, self._is_ranked = len(cuts), False
        self.last_tried: Plan | None = None

    def price_likeliest(self) -> None:
        """The attacks that were dearest when last seen, and those whose cuts are highest at this plan."""
        pool, values = self.pool, self.cuts.at(self.pool.operator.caps)
        for reach in pool.reaches:
            allowed = self.cuts.breaches.allowed(reach).nonzero()[0]
            highest = allowed[(-values[allowed]).argsort(kind="stable")[: tuning.REPRICED_ATTACKS]]
            for attack in [
                *pool.ranked(reach, tuning.CUTS_PER_ROUND),
                *(self.cuts.all[at].attack for at in highest),
            ]:
                pool.price(attack)
        for reach in pool.reaches:
            self.cuts.add(cut for _, cut in pool.priced(reach))

    def withstands(
        self, proposal: Proposal, steadier: Steadier, choice: Choice, slack: float, looks: Looks
    ) -> bool:
        """Whether a plan as cheap as this one yields no new cut, even to a search. The pool then has it."""
        for plan in steadier.trials(proposal):
            self.use(plan)
            self.last_tried = plan
            has_surveyed = steadier.is_new and self._survey(choice, slack)
            if self._find_cuts(choice, slack) or has_surveyed:
                return False
        if looks != "nowhere":
            self.searcher.look(slack, thorough=looks == "widely")
        return not (self._find_cuts(choice, slack) or (not steadier.is_new and self._survey(choice, slack)))

    def is_ample(self, choice: Choice) -> bool:
        budget = self.problem.max_firewall_updates
        return budget is None or max(budget, len(choice.secured)) >= tuning.AMPLE_BUDGET

    def _survey(self, choice: Choice, slack: float) -> bool:
        """With many firewalls to place, each set that the cuts underrate may need one. True if any is."""
        pool, known = self.pool, len(self.cuts)
        levels = self._modelled_damage(choice, pool.plan).tolist()
        for attacker, reach, level in zip(self.problem.attackers, pool.reaches, levels, strict=True):
            if self.is_ample(choice) and attacker.probability and not attacker.bypasses_firewall:
                for attack in self.searcher.survey(reach, level, slack):
                    pool.price(attack)
                self.cuts.add(cut for cost, cut in pool.priced(reach) if cost > level + slack)
        return len(self.cuts) > known

    def patch(self, most: float, slack: float) -> None:
        """Add at most so many firewalls to the pool's plan, against attacks that no search has found."""
        pool, substations = self.pool, self.problem.grid.substations
        for index, attacker in enumerate(self.problem.attackers):
            if attacker.bypasses_firewall or not attacker.probability:
                continue
            worst = pool.worst_cost(reach := pool.reaches[index])
            missed = self.searcher.patrol(reach, slack)
            added = {one.breached: attacker.probability * (cost - worst) for one, cost in missed.items()}
            for attack in spread(
                sorted(missed, key=missed.__getitem__)[::-1], np.zeros(len(substations), int)
            ):
                pool.price(attack)
            self.cuts.add(cut for _, cut in pool.priced(reach))
            secured = pool.plan.secured.copy()
            secured[list(patch := cheapest_patch(added, substations.firewall_cost, most))] = True
            pool.use(replace(pool.plan, secured=secured))
            most -= len(patch)

    def _find_cuts(self, choice: Choice, slack: float) -> bool:
        """Price the likeliest attacks, and keep the cuts of those that cost more than the cuts so far say."""
        pool, known = self.pool, len(self.cuts)
        pool.cost_of_no_attack()
        facts = zip(
            self.problem.attackers, pool.reaches, self._modelled_damage(choice, pool.plan), strict=True
        )
        for attacker, reach, damage in facts:
            extra = min(len(choice.secured), tuning.MOST_EXTRA_CUTS) * (not attacker.bypasses_firewall)
            wanted, n_beating, n_in_vain = tuning.CUTS_PER_ROUND + extra, 0, 0
            for attack in self.searcher.estimates.likeliest(reach, 2 * wanted, damage + slack):
                beats = pool.price(attack) > damage + slack
                n_beating, n_in_vain = n_beating + beats, 0 if beats else n_in_vain + 1
                if n_beating == wanted or (n_beating and n_in_vain == tuning.PRICED_IN_VAIN):
                    break
            if attacker.probability > 0:
                self.cuts.add(cut for cost, cut in pool.priced(reach) if cost > damage + slack)
        return len(self.cuts) > known

    def _modelled_damage(self, choice: Choice, plan: Plan) -> Floats:
        """By attacker: the highest of its cuts at this plan, and at least its threshold."""
        problem = self.problem
        values = self.cuts.at(self.pool.operator.columns.caps(problem.grid, plan))
        allowed = [
            self.cuts.breaches.allowed(Reach.of(problem, one, plan.secured)) for one in problem.attackers
        ]
        return np.maximum([values[marks].max(initial=0.0) for marks in allowed], choice.thresholds)

    def modelled_total(self, plan: Plan) -> float:
        """What a lone step's plan costs against the cuts, with its firewalls."""
        untimed = Choice(frozenset(), (0.0,) * len(self.problem.attackers))
        return self.modelled_cost(untimed, plan) + plan.costs(self.problem.grid)["firewall"]

    def modelled_cost(self, choice: Choice, plan: Plan) -> float:
        costs, excess = plan.costs(self.problem.grid), self._modelled_damage(choice, plan) - choice.thresholds
        return costs["dispatch"] + costs["reserve"] + float(self._weight @ excess)

    def use(self, plan: Plan) -> None:
        """Face a plan. The first time, the inherited attacks are ranked by their cuts there."""
        self.pool.use(plan)
        if not self._is_ranked:
            self._is_ranked = True
            values = self.cuts.at(self.pool.operator.caps)[: self.n_inherited]
            for number in values.argsort(kind="stable").tolist():
                self.pool.note(self.cuts.all[number].attack, float(values[number]))
