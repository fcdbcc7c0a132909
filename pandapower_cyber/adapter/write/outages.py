"""What each listed outage would do to a plan, in the user's own names."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.grid import Grid
from ...model.outages import OutageFlows
from ...results.result import OutageId, outage_table
from ..checks.wording import listed
from ..mapping import Mapping

_ROUNDING = 1e-6  # as a share of the largest flow: a branch this near to its limit is at it


def describe_outages(flow_mw: Floats, grid: Grid, mapping: Mapping) -> pd.DataFrame:
    """`Result.outages` for these flows before any outage."""
    rows = {}
    if grid.branches.outages:
        flows, tolerance_mw = OutageFlows.of(grid), _ROUNDING * np.abs(flow_mw).max()
        after, room = flows.after(flow_mw), flows.room(flow_mw, grid.branches.rating_mw, tolerance_mw)
        nearest, names = room.argmin(axis=0), mapping.branches.tolist()
        for outage, (key, branch) in enumerate(zip(mapping.outages.secured, nearest, strict=True)):
            rows[key] = ("secure", None, np.nan, np.nan)
            if np.isfinite(room[branch, outage]):
                status = "binding" if room[branch, outage] <= tolerance_mw else "secure"
                rows[key] = (status, names[branch], after[branch, outage], flows.limit_mw[branch])
    rows |= dict.fromkeys(mapping.outages.skipped, ("skipped", None, np.nan, np.nan))
    table = outage_table(rows)
    if mapping.settings.allow_shedding:
        forcing = {mapping.outages.secured[outage] for outage, _ in mapping.outage_bottlenecks}
        table["forces_shedding"] = np.array([key in forcing for key in rows], dtype=bool)
    return table


def binding_outages(flow_mw: Floats, grid: Grid, mapping: Mapping) -> tuple[OutageId, ...]:
    """Those that `describe_outages` calls binding, without the table."""
    if not grid.branches.outages:
        return ()
    tolerance_mw = _ROUNDING * np.abs(flow_mw).max()
    room = OutageFlows.of(grid).room(flow_mw, grid.branches.rating_mw, tolerance_mw)
    return tuple(compress(mapping.outages.secured, room.min(axis=0) <= tolerance_mw))


def outage_limits(pairs: Iterable[tuple[int, int]], grid: Grid, mapping: Mapping) -> str:
    """Such as "line 5 (175 MW) with line 3 out", for pairs of an outage and a branch."""
    name, limit_mw = mapping.origins.element, grid.branches.outage_limit_mw
    return listed(
        f"{name(*mapping.branches[branch])} ({limit_mw[branch]:.6g} MW) with "
        f"{name(*mapping.outages.secured[outage])} out"
        for outage, branch in pairs
    )
