"""Shut out, by further firewalls, the attacks that a search has missed. The dispatch stays as it is.

A new dispatch would lean on other attacks that are not yet known, and be refuted in its turn. Nothing here is
a proof: the patched plan gets one like any other.
"""

from collections import Counter

import numpy as np

from ....model.arrays import Floats, Ints
from ....model.solution import Attack
from .. import tuning
from ..proof.sweep import Proof


class Patrol(Proof):
    """A sweep whose threshold stays put, so that it lists every set above it, and not only the worst."""

    follow = 0.0

    def missed_attacks(self) -> dict[Attack, float]:
        self._level, self._missed = self._pool.worst_cost(self._reach), dict[Attack, float]()
        for _ in self.sweep():
            pass
        return self._missed

    def thresholds(self, batches: list[Ints]) -> list[Floats]:
        return [np.full(len(sets), self._level) for sets in batches]

    def record(self, found: list[tuple[float, Attack]]) -> None:
        self._missed.update((attack, cost) for cost, attack in found)


def cheapest_patch(added: dict[tuple[int, ...], float], prices: Floats, most: float) -> frozenset[int]:
    """At most so many firewalls against these sets, each of which would add this much to the cost."""
    patches = {frozenset[int](): max(added.values(), default=0.0)}
    for borne in np.quantile(
        [0.0, *added.values()], np.linspace(0, 1, tuning.PATCHES), method="lower"
    ).tolist():
        patch = _cover([members for members, cost in added.items() if cost > borne], prices)
        if len(patch) <= most:
            patches.setdefault(patch, borne + float(prices[list(patch)].sum()))
    return min(patches, key=patches.__getitem__)


def _cover(sets: list[tuple[int, ...]], prices: Floats) -> frozenset[int]:
    """Take the substation that blocks the most sets for its price, until none is left."""
    chosen = set[int]()
    while uses := Counter(member for members in sets for member in members):
        chosen.add(best := min(uses, key=lambda one: prices[one] / uses[one]))
        sets = [members for members in sets if best not in members]
    return frozenset(chosen)
