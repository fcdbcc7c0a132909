"""Which islands are energised."""

import numpy as np
import pandas as pd

from ..model.arrays import NONE, Bools, Ints
from .buses import Buses
from .report import Report, listed, rows_of


def energised_nodes(island: Ints, units: pd.DataFrame, buses: Buses, report: Report) -> Bools:
    """The nodes of the islands that have a slack, an HVDC end, or load and something to supply it."""
    unit_island = island[buses.node[units["bus"].to_numpy()]]
    low, high, consumer = (units[column].to_numpy() for column in ("min_mw", "max_mw", "is_consumer"))

    def having(chosen: Bools) -> Bools:
        return np.isin(np.arange(len(island)), unit_island[chosen])

    has_slack = having(units["slack_degree"].notna().to_numpy())
    has_source = has_slack | having(high > 0)
    needs_supply = consumer & (high < 0)
    has_link = having(units["far_bus"].to_numpy() != NONE)
    energised = has_slack | has_link | (has_source & having(consumer))

    for element, rows in units[needs_supply & ~has_source[unit_island]].groupby("element", sort=False):
        report.refuse(
            f"{rows_of(element, rows['index'])}: {-rows['max_mw'].sum():.6g} MW at bus "
            f"{listed(buses.table.index[rows['bus'].unique()])} is not connected to any source: "
            "close the switches or branches to it, or take it out of service."
        )
    idle = units[~energised[unit_island] & ((low != 0) | (high != 0))]
    if len(idle):
        places = "; ".join(
            rows_of(element, rows["index"]) for element, rows in idle.groupby("element", sort=False)
        )
        report.notes.append(f"Left out, because the island has no slack and nothing to supply: {places}.")
    self_supplied = buses.in_service & (energised & ~has_slack)[island[buses.node]]
    if self_supplied.any():
        report.notes.append(
            f"No slack reaches bus {listed(buses.table.index[self_supplied])}. Such an island "
            "balances itself here, while pandapower's own calculations drop it."
        )
    return energised[island]
