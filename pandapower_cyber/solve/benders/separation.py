"""Separation: test a step's plans against attacks, and keep the Benders cuts that its LP lacks."""

from itertools import islice
from typing import Literal

import numpy as np

from ...model.arrays import Floats
from ...model.series import Series
from ...model.solution import Plan
from ..certify.cuts import CutPool
from ..certify.evaluation import Evaluation, Oracle
from ..certify.goal import Aim
from ..certify.lower.logic_cuts import Choice
from ..certify.reach import Reach
from ..search import tuning
from ..search.attacks import Search
from ..tolerances import MISSED_SHARE

Looks = Literal["widely", "at known sets", "nowhere"]
"""Where to look for attacks beyond those that are remembered."""


class Separator:
    def __init__(self, oracle: Oracle, cuts: CutPool, search: Search) -> None:
        self._oracle, self._cuts, self._search = oracle, cuts, search
        self.n_inherited, self._is_ranked = len(cuts), False
        self.last_tried: Plan | None = None

    def evaluate(self, plan: Plan) -> Evaluation:
        """The first time, the inherited attacks are ranked by their cuts at this plan."""
        at = self._oracle.evaluate(plan)
        if not self._is_ranked:
            self._is_ranked, values = True, self._cuts.at(at.caps)[: self.n_inherited]
            for number in values.argsort(kind="stable").tolist():
                self._search.memory.note(self._cuts.all[number].attack, float(values[number]))
        return at

    def price_likeliest(self, at: Evaluation, n_remembered: int) -> None:
        """So many of the attacks that were dearest when last seen, and those whose cuts are highest here."""
        cuts = self._cuts
        highest_first = (-cuts.at(at.caps)).argsort(kind="stable")
        for reach in at.reaches:
            highest = (one for k in highest_first if reach.allows((one := cuts.all[k].attack).breached))
            for attack in [*self._search.memory.ranked(reach, n_remembered), *islice(highest, 2)]:
                at.price(attack)

    def keep_cuts(self, at: Evaluation) -> None:
        for reach in at.reaches:
            self._cuts.add(cut for _, cut in at.priced(reach))

    def separate(
        self, plan: Plan, choice: Choice, aim: Aim, looks: Looks, is_ample: bool, is_first: bool
    ) -> Evaluation | None:
        """The plan's evaluation if it yields no new cut, even to a search; else None.

        With many firewalls to place, a choice's first plan and its last get a survey.
        """
        at, self.last_tried = self.evaluate(plan), plan
        slack = at.slack(MISSED_SHARE, aim)
        has_surveyed = is_ample and is_first and self._survey(at, choice, slack)
        if self._find_cuts(at, choice, slack) or has_surveyed:
            return None
        if looks != "nowhere":
            self._search.look(at, slack, thorough=looks == "widely")
        if self._find_cuts(at, choice, slack):
            return None
        return None if is_ample and not is_first and self._survey(at, choice, slack) else at

    def _survey(self, at: Evaluation, choice: Choice, slack: float) -> bool:
        """With many firewalls to place, each set that the cuts underrate may need one. True if any is."""
        known, levels = len(self._cuts), self._modelled_damage(choice, at.plan).tolist()
        for attacker, reach, level in zip(self._oracle.problem.attackers, at.reaches, levels, strict=True):
            if attacker.probability and not attacker.bypasses_firewall:
                for attack in self._search.survey(at, reach, level, slack):
                    at.price(attack)
                self._cuts.add(cut for cost, cut in at.priced(reach) if cost > level + slack)
        return len(self._cuts) > known

    def _find_cuts(self, at: Evaluation, choice: Choice, slack: float) -> bool:
        """Price the likeliest attacks, and keep the cuts of those that cost more than the cuts so far say."""
        known = len(self._cuts)
        at.cost_of_no_attack()
        facts = zip(
            self._oracle.problem.attackers, at.reaches, self._modelled_damage(choice, at.plan), strict=True
        )
        for attacker, reach, damage in facts:
            wanted, n_beating, n_in_vain = tuning.CUTS_PER_ROUND, 0, 0
            for attack in self._search.memory.ranked(reach, 2 * wanted):
                beats = at.price(attack) > damage + slack
                n_beating, n_in_vain = n_beating + beats, 0 if beats else n_in_vain + 1
                if n_beating == wanted or (n_beating and n_in_vain == tuning.PRICED_IN_VAIN):
                    break
            if attacker.probability > 0:
                self._cuts.add(cut for cost, cut in at.priced(reach) if cost > damage + slack)
        return len(self._cuts) > known

    def _modelled_damage(self, choice: Choice, plan: Plan) -> Floats:
        """By attacker: the highest of its cuts at this plan, and at least its threshold."""
        problem, cuts = self._oracle.problem, self._cuts
        values = cuts.at(cuts.columns.caps(problem.grid, plan))
        allowed = [cuts.breaches.allowed(Reach.of(problem, one, plan.secured)) for one in problem.attackers]
        return np.maximum(
            [values[marks].max(initial=0.0) for marks in allowed],
            np.add(choice.thresholds, problem.deductible),
        )

    def modelled_cost(self, plan: Plan) -> float:
        """What a lone step's plan costs against the cuts."""
        problem = self._oracle.problem
        damage = self._modelled_damage(Choice.untimed((), problem), plan)
        return sum(plan.costs(problem.grid).values()) + Series.of(problem).expected_damage(damage[None])
