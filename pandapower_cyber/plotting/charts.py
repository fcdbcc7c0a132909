"""Bounds by iteration, dispatch and reserve, and the budget curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..errors import InputError
from ..results.digests import amount, budget_finding, given_up_by_bus, supply_by_substation, telling_cost
from ..results.result import Result
from ..results.series import SeriesResult
from ..results.summary import money
from .style import AMBER, BLUE, INK, RED, axes_or_new, label

CHART_SIZE = (8.0, 4.5)
DISPATCH_SIZE = (8.0, 6.0)

_MAX_BARS = 24


def plot_bounds(result: Result | SeriesResult, *, ax: Axes | None = None) -> Axes:
    """Draw the proven bounds on the best possible cost by iteration.

    The first upper bounds assume a blackout. Those that would flatten the picture are marked at its top.

    Args:
        result: The plan, whose `history` is drawn.
        ax: Where to draw; by default a new figure.
    """
    if result.upper_bound == np.inf:
        raise InputError("The plan is not proven to keep max_shed_mw, so it has no upper bound to draw.")
    ax = axes_or_new(ax, CHART_SIZE)
    rounds = np.arange(1, len(result.history) + 1)
    lower, upper = (
        result.history[side].replace([-np.inf, np.inf], np.nan).to_numpy()
        for side in ("lower_bound", "upper_bound")
    )
    bottom = np.nanmin([*lower, result.upper_bound])
    threat = result.total_cost - result.no_attack_cost
    span = max(result.upper_bound - bottom, min(0.01 * abs(bottom), threat if threat > 0 else np.inf)) or 1.0
    top = result.upper_bound + span
    off_scale = upper > top
    if not off_scale.any():
        top = np.nanmax(upper)
    shown = np.minimum(upper, top)
    meaning = "Upper bound: the plan in hand costs no more"
    ax.plot(
        rounds,
        shown,
        "v--",
        markevery=list(~off_scale),
        label=meaning,
        color=RED,
        markersize=9,
        fillstyle="none",
    )
    if off_scale.any():
        meaning = f"Upper bound above the scale (up to {amount(upper[off_scale].max())})"
        ax.plot(rounds[off_scale], shown[off_scale], "^", color=RED, label=meaning)
    ax.plot(rounds, lower, "o-", color=BLUE, markersize=4, label="Lower bound: no plan costs less")
    if result.status == "optimal":
        title = f"The bounds meet at {money(result.total_cost)}: the plan is proven optimal"
    else:
        title = f"Not proven optimal: the bounds end {result.gap:.2%} apart"
        if 0 < result.risk_gap < np.inf:
            title += f", a risk gap of {result.risk_gap:.2%}"
    ax.set(xlabel="Iteration", ylabel="Expected cost", xlim=(0.5, len(rounds) + 0.5))
    ax.set_ylim(bottom - 0.06 * span, max(top, bottom + span) + 0.06 * span)
    finish_line_chart(ax, title, list(ax.lines))
    return ax


def plot_dispatch(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw generation and reserve by substation, the largest first.

    Args:
        result: The plan.
        ax: Where to draw; by default a new figure.
    """
    ax = axes_or_new(ax, DISPATCH_SIZE)
    supply = supply_by_substation(result)
    bars = supply[["p_mw", "reserve_mw"]]
    title = f"{amount(supply.p_mw.sum())} MW dispatched, {amount(supply.reserve_mw.sum())} MW of reserve"
    shed_mw, curtailed_mw = given_up_by_bus(result).sum()
    if shed_mw or curtailed_mw:
        title += f"\nBefore any attack, {amount(shed_mw)} MW is shed and {amount(curtailed_mw)} MW curtailed"
    if len(bars) > _MAX_BARS:
        rest = bars.iloc[_MAX_BARS:]
        title += f"\nNot shown: {len(rest)} smaller substations, {_bar_words(*rest.sum())}"
        bars = bars.iloc[:_MAX_BARS]

    rows = np.arange(len(bars))
    start = bars.p_mw.clip(lower=0)
    ax.barh(rows, bars.p_mw, color=BLUE, label="Dispatch")
    ax.barh(
        rows,
        bars.reserve_mw,
        left=start,
        color=AMBER,
        hatch="///",
        edgecolor=INK,
        linewidth=0,
        label="Reserve",
    )
    for row, end, (dispatch_mw, reserve_mw) in zip(
        rows, start + bars.reserve_mw, bars.to_numpy(), strict=True
    ):
        ax.annotate(
            _bar_words(dispatch_mw, reserve_mw),
            (end, row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
    ax.set_yticks(rows, [label(name) + " (firewall)" * bool(supply.protected[name]) for name in bars.index])
    ax.set(xlabel="MW", ylabel="Substation", ylim=(max(len(bars), 4) - 0.4, -0.6))
    ax.set_xlim(right=1.25 * (start + bars.reserve_mw).to_numpy().max(initial=0.0) or 1e-3)
    ax.set_title(title, loc="left", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", frameon=False)
    return ax


def plot_budget_curve(sweep: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the expected cost and the expected unserved energy by the budget.

    Args:
        sweep: What `sweep_firewall_budget` or `sweep_firewall_budget_timeseries` returned.
        ax: Where to draw; by default a new figure.
    """
    if sweep.empty:
        raise InputError("The sweep has no rows: give sweep_firewall_budget at least one budget.")
    ax = axes_or_new(ax, CHART_SIZE)
    what, cost = telling_cost(sweep)
    lines = ax.plot(cost, "o-", color=BLUE, label=f"{what.capitalize()} (left axis)")
    energy = ax.twinx()
    meaning = "Expected unserved energy (right axis)"
    lines += energy.plot(sweep.expected_unserved_mwh, "s--", color=RED, fillstyle="none", label=meaning)
    unproven = sweep[sweep.status != "optimal"]
    if len(unproven):
        lines += ax.plot(cost[unproven.index], "x", color=INK, markersize=11, label="Not proven optimal")
    unit = "money invested" if sweep.attrs.get("unit") == "investment" else "updates allowed"
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    ax.set(xlabel=f"Firewall budget ({unit})", ylabel=what.capitalize())
    energy.set(ylabel="Expected unserved energy (MWh)")
    energy.set_ylim(0, 1.1 * sweep.expected_unserved_mwh.fillna(0.0).max() or 1.0)
    energy.spines["top"].set_visible(False)
    finish_line_chart(ax, budget_finding(sweep), lines)
    return ax


def _bar_words(dispatch_mw: float, reserve_mw: float) -> str:
    return amount(dispatch_mw) + (f" + {amount(reserve_mw)}" if reserve_mw > 0 else "") + " MW"


def finish_line_chart(ax: Axes, title: str, lines: list[Line2D]) -> None:
    ax.set_title(title, loc="left", fontsize=11)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    ax.grid(axis="y", alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
