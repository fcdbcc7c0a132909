"""Which substations are worth breaching, and in what order."""

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from .. import tuning
from ..step.breaches import Reach
from ..step.pool import Pool
from ..workers import Workers
from .breach_sets import BreachSets, outdone_by
from .examiner import Question


class Targets:
    """It serves every step of a series, as they differ in nothing that it needs but the order."""

    def __init__(self) -> None:
        self._severity: Floats = np.empty(0)

    def rank(self, pool: Pool, workers: Workers) -> None:
        """The first time, find what each substation's loss costs the pool's plan."""
        if len(self._severity):
            return
        grid, caps = pool.problem.grid, pool.operator.caps
        self._selective, self._stronger = pool.problem.switching == "selective", outdone_by(grid)
        singles = np.flatnonzero(grid.substations.attackable)[:, None]
        questions = [
            Question(caps, sets, 0.0, False, tuning.NEGLIGIBLE_COST, 0.0, tuning.SEARCH_EFFORT)
            for sets in np.split(singles, range(tuning.SEARCH_BATCH, len(singles), tuning.SEARCH_BATCH))
            if len(sets)
        ]
        severity = np.zeros(len(grid.substations))
        for question, findings in zip(
            questions, workers.ask(grid, questions, "search", "searching"), strict=True
        ):
            pool.learn(question, findings)
            for _, cost, attack in findings.found:
                severity[attack.breached[0]] = cost
        self._severity = severity

    def by_severity(self, substations: Bools) -> Ints:
        """These substations, the most harmful first."""
        order = np.argsort(-self._severity, kind="stable")
        return order[substations[order]]

    def members(self, reach: Reach) -> Ints:
        """The substations within reach that no other one outdoes."""
        outdone = np.append(reach.substations, False)[self._stronger] & self._selective
        return self.by_severity(reach.substations & ~outdone)

    def decisive_sets(self, reach: Reach, needed: Bools | None = None) -> BreachSets:
        """Sets that hold the worst attack within reach, less those with no member in `needed`."""
        members = self.members(reach)
        size = min(reach.most, len(members))
        # Where the attacker chooses what to open, one more breach never helps the operator.
        return BreachSets(members, [size] if self._selective else range(size, 0, -1), needed)
