"""How much more frequent attacks must be for a firewall to pay. It is an estimate, with no proof."""

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats
from ..model.problem import Options
from ..model.series import ListedSteps, Series
from .benders.reoptimiser import Reoptimiser
from .search import tuning

_PRECISION = 1.04


def first_paying_factor(series: Series, risk: Floats, options: Options) -> float:
    """Infinite if none pays even when every hour is lost, and NaN if the search is stopped.

    A long series is cut down to a few steps: the quantiles of their `risk`.
    """
    if len(series) > (count := tuning.IN_PROCESS_STEPS):
        order = np.argsort(risk, kind="stable")
        steps = order[np.searchsorted(series.weights[order].cumsum(), (np.arange(count) + 0.5) / count)]
        grids = ListedSteps({at: series.steps[step] for at, step in enumerate(steps.tolist())})
        series = replace(series, steps=grids, weights=np.full(count, 1 / count))
    few = int(min(series.problem.budget.count, tuning.ENUMERATED_BUDGET))
    problem, solver = replace(series.problem, max_firewall_updates=few), Reoptimiser(series, options)
    low, high, most = 1.0, math.inf, 1 / problem.likelihood
    while low < most and high > _PRECISION * low:
        factor = min(10 * low, most) if math.isinf(high) else math.sqrt(low * high)
        if (secured := solver.estimate(problem.threatened(factor))) is None:
            return math.nan
        low, high = (low, factor) if secured else (factor, high)
    return math.sqrt(low * high)
