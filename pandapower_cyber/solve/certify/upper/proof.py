"""Bound what every attacker can do to one plan."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ....model.arrays import Floats
from ....model.solution import Answer
from ...tolerances import ROUNDED_SLACK
from ..evaluation import Evaluation
from .attacker_milp import strongest_attack
from .breach_sets import DecisiveSets
from .sweep import Sweep


class Proof:
    """A bound on each attacker's damage, which holds at every moment."""

    def __init__(self, evaluation: Evaluation, slacks: Sequence[float]) -> None:
        self.evaluation, self._slacks, self._reaches = evaluation, slacks, evaluation.reaches
        self._bounds = [
            evaluation.blackout_cost if reach.most else evaluation.cost_of_no_attack()
            for reach in self._reaches
        ]
        self._sweeps: dict[int, tuple[Sweep, list[int]]] = {}
        self.weakest_first = sorted(
            range(len(slacks)), key=lambda at: (self._reaches[at].most, self._reaches[at].targets.sum())
        )

    @property
    def bounds(self) -> list[float]:
        for index, (sweep, weaker) in self._sweeps.items():
            bound = max([sweep.bound, *(self._bounds[other] for other in weaker)])
            self._bounds[index] = min(self._bounds[index], bound)
        return list(self._bounds)

    def is_settled(self, index: int) -> bool:
        worst = self.evaluation.worst_cost(self._reaches[index])
        return self._bounds[index] <= worst + ROUNDED_SLACK * self._slacks[index]

    def solve_milp(self, index: int, solver: str) -> None:
        """Bound this attacker by the duality MILP."""
        evaluation, clock = self.evaluation, self.evaluation.oracle.clock
        with clock.timing("proof"):
            worst = strongest_attack(
                evaluation.problem,
                evaluation.problem.attackers[index],
                evaluation.plan,
                evaluation.price,
                clock,
                solver=solver,
                tolerance=self._slacks[index],
                known=evaluation.worst_attack(self._reaches[index]),
            )
        self._bounds[index] = min(self._bounds[index], worst.bound)

    def sweep(self, index: int, decisive: DecisiveSets, severity: Floats) -> Sweep:
        """The work that bounds this attacker. Sets that a weaker one can breach too are left to that one."""
        reaches, reach = self._reaches, self._reaches[index]
        earlier = self.weakest_first[: self.weakest_first.index(index)]
        weaker = [at for at in earlier if reaches[at].most == reach.most and reaches[at].within(reach)][-1:]
        sets = decisive.of(reach, severity, ~reaches[weaker[0]].targets if weaker else None)
        self._sweeps[index] = (Sweep(self.evaluation, reach, sets, self._slacks[index]), weaker)
        return self._sweeps[index][0]

    def answer(self) -> Answer:
        return bounded(self.evaluation, self.bounds)


def bounded(evaluation: Evaluation, bounds: Sequence[float]) -> Answer:
    """The plan with its worst attacks so far, and with these proven bounds if any is below the blackout."""
    is_useful = min(bounds, default=math.inf) < evaluation.blackout_cost
    return replace(evaluation.answer(), damage_bounds=tuple(bounds) if is_useful else None)
