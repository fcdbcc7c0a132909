"""Cheap ways to find strong attacks. They prove nothing, but leave the proof little to find."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import combinations, islice, starmap

import numpy as np

from ...model.arrays import Ints
from ...model.solution import Attack
from ..certify.evaluation import Evaluation
from ..certify.goal import Aim
from ..certify.reach import Reach, padded
from ..certify.upper.breach_sets import BreachSets, in_order
from ..certify.upper.examiner import dearest_first
from ..certify.upper.sweep import Sweep
from . import tuning
from .limits import Patience, suits_milp
from .local_search import Estimates
from .memory import Memory
from .min_cut import min_cut_attacks
from .pacing import Pacer, is_worth_a_screen
from .severity import Severity


class Search:
    """Feeds one step's memory with attacks on a plan."""

    def __init__(self, memory: Memory, order: Severity, patience: Patience) -> None:
        self.memory, self.order, self.patience = memory, order, patience
        self.estimates = Estimates(memory)
        self._min_cuts: dict[tuple[bytes, bytes, int], list[Attack]] = {}
        self._tried: dict[tuple[tuple[int, ...], int], float] = {}

    def sets(self, at: Evaluation, reach: Reach) -> BreachSets:
        return self.order.decisive.of(reach, self.order.of(at, self.memory))

    def look(self, at: Evaluation, slack: float, *, thorough: bool = True) -> None:
        """Look for worse attacks. Unless `thorough`, only on the sets that have mattered before."""
        for reach in at.reaches:
            sets = self.sets(at, reach)
            if thorough and (
                self._cuts_deeper(at, reach, sets, slack) or self.estimates.local_search(at, reach, slack, 1)
            ):
                continue
            if not self._explore(at, reach, sets, slack, thorough) and thorough:
                Pacer(Sweep(at, reach, sets, slack), self.memory, self.patience).revisit()

    def _cuts_deeper(self, at: Evaluation, reach: Reach, sets: BreachSets, slack: float) -> bool:
        """Where the sets are too many for guesses, whether a minimum cut beats the worst attack known."""
        if reach.size < tuning.MIN_CUT_BREACHES or sets.count <= tuning.MIN_CUT_SETS:
            return False
        worst, place = at.worst_cost(reach), (at.caps.tobytes(), reach.targets.tobytes(), reach.most)
        if place not in self._min_cuts:
            self._min_cuts[place] = min_cut_attacks(at, reach)
        return max(map(at.price, self._min_cuts[place]), default=0.0) > worst + slack

    def survey(self, at: Evaluation, reach: Reach, level: float, slack: float) -> list[Attack]:
        """Attacks that cost more than `level` on many different sets; on single targets, if any do."""
        singles = [in_order(reach.targets, self.order.of(at, self.memory))[:, None]] * min(reach.size, 1)
        found = [attack for _, attack in self._ask(at, singles, level, slack, 0.0)]
        if found or reach.size < 2:
            return found
        uses, n_in_vain = np.zeros(len(reach.targets), dtype=np.int64), 0
        batches = self.sets(at, reach).batches(tuning.SURVEY_BATCH)
        wanted = (
            some for sets in batches if len(some := sets[(uses[sets] < tuning.ATTACKS_ON_ONE).all(axis=1)])
        )
        while n_in_vain < tuning.SURVEYED_IN_VAIN and len(found) < tuning.MOST_SURVEYED:
            if not (wave := list(islice(wanted, 2 + n_in_vain // tuning.SURVEY_BATCH))):
                break
            new = spread(self._ask(at, wave, level, slack, 0.0), uses)
            found, n_in_vain = found + new, 0 if new else n_in_vain + sum(map(len, wave))
        return found

    def _explore(self, at: Evaluation, reach: Reach, sets: BreachSets, slack: float, thorough: bool) -> bool:
        """Try ever wider guesses, until one beats the worst attack known. False if none does."""
        worst = at.worst_cost(reach)
        for batches in islice(self._guesses(reach, sets, worst), None if thorough else 1):
            found = self._ask(at, batches, tuning.FOLLOW * worst, slack, tuning.FOLLOW)
            if found and found[0][0] > worst + slack:
                return True
        return False

    def _guesses(self, reach: Reach, sets: BreachSets, worst: float) -> Iterator[list[Ints]]:
        """Sets that were dear before; the most harmful targets together; the best sets, varied."""
        memory, members, size = self.memory, sets.members, min(reach.size, len(sets.members))
        if size == 0:
            return
        dear = memory.ranked(reach, 4 * tuning.REMEMBERED_SETS)
        known = list(dict.fromkeys(attack.breached for attack in dear if attack.breached))
        close = sorted(filter(reach.allows, memory.close_sets), key=lambda one: -memory.close_sets[one])
        yield [padded(list(dict.fromkeys(known[: tuning.REMEMBERED_SETS] + close[: tuning.REMEMBERED_SETS])))]

        leading = size
        while leading < len(members) and math.comb(leading + 1, size) <= tuning.COMBINATIONS:
            leading += 1
        if self._is_new(tuple(members[:leading].tolist()), size, worst):
            yield list(BreachSets(members[:leading], reach, maximal=True).batches(tuning.SEARCH_BATCH))
        if leading < len(members):
            parents = (
                parent
                for best in known[: tuning.VARIED_ATTACKS]
                for parent in combinations(best, len(best) - (reach.effort[list(best)].sum() == reach.most))
                if self._is_new(parent, size, worst)
            )
            most = None if size < tuning.MANY_BREACHES else max(tuning.MOST_VARIED // len(members), 1)
            varied = [
                padded([(*one, last) for last in members.tolist() if last not in one])
                for one in islice(parents, most)
            ]
            yield [rows[reach.allows_each(rows)] for rows in varied]

    def _is_new(self, members: tuple[int, ...], size: int, worst: float) -> bool:
        """Whether a guess has yet to be tried against a worst attack this mild. If so, it now has."""
        if worst >= tuning.FOLLOW * self._tried.get((members, size), math.inf):
            return False
        self._tried[members, size] = worst
        return True

    def out_of_reach(self, at: Evaluation) -> str:
        """Why no proof is begun for this plan, if none is."""
        due = ((reach, sets) for reach in at.reaches if not suits_milp(at, sets := self.sets(at, reach)))
        return next(filter(None, starmap(self.patience.too_many, due)), "")

    def proof_effort(self, at: Evaluation, aim: Aim) -> tuple[int, float]:
        """How many sets a proof must examine, and from a sample about how many seconds that takes."""
        due = {
            reach: sets
            for reach in at.reaches
            if not (suits_milp(at, sets := self.sets(at, reach)) or self.patience.too_many(reach, sets))
        }
        count = min(max((sets.count for sets in due.values()), default=0), 10**100)
        if count * len(at.problem.grid.branches) < tuning.INSTANT_PROOF:
            return count, 0.0
        reach = min((one for one in due if 2 * due[one].count >= count), key=at.worst_cost)
        members, batches = due[reach].members.tolist(), []
        size = min(reach.size, len(members))
        for first in (len(members) - size) * np.array([1, 3, 6, 10]) // 20:
            parent, lasts = members[first : first + size - 1], members[first + size - 1 :]
            batches.append(
                padded([(*parent, last) for last in lasts[:: len(lasts) // tuning.SEARCH_BATCH + 1]])
            )
        worst, slack, start = at.worst_cost(reach), at.proof_slack(reach, aim), time.monotonic()
        questions = [at.question(sets, worst, slack, 1.0, tuning.SEARCH_EFFORT) for sets in batches]
        at.examine(questions, "search", "timing the proof")
        share = tuning.SCREENED_SHARE if is_worth_a_screen(due[reach]) and reach.size == 2 else 1.0
        return count, share * count * (time.monotonic() - start) / sum(map(len, batches))

    def _ask(
        self, at: Evaluation, batches: list[Ints], threshold: float, slack: float, follow: float
    ) -> list[tuple[float, Attack]]:
        size = sum(map(len, batches)) // tuning.SEARCH_BATCHES + 1
        size = int(np.clip(size, tuning.LEAST_SEARCH_BATCH, tuning.SEARCH_BATCH))
        questions = [
            at.question(sets[first : first + size], threshold, slack, follow, tuning.SEARCH_EFFORT)
            for sets in batches
            for first in range(0, len(sets), size)
        ]
        self.memory.learn(examinations := at.examine(questions, "search", "searching") if questions else [])
        for one in examinations:
            for _, attack in one.deferred[: tuning.REMEMBERED_SETS]:
                self.memory.note(attack, threshold)
        return dearest_first(examinations)


def spread(found: Iterable[tuple[float, Attack]], uses: Ints) -> list[Attack]:
    """The first few attacks on each target. `uses` counts those that each has had, these too."""
    chosen = []
    for _, attack in found:
        if (uses[list(attack.breached)] < tuning.ATTACKS_ON_ONE).all():
            uses[list(attack.breached)] += 1
            chosen.append(attack)
    return chosen
