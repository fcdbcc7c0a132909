"""The keywords of `run_cyber_secure_opf` that the studies pass on."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

import pandas as pd

from ..model.problem import Method, Switching
from ..results.settings import Nminus1Cases

ProfileFrames = Mapping[tuple[str, str], pd.DataFrame]
AnyProfiles: TypeAlias = ProfileFrames | Literal["controllers"]
Weights: TypeAlias = Sequence[float] | pd.Series | Literal["duration"]


class Keywords(TypedDict, total=False):
    """The keywords of `run_cyber_secure_opf` that every study takes."""

    firewall_cost: float
    value_of_lost_load: float
    reserve_cost_ratio: float
    switching: Switching
    solver: str
    gap: float
    risk_gap: float | None
    time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    allow_shedding: bool
    nminus1_cases: Nminus1Cases
    max_investment: float | None
    firewall_investment: float | None
    lifetime_years: float
    discount_rate: float
    running_cost_per_year: float
    currency: str | None


class CompareKeywords(Keywords, total=False):
    max_firewall_updates: int | None


class SeriesKeywords(CompareKeywords, total=False):
    """The keywords of `run_cyber_secure_opf`."""

    method: Method
    dual_bound: float | None


def refuse_unknown(function: str, keywords: Mapping[str, object], allowed: type) -> None:
    """Raises the TypeError that Python would, had the function spelt its keywords out."""
    for keyword in keywords:
        if keyword not in allowed.__annotations__:
            raise TypeError(f"{function}() got an unexpected keyword argument {keyword!r}")
