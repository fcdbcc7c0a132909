"""The risk through a time series, and its duration curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, PercentFormatter

from ..errors import InputError
from ..results.benefit import Benefit
from ..results.digests import amount, share_of_time_for_half
from ..results.series import SeriesResult
from .charts import CHART_SIZE, finish_line_chart
from .style import BLUE, INK, RED, SKY, axes_or_new, label

_COST = "Expected attack cost per hour"
_MAX_MARKERS = 100
_MAX_NAMED_STEPS = 12


def plot_risk_over_time(result: SeriesResult, *, ax: Axes | None = None) -> Axes:
    """Draw the expected attack cost in each step.

    Args:
        result: What `run_cyber_secure_timeseries` returns, or the `result` of an assessment over a series.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.
    """
    if not isinstance(result, SeriesResult):
        raise InputError(f"result is a {type(result).__name__}: pass the result of a time series.")
    if result.settings.max_shed_mw is not None:
        raise InputError("A plan for max_shed_mw has no expected attack cost: see its table attacks.")
    ax = axes_or_new(ax, CHART_SIZE)
    risk, mean = result.steps["expected_attack_cost"], result.costs["expected_attack"]
    steps = risk.index
    has_dates = isinstance(steps, pd.DatetimeIndex) and steps.is_monotonic_increasing
    where = steps.tz_localize(None) if has_dates else np.arange(len(steps))
    are_few = len(steps) <= _MAX_MARKERS
    if are_few:  # they need not follow each other, so no line joins them
        ax.vlines(where, 0, risk, color=SKY)
    style = {"marker": "o", "linestyle": "", "markersize": 5} if are_few else {"linewidth": 0.6}
    lines = ax.plot(where, risk.to_numpy(), color=BLUE, label="In each step", **style)
    found = risk.fillna(0.0)
    title = f"The risk peaks at {amount(found.max())} an hour, in step {label(found.idxmax())}"
    title = title if found.any() else "No attack was found that costs anything"
    if risk.hasnans:
        title += f"\nOnly {risk.count():,} of the {len(risk):,} steps had a search"
    else:
        lines.append(ax.axhline(mean, color=INK, linestyle="--", label=f"Weighted mean: {amount(mean)}"))
    ax.set(ylabel=_COST, xlabel="" if has_dates else "Step", ylim=(0, 1.08 * found.max() or 1.0))
    finish_line_chart(ax, title, lines)
    if has_dates:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif len(steps) <= _MAX_NAMED_STEPS and sum(len(label(step)) for step in steps) < 80:
        ax.set_xticks(where, list(map(label, steps)))
    else:
        ax.locator_params(axis="x", nbins=5)
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda at, _: label(steps[int(at)]) if 0 <= at < len(steps) else "")
        )
    return ax


def plot_risk_duration(benefit: Benefit, *, ax: Axes | None = None) -> Axes:
    """Draw for what share of the time the expected attack cost reaches each level, without and with the plan.

    Args:
        benefit: What `assess_benefit` returns.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axes.
    """
    if not isinstance(benefit, Benefit):
        raise InputError(f"benefit is a {type(benefit).__name__}: pass what assess_benefit returns.")
    ax, lines, steps = axes_or_new(ax, CHART_SIZE), [], benefit.steps
    for column, color, linestyle in (("without", RED, "--"), ("with", BLUE, "-")):
        worst_first = steps.sort_values(column, ascending=False)
        share, cost = np.append(0.0, worst_first["weight"].cumsum()), worst_first[column].to_numpy()
        mean = amount(benefit.totals["expected_attack_cost"][column])
        meaning = f"{column.capitalize()} the plan: {mean} on average"
        lines += ax.step(share, np.append(cost[0], cost), color=color, linestyle=linestyle, label=meaning)
    half = share_of_time_for_half(steps["weight"], steps["with"])
    title = f"With the plan, half of the risk lies in {half:.0%} of the time" if half else "No risk is left"
    if steps.isna().any(axis=None):
        title = "Not all steps had a search, so the curves end early"
    if benefit.status != "proven":
        title += "\nNot proven: worse attacks may exist"
    top = 1.08 * steps[["without", "with"]].fillna(0.0).max(axis=None) or 1.0
    ax.set(xlabel="Share of the time, worst steps first", ylabel=_COST, xlim=(0, 1), ylim=(0, top))
    finish_line_chart(ax, title, lines)
    ax.set_xticks(np.linspace(0, 1, 6))
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    return ax
