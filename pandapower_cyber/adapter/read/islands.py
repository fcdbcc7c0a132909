"""Which islands are energised, and which are dark."""

import numpy as np
import pandas as pd

from ...model.arrays import NONE, Bools, Ints
from ..checks.findings import Findings
from ..write.shortfall import ALLOW_SHEDDING
from .buses import Buses


def modelled_nodes(
    island: Ints, units: pd.DataFrame, buses: Buses, findings: Findings, *, allow_shedding: bool
) -> tuple[Bools, Bools]:
    """The nodes in the model, and those of them that are dark: there only so that their load can be shed.

    An island is energised if it has a slack, an HVDC end, or load and something to supply it.
    """
    unit_island = island[buses.node[units["bus"].to_numpy()]]
    low, high, consumer = (units[column].to_numpy() for column in ("min_mw", "max_mw", "is_consumer"))

    def having(chosen: Bools) -> Bools:
        return np.isin(np.arange(len(island)), unit_island[chosen])

    has_slack = having(units["slack_degree"].notna().to_numpy())
    has_source = has_slack | having(high > 0)
    needs_supply = consumer & (high < 0)
    has_link = having(units["far_bus"].to_numpy() != NONE)
    energised = has_slack | has_link | (has_source & having(consumer))
    dark = having(needs_supply) & ~energised
    origins = findings.origins

    unsupplied = units[needs_supply & ~has_source[unit_island]]
    if not allow_shedding:
        for element, rows in unsupplied.groupby("element", sort=False):
            findings.refuse(
                f"{origins.rows(element, rows['index'])}: {-rows['max_mw'].sum():.6g} MW at "
                f"{origins.buses(buses.table.index[rows['bus'].unique()])} is not connected to any source: "
                f"close the switches or branches to it, take it out of service, "
                f"or plan with {ALLOW_SHEDDING}."
            )
    elif dark.any():
        findings.notes.append(
            f"No source reaches {origins.buses(buses.table.index[dark[island[buses.node]]])}, so all "
            "load there is shed."
        )
    idle = units[~(energised | dark)[unit_island] & ((low != 0) | (high != 0))]
    if len(idle):
        places = origins.tables(zip(idle["element"], idle["index"], strict=True))
        findings.notes.append(f"Left out, because the island has no slack and nothing to supply: {places}.")
    self_supplied = buses.in_service & (energised & ~has_slack)[island[buses.node]]
    if self_supplied.any():
        findings.notes.append(
            f"No slack reaches {origins.buses(buses.table.index[self_supplied])}. Such an island "
            "balances itself here, while pandapower's own calculations drop it."
        )
    return (energised | dark)[island], dark[island]
