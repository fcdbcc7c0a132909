"""Digests of a result that the terminal, the page and the pictures share. A `*_table` holds text."""

import math
from collections.abc import Iterable

import pandas as pd

from ..model.result import AttackResult, Result
from ..model.summary import money

_SUPPLY_SIGN = {"gen": 1.0, "sgen": 1.0, "ext_grid": 1.0, "storage": -1.0}
_UNITS = ("mw", "mwh", "cost", "bound", "budget", "probability", "rank", "risk", "alone")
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


def already_updated(result: Result) -> list[str]:
    return result.substations.index[result.substations.firewall_updated].to_list()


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


def shedding_table(result: Result) -> pd.DataFrame:
    by_bus = given_up_by_bus(result)
    given_up = by_bus.groupby(result.buses.substation[by_bus.index], sort=False).sum()
    return pd.DataFrame(
        {
            "Substation": given_up.index,
            "Load shed MW": megawatts(given_up.shed_mw),
            "Curtailed MW": megawatts(given_up.curtailed_mw),
        }
    )


def dispatch_table(result: Result) -> pd.DataFrame:
    supply = supply_by_substation(result)
    firewall = dict.fromkeys(already_updated(result), "already updated")
    firewall |= dict.fromkeys(result.secured_substations, "update")
    return pd.DataFrame(
        {
            "Substation": supply.index,
            "Dispatch MW": megawatts(supply.p_mw),
            "Reserve MW": megawatts(supply.reserve_mw),
            "Firewall": [firewall.get(name, "") for name in supply.index],
        }
    )


def worst_sets_table(sets: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Attacker": [str(attacker + 1) for attacker, _ in sets.index],
            "Rank": [str(rank) for _, rank in sets.index],
            "Breaches": [", ".join(names) for names in sets.breached_substations],
            "Load shed MW": megawatts(sets.shed_mw),
            "Cost": sums(sets.cost),
            "Status": sets.status.to_list(),
        }
    )


def sweep_table(sweep: pd.DataFrame) -> pd.DataFrame:
    table = {
        "Budget": sweep.index.map(str),
        "Total cost": sums(sweep.total_cost),
        "Lower bound": sums(sweep.lower_bound),
        "Upper bound": sums(sweep.upper_bound),
        "Unserved MWh": [f"{energy:#.4g}" for energy in sweep.expected_unserved_mwh],
        **{
            header: megawatts(sweep[column])
            for column, header in (("shed_mw", "Shed before MW"), ("curtailed_mw", "Curtailed MW"))
            if column in sweep and sweep[column].any()
        },
        "Reserve MW": megawatts(sweep.reserve_mw),
        "Status": sweep.status.to_list(),
        "Firewall updates": [", ".join(names) or "none" for names in sweep.secured_substations],
    }
    if (sweep.status == "optimal").all():
        del table["Lower bound"], table["Upper bound"]
    return pd.DataFrame(table)


def budget_finding(sweep: pd.DataFrame) -> str:
    """What the sweep shows, in a sentence. A saving within the gap is no saving."""
    cost, first = sweep.total_cost, sweep.index[0]
    proven = sweep[sweep.status == "optimal"]
    tolerance = (proven.upper_bound - proven.lower_bound).to_numpy().max(initial=0.0)
    enough = cost.index[cost <= cost.min() + tolerance][0]
    if len(sweep) == 1:
        return f"With a budget of {first}, the expected cost is {amount(cost[first])}"
    if enough == first:
        return f"No saving was found from a budget above {first}"
    before, after = amount(cost[first]), amount(cost[enough])
    return f"From a budget of {first} to {enough}, the expected cost falls from {before} to {after}"


def numeric_columns(table: pd.DataFrame) -> list[str]:
    """The columns to align at the right, known by the unit that ends their header."""
    return [header for header in table if header.lower().endswith(_UNITS)]


def megawatts(values: pd.Series) -> list[str]:
    """With as many decimals as the grid's size calls for."""
    largest = values.abs().max()
    decimals = 1 if largest >= 10 or not values.any() else min(max(4, 2 - math.floor(math.log10(largest))), 9)
    return [f"{value:,.{decimals}f}" for value in values]


def sums(values: Iterable[float]) -> list[str]:
    """A column of money."""
    amounts = list(values)
    largest = max((abs(value) for value in amounts if math.isfinite(value)), default=0.0)
    return [money(value, largest) for value in amounts]


def amount(value: float) -> str:
    """Whole numbers from 100 on, and three digits below."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _noise_mw(result: Result) -> float:
    return _ROUNDING * result.dispatch.p_mw.abs().sum()
