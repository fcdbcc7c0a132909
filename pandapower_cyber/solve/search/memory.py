"""What the search remembers of one step, from plan to plan."""

from array import array
from collections.abc import Iterable

import numpy as np

from ...model.solution import Attack
from ..certify.reach import Breaches, Reach
from ..certify.upper.examiner import Examination
from . import tuning


class Memory:
    def __init__(self) -> None:
        self.surprises: list[tuple[int, ...]] = []
        """Sets in which a proof found an attack that the search had missed, the latest last."""
        self.close_sets: dict[tuple[int, ...], float] = {}
        """Sets that came close to their threshold without an attack, and how close."""
        self.hard_sets: set[tuple[int, ...]] = set()
        """Sets that a sweep has left open at any plan."""
        self._attacks: list[Attack] = []
        self._number: dict[Attack, int] = {}
        self._last_cost = array("d")
        self._breaches = Breaches()

    def __len__(self) -> int:
        return len(self._attacks)

    def note(self, attack: Attack, cost: float) -> None:
        """Remember an attack with its latest cost, or an estimate."""
        number = self._number.setdefault(attack, len(self._attacks))
        if number == len(self._attacks):
            self._attacks.append(attack)
            self._last_cost.append(0.0)
            self._breaches.extend([attack.breached])
        self._last_cost[number] = cost

    def last_cost(self, attack: Attack) -> float:
        return self._last_cost[self._number[attack]]

    def learn(self, examinations: Iterable[Examination]) -> None:
        """Remember the kernel's attacks, and the sets that came closest without one."""
        for one in examinations:
            for _, cost, attack in one.found:
                self.note(attack, cost)
            count = min(tuning.REMEMBERED_SETS, np.count_nonzero(one.estimate))
            for row in np.argsort(-one.estimate, kind="stable")[:count]:
                members = one.sets[row]
                self.close_sets[tuple(sorted(members[members >= 0].tolist()))] = float(one.estimate[row])

    def ranked(self, reach: Reach, count: int) -> list[Attack]:
        """The dearest attacks within reach, by their last cost."""
        allowed = np.flatnonzero(self._breaches.allowed(reach))
        costs = np.array(self._last_cost)[allowed]
        leading = np.flatnonzero(
            costs >= (np.partition(costs, -count)[-count] if count < len(costs) else -np.inf)
        )
        order = leading[np.argsort(-costs[leading], kind="stable")[:count]]
        return [self._attacks[number] for number in allowed[order].tolist()]
