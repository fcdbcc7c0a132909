"""Bound tightening: how little a lone step's plan can vary if it is to beat a known one, and its cuts too."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ....model.arrays import NONE, Floats
from ....model.solution import SolverError
from ...runtime.backend.drivers.matrices import Matrices
from ...runtime.clock import Clock
from ...tolerances import RANGE_MARGIN
from ..columns import RESERVE, Columns
from .logic_cuts import LogicCut
from .warm_lp import WarmLp


def highest_step_cost(
    cuts: Sequence[LogicCut], prices: Floats, ceiling: float, most: float = math.inf
) -> float:
    """The most that the step can cost in a plan of at most `ceiling`, which must block every cut above."""
    most = min(most, ceiling)
    while (less := ceiling - least_spent([one for one in cuts if one.top > most], prices)) < most:
        most = less
    return most


def least_spent(cuts: list[LogicCut], prices: Floats) -> float:
    """A bound on the price of blocking these: each in turn claims what is left of its support' prices."""
    left, spent = prices.tolist(), 0.0
    uses = np.bincount([one for cut in cuts for one in cut.support], minlength=len(prices)).tolist()
    for support in sorted(
        (cut.support for cut in cuts), key=lambda these: (len(these), sum(uses[one] for one in these))
    ):
        spent += (claim := min((left[one] for one in support), default=0.0))
        for one in support:
            left[one] -= claim
    return spent


def highest(columns: Columns, slope: Floats, low: Floats, high: Floats) -> float:
    """A bound on `slope @ caps` over all plans: its maximum within the caps' ranges and the total balance.

    Any price on the balance gives a bound, and the least of them lies where a slope turns.
    """
    balance = np.where(columns.kind == RESERVE, 0.0, columns.gain.sum(axis=1))
    turning = (low < high) & (balance != 0)
    prices = np.unique(np.append(slope[turning] / balance[turning], 0.0))
    slopes = slope - prices[:: len(prices) // 50 + 1, None] * balance
    return float(np.maximum(slopes * low, slopes * high).sum(axis=1).min())


class CutBounds:
    """By cut, its least and its most over the plans whose step costs at most some amount."""

    def __init__(self) -> None:
        self._most, self._known = -math.inf, dict[int, tuple[float, float]]()

    def within(self, most: float) -> dict[int, tuple[float, float]]:
        """Those that hold up to this amount. The caller adds the ones that it finds for it."""
        if most > self._most:
            self._known = {}
        self._most = most
        return self._known


class BoundTightening:
    """The plans that a model allows with its objective at no more than `most`, as an LP."""

    def __init__(self, model: Any, most: float, caps: list[Any], low: Floats, high: Floats) -> None:
        form = Matrices.of(model)
        self._lp, self._low, self._high = WarmLp(form, np.empty(0)), low, high
        self._lp.add_rows(sparse.csr_array(-form.cost[None]), np.array([-most]))
        number = {id(variable): column for column, variable in enumerate(form.variables)}
        self._column = np.array([number.get(id(cap), NONE) for cap in caps], dtype=np.int64)

    def highest(self, slope: Floats, clock: Clock) -> float:
        """A bound on `slope @ caps` by weak duality; infinite if the LP fails."""
        inside, cost = self._column != NONE, np.zeros(self._lp.shape[1])
        cost[self._column[inside]] = -slope[inside]
        self._lp.set_cost(cost)
        clock.check()
        clock.statistics["lp_count"] += 1
        with suppress(SolverError):
            if point := self._lp.solve(clock.remaining):
                outside = np.maximum(slope * self._low, slope * self._high)[~inside].sum()
                return float(outside) - point.bound + RANGE_MARGIN
        return math.inf
