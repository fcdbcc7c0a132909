"""The grid after one attack as the AC power flow sees it, and a state of it. Injection is positive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .arrays import NONE, Bools, Floats, Ints

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class AcBuses:
    """The electrical nodes, with those inside elements and behind open switches."""

    min_vm_pu: Floats
    max_vm_pu: Floats
    admittance_mva: Complexes
    """To earth, and not switchable."""

    def __len__(self) -> int:
        return len(self.min_vm_pu)


@dataclass(frozen=True, eq=False)
class AcBranches:
    """Closed branches. An array of shape (branches, 2) has a column for the from end and one for the other.

    The current into an end is `own_mva * (its voltage) + mutual_mva * (the other end's)`.
    """

    bus: Ints
    own_mva: Complexes
    mutual_mva: Complexes
    limit_mva: Floats
    """The highest current at each end, as the power that it carries at 1 p.u. May be infinite."""
    fixed_shift_rad: Floats
    movable_shift_rad: Floats
    """The part that the operator may move toward zero. `mutual_mva` holds both parts."""


@dataclass(frozen=True, eq=False)
class AcUnits:
    """The units of the DC grid. One gives `share * (constant_mva + impedance_mva * vm**2) + raised_mw`."""

    bus: Ints
    constant_mva: Complexes
    impedance_mva: Complexes
    reserve_mw: Floats
    redispatch_price: Floats
    shed_price: Floats
    is_consumer: Bools
    tripped: Bools
    far_bus: Ints
    """For an HVDC link and its fixed loss, the other end; else NONE."""
    far_draw: Floats
    """MW drawn there for each MW of output."""

    @property
    def planned_mw(self) -> Floats:
        return (self.constant_mva + self.impedance_mva).real

    @property
    def demand_mw(self) -> Floats:
        return np.where(self.is_consumer, np.maximum(-self.planned_mw, 0.0), 0.0)

    def within(self, lit: Bools) -> Bools:
        """Which units run if only these buses have voltage."""
        return ~self.tripped & lit[self.bus] & ((self.far_bus == NONE) | lit[self.far_bus])


@dataclass(frozen=True, eq=False)
class Regulators:
    """Sources of reactive power that is free between two limits, which may be infinite."""

    bus: Ints
    unit: Ints
    """It works while this unit runs. NONE for the source inside an extended ward, which always does."""
    min_mvar: Floats
    max_mvar: Floats


@dataclass(frozen=True, eq=False)
class AcGrid:
    """What the operator has left after one attack."""

    buses: AcBuses
    branches: AcBranches
    units: AcUnits
    regulators: Regulators

    @cached_property
    def island(self) -> Ints:
        """Each bus's island."""
        ends, size = self.branches.bus, len(self.buses)
        graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    @cached_property
    def base_mva(self) -> float:
        """A typical unit's size. Equations and tolerances are in multiples of it, whatever the grid's."""
        size = np.abs(self.units.constant_mva + self.units.impedance_mva)
        return float(np.sqrt(np.mean(size[size > 0] ** 2))) if size.any() else 1.0


@dataclass(frozen=True, eq=False)
class AcState:
    """A response. Whatever is dark or does not run has zeros."""

    vm_pu: Floats
    va_rad: Floats
    running: Bools
    share: Floats
    raised_mw: Floats
    regulator_mvar: Floats
    turned_rad: Floats
    """By branch, what the operator adds to its phase shift."""

    @classmethod
    def dark(cls, grid: AcGrid) -> "AcState":
        buses, units = len(grid.buses), len(grid.units.bus)
        return cls(
            vm_pu=np.zeros(buses),
            va_rad=np.zeros(buses),
            running=np.zeros(units, dtype=bool),
            share=np.zeros(units),
            raised_mw=np.zeros(units),
            regulator_mvar=np.zeros(len(grid.regulators.bus)),
            turned_rad=np.zeros(len(grid.branches.bus)),
        )

    def beside(self, other: "AcState") -> "AcState":
        """Both states together. No island may be lit in both."""
        return AcState(**{name: values + getattr(other, name) for name, values in vars(self).items()})

    def output_mw(self, units: AcUnits) -> Floats:
        """At nominal voltage."""
        return self.share * units.planned_mw + self.raised_mw

    def shed_mw(self, units: AcUnits) -> Floats:
        return (1 - self.share) * units.demand_mw

    def cost(self, units: AcUnits) -> float:
        return float(units.shed_price @ self.shed_mw(units) + units.redispatch_price @ self.raised_mw)
