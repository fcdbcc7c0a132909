"""The limits on flows before any attack, as rows over the columns' caps."""

from collections.abc import Sequence

import numpy as np

from ....model.arrays import NONE, Floats
from ....model.grid import Grid
from ....model.outages import OutageFlows
from ....model.power_flow import PowerFlow, UndefinedFlowsError
from ...tolerances import FLOW_ROUNDING, NO_SHARE, OVERLOAD
from ..columns import RESERVE, Columns

Limit = tuple[int, int, float]
"""An outage or NONE, the branch whose flow is limited, and the sign of that flow."""


class Ratings:
    """Few ratings ever bind, so a model with just those is far smaller than one with angles and flows."""

    def __init__(self, grid: Grid, columns: Columns) -> None:
        self._grid, self._columns = grid, columns
        try:
            self.power_flow: PowerFlow | None = PowerFlow.of(grid)
        except UndefinedFlowsError:
            self.power_flow = None
        self.needs_angles = self.power_flow is None or not self.power_flow.rounding <= FLOW_ROUNDING
        """Whether the model must hold the network itself. Only the limits after outages are then rows."""

    def broken(self, flow_mw: Floats, known: set[Limit], most: int) -> list[Limit]:
        """At most so many of the worst normal limits that these flows break; or else those after outages."""
        branches = self._grid.branches
        over = np.flatnonzero((np.abs(flow_mw) > branches.rating_mw + OVERLOAD) & (not self.needs_angles))
        over = over[np.argsort(-np.abs(flow_mw[over]) / branches.rating_mw[over], kind="stable")]
        limits = [(NONE, branch, float(np.sign(flow_mw[branch]))) for branch in over.tolist()]
        if new := [limit for limit in limits if limit not in known]:
            return new[: max(most, 1)]
        limits = OutageFlows.of(self._grid).overloads(flow_mw, OVERLOAD) if branches.outages else []
        return [limit for limit in limits if limit not in known]

    def row(self, limit: Limit) -> tuple[Floats, float]:
        """The limit holds if `slope @ caps` is at most the number, given that each island balances."""
        assert self.power_flow is not None
        columns, branches, weights = self._columns, self._grid.branches, self._weights(limit)
        slope = (columns.gain * self.power_flow.shares(weights)[columns.bus]).sum(axis=1)
        shifters = columns.is_shift
        slope[shifters] -= weights[columns.owner[shifters]] * columns.gain[shifters, 0]
        slope[(columns.kind == RESERVE) | (np.abs(slope) < NO_SHARE)] = 0.0
        return slope, float((branches.rating_mw if limit[0] == NONE else branches.outage_limit_mw)[limit[1]])

    def congestion(self, limits: Sequence[Limit], duals: Floats) -> Floats:
        """By bus: what these rows' duals add to its price."""
        if self.power_flow is None or not limits:
            return np.zeros(self._grid.n_buses)
        return -self.power_flow.shares(duals @ np.array([self._weights(limit) for limit in limits]))

    def _weights(self, limit: Limit) -> Floats:
        (outage, branch, sign), weights = limit, np.zeros(len(self._grid.branches))
        if outage == NONE:
            weights[branch] = 1.0
        else:
            np.add.at(weights, *OutageFlows.of(self._grid).weights(outage, branch))
        return sign * weights
