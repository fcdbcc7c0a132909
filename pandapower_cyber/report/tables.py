"""Tables of text, for the terminal and the page."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..model.attacker import HOURS_PER_YEAR
from ..results.appraisal import speaks_in_years
from ..results.digests import already_updated, given_up_by_bus, supply_by_substation
from ..results.rates import RateSweep
from ..results.result import Result
from ..results.series import SeriesResult
from ..results.sites import sites_by_row
from ..results.summary import UNKNOWN, money, some, whole_money

_UNITS = (
    *("mw", "mwh", "cost", "bound", "budget", "probability", "rank", "risk", "alone", "gap", "worth"),
    *("factor", "investment", "year", "times"),
)
WHY_UNPROVEN = {
    "time_limit": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "unproven": "the bounds did not meet",
}


def shedding_table(result: Result) -> pd.DataFrame:
    by_bus = given_up_by_bus(result)
    given_up = by_bus.groupby(result.buses.substation[by_bus.index], sort=False).sum()
    given_up = given_up.iloc[np.argsort(-given_up.sum(axis="columns").to_numpy(), kind="stable")]
    return pd.DataFrame(
        {
            "Substation": given_up.index,
            "Load shed MW": megawatts(given_up.shed_mw),
            "Curtailed MW": megawatts(given_up.curtailed_mw),
        }
    )


def binding_outage_table(result: Result, name: Callable[..., str]) -> pd.DataFrame:
    """`name` words a table and an index, with or without a winding."""
    binding = result.outages[result.outages["status"] == "binding"]
    return pd.DataFrame(
        {
            "Binding outage": [name(*outage) for outage in binding.index],
            "Branch at its limit": [name(*branch) for branch in binding["branch"]],
            "Flow before MW": megawatts(
                result.branches["p_from_mw"].reindex(binding["branch"].tolist()).abs()
            ),
            "Limit MW": megawatts(binding["rating_mw"]),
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
            "Breaches": [", ".join(names) for names in sites_by_row(sets, "breached")],
            "Load shed MW": megawatts(sets.shed_mw),
            "Cost": sums(sets.cost),
            "Status": sets.status.to_list(),
        }
    )


def ac_table(sets: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Attacker": [str(attacker + 1) for attacker, _ in sets.index],
            "AC rank": [str(rank) for _, rank in sets.index],
            "DC rank": [str(rank) for rank in sets.dc_rank],
            "Breaches": [", ".join(names) or "none" for names in sites_by_row(sets, "breached")],
            "DC shed MW": megawatts(sets.dc_shed_mw),
            "AC shed MW": megawatts(sets.ac_shed_mw.fillna(0.0)),
            "DC cost": sums(sets.dc_cost),
            "AC cost": sums(sets.ac_cost),
            "Status": sets.status.to_list(),
        }
    )
    table.loc[table.Status == "failed", ["AC shed MW", "AC cost"]] = ""
    return table


def sweep_table(sweep: pd.DataFrame) -> pd.DataFrame:
    table = {
        str(sweep.index.name).capitalize(): [f"{label:,.12g}" for label in sweep.index],
        **{
            header: [f"{cell:,.12g}" if math.isfinite(cell) else UNKNOWN for cell in sweep[column]]
            for column, header in (("attacks_per_year", "Attacks a year"), ("investment", "Investment"))
            if column in sweep
        },
        "Total cost": sums(sweep.total_cost),
        "Threat cost": sums(sweep.total_cost - sweep.attrs.get("no_attack_cost", math.nan)),
        "Lower bound": sums(sweep.lower_bound),
        "Upper bound": sums(sweep.upper_bound),
        "Risk gap": [f"{share:.2%}" if math.isfinite(share) else "" for share in sweep.risk_gap],
        "Unserved MWh": [
            UNKNOWN if math.isnan(mwh) else f"{mwh:#.4g}" for mwh in sweep.expected_unserved_mwh
        ],
        **{
            header: megawatts(sweep[column])
            for column, header in (("shed_mw", "Shed before MW"), ("curtailed_mw", "Curtailed MW"))
            if column in sweep and sweep[column].any()
        },
        "Reserve MW": megawatts(sweep.reserve_mw),
        "Status": sweep.status.to_list(),
        "Firewall updates": [", ".join(names) or "none" for names in sites_by_row(sweep, "secured")],
    }
    if (settings := sweep.attrs.get("settings")) and speaks_in_years(settings, "investment" in sweep):
        threat = HOURS_PER_YEAR * (sweep.total_cost - sweep.attrs["no_attack_cost"])
        yearly = {
            "Total cost": ("Expected loss a year", HOURS_PER_YEAR * sweep.expected_attack_cost),
            "Threat cost": ("Threat cost a year", threat),
        }
        table = dict(
            (yearly[header][0], list(map(whole_money, yearly[header][1])))
            if header in yearly
            else (header, cells)
            for header, cells in table.items()
            if header not in ("Lower bound", "Upper bound", "Unserved MWh")
        )
    elif (sweep.status == "optimal").all():
        del table["Lower bound"], table["Upper bound"]
    return pd.DataFrame(table)


def regret_table(sweep: RateSweep) -> pd.DataFrame:
    yearly = HOURS_PER_YEAR * sweep.regret
    return pd.DataFrame(
        {
            "Regret a year of keeping": [some(choice) or "no firewall" for choice in yearly.index],
            **{f"at {factor:g} times": list(map(whole_money, cells)) for factor, cells in yearly.items()},
        }
    )


def paying_rates_table(sweep: RateSweep) -> pd.DataFrame:
    rates = sweep.plans["attacks_per_year"]
    bought = [", ".join(f"{rate:.3g}" for rate in rates[row]) for _, row in sweep.firewalls.iterrows()]
    return pd.DataFrame({"Firewall": sweep.firewalls.index, "Attacks a year at which it is bought": bought})


def purchases_table(order: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "investment": "Investment",
        "risk_per_year": "Remaining risk a year",
        "saving_per_year": "Saving a year",
    }
    return pd.DataFrame(
        {
            "Buy": order["site"].fillna("nothing: dispatch and reserve alone").to_list(),
            "Year": [str(year or "") for year in order["year"]],
            **{header: list(map(whole_money, order[column])) for column, header in columns.items()},
            "Status": order["status"].to_list(),
        }
    )


def _shed_steps_table(result: SeriesResult, limit: int) -> pd.DataFrame:
    """The attacks that shed most."""
    worst = result.attacks[result.attacks["shed_mw"] > 0].nlargest(limit, "shed_mw")
    return pd.DataFrame(
        {
            "Step": [str(step) for step, _ in worst.index],
            "Attacker": [str(attacker + 1) for _, attacker in worst.index],
            "Shed MW": megawatts(worst["shed_mw"]),
            "Breaches": [", ".join(names) for names in sites_by_row(worst, "breached")],
        }
    )


def steps_table(result: SeriesResult, limit: int) -> pd.DataFrame:
    """The steps that add most to the expected attack cost, each with the attack that adds most to it."""
    if result.settings.max_shed_mw is not None:
        return _shed_steps_table(result, limit)
    known = (result.steps["weight"] * result.steps["expected_attack_cost"]).to_numpy()
    added = np.nan_to_num(known)
    rows = np.argsort(-added, kind="stable")[: min(limit, np.count_nonzero(added))]
    if not len(rows):
        return pd.DataFrame()
    steps, attacks = result.steps.iloc[rows], result.attacks
    expected = (attacks["probability"] * attacks["cost"]).to_numpy().reshape(len(added), -1)
    worst = attacks.iloc[rows * expected.shape[1] + expected[rows].argmax(axis=1)]
    return pd.DataFrame(
        {
            "Step": list(map(str, steps.index)),
            "Share of risk": [
                UNKNOWN if math.isnan(one) else f"{one:.2%}" for one in added[rows] / known.sum()
            ],
            "Attack cost": sums(steps["expected_attack_cost"]),
            "Load MW": megawatts(steps["load_mw"]),
            "Shed MW": megawatts(worst["shed_mw"]),
            "Breaches": [", ".join(names) for names in sites_by_row(worst, "breached")],
        }
    )


def numeric_columns(table: pd.DataFrame) -> list[str]:
    """The columns to align at the right, known by the unit that ends their header."""
    return [header for header in table if header.lower().endswith(_UNITS)]


def megawatts(values: pd.Series) -> list[str]:
    """With as many decimals as the grid's size calls for."""
    largest = values.abs().max()
    decimals = 1 if not 0 < largest < 10 else min(max(4, 2 - math.floor(math.log10(largest))), 12)
    return [UNKNOWN if math.isnan(value) else f"{value:,.{decimals}f}" for value in values]


def sums(values: Iterable[float]) -> list[str]:
    """A column of money."""
    amounts = list(values)
    largest = max((abs(value) for value in amounts if math.isfinite(value)), default=0.0)
    return [money(value, largest) for value in amounts]
