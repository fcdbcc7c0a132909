"""In what order to try the targets."""

import numpy as np

from ...model.arrays import Floats
from ...model.problem import Problem
from ..certify.evaluation import Evaluation
from ..certify.upper.breach_sets import DecisiveSets
from ..certify.upper.examiner import Question, dearest_first
from . import tuning
from .memory import Memory


class Severity:
    """It serves every step of a series, as they differ in nothing that it needs but the order."""

    def __init__(self, problem: Problem) -> None:
        self.decisive = DecisiveSets(problem)
        self._cost: Floats | None = None

    def of(self, evaluation: Evaluation, memory: Memory) -> Floats:
        """By target, what its loss cost the first plan that was asked about."""
        if self._cost is None:
            targets, size = evaluation.problem.grid.targets, tuning.SEARCH_BATCH
            singles = np.flatnonzero(targets.attackable)[:, None]
            questions = [
                Question(
                    evaluation.caps,
                    singles[at : at + size],
                    0.0,
                    False,
                    tuning.NEGLIGIBLE_COST,
                    0.0,
                    tuning.SEARCH_EFFORT,
                )
                for at in range(0, len(singles), size)
            ]
            memory.learn(examinations := evaluation.examine(questions, "search", "searching"))
            self._cost = np.zeros(len(targets))
            for cost, attack in dearest_first(examinations):
                self._cost[attack.breached[0]] = cost
        return self._cost
