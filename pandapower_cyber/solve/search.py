"""Cheap ways to find strong attacks. They prove nothing, but leave the proof little to find."""

import math
import time
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from ..model.arrays import Bools, Floats, Ints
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
_REMEMBERED_SETS = 30
# A search also reports attacks that reach this share of the worst it has seen: each may give a cut.
_FOLLOW = 0.9
# A survey stops after this many batches, and leaves the other sets to the proof.
_SURVEYED_BATCHES = 10
# A substation whose loss costs less than this is ranked as harmless.
_NEGLIGIBLE_COST = 1e-4


class Search:
    """Feeds the pool, and keeps what past searches and proofs learnt about where to look."""

    def __init__(self, problem: Problem, pool: Pool, workers: Workers) -> None:
        self.pool, self.workers = pool, workers
        self.selective = problem.switching == "selective"
        self.surprises: list[tuple[int, ...]] = []
        """Sets in which a proof found an attack that the search had missed, the latest last."""
        self._grid = problem.grid
        self._stronger = outdone_by(problem.grid)
        self._severity: Floats | None = None
        self._close_sets: dict[tuple[int, ...], float] = {}
        self._tried: dict[tuple[tuple[int, ...], int], float] = {}

    def by_severity(self, substations: Bools) -> Ints:
        """These substations, the most harmful first: by what their loss cost the first plan searched."""
        if self._severity is None:
            singles = np.flatnonzero(self._grid.substations.attackable)[:, None]
            severity = np.zeros(len(substations))
            for answer in self._ask(
                [singles], threshold=0.0, slack=_NEGLIGIBLE_COST, follow=0.0, selective=False
            ):
                for _, cost, attack in answer.found:
                    severity[attack.breached[0]] = cost
            self._severity = severity
        order = np.argsort(-self._severity, kind="stable")
        return order[substations[order]]

    def decisive_sets(self, reach: Reach, needed: Bools | None = None) -> BreachSets:
        """Sets that hold the worst attack within reach, less those with no member in `needed`."""
        members = self._members(reach)
        size = min(reach.most, len(members))
        # Where the attacker chooses what to open, one more breach never helps the operator.
        return BreachSets(members, [size] if self.selective else range(size, 0, -1), needed)

    def _members(self, reach: Reach) -> Ints:
        outdone = np.append(reach.substations, False)[self._stronger] & self.selective
        return self.by_severity(reach.substations & ~outdone)

    def explore(self, reach: Reach, slack: float) -> bool:
        """Try ever wider guesses, until one beats the worst attack known. False if none does."""
        worst = self.pool.worst_cost(reach)
        for batches in self._guesses(reach, worst):
            answers = self._ask(batches, _FOLLOW * worst, slack, _FOLLOW, self.selective)
            if any(cost > worst + slack for answer in answers for _, cost, _ in answer.found):
                return True
        return False

    def survey(self, reach: Reach, slack: float) -> None:
        """Note each of the first sets that beats the worst attack known, and not only the dearest."""
        batches = list(islice(self.decisive_sets(reach).batches(_BATCH_SETS), _SURVEYED_BATCHES))
        self._ask(batches, self.pool.worst_cost(reach), slack, 0.0, self.selective)

    def _guesses(self, reach: Reach, worst: float) -> Iterator[list[Ints]]:
        """Sets that were dear before; the most harmful substations together; the best sets, varied."""
        members = self._members(reach)
        size = min(reach.most, len(members))
        if size == 0:
            return
        known = list(dict.fromkeys(attack.breached for attack in self.pool.ranked(reach) if attack.breached))
        close = sorted(filter(reach.allows, self._close_sets), key=lambda members: -self._close_sets[members])
        yield [padded(list(dict.fromkeys(known[:_REMEMBERED_SETS] + close[:_REMEMBERED_SETS])))]

        leading = size
        while leading < len(members) and math.comb(leading + 1, size) <= _COMBINATIONS:
            leading += 1
        if self._is_new(tuple(members[:leading].tolist()), size, worst):
            yield list(BreachSets(members[:leading], [size]).batches(_BATCH_SETS))
        if leading < len(members):
            yield [
                padded([(*parent, last) for last in members.tolist() if last not in parent])
                for best in known[:_VARIED_ATTACKS]
                for parent in combinations(best, min(len(best), size - 1))
                if self._is_new(parent, size, worst)
            ]

    def _is_new(self, members: tuple[int, ...], size: int, worst: float) -> bool:
        """Whether a guess has yet to be tried against a worst attack this mild. If so, it now has."""
        if worst >= _FOLLOW * self._tried.get((members, size), math.inf):
            return False
        self._tried[members, size] = worst
        return True

    def seconds_per_set(self, reach: Reach, slack: float) -> float:
        """Time the proof on a sample of its sets."""
        members = self._members(reach).tolist()
        size = min(reach.most, len(members))
        if size == 0:
            return 0.0
        batches = []
        for first in (len(members) - size) * np.array([1, 3, 6, 10]) // 20:
            parent, lasts = members[first : first + size - 1], members[first + size - 1 :]
            batches.append(padded([(*parent, last) for last in lasts[:: len(lasts) // _BATCH_SETS + 1]]))
        caps, worst = self.pool.operator.caps, self.pool.worst_cost(reach)
        start = time.monotonic()
        questions = [Question(caps, sets, worst, self.selective, slack, 1.0, _EFFORT) for sets in batches]
        self.workers.ask(questions, "search", "timing the proof")
        return (time.monotonic() - start) / sum(map(len, batches))

    def learn(self, question: Question, answer: Answer) -> None:
        """Put an answer's attacks in the pool, and remember the sets that came closest without one."""
        for _, cost, attack in answer.found:
            self.pool.note(attack, cost)
        for row in np.argsort(-answer.estimate, kind="stable")[:_REMEMBERED_SETS]:
            if answer.estimate[row] > 0:
                members = question.sets[row]
                self._close_sets[tuple(sorted(members[members >= 0].tolist()))] = float(answer.estimate[row])

    def _ask(
        self, batches: list[Ints], threshold: float, slack: float, follow: float, selective: bool
    ) -> list[Answer]:
        questions = [
            Question(
                self.pool.operator.caps,
                sets[first : first + _BATCH_SETS],
                threshold,
                selective,
                slack,
                follow,
                _EFFORT,
            )
            for sets in batches
            for first in range(0, len(sets), _BATCH_SETS)
        ]
        answers = self.workers.ask(questions, "search", "searching")
        for question, answer in zip(questions, answers, strict=True):
            self.learn(question, answer)
            for _, attack in answer.deferred[:_REMEMBERED_SETS]:
                self.pool.note(attack, threshold)
        return answers
