"""A sweep that proves an attacker's k worst sets, and its worst attack through each target."""

import heapq

import numpy as np

from ....model.arrays import Floats, Ints
from ....model.solution import Attack
from ..evaluation import Evaluation
from ..reach import Reach
from .breach_sets import BreachSets, in_order
from .examiner import Examination, Question, dearest_first
from .sweep import Sweep


class Ranking(Sweep):
    """Each of those costs is right to within a `share` of itself, however small it is beside the worst."""

    def __init__(
        self, evaluation: Evaluation, reach: Reach, severity: Floats, slack: float, share: float, k: int
    ) -> None:
        sets = BreachSets(in_order(reach.targets, severity), reach, maximal=False)
        super().__init__(evaluation, reach, sets, slack, follow=0.0)
        self._k, self._share = k, share
        self._worst: dict[tuple[int, ...], tuple[float, Attack]] = {}
        self.cost_within = np.zeros(len(reach.targets))

    def worst_sets(self) -> list[tuple[float, Attack]]:
        return heapq.nsmallest(
            self._k, self._worst.values(), key=lambda pair: (-pair[0], len(pair[1].breached), pair[1])
        )

    def thresholds(self, sets: Ints) -> Floats:
        worst = self.worst_sets()
        kth = worst[-1][0] if len(worst) == self._k else 0.0
        return (1 + self._share) * np.minimum(self.cost_within[sets].min(axis=1), kth)

    def _ask(self, questions: list[Question], activity: str) -> list[Examination]:
        examinations = super()._ask(questions, activity)
        for _, attack in dearest_first(examinations):
            self.consider(attack)
        return examinations

    def consider(self, attack: Attack) -> None:
        cost, members = self.evaluation.price(attack), list(attack.breached)
        if (
            members
            and self.reach.allows(attack.breached)
            and cost > self._worst.get(attack.breached, (0.0,))[0]
        ):
            self._worst[attack.breached] = (cost, attack)
            self.cost_within[members] = np.maximum(self.cost_within[members], cost)
