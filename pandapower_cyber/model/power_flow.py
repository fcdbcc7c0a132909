"""The intact grid's DC power flow, as a linear map from injections."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from .arrays import Floats, Ints
from .grid import Branches, Grid


class UndefinedFlowsError(ValueError):
    """Reactances cancel round a loop: in the intact grid, or else after the `outage` of this number."""

    def __init__(self, outage: int | None = None) -> None:
        super().__init__(outage)
        self.outage = outage


class PowerFlow:
    """Each island's reference bus has the angle zero, and takes up what the island's injections lack."""

    def __init__(self, branches: Branches, n_buses: int, references: tuple[int, ...]) -> None:
        self.branches, count = branches, len(branches)
        self._free = np.ones(n_buses)
        self._free[list(references)] = 0.0
        ends = (np.tile(np.arange(count), 2), np.append(branches.from_bus, branches.to_bus))
        incidence = coo_array((np.repeat([1.0, -1.0], count), ends), shape=(count, n_buses))
        self._incidence = (incidence @ diags_array(self._free)).tocsr()
        self._carried = (diags_array(branches.susceptance) @ self._incidence).tocsr()
        self._carried_from = self._carried.T.tocsr()
        self._pushed = self._carried_from @ branches.shift_rad
        try:
            self._laplacian = splu((self._incidence.T @ self._carried + diags_array(1 - self._free)).tocsc())
        except RuntimeError:
            raise UndefinedFlowsError from None

    @staticmethod
    def of(grid: Grid) -> "PowerFlow":
        """The steps of a series that share their `Branches` share the result."""
        return _latest(grid.branches, grid.n_buses, tuple(grid.reference_buses.tolist()))

    def angles(self, injection_mw: Floats) -> Floats:
        return self._laplacian.solve(self._free * injection_mw + self._pushed)

    def flows(self, angle_rad: Floats) -> Floats:
        return self._carried @ angle_rad - self.branches.susceptance * self.branches.shift_rad

    def shares(self, weights: Floats) -> Floats:
        """By bus: what one MW injected there adds to this weighted sum of the flows."""
        return self._laplacian.solve(self._carried_from @ weights)

    def transfers(self, across: Ints) -> Floats:
        """By branch, and for each of these: the flow when one MW is sent from its one end to the other."""
        return self._carried @ self._laplacian.solve(self._incidence[across].T.toarray())

    @cached_property
    def rounding(self) -> float:
        """About how far a computed flow is off, for each MW that is injected in all."""
        probe = self._free * (1.5 + np.cos(np.arange(len(self._free))))
        flow = self._carried @ self._laplacian.solve(probe)
        total = max(float(probe.sum()), 1.0)
        # Negative reactances can make flows far larger than what is injected, and errors with them.
        gain = max(float(np.abs(flow).max(initial=0.0)) / total, 1.0)
        return gain * float(np.abs(self._incidence.T @ flow - probe).sum()) / total + gain**2 * 1e-16


_latest = lru_cache(maxsize=1)(PowerFlow)


def dc_power_flow(grid: Grid, dispatch_mw: Floats) -> tuple[Floats, Floats]:
    """The angles and the flows."""
    power_flow = PowerFlow.of(grid)
    angle_rad = power_flow.angles(grid.bus_injection(dispatch_mw))
    return angle_rad, power_flow.flows(angle_rad)
