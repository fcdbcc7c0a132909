"""Stacks what several of pandapower's tables contribute into one frame."""

from typing import Any

import numpy as np
import pandas as pd


def stack(parts: list[dict[str, Any]], defaults: dict[str, Any]) -> pd.DataFrame:
    """One row for each entry of a part's "index". `defaults` names the columns and fixes their types."""
    columns = {}
    for column, default in defaults.items():
        dtype = object if isinstance(default, str | None) else type(default)
        pieces = [
            np.broadcast_to(np.asarray(part.get(column, default), dtype), len(part["index"]))
            for part in parts
        ]
        columns[column] = np.concatenate([np.empty(0, dtype), *pieces])
    return pd.DataFrame(columns)
