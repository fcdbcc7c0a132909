"""Cheap ways to find strong attacks. They prove nothing, but leave the proof little to find."""

import math
from itertools import combinations

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.problem import Problem
from .breach_sets import BreachSets, outdone_by, padded
from .examiner import Answer, Question
from .pool import Pool, Reach
from .workers import Workers

# Sets in one question of a search: small enough that a few of them keep two cores busy.
_BATCH_SETS = 400
# The work allowed on one set: a few milliseconds.
_EFFORT = 2000
# How many combinations of the most harmful substations to try, and how many known attacks to vary.
_COMBINATIONS = 300
_VARIED_ATTACKS = 2
# How many of the sets that were dear or came close before are tried again.
_REMEMBERED_SETS = 300
# A search also reports attacks that reach this share of the worst it has seen: each may give a cut.
_FOLLOW = 0.85


class Search:
    """Feeds the pool, and keeps what past searches and proofs learnt about where to look."""

    def __init__(self, problem: Problem, pool: Pool, workers: Workers) -> None:
        self.pool, self.workers = pool, workers
        self.selective = problem.switching == "selective"
        self._grid = problem.grid
        self._stronger = outdone_by(problem.grid)
        self._severity: Floats | None = None
        self._close_sets: dict[tuple[int, ...], float] = {}

    def rank(self) -> None:
        """Price the loss of each single substation, once. Everything later takes them in that order."""
        if self._severity is not None:
            return
        singles = np.flatnonzero(self._grid.substations.attackable)[:, None]
        severity = np.zeros(len(self._grid.substations))
        for _, answer in self._ask([singles], threshold=0.0, slack=1e-6, follow=0.0, selective=False):
            for _, cost, attack in answer.found:
                severity[attack.breached[0]] = cost
        self._severity = severity

    def members(self, reach: Reach) -> Ints:
        """The substations worth breaching, most harmful first."""
        self.rank()
        assert self._severity is not None
        worthwhile = reach.substations.copy()
        if self.selective:
            worthwhile &= ~np.append(reach.substations, False)[self._stronger]
        order = np.argsort(-self._severity, kind="stable")
        return order[worthwhile[order]]

    def explore(self, reach: Reach, slack: float) -> None:
        """Try sets that were dear before, the most harmful substations together, and the best sets varied."""
        members = self.members(reach)
        size = min(reach.most, len(members))
        if size == 0:
            return
        known = [attack.breached for attack in self.pool.ranked(reach) if attack.breached]
        close = sorted(filter(reach.allows, self._close_sets), key=lambda members: -self._close_sets[members])
        earlier = list(dict.fromkeys(known))[:_REMEMBERED_SETS // 10] + close[:_REMEMBERED_SETS]
        leading = size
        while leading < len(members) and math.comb(leading + 1, size) <= _COMBINATIONS:
            leading += 1
        batches = [padded(list(dict.fromkeys(earlier))), *BreachSets(members[:leading], [size]).batches(_BATCH_SETS)]
        if leading < len(members):
            parents = (parent for best in known[:_VARIED_ATTACKS] for parent in combinations(best, min(len(best), size - 1)))
            for parent in dict.fromkeys(parents):
                batches.append(padded([(*parent, last) for last in members.tolist() if last not in parent]))
        self._ask(batches, self.pool.worst_cost(reach), slack, _FOLLOW, self.selective)

    def learn(self, question: Question, answer: Answer) -> None:
        """Put an answer's attacks in the pool, and remember the sets that came closest without one."""
        for _, cost, attack in answer.found:
            self.pool.note(attack, cost)
        for row in np.argsort(-answer.work, kind="stable")[:20]:
            if answer.work[row] > 0:
                members = question.sets[row]
                self._close_sets[tuple(sorted(members[members >= 0].tolist()))] = float(answer.estimate[row])

    def _ask(
        self, batches: list[Ints], threshold: float, slack: float, follow: float, selective: bool
    ) -> list[tuple[Question, Answer]]:
        questions = [
            Question(self.pool.operator.caps, sets[first : first + _BATCH_SETS], threshold, selective, slack, follow, _EFFORT)
            for sets in batches
            for first in range(0, len(sets), _BATCH_SETS)
        ]
        answered = list(zip(questions, self.workers.ask(questions, "searching"), strict=True))
        for question, answer in answered:
            self.learn(question, answer)
            for _, attack in answer.deferred[:_REMEMBERED_SETS]:
                self.pool.note(attack, threshold)
        return answered
