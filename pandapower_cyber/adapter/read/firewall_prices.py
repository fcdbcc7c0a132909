"""Each firewall's price for one hour, from its own or from what it costs to buy and to run."""

from typing import Any

import numpy as np
import pandas as pd

from ...model.attacker import HOURS_PER_YEAR
from ...results.settings import Settings
from ...results.summary import counted, money, whole_money
from ..checks.findings import Findings
from ..checks.wording import listed
from .assets import ASSET
from .substations import PURCHASE_COLUMNS, SUBSTATION


def annuity(discount_rate: float, years: Any) -> Any:
    """The share of an investment that each year of its lifetime bears."""
    return discount_rate / -np.expm1(-years * np.log1p(discount_rate)) if discount_rate else 1 / years


def priced(sites: pd.DataFrame, settings: Settings, findings: Findings, *, has_assets: bool) -> pd.DataFrame:
    """With the empty prices filled in. The purchase's columns stay only if some price is in them."""
    for_sale, own = sites["attackable"] & ~sites["firewall_updated"], sites["firewall_cost"]
    runs = sites["running_cost_per_year"].notna()
    defaults = (settings.firewall_investment, settings.lifetime_years, settings.running_cost_per_year)
    filled = sites.fillna(
        {name: one for name, one in zip(PURCHASE_COLUMNS, defaults, strict=True) if one is not None}
    )
    invests = filled["investment"].notna()
    is_yearly = invests | runs | (settings.running_cost_per_year > 0 and not invests.any())
    capital = filled["investment"].fillna(0.0) * annuity(settings.discount_rate, filled["lifetime_years"])
    hourly = own.fillna(((capital + filled["running_cost_per_year"]) / HOURS_PER_YEAR)[is_yearly])

    def note(rows: pd.Series, state: str, cure: str) -> None:
        if len(names := sites.index[rows & for_sale]):
            noun = "site" if has_assets else "substation"
            subject = f"{counted(len(names), noun)} {'is' if len(names) == 1 else 'are'}"
            findings.notes.append(f"{subject} {state}: {listed(map(repr, names))}. {cure}")

    note(
        own.notna() & invests,
        "priced by a firewall_cost, so the investment counts only against max_investment",
        "Empty the firewall_cost to derive it from the investment.",
    )
    default = money(settings.firewall_cost)
    if is_yearly.any():
        state = (
            f"without an investment while others have one, so a firewall_cost of {default} an hour applies"
        )
        note(hourly.isna(), state, "Fill it in, or set firewall_investment for the run.")
        if hourly.notna().all() and settings.firewall_cost != Settings.firewall_cost:
            findings.notes.append(
                "The run's firewall_cost has no effect, since an investment goes before it."
            )
    elif own.notna().any() and settings.firewall_cost == Settings.firewall_cost:
        state = f"without a firewall_cost while others have one, so the default of {default} applies"
        note(own.isna(), state, "Fill it in, or set firewall_cost for the run.")
    if settings.max_investment is not None and len(lacking := sites.index[for_sale & ~invests]):
        findings.refuse(
            f"net.{SUBSTATION}{f' or net.{ASSET}' * has_assets} has no investment for "
            f"{listed(map(repr, lacking))}, which max_investment could buy: fill in the column investment, "
            "or set firewall_investment for the run."
        )
    filled["firewall_cost"] = hourly.fillna(settings.firewall_cost)
    is_used = is_yearly.any() or settings.max_investment is not None
    return filled if is_used else filled.drop(columns=list(PURCHASE_COLUMNS))


def note_purchase_prices(own: pd.DataFrame, sites: pd.DataFrame, lost_mwh: float, findings: Findings) -> None:
    """An hour of a firewall that costs more than `lost_mwh`, a lost MWh or the whole load, is a slip."""
    is_hourly = own["firewall_cost"].notna() | sites.reindex(columns=["investment"])["investment"].isna()
    prices = sites["firewall_cost"][is_hourly & sites["attackable"] & ~sites["firewall_updated"]]
    if 0 < lost_mwh < (highest := prices.max()) and highest != Settings.firewall_cost:
        findings.notes.append(
            f"firewall_cost is a price for one hour, so {whole_money(highest)} means "
            f"{whole_money(HOURS_PER_YEAR * highest)} a year. If it is a purchase price, give it as "
            "investment, or as firewall_investment for the run."
        )
