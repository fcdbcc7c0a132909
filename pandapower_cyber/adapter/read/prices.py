"""Notes on the default prices that stand among the user's own, whose scale they may not have."""

import pandas as pd

from ...results.result import counted
from ...results.settings import Settings
from ...results.summary import money
from ..checks.findings import Findings
from ..checks.wording import listed
from .units import CONSUMERS

_DEFAULTS = Settings()


def note_default_prices(units: pd.DataFrame, settings: Settings, findings: Findings) -> None:
    """A price that the call itself sets for the rest is no invention."""
    # Neither depends on this hour's power, so that the notes hold for every step of a series.
    is_load, may_offer = units["element"].isin(CONSUMERS), units["may_offer_reserve"]
    for column, concerned, noun, default, argument in (
        (
            "value_of_lost_load",
            is_load,
            "load",
            f"the default of {money(settings.value_of_lost_load)}",
            "value_of_lost_load",
        ),
        (
            "reserve_price",
            may_offer,
            "source",
            f"{settings.reserve_cost_ratio:g} times the marginal cost",
            "reserve_cost_ratio",
        ),
        ("redispatch_price", may_offer, "source", "the marginal cost", None),
    ):
        missing = units[column].isna()
        if missing.all() or (argument and getattr(settings, argument) != getattr(_DEFAULTS, argument)):
            continue
        findings.note(
            units.loc[concerned & missing, ["element", "index"]].itertuples(index=False),
            noun,
            f"without a {column} while others have one, so {default} applies",
            "Fill it in.",
        )


def note_default_firewall_cost(substations: pd.DataFrame, settings: Settings, findings: Findings) -> None:
    """`substations` have NaN where there is no price."""
    missing = substations["firewall_cost"].isna()
    names = substations.index[missing & substations["attackable"] & ~substations["firewall_updated"]]
    if len(names) and not missing.all() and settings.firewall_cost == _DEFAULTS.firewall_cost:
        findings.notes.append(
            f"{counted(len(names), 'substation')} {'is' if len(names) == 1 else 'are'} without a "
            f"firewall_cost while others have one, so the default of {money(settings.firewall_cost)} "
            f"applies: {listed(map(repr, names))}. Fill it in, or set firewall_cost for the run."
        )
