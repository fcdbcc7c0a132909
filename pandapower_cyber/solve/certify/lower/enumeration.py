"""The master problem for a few firewalls, by our own branch and bound, which needs no solver."""

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ....model.budget import Budget
from ...runtime.clock import Clock
from ..bounds import LowerBound
from .logic_cuts import LogicCuts


class Enumeration:
    """A firewall helps only if it blocks the highest cut left in some step, so only those are tried."""

    def __init__(self, cuts: LogicCuts, clock: Clock) -> None:
        series = cuts.series
        self._weights, self._clock = series.weights, clock
        self._targets = series.problem.grid.targets
        self._named = np.array(sorted({one for kept in cuts.by_step for f in kept for one in f.support}), int)
        place = {target: at for at, target in enumerate(self._named.tolist())}
        depth = max(map(len, cuts.by_step))
        self._value = np.zeros((len(series), depth))
        self._blocks = np.zeros((len(place), len(series), depth), dtype=bool)
        self._lowest = np.zeros(len(series))
        for step, kept in enumerate(cuts.by_step):
            for rank, cut in enumerate(sorted(kept, key=lambda cut: -cut.top)):
                self._value[step, rank] = cut.top
                self._blocks[[place[one] for one in cut.support], step, rank] = True
            self._lowest[step] = max(cut.top for cut in kept if not cut.support)
        self._best, self._chosen = np.inf, np.empty(0, dtype=np.int64)

    def best(self, budget: Budget) -> tuple[frozenset[int], LowerBound]:
        """The firewalls with the lowest bound on their cost, and that bound."""
        standing = np.ones(self._value.shape, dtype=bool)
        self._budget, spare = budget, int(min(budget.most(self._targets), len(self._named)))
        self._extend(np.empty(0, dtype=np.int64), standing, np.ones(len(self._named), dtype=bool), spare)
        return frozenset(self._named[self._chosen].tolist()), LowerBound(float(self._best), budget)

    def _extend(self, chosen: Ints, standing: Bools, allowed: Bools, spare: int) -> None:
        """Try `chosen`, and every way to add up to `spare` of the `allowed` that might be the best."""
        steps, top = np.arange(len(standing)), standing.argmax(axis=1)
        value, price = self._value[steps, top], self._targets.firewall_cost[self._named]
        cost = price[chosen].sum() + self._weights @ value
        self._consider(chosen, cost)
        left = self._budget.left(self._targets, self._named[chosen].tolist())
        allowed = allowed & (self._targets.investment[self._named] <= left)
        candidate, step = np.nonzero(self._blocks[:, steps, top] & allowed[:, None])
        if not spare or not len(candidate):
            return
        self._clock.check()
        if spare == 1:
            below = self._value[step, (standing[step] & ~self._blocks[candidate, step]).argmax(axis=1)]
            gain = self._summed(candidate, step, value[step] - below) - price
            self._consider(np.append(chosen, gain.argmax()), cost - gain.max())
            return
        # A step gains nothing unless its highest cut is blocked, and never falls below its lowest.
        most = self._summed(candidate, step, (value - self._lowest)[step])
        order = np.argsort(-most, kind="stable")[: np.count_nonzero(most)]
        for rank, added in enumerate(order.tolist()):
            if cost - most[order[rank : rank + spare]].sum() >= self._best:
                return
            allowed[added] = False
            self._extend(np.append(chosen, added), standing & ~self._blocks[added], allowed, spare - 1)

    def _summed(self, candidate: Ints, step: Ints, gain: Floats) -> Floats:
        return np.bincount(candidate, self._weights[step] * gain, len(self._named)).astype(float)

    def _consider(self, chosen: Ints, cost: float) -> None:
        if cost < self._best:
            self._best, self._chosen = cost, chosen
