"""Notes on the default prices that stand among the user's own, whose scale they may not have."""

import pandas as pd

from ...results.settings import Settings
from ...results.summary import money
from ..checks.findings import Findings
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
