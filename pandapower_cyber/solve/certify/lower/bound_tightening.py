"""Bound tightening: the most that a lone step can cost if it is to beat a known plan, and a cut's range."""

import math
from collections.abc import Sequence

import numpy as np

from ....model.arrays import Floats
from ..columns import RESERVE, Columns
from .logic_cuts import LogicCut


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
