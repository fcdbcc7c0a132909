"""A few real steps that stand for a whole series."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from scipy.cluster.vq import kmeans, vq

from ..adapter.checks.cells import Range
from ..adapter.checks.findings import Findings
from ..adapter.read.profiles import Profiles
from ..adapter.read.series import convert_series
from ..model.arrays import Floats
from ..model.grid import Grid
from ..results.settings import Settings
from .keywords import AnyProfiles, Weights

_AT_LEAST_ONE = Range("a whole number of at least 1", low=1, whole=True)
# The principal components that are clustered, and the steps from which they are found.
_COMPONENTS, _SAMPLED_STEPS = 20, 2000


def representative_steps(
    net: pandapowerNet,
    profiles: AnyProfiles,
    n: int,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
) -> tuple[list[Any], list[float]]:
    """Pick real steps that stand for all, the extremes among them.

    From `n` of 2 on they hold the highest load, from 4 the least spare capacity, and from 6 the lowest load.
    The others are the steps nearest to the centres of a k-means clustering by load, infeed and prices. Each
    weighs as much as the steps that are nearest to it. The same input gives the same steps.

    Args:
        net: Any pandapower net. It is not changed.
        profiles: As for `run_cyber_secure_timeseries`, or "controllers".
        n: How many steps to pick. There are fewer only if fewer differ.
        time_steps: The steps to pick from; by default all.
        weights: What those weigh, as for `run_cyber_secure_timeseries`.

    Returns:
        `time_steps` and `weights` for any function that takes a series. The weights add up to 1.
    """
    findings = Findings()
    n = int(findings.number("n", n, _AT_LEAST_ONE))
    findings.raise_problems()
    checked = Profiles.of(net, profiles, time_steps, weights)
    series, _ = convert_series(checked, Settings())
    counting = np.flatnonzero(series.weights)
    figures = np.array([_figures(series.steps[step], series.problem.grid) for step in counting.tolist()])
    load, spare = figures[:, 0], figures[:, 1] - figures[:, 0]
    extremes = [int(load.argmax()), int(spare.argmin()), int(load.argmin())][: n // 2]
    points, shares = _principal(figures), series.weights[counting]
    chosen = sorted(_medoids(points, shares, list(dict.fromkeys(extremes)), n))
    stood_for = np.bincount(vq(points, points[chosen])[0], shares, len(chosen))
    picked = counting[chosen][stood_for > 0]
    return checked.selectors[picked].tolist(), stood_for[stood_for > 0].tolist()


def _figures(grid: Grid, typical: Grid) -> Floats:
    """In MW: how load, capacity and forced output differ, in total and by bus; and what the prices move."""
    units = grid.units
    size = np.minimum(
        np.maximum(typical.units.max_mw, -typical.units.min_mw), np.maximum(-typical.units.min_mw, 0).sum()
    )
    prices = [(grid.costs.linear, typical.costs.linear), (units.shed_price, typical.units.shed_price)]
    moved = [size * (own - usual) / (np.abs(usual).max() or 1.0) for own, usual in prices]
    changes = [part - usual for part, usual in zip(_parts(grid), _parts(typical), strict=True)]
    by_bus = [np.bincount(units.bus, part, grid.n_buses) for part in (*changes, *moved)]
    return np.concatenate([[part.sum() for part in changes], *by_bus])


def _parts(grid: Grid) -> list[Floats]:
    return [np.maximum(mw, 0.0) for mw in (-grid.units.min_mw, grid.units.max_mw, grid.units.min_mw)]


def _principal(figures: Floats) -> Floats:
    varying = figures[:, np.ptp(figures, axis=0) > 0]
    if not varying.size:
        return np.zeros((len(figures), 1))
    centred = (varying - varying.mean(axis=0)) / np.abs(varying).max()
    sample = centred[np.random.default_rng(0).permutation(len(centred))[:_SAMPLED_STEPS]]
    return (centred @ np.linalg.svd(sample, full_matrices=False)[2][:_COMPONENTS].T).astype(float)


def _medoids(points: Floats, shares: Floats, extremes: list[int], n: int) -> list[int]:
    # k-means knows no weights, so each step appears about as often as it weighs.
    repeated = np.repeat(points, np.maximum(np.round(shares * len(points)), 1).astype(int), axis=0)
    chosen = dict.fromkeys(extremes)
    centres = kmeans(repeated, min(n - len(extremes), len(repeated)), iter=10, seed=0)[0]
    chosen |= dict.fromkeys(vq(centres, points)[0].tolist())
    while len(chosen) < n and (distance := vq(points, points[list(chosen)])[1]).max() > 0:
        chosen[int(distance.argmax())] = None
    return list(chosen)
