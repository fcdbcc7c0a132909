"""Cheap ways to find strong attacks. They prove nothing, but leave the proof little to find."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import combinations, islice

import numpy as np

from ....model.arrays import Ints
from ....model.solution import Attack
from .. import tuning
from ..proof.breach_sets import BreachSets
from ..proof.examiner import Findings, Question
from ..proof.sweep import Proof
from ..proof.targets import Targets
from ..workers import Workers
from .breaches import Reach, padded
from .estimates import Estimates
from .patch import Patrol
from .pool import Pool


class Search:
    """Feeds the pool with attacks on its plan."""

    def __init__(self, pool: Pool, workers: Workers, targets: Targets) -> None:
        self.pool, self._workers, self._targets = pool, workers, targets
        self.estimates = Estimates(pool, workers)
        self._selective = pool.problem.switching == "selective"
        self._tried: dict[tuple[tuple[int, ...], int], float] = {}

    def look(self, slack: float, *, thorough: bool = True) -> None:
        """Look for worse attacks. Unless `thorough`, only on the sets that have mattered before."""
        pool = self.pool
        self._targets.rank(pool, self._workers)
        for reach in pool.reaches:
            if thorough and self.climb(reach, slack, 1):
                continue
            if not self._explore(reach, slack, thorough) and thorough:
                Proof(pool, self._workers, reach, self._targets.decisive_sets(reach), slack).revisit()

    def survey(self, reach: Reach, level: float, slack: float) -> list[Attack]:
        """Attacks that cost more than `level` on many different sets; on single substations, if any do."""
        self._targets.rank(self.pool, self._workers)
        singles = [self._targets.by_severity(reach.substations)[:, None]] * min(reach.most, 1)
        found = self._dearest(self._ask(singles, level, slack, 0.0))
        if found or reach.most < 2:
            return found
        uses, n_in_vain = np.zeros(len(reach.substations), dtype=np.int64), 0
        batches = self._targets.decisive_sets(reach).batches(tuning.SURVEY_BATCH)
        wanted = (
            some for sets in batches if len(some := sets[(uses[sets] < tuning.ATTACKS_ON_ONE).all(axis=1)])
        )
        while n_in_vain < tuning.SURVEYED_IN_VAIN and len(found) < tuning.MOST_SURVEYED:
            if not (wave := list(islice(wanted, 2 + n_in_vain // tuning.SURVEY_BATCH))):
                break
            new = spread(self._dearest(self._ask(wave, level, slack, 0.0)), uses)
            found, n_in_vain = found + new, 0 if new else n_in_vain + sum(map(len, wave))
        return found

    def patrol(self, reach: Reach, slack: float) -> dict[Attack, float]:
        """For every set that beats the worst attack known, an attack and its cost."""
        self._targets.rank(self.pool, self._workers)
        sets = self._targets.decisive_sets(reach)
        return Patrol(self.pool, self._workers, reach, sets, slack).missed_attacks()

    @staticmethod
    def _dearest(answers: list[Findings]) -> list[Attack]:
        return [
            one[1] for one in sorted((one[1:] for answer in answers for one in answer.found), reverse=True)
        ]

    def climb(self, reach: Reach, slack: float, most_switched: int) -> bool:
        """Whether opening other branches in a hard set's attack beats the worst attack known."""
        return self._selective and self.estimates.climb(reach, slack, most_switched)

    def _explore(self, reach: Reach, slack: float, thorough: bool) -> bool:
        """Try ever wider guesses, until one beats the worst attack known. False if none does."""
        worst = self.pool.worst_cost(reach)
        for batches in islice(self._guesses(reach, worst), None if thorough else 1):
            answers = self._ask(batches, tuning.FOLLOW * worst, slack, tuning.FOLLOW)
            if any(cost > worst + slack for answer in answers for _, cost, _ in answer.found):
                return True
        return False

    def _guesses(self, reach: Reach, worst: float) -> Iterator[list[Ints]]:
        """Sets that were dear before; the most harmful substations together; the best sets, varied."""
        members = self._targets.members(reach)
        size = min(reach.most, len(members))
        if size == 0:
            return
        known = list(
            dict.fromkeys(
                attack.breached
                for attack in self.pool.ranked(reach, 4 * tuning.REMEMBERED_SETS)
                if attack.breached
            )
        )
        close = sorted(
            filter(reach.allows, self.pool.close_sets), key=lambda members: -self.pool.close_sets[members]
        )
        yield [padded(list(dict.fromkeys(known[: tuning.REMEMBERED_SETS] + close[: tuning.REMEMBERED_SETS])))]

        leading = size
        while leading < len(members) and math.comb(leading + 1, size) <= tuning.COMBINATIONS:
            leading += 1
        if self._is_new(tuple(members[:leading].tolist()), size, worst):
            yield list(BreachSets(members[:leading], [size]).batches(tuning.SEARCH_BATCH))
        if leading < len(members):
            yield [
                padded([(*parent, last) for last in members.tolist() if last not in parent])
                for best in known[: tuning.VARIED_ATTACKS]
                for parent in combinations(best, min(len(best), size - 1))
                if self._is_new(parent, size, worst)
            ]

    def _is_new(self, members: tuple[int, ...], size: int, worst: float) -> bool:
        """Whether a guess has yet to be tried against a worst attack this mild. If so, it now has."""
        if worst >= tuning.FOLLOW * self._tried.get((members, size), math.inf):
            return False
        self._tried[members, size] = worst
        return True

    def seconds_per_set(self, reach: Reach, slack: float) -> float:
        """Time the proof on a sample of its sets."""
        members = self._targets.members(reach).tolist()
        size = min(reach.most, len(members))
        if size == 0:
            return 0.0
        batches = []
        for first in (len(members) - size) * np.array([1, 3, 6, 10]) // 20:
            parent, lasts = members[first : first + size - 1], members[first + size - 1 :]
            batches.append(
                padded([(*parent, last) for last in lasts[:: len(lasts) // tuning.SEARCH_BATCH + 1]])
            )
        caps, worst = self.pool.operator.caps, self.pool.worst_cost(reach)
        start = time.monotonic()
        questions = [
            Question(caps, sets, worst, self._selective, slack, 1.0, tuning.SEARCH_EFFORT) for sets in batches
        ]
        self._workers.ask(self.pool.problem.grid, questions, "search", "timing the proof")
        return (time.monotonic() - start) / sum(map(len, batches))

    def _ask(self, batches: list[Ints], threshold: float, slack: float, follow: float) -> list[Findings]:
        caps, n_sets = self.pool.operator.caps, sum(map(len, batches))
        size = int(
            np.clip(n_sets // tuning.SEARCH_BATCHES + 1, tuning.LEAST_SEARCH_BATCH, tuning.SEARCH_BATCH)
        )
        questions = [
            Question(
                caps, sets[at : at + size], threshold, self._selective, slack, follow, tuning.SEARCH_EFFORT
            )
            for sets in batches
            for at in range(0, len(sets), size)
        ]
        if not questions:
            return []
        answers = self._workers.ask(self.pool.problem.grid, questions, "search", "searching")
        for question, answer in zip(questions, answers, strict=True):
            self.pool.learn(question, answer)
            for _, attack in answer.deferred[: tuning.REMEMBERED_SETS]:
                self.pool.note(attack, threshold)
        return answers


def spread(attacks: Iterable[Attack], uses: Ints) -> list[Attack]:
    """The first few attacks on each substation. `uses` counts those that each has had, these too."""
    chosen = []
    for attack in attacks:
        if (uses[list(attack.breached)] < tuning.ATTACKS_ON_ONE).all():
            uses[list(attack.breached)] += 1
            chosen.append(attack)
    return chosen
