"""The notes of one hour, gathered over all steps of a series."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...model.grid import Grid
from ..checks.findings import Findings
from ..checks.table import Table
from ..mapping import Mapping
from .assumptions import note_assumptions
from .branches import read_branches
from .buses import Buses
from .costs import read_costs
from .profiles import Profiles


@dataclass
class Gathered(Findings):
    """Keeps the rows of each note apart from its words, so that those of many steps add up."""

    rows: dict[tuple[str, str, str], dict[tuple, None]] = field(default_factory=dict)

    def note(self, keys: Iterable[tuple], noun: str, state: str, cure: str = "") -> None:
        for table, row, *_ in keys:
            self.rows.setdefault((noun, state, cure), {})[table, row] = None


class StepNotes:
    """Sees every step, and reads again only those in which some unit is as in no step before."""

    def __init__(self, profiles: Profiles, mapping: Mapping, buses: Buses, gathered: Gathered) -> None:
        self._profiles, self._mapping, self._gathered = profiles, mapping, gathered
        branches = read_branches(profiles.net, buses, Findings())
        self._branches = branches.set_index(list(mapping.branches.names)).loc[mapping.branches].reset_index()
        self._seen = np.zeros(len(mapping.units), dtype=np.uint64)  # a bit for each state
        self._free = np.zeros(len(mapping.units), dtype=bool)
        self._busiest: tuple[float, int, pd.DataFrame, Grid] | None = None
        self._on_limits: list[tuple[float, str]] = []
        self._others: dict[str, int] = {}

    def see(self, step: int, units: pd.DataFrame, grid: Grid, on_limits: list[str]) -> None:
        """`on_limits` are the step's notes on limits that stand in for missing ones."""
        low, high = grid.units.min_mw, grid.units.max_mw
        facts = (
            low < 0,
            high < 0,
            high > 0,
            low < high,
            grid.costs.slopes(high) > 0,
            grid.units.max_reserve_mw > 0,
        )
        states = np.uint64(1) << (2 ** np.arange(len(facts)) @ np.array(facts)).astype(np.uint64)
        if (states & ~self._seen).any():
            self._read(step, units, grid)
        self._seen |= states
        self._free |= low < high
        flow_mw = min(np.maximum(high, 0.0).sum(), np.maximum(-low, 0.0).sum())
        if self._busiest is None or flow_mw > self._busiest[0]:  # in which most ratings can bind
            self._busiest = (flow_mw, step, units, grid)
        self._on_limits += [(flow_mw, note) for note in on_limits]

    def add(self, step: int, notes: Iterable[str]) -> None:
        """All notes of a step that was converted by itself."""
        for note in notes:
            self._others.setdefault(note, step)

    def on_all_steps(self) -> list[str]:
        """A note on the first step gives way to the same note on all steps."""
        if self._busiest:
            self._read(*self._busiest[1:])
        by_state = {}
        for (noun, state, cure), keys in self._gathered.rows.items():
            findings = Findings(origins=self._mapping.origins)
            findings.note(sorted(keys), noun, state, cure)
            by_state[state] = findings.notes[0]
        widest = {note: max(self._on_limits)[1] for _, note in self._on_limits}

        def of_all(note: str) -> str | None:
            return widest.get(note) or next(
                (by_state[state] for state in by_state if f" {state}: " in note), None
            )

        notes = [of_all(note) or note for note in self._mapping.notes]
        notes += [
            f"In step {self._profiles.steps[step]}: {note}"
            for note, step in self._others.items()
            if note not in self._mapping.notes and not of_all(note)
        ]
        return list(dict.fromkeys([*notes, *by_state.values(), *widest.values(), *self._idle_profiles()]))

    def _read(self, step: int, units: pd.DataFrame, grid: Grid) -> None:
        net, units = self._profiles.net_at(step, "poly_cost"), units.reset_index(drop=True)
        units = units.assign(priced=read_costs(net, units, self._gathered)[1])
        note_assumptions(net, grid, self._branches, units, self._gathered)

    def _idle_profiles(self) -> list[str]:
        units, findings = self._mapping.units, Findings(origins=self._mapping.origins)

        def varied(*columns: str) -> list[tuple[str, int]]:
            frames = self._profiles.frames.items()
            return [
                (table, index) for (table, column), frame in frames if column in columns for index in frame
            ]

        free, set_points = set(units.index[units["dispatched"] & self._free]), varied("p_mw", "scaling")
        findings.note(
            [key for key in set_points if key in free],
            "unit",
            "dispatched by the plan, so a profile of p_mw or scaling has no effect",
            "Give the profile as max_p_mw, or set controllable to False.",
        )
        gens = Table.elements(self._profiles.net, "gen", Findings())
        fixed = {("gen", index) for index in gens.index[~gens.flags("controllable", default=True)]}
        fixed = fixed.union(units.index[~units["dispatched"]]).difference(set_points)
        findings.note(
            [key for key in varied("min_p_mw", "max_p_mw") if key in fixed],
            "unit",
            "not controllable, so a profile of min_p_mw or max_p_mw does not set the power",
            "Give the profile as p_mw, or set controllable to True.",
        )
        return findings.notes
