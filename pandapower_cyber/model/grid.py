"""The DC grid as arrays. Buses, branches, units and targets are numbered from 0 without gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .arrays import NONE, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Branches:
    """Branches in service. A closed one carries `susceptance * (angle[from] - angle[to] - shift_rad)` MW."""

    from_bus: Ints
    to_bus: Ints
    """Never equal to `from_bus`."""
    susceptance: Floats
    """MW per radian: finite and not zero, but it may be negative."""
    rating_mw: Floats
    """Above zero; infinite for an unrated branch."""
    shift_rad: Floats
    """A phase shifter's setting, which the operator may move toward zero after an attack."""
    exposed_by: Ints
    """A row for each branch: the targets whose breach lets an attacker open it, padded with NONE."""
    rating_after_attack_mw: Floats | None = None
    """The limits in the operator's response, where they are not the normal ones."""
    rating_after_outage_mw: Floats | None = None
    """Likewise after one of the `outages`."""
    outages: tuple[tuple[int, ...], ...] = ()
    """The N-1 cases: each lists branches that fail together, and splits no island."""

    def __len__(self) -> int:
        return len(self.from_bus)

    @property
    def response_limit_mw(self) -> Floats:
        return self.rating_mw if self.rating_after_attack_mw is None else self.rating_after_attack_mw

    @property
    def outage_limit_mw(self) -> Floats:
        return self.rating_mw if self.rating_after_outage_mw is None else self.rating_after_outage_mw

    @property
    def tighten_after_attack(self) -> bool:
        """Whether any limit falls, so that even an attack that does nothing may cost something."""
        return bool((self.response_limit_mw < self.rating_mw).any())


@dataclass(frozen=True, eq=False)
class Units:
    """Everything that injects or withdraws power, loads included. Injection is positive.

    A fixed unit has `min_mw == max_mw`. After an attack a unit dispatched at `p` with reserve `r` may take
    any output from `min(p, 0)` to `max(p, 0) + r`; a tripped unit stays at zero.
    """

    bus: Ints
    min_mw: Floats
    max_mw: Floats
    """Both limits are finite."""
    max_reserve_mw: Floats
    """May be infinite: `max(p, 0) + r <= max(max_mw, 0)` holds as well."""
    reserve_price: Floats
    redispatch_price: Floats
    shed_price: Floats
    """Per MWh of withdrawal given up: a consumer's value of lost load, else 0. No price is negative."""
    is_consumer: Bools
    """Whether withdrawal given up counts as unserved energy. A consumer that trips is shed."""
    tripped_by: Ints
    """A row for each unit: the targets whose breach trips it, padded with NONE."""
    source_bus: Ints
    """For an HVDC link, which delivers its output at `bus`, the sending end; NONE for every other unit."""
    source_draw: Floats
    """MW drawn at `source_bus` for each MW of output (at least 1); 0 for every other unit."""

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class DispatchCosts:
    """Convex cost of a dispatch: a polynomial for each unit, plus the highest of its affine pieces."""

    constant: float
    linear: Floats
    quadratic: Floats
    piece_unit: Ints
    piece_slope: Floats
    piece_intercept: Floats

    def total(self, dispatch_mw: Floats) -> float:
        highest = np.full(len(dispatch_mw), -np.inf)
        pieces = self.piece_intercept + self.piece_slope * dispatch_mw[self.piece_unit]
        np.maximum.at(highest, self.piece_unit, pieces)
        polynomial = self.linear @ dispatch_mw + self.quadratic @ dispatch_mw**2
        return float(self.constant + polynomial + highest[np.isfinite(highest)].sum())

    def slopes(self, dispatch_mw: Floats) -> Floats:
        """Each unit's marginal cost at this dispatch; at a kink, that of one side."""
        pieces = self.piece_intercept + self.piece_slope * dispatch_mw[self.piece_unit]
        highest_first = np.argsort(-pieces, kind="stable")
        unit, first = np.unique(self.piece_unit[highest_first], return_index=True)
        slopes = self.linear + 2 * self.quadratic * dispatch_mw
        slopes[unit] += self.piece_slope[highest_first[first]]
        return slopes


@dataclass(frozen=True, eq=False)
class Targets:
    """What an attacker breaches and a firewall protects: a substation, or an asset.

    A target exposes the branches and trips the units that name it. Any number of targets may share one.
    """

    name: tuple[str, ...]
    firewall_cost: Floats
    firewall_updated: Bools
    """Already updated: it protects, and uses no money or budget."""
    attackable: Bools
    investment: Floats = field(default_factory=lambda: np.zeros(0))
    """What an update counts against a budget in money; by default nothing."""
    effort: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """What a breach counts against an attacker's `max_substations`; by default 1."""

    def __post_init__(self) -> None:
        if not len(self.investment):
            object.__setattr__(self, "investment", np.zeros(len(self)))
        if not len(self.effort):
            object.__setattr__(self, "effort", np.ones(len(self), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.name)

    @property
    def purchasable(self) -> Bools:
        return self.attackable & ~self.firewall_updated


@dataclass(frozen=True, eq=False)
class Grid:
    """A DC network of one or more islands."""

    n_buses: int
    branches: Branches
    units: Units
    costs: DispatchCosts
    targets: Targets

    def exposed_branches(self, breached: Sequence[int]) -> Ints:
        """The branches that an attacker inside these targets can open."""
        return np.flatnonzero(self._touched(self.branches.exposed_by, breached))

    def tripped_units(self, breached: Sequence[int]) -> Bools:
        """Which units trip when these targets are breached."""
        return self._touched(self.units.tripped_by, breached)

    def _touched(self, owners: Ints, breached: Sequence[int]) -> Bools:
        inside = np.zeros(len(self.targets) + 1, dtype=bool)  # NONE reads the spare last entry
        inside[list(breached)] = True
        return np.asarray(inside[owners].any(axis=1))

    def islands(self, opened: Sequence[int] = ()) -> Ints:
        """Each bus's island, numbered from 0, once these branches are open."""
        closed = np.ones(len(self.branches), dtype=bool)
        closed[list(opened)] = False
        ends = (self.branches.from_bus[closed], self.branches.to_bus[closed])
        graph = coo_array((np.ones(closed.sum()), ends), shape=(self.n_buses, self.n_buses))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    @cached_property
    def reference_buses(self) -> Ints:
        """One bus of each island of the intact grid, whose angle is zero."""
        return np.unique(self.islands(), return_index=True)[1]

    @cached_property
    def angle_scale(self) -> float:
        """Linear programs hold angles times this typical susceptance, which keeps coefficients near 1."""
        return float(np.median(np.abs(self.branches.susceptance))) if len(self.branches) else 1.0

    def bus_injection(self, output_mw: Floats) -> Floats:
        """Net injection at each bus for these unit outputs."""
        units = self.units
        links = units.source_bus != NONE
        injection = np.zeros(self.n_buses)
        np.add.at(injection, units.bus, output_mw)
        np.subtract.at(injection, units.source_bus[links], (units.source_draw * output_mw)[links])
        return injection
