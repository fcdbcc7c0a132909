"""A repair heuristic: shut out, by further firewalls, the attacks that a search has missed.

A new dispatch would lean on other attacks that are not yet known, and be refuted in its turn. Nothing here is
a proof: the repaired plan gets one like any other.
"""

from collections import Counter

import numpy as np

from ...model.arrays import Floats
from . import tuning


def cheapest_repair(added: dict[tuple[int, ...], float], prices: Floats, most: float) -> frozenset[int]:
    """At most so many firewalls against these sets, each of which would add this much to the cost."""
    repairs = {frozenset[int](): max(added.values(), default=0.0)}
    for borne in np.quantile(
        [0.0, *added.values()], np.linspace(0, 1, tuning.REPAIR_LEVELS), method="lower"
    ).tolist():
        repair = _cover([members for members, cost in added.items() if cost > borne], prices)
        if len(repair) <= most:
            repairs.setdefault(repair, borne + float(prices[list(repair)].sum()))
    return min(repairs, key=repairs.__getitem__)


def _cover(sets: list[tuple[int, ...]], prices: Floats) -> frozenset[int]:
    """Take the target that blocks the most sets for its price, until none is left."""
    chosen = set[int]()
    while uses := Counter(member for members in sets for member in members):
        chosen.add(best := min(uses, key=lambda one: prices[one] / uses[one]))
        sets = [members for members in sets if best not in members]
    return frozenset(chosen)
