"""The flows once any one listed branch is out and nothing is redispatched: the N-1 criterion."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .arrays import Floats, Ints
from .grid import Grid
from .power_flow import PowerFlow, UndefinedFlowsError

# An outage that leaves less than this share of a transfer to the other branches leaves the flows undefined.
_SMALLEST_DETOUR = 1e-10


@dataclass(frozen=True, eq=False)
class OutageFlows:
    """After outage `k`, the flows are `flow + factors[:, part].dot(flow[lost[part]])` for its `part`."""

    lost: Ints
    """The branches of all outages, one after the other."""
    first: Ints
    """Where each outage's start, and where the last one's end."""
    factors: Floats
    limit_mw: Floats

    @classmethod
    def of(cls, grid: Grid) -> "OutageFlows":
        """For a grid with outages. The steps of a series that share their `Branches` share the result."""
        return _factors(PowerFlow.of(grid))

    def after(self, flow_mw: Floats) -> Floats:
        """By branch and outage."""
        moved = self.factors * flow_mw[self.lost]
        if len(self.lost) >= len(self.first):
            moved = np.add.reduceat(moved, self.first[:-1], axis=1)
        return flow_mw[:, None] + moved

    def overloads(self, flow_mw: Floats, tolerance_mw: float) -> list[tuple[int, int, float]]:
        """For each branch that an outage overloads: the worst outage, the branch, and its flow's sign."""
        after = self.after(flow_mw)
        outage = np.abs(after).argmax(axis=1)
        highest = after[np.arange(len(after)), outage]
        over = np.flatnonzero(np.abs(highest) > self.limit_mw + tolerance_mw)
        return list(zip(outage[over].tolist(), over.tolist(), np.sign(highest[over]).tolist(), strict=True))

    def room(self, flow_mw: Floats, normal_mw: Floats, tolerance_mw: float) -> Floats:
        """By branch and outage, the MW left to the limit; infinite where the outage is not the cause.

        That is where it leaves the flow as it is. But a limit below the normal one needs some outage to
        apply, and goes to the worst.
        """
        after = self.after(flow_mw)
        is_cause = np.abs(after - flow_mw[:, None]) > tolerance_mw
        tighter = np.flatnonzero(self.limit_mw < normal_mw)
        is_cause[tighter, np.abs(after[tighter]).argmax(axis=1)] = True
        return np.where(is_cause, self.limit_mw[:, None] - np.abs(after), np.inf)

    def weights(self, outage: int, branch: int) -> tuple[Ints, Floats]:
        """The branch's flow after the outage, as a weighted sum of flows before it."""
        part = slice(self.first[outage], self.first[outage + 1])
        return np.append(branch, self.lost[part]), np.append(1.0, self.factors[branch, part])


@lru_cache(maxsize=1)
def _factors(power_flow: PowerFlow) -> OutageFlows:
    branches = power_flow.branches
    lost = np.concatenate(branches.outages).astype(np.int64)
    first = np.cumsum([0, *map(len, branches.outages)])
    factors = power_flow.transfers(lost)
    for outage, out in enumerate(branches.outages):
        part = slice(first[outage], first[outage + 1])
        detour = np.eye(len(out)) - factors[list(out), part]
        if not abs(np.linalg.det(detour)) > _SMALLEST_DETOUR ** len(out):
            raise UndefinedFlowsError(outage)
        factors[:, part] = factors[:, part] @ np.linalg.inv(detour)
        factors[list(out), part] = -np.eye(len(out))
    return OutageFlows(lost, first, factors, branches.outage_limit_mw)
