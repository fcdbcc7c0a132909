"""Substations and assets together, as the summaries, tables and pictures name them."""

from typing import Any

import pandas as pd


def all_sites(substations: pd.DataFrame, assets: pd.DataFrame) -> pd.DataFrame:
    if assets.empty:
        return substations
    return pd.concat([substations, assets[substations.columns]]).rename_axis(substations.index.name)


def secured_sites(result: Any) -> tuple[str, ...]:
    return (*result.secured_substations, *result.secured_assets)


def breached_sites(attack: Any) -> tuple[str, ...]:
    return (*attack.breached_substations, *attack.breached_assets)


def sites_by_row(table: pd.DataFrame, how: str) -> list[tuple[str, ...]]:
    """Those that are "secured" or "breached". A table has a column of assets only if its net has any."""
    assets = table.get(f"{how}_assets", [()] * len(table))
    return [(*one, *other) for one, other in zip(table[f"{how}_substations"], assets, strict=True)]


def without_assets(table: pd.DataFrame, has_assets: bool) -> pd.DataFrame:
    return table if has_assets else table.drop(columns=["secured_assets", "breached_assets"], errors="ignore")
