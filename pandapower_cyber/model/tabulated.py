"""The steps of a series, each stored as the few numbers in which it differs from one grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .grid import Grid

_UNIT_FIELDS = (
    "min_mw",
    "max_mw",
    "max_reserve_mw",
    "reserve_price",
    "redispatch_price",
    "shed_price",
    "is_consumer",
)
_COST_FIELDS = ("linear", "quadratic")


class _Change(NamedTuple):
    """The grid's figures at `position` are `values[source]`, so that a load's two limits are stored once."""

    position: Ints
    source: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class TabulatedSteps:
    """All steps share the network and the substations of `base`."""

    base: Grid
    changes: dict[int, _Change]

    @classmethod
    def of(cls, base: Grid, blocks: Iterable[Sequence[Grid]]) -> "TabulatedSteps":
        """From the grids of all steps in their order. Only one block of them is in memory at a time."""
        usual, changes = _figures(base), list[_Change]()
        for block in blocks:
            figures = np.array([_figures(grid) for grid in block])
            position = np.flatnonzero((figures != usual).any(axis=0))
            _, first, source = np.unique(figures[:, position], axis=1, return_index=True, return_inverse=True)
            source = source.ravel()
            changes += [_Change(position, source, row) for row in figures[:, position[first]]]
        return cls(base, dict(enumerate(changes)))

    def __getitem__(self, step: int) -> Grid:
        base, change, figures = self.base, self.changes[step], _figures(self.base)
        figures[change.position] = change.values[change.source]
        rows = iter(figures[1:].reshape(-1, len(base.units)))
        units = {name: next(rows).astype(getattr(base.units, name).dtype) for name in _UNIT_FIELDS}
        costs: dict[str, Any] = {name: next(rows) for name in _COST_FIELDS}
        return replace(
            base,
            units=replace(base.units, **units),
            costs=replace(base.costs, constant=float(figures[0]), **costs),
        )

    def only(self, steps: Sequence[int]) -> "TabulatedSteps":
        return TabulatedSteps(self.base, {step: self.changes[step] for step in steps})


def _figures(grid: Grid) -> Floats:
    """All that may differ between steps, in one row."""
    by_unit = [getattr(grid.units, name) for name in _UNIT_FIELDS]
    return np.concatenate(
        [[grid.costs.constant], *by_unit, *(getattr(grid.costs, name) for name in _COST_FIELDS)]
    )
