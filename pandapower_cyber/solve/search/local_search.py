"""A local search over the branches of an attack. The kernel prices each, which is quicker than HiGHS."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.solution import Attack
from ..certify.evaluation import Evaluation
from ..certify.reach import Reach, padded
from ..certify.upper.examiner import node_of
from . import tuning
from .memory import Memory


class Estimates:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._caps, self._known = np.empty(0), dict[Attack, float | None]()

    def local_search(self, at: Evaluation, reach: Reach, slack: float, most_switched: int) -> bool:
        """Vary the dearest attacks on sets too hard to search in full. True if one beats all known."""
        if at.problem.switching != "selective":
            return False
        worst, memory = at.worst_cost(reach), self._memory
        leaders = {one.breached: one for one in reversed(memory.ranked(reach, tuning.CUTS_PER_ROUND))}
        hard = [one for members, one in leaders.items() if members in memory.hard_sets]
        for attack, cost in self.costs(at, hard).items():
            if cost is not None and cost > tuning.VARIED_SHARE * worst:
                top = self._local_optimum(at, attack, cost, slack, most_switched)
                if top != attack:
                    at.price(top)
        return at.worst_cost(reach) > worst + slack

    def _local_optimum(self, at: Evaluation, attack: Attack, cost: float, slack: float, most: int) -> Attack:
        """Switch the fewest branches that make the attack dearer, for as long as any do."""
        exposed, count = at.problem.grid.exposed_branches(attack.breached).tolist(), 1
        while count <= most:
            near = [
                Attack(attack.breached, tuple(sorted(set(attack.opened).symmetric_difference(switched))))
                for switched in combinations(exposed, count)
            ]
            priced = [(other or 0.0, one) for one, other in self.costs(at, near).items()]
            highest, dearest = max(priced, default=(cost, attack))
            if highest > cost + slack:
                attack, cost, count = dearest, highest, 0
            count += 1
        return attack

    def costs(self, at: Evaluation, attacks: list[Attack]) -> dict[Attack, float | None]:
        """None for an attack that defeats the kernel's arithmetic."""
        if at.caps is not self._caps:
            self._caps, self._known = at.caps, {}
        known = self._known
        known |= {attack: cost for attack in attacks if (cost := at.known_cost(attack)) is not None}
        if new := [attack for attack in attacks if attack not in known]:
            count = min(len(new), max(2, len(new) // tuning.ESTIMATED_BATCH))
            parts = [new[first::count] for first in range(count)]
            questions = [
                replace(
                    at.question(padded([one.breached for one in part]), 0.0, 0.0, 0.0, tuning.FIRST_EFFORT),
                    nodes=list(map(node_of, part)),
                )
                for part in parts
            ]
            for part, found in zip(parts, at.examine(questions, "operator", ""), strict=True):
                costs = [cost if cost < math.inf else None for cost in found.bound.tolist()]
                known.update(zip(part, costs, strict=True))
                known.update((part[row], None) for row, _ in found.deferred)
        return {attack: known[attack] for attack in attacks}
