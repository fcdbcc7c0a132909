"""From a net and its profiles to the solver's series. The readers of one hour read many steps at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...model.arrays import NONE, Bools, Floats
from ...model.grid import DispatchCosts, Grid
from ...model.problem import Problem
from ...model.series import Series
from ...model.tabulated import TabulatedSteps
from ...results.settings import Settings
from ..checks.findings import Findings
from ..checks.profiles import has_effect
from ..checks.table import Table
from ..checks.wording import listed
from ..mapping import Mapping
from .buses import read_buses
from .convert import convert, model_units
from .costs import read_costs
from .limits import finite_limits
from .profiles import Profiles
from .step_notes import Gathered, StepNotes
from .units import UNIT_TABLES, read_units

_BLOCK_ROWS = 50_000  # units times steps that are read at once


def convert_series(
    profiles: Profiles, settings: Settings, *, attackers_from_net: bool = False
) -> tuple[Series, Mapping]:
    """Step `t` is the grid that `convert` makes of `profiles.net_at(t)`. The mapping is the first step's.

    Raises:
        InputError: The net, the settings or the cells of a step have faults.
    """
    try:
        problem, mapping = convert(profiles.net_at(0), settings, attackers_from_net=attackers_from_net)
    except InputError as error:
        raise _blamed(error, profiles, settings, attackers_from_net) from None
    reader = _Reader(profiles, problem.grid, mapping)
    steps = TabulatedSteps.of(problem.grid, reader.blocks())
    typical = steps[_typical(np.array(reader.load_mw), profiles.weights)]
    series = Series(replace(problem, grid=typical), steps, profiles.weights, mapping.settings.allow_shedding)
    return series, replace(mapping, notes=(*reader.notes.on_all_steps(), *profiles.notes))


def convert_step(profiles: Profiles, position: int, settings: Settings) -> tuple[Problem, Mapping]:
    """One step as an hour of its own. An error names the step."""
    try:
        return convert(profiles.net_at(position), settings)
    except InputError as error:
        raise InputError(*(f"In step {profiles.steps[position]}: {one}" for one in error.problems)) from None


def _blamed(error: InputError, profiles: Profiles, settings: Settings, from_net: bool) -> InputError:
    """Name the first step in the problems that the net does not have without its profiles."""
    own: tuple[str, ...] = ()
    try:
        convert(profiles.net, settings, attackers_from_net=from_net)
    except InputError as other:
        own = other.problems
    return InputError(
        *(one if one in own else f"In step {profiles.steps[0]}: {one}" for one in error.problems)
    )


def _typical(load_mw: Floats, weights: Floats) -> int:
    """The step of the median load, among those that count and have any."""
    order = np.argsort(load_mw, kind="stable")
    counting = order[(load_mw[order] > 0) & (weights[order] > 0)]
    return int(counting[len(counting) // 2]) if len(counting) else 0


@dataclass
class _BlockFindings(Gathered):
    """For tables that hold the rows of many steps, one step after the other, numbered from 0."""

    labels: dict[str, np.ndarray] = field(default_factory=dict)

    def note(self, keys: Iterable[tuple], noun: str, state: str, cure: str = "") -> None:
        own = ((table, self.labels[table][row % len(self.labels[table])]) for table, row in keys)
        super().note(own, noun, state, cure)


class _Reader:
    def __init__(self, profiles: Profiles, first: Grid, mapping: Mapping) -> None:
        self._profiles, self._first, self._mapping = profiles, first, mapping
        net = profiles.net
        self._buses = read_buses(net, Findings())
        self._tables = {name: Table.elements(net, name, Findings()) for name in (*UNIT_TABLES, "dcline")}
        self._findings = _BlockFindings(labels={name: table.index for name, table in self._tables.items()})
        self._node = np.append(mapping.buses["node"], NONE)  # NONE reads the spare last entry
        self._substation_of = np.append(
            mapping.substations.index.get_indexer(mapping.buses["substation"]), NONE
        )
        self._island = first.islands()
        self._checked_supplies: set[bytes] = set()
        self.load_mw: list[float] = []
        self.notes = StepNotes(profiles, mapping, self._buses, Gathered(rows=self._findings.rows))

    def blocks(self) -> Iterator[list[Grid]]:
        count = len(self._profiles)
        size = max(_BLOCK_ROWS // sum(map(len, self._tables.values())), 1)
        for start in range(0, count, size):
            steps = range(start, min(start + size, count))
            units = self._read(steps)
            self._check_islands(steps, units)
            units = units[units["node"] != NONE]
            each = len(self._first.units)
            units = units.assign(
                index=np.tile(self._mapping.units.index.get_level_values("index"), len(steps))
            )
            yield [self._grid(step, units[at * each : (at + 1) * each]) for at, step in enumerate(steps)]

    def _read(self, steps: range) -> pd.DataFrame:
        """The units of these steps, step by step."""
        stacked = {name: self._stacked(name, steps) for name, table in self._tables.items() if len(table)}
        units = read_units({**self._profiles.net, **stacked}, self._buses, self._findings)
        if self._findings.problems:
            self._refuse(steps)
        sizes = {name: len(table) for name, table in self._tables.items()}
        step = units["index"] // units["element"].map(sizes).fillna(sizes["dcline"])
        units = units.iloc[np.argsort(step.to_numpy(), kind="stable")]
        return units.assign(node=self._node[units["bus"]], source_node=self._node[units["source_bus"]])

    def _stacked(self, name: str, steps: range) -> pd.DataFrame:
        table = self._tables[name]
        rows = table.frame.drop(columns="name", errors="ignore")
        stacked = rows.iloc[np.tile(np.arange(len(table)), len(steps))].reset_index(drop=True)
        for key, frame in self._profiles.frames.items():
            if key[0] == name and has_effect(key):
                own = rows[key[1]].to_numpy() if key[1] in rows else np.full(len(rows), np.nan)
                cells = np.tile(own.astype(float if own.dtype.kind in "fiu" else object), (len(steps), 1))
                cells[:, rows.index.get_indexer(frame.columns)] = frame.to_numpy()[steps.start : steps.stop]
                stacked[key[1]] = cells.ravel()
        return stacked

    def _refuse(self, steps: range) -> None:
        """Find the first step at fault, and let the conversion of its net say why."""
        while len(steps) > 1:
            half, findings = steps[: len(steps) // 2], Findings()
            stacked = {name: self._stacked(name, half) for name, table in self._tables.items() if len(table)}
            read_units({**self._profiles.net, **stacked}, self._buses, findings)
            steps = half if findings.problems else steps[len(half) :]
        convert_step(self._profiles, steps[0], self._mapping.settings)
        self._findings.raise_problems()

    def _check_islands(self, steps: range, units: pd.DataFrame) -> None:
        """Whether an island without a slack is in the model depends on what its units can do."""
        one = units[: len(units) // len(steps)]
        node = one["node"].to_numpy()
        group = np.where(node == NONE, -1 - one["bus"], self._island[node])
        anchored = one["slack_degree"].notna() | (one["far_bus"] != NONE)
        members = group[:, None] == np.setdiff1d(group, group[anchored])
        high = units["max_mw"].to_numpy().reshape(len(steps), -1)
        consumer: Bools = units["is_consumer"].to_numpy().reshape(len(steps), -1)
        supplies = np.hstack([has @ members for has in (high > 0, consumer, consumer & (high < 0))])
        for step, supply in zip(steps, map(bytes, supplies), strict=True):
            if self._checked_supplies and supply not in self._checked_supplies:
                self._check_buses(step)
            self._checked_supplies.add(supply)

    def _check_buses(self, step: int) -> None:
        mapping, labels = self._mapping, self._profiles.steps
        own = convert_step(self._profiles, step, mapping.settings)[1]
        self.notes.add(step, own.notes)
        node = own.buses["node"]
        if (differs := (node == NONE) != (mapping.buses["node"] == NONE)).any():
            raise InputError(
                f"The island of {mapping.origins.buses(node.index[differs])} has no slack, and has load to "
                f"serve in only one of the steps {listed(labels[[0, step]])}. All steps share one grid: make "
                "a gen there a slack, or take the island out of service."
            )

    def _grid(self, step: int, units: pd.DataFrame) -> Grid:
        first, findings = self._first, Findings(origins=self._mapping.origins)
        costs = self._costs(step, units)
        if np.isinf(units["min_mw"].to_numpy()).any() or np.isinf(units["max_mw"].to_numpy()).any():
            low, high = finite_limits(units, first.branches, first.n_buses, costs, findings)
            units = units.assign(min_mw=low, max_mw=high)
        if findings.problems:
            convert_step(self._profiles, step, self._mapping.settings)
            findings.raise_problems()
        grid = replace(
            first, units=model_units(units, costs, self._substation_of, self._mapping.settings), costs=costs
        )
        self.load_mw.append(float(-grid.units.min_mw[grid.units.is_consumer].sum()))
        self.notes.see(step, units, grid, findings.notes)
        return grid

    def _costs(self, step: int, units: pd.DataFrame) -> DispatchCosts:
        if not any(key[0] == "poly_cost" and has_effect(key) for key in self._profiles.frames):
            return self._first.costs
        units = units.reset_index(drop=True)
        return read_costs(self._profiles.net_at(step, "poly_cost"), units, Findings())[0]
