"""Figures drawn from a result, which the terminal, the page and the pictures share."""

import math

import numpy as np
import pandas as pd

from .result import AttackResult, Result
from .series import SeriesResult
from .sites import all_sites
from .summary import UNKNOWN

_SUPPLY_SIGN = {"gen": 1.0, "sgen": 1.0, "ext_grid": 1.0, "storage": -1.0}
_SMALL_THREAT = 0.01  # as a share of the total cost
_ROUNDING = 1e-7  # as a share of all power moved; less is the solver's noise


def supply_by_substation(result: Result) -> pd.DataFrame:
    """`p_mw`, `reserve_mw` and `protected` of each substation with output or reserve, largest first."""
    units = result.dispatch[result.dispatch.index.isin(_SUPPLY_SIGN, level=0)]
    sign = [_SUPPLY_SIGN[table] for table, _ in units.index]
    supply = units[["reserve_mw"]].assign(p_mw=units.p_mw * sign)
    supply = supply.groupby(units.bus.map(result.buses.substation)).sum()
    supply = supply.where(supply.abs() > _noise_mw(result), 0.0)
    size = (supply.p_mw.abs() + supply.reserve_mw).sort_values(ascending=False, kind="stable")
    supply = supply.loc[size.index[size > 0], ["p_mw", "reserve_mw"]]
    return supply.assign(protected=supply.index.isin([*result.secured_substations, *already_updated(result)]))


def already_updated(result: Result | SeriesResult) -> list[str]:
    sites = all_sites(result.substations, result.assets)
    return sites.index[sites.firewall_updated].to_list()


def shed_by_bus(result: Result, attack: AttackResult) -> pd.Series:
    """MW of load shed at each bus that sheds any, largest first."""
    shed_mw = attack.units.shed_mw.groupby(result.dispatch.bus).sum()
    return shed_mw[shed_mw > _noise_mw(result)].sort_values(ascending=False, kind="stable")


def given_up_by_bus(result: Result) -> pd.DataFrame:
    """`shed_mw` and `curtailed_mw` before any attack, at each bus that has either, largest first."""
    units = result.dispatch.reindex(columns=["shed_mw", "curtailed_mw"], fill_value=0.0)
    given_up = units.groupby(result.dispatch.bus).sum()
    size = given_up.sum(axis="columns").sort_values(ascending=False, kind="stable")
    return given_up.loc[size.index[size > 0]]


def budget_finding(sweep: pd.DataFrame) -> str:
    """What the sweep shows, in a sentence. A saving within the gap is no saving."""
    cost, first = sweep.total_cost, sweep.index[0]
    proven = sweep[sweep.status == "optimal"]
    tolerance = (proven.upper_bound - proven.lower_bound).to_numpy().max(initial=0.0)
    enough = cost.index[cost <= cost.min() + tolerance][0]
    what, cost = telling_cost(sweep)
    if len(sweep) == 1:
        return f"With a budget of {first:,.12g}, the {what} is {amount(cost[first])}"
    if enough == first:
        return f"No saving was found from a budget above {first:,.12g}"
    before, after = amount(cost[first]), amount(cost[enough])
    return f"From a budget of {first:,.12g} to {enough:,.12g}, the {what} falls from {before} to {after}"


def telling_cost(sweep: pd.DataFrame) -> tuple[str, pd.Series]:
    """The plans' total cost; or their threat cost, where the total would hide it. And its name."""
    threat = sweep.total_cost - sweep.attrs.get("no_attack_cost", math.nan)
    is_hidden = 0 < threat.max() < _SMALL_THREAT * sweep.total_cost.abs().max()
    return ("threat cost", threat) if is_hidden else ("expected cost", sweep.total_cost)


def share_of_time_for_half(weights: pd.Series, risk: pd.Series) -> float:
    """The share of the time, worst steps first, that holds half of the risk. 0 if none is known."""
    order = np.argsort(-risk.to_numpy(), kind="stable")
    time, carried = (np.append(0.0, part.to_numpy()[order].cumsum()) for part in (weights, weights * risk))
    return float(np.interp(carried[-1] / 2, carried, time)) if carried[-1] > 0 else 0.0


def amount(value: float) -> str:
    """Whole numbers from 100 on, and three digits below."""
    if math.isnan(value):
        return UNKNOWN
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _noise_mw(result: Result) -> float:
    return _ROUNDING * result.dispatch.p_mw.abs().sum()
