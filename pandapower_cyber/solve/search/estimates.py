"""What single attacks cost by the kernel, which is quicker than HiGHS."""

import math
from dataclasses import replace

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

    def likeliest(self, at: Evaluation, reach: Reach, count: int, level: float) -> list[Attack]:
        """Of the attacks that were dearest when last seen, those that are worth pricing.

        On a large grid, that is only the dearest now, and those that cost more than `level`.
        """
        attacks = self._memory.ranked(reach, count)
        if len(at.problem.grid.branches) < tuning.ESTIMATED_BRANCHES:
            return attacks
        costs = {
            one: at.price(one) if cost is None else cost for one, cost in self.costs(at, attacks).items()
        }
        for attack, cost in costs.items():
            self._memory.note(attack, cost)
        attacks.sort(key=costs.__getitem__, reverse=True)
        return attacks[:1] + [attack for attack in attacks[1:] if costs[attack] > level]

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
