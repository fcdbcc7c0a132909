"""The operator's decisions as bounded columns, shared by the fast LP and the proof.

Every column runs from zero to a cap that the plan sets, and all columns at zero are the blackout. A response
costs the blackout plus `price @ columns`, since load that is served has a negative price.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...model.arrays import NONE, Bools, Floats, Ints
from ...model.grid import Grid
from ...model.solution import Plan

INJECTION, RESERVE, WITHDRAWAL, SHIFT = range(4)


@dataclass(frozen=True, eq=False)
class Columns:
    """A column at `x` injects `gain * x` at each of its two buses (the second gain is often zero)."""

    kind: Ints
    owner: Ints
    """The unit, or for a phase shifter the branch. A shifter's column is the flow that it pushes, in MW."""
    bus: Ints
    gain: Floats
    price: Floats
    tripped_by: Ints

    @classmethod
    def of(cls, grid: Grid) -> "Columns":
        units, branches = grid.units, grid.branches
        owners = [
            np.flatnonzero(units.max_mw > 0),
            np.flatnonzero((units.max_mw > np.maximum(units.min_mw, 0)) & (units.max_reserve_mw > 0)),
            np.flatnonzero(units.min_mw < 0),
            np.flatnonzero(branches.shift_rad != 0),
        ]
        injecting, reserving, withdrawing, shifters = owners
        kind = np.repeat(np.arange(4), [len(owner) for owner in owners])
        unit = np.concatenate(owners[:SHIFT])
        direction = np.where(kind[: len(unit)] == WITHDRAWAL, -1.0, 1.0)
        source = np.where(units.source_bus == NONE, units.bus, units.source_bus)
        push = np.sign(branches.susceptance * branches.shift_rad)[shifters]
        return cls(
            kind=kind,
            owner=np.concatenate(owners),
            bus=np.concatenate(
                [np.c_[units.bus, source][unit], np.c_[branches.from_bus, branches.to_bus][shifters]]
            ).astype(np.int64),
            gain=np.concatenate([np.c_[direction, -direction * units.source_draw[unit]], np.c_[push, -push]]),
            price=np.concatenate(
                [
                    np.zeros(len(injecting)),
                    units.redispatch_price[reserving],
                    -units.shed_price[withdrawing],
                    np.zeros(len(shifters)),
                ]
            ),
            tripped_by=np.pad(units.tripped_by[unit], ((0, len(shifters)), (0, 0)), constant_values=NONE),
        )

    def __len__(self) -> int:
        return len(self.kind)

    @cached_property
    def is_shift(self) -> Bools:
        return self.kind == SHIFT

    def tripped(self, breached: tuple[int, ...]) -> list[int]:
        """The columns that trip when these targets are breached."""
        return [column for target in breached for column in self._by_target.get(target, ())]

    @cached_property
    def _by_target(self) -> dict[int, list[int]]:
        columns: dict[int, list[int]] = {}
        for column, end in zip(*np.nonzero(self.tripped_by != NONE), strict=True):
            columns.setdefault(int(self.tripped_by[column, end]), []).append(int(column))
        return columns

    def of_model(self, planner: Any) -> list[Any]:
        """Each column's cap in the planner's model: a variable or a number."""
        by_kind = (planner.injection, planner.reserve, planner.withdrawal, planner.pushed_mw)
        return [by_kind[kind][owner] for kind, owner in zip(self.kind, self.owner, strict=True)]

    def caps(self, grid: Grid, plan: Plan) -> Floats:
        """Each column's cap before anything trips."""
        by_kind = (
            np.maximum(plan.dispatch_mw, 0.0),
            plan.reserve_mw,
            np.maximum(-plan.dispatch_mw, 0.0),
            np.abs(grid.branches.susceptance * grid.branches.shift_rad),
        )
        return np.concatenate([caps[self.owner[self.kind == kind]] for kind, caps in enumerate(by_kind)])

    def gather(self, values: Floats, kind: int, size: int) -> Floats:
        """The values of one kind of column, by owner."""
        chosen = self.kind == kind
        gathered = np.zeros(size)
        gathered[self.owner[chosen]] = values[chosen]
        return gathered
