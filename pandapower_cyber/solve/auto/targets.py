"""Which substations are worth breaching, and in what order."""

from functools import cached_property

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from . import tuning
from .breach_sets import BreachSets, outdone_by
from .examiner import Question
from .pool import Pool, Reach
from .workers import Workers


class Targets:
    def __init__(self, pool: Pool, workers: Workers) -> None:
        self._pool, self._workers = pool, workers
        self._selective = pool.problem.switching == "selective"
        self._stronger = outdone_by(pool.problem.grid)

    @cached_property
    def _severity(self) -> Floats:
        """What each substation's loss cost the first plan that asked."""
        attackable = self._pool.problem.grid.substations.attackable
        singles, caps = np.flatnonzero(attackable)[:, None], self._pool.operator.caps
        questions = [
            Question(caps, sets, 0.0, False, tuning.NEGLIGIBLE_COST, 0.0, tuning.SEARCH_EFFORT)
            for sets in np.split(singles, range(tuning.SEARCH_BATCH, len(singles), tuning.SEARCH_BATCH))
            if len(sets)
        ]
        severity = np.zeros(len(attackable))
        for question, answer in zip(
            questions, self._workers.ask(questions, "search", "searching"), strict=True
        ):
            self._pool.learn(question, answer)
            for _, cost, attack in answer.found:
                severity[attack.breached[0]] = cost
        return severity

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
