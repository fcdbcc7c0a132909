"""Hand one batch of sets to the kernel, and read its answer."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.arrays import NONE, Floats, Ints
from ..model.grid import Grid
from ..model.solution import Attack
from .columns import SHIFT, Columns
from .kernel import sets as kernel
from .kernel.cover import OPEN, UNDECIDED, allocate_tree
from .kernel.network import factorise
from .kernel.respond import N_DEFERRED, N_PROGRAMS, Offers, allocate_family
from .kernel.simplex import allocate_simplex

# Size of the nudge that makes prices distinct, as a share of the highest. It steers proposals only.
_NUDGE = 1e-10
# Overloads that one linear program can hold; a family that needs more is split.
_MOST_OVERLOADS = 400
# Work that counts as one attack left to HiGHS.
_WORK_OF_A_DEFERRAL = 20


@dataclass(frozen=True, eq=False)
class Question:
    """Does any attack on these sets (rows, padded with NONE) cost more than the set's threshold?"""

    caps: Floats
    sets: Ints
    thresholds: Floats | float
    selective: bool
    slack: float
    """What an attack may exceed its threshold by, unreported."""
    follow: float
    """Thresholds rise to this share of the worst cost found so far."""
    effort: int
    """The work allowed on one set, in nodes of the cover's tree."""


@dataclass(frozen=True, eq=False)
class Answer:
    """By set, in the question's order."""

    bound: Floats
    """Proven for every attack but those deferred; infinite where the effort ran out."""
    estimate: Floats
    """How close a set came to its threshold; zero for one that was easy to clear."""
    found: list[tuple[int, float, Attack]]
    """Row, cost and worst attack of each set that exceeds its threshold."""
    deferred: list[tuple[int, Attack]]
    """Attacks too ill-conditioned for the kernel, whose cost the caller must find."""
    n_programs: int


class Examiner:
    """A grid prepared for the kernel. Sent to another process, it is factorised there once."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._token = uuid.uuid4().hex
        self._columns = columns = Columns.of(grid)
        self._network = factorise(grid)
        self._exposed = _by_substation(grid.branches.exposed_by, len(grid.substations))
        self._tripped = _by_substation(columns.tripped_by, len(grid.substations))
        self._degree = np.append(np.diff(self._exposed[0]), 0)  # NONE reads the last entry
        shifters = np.flatnonzero(columns.kind == SHIFT)
        shifter_column = np.full(len(grid.branches), NONE, dtype=np.int64)
        shifter_column[columns.owner[shifters]] = shifters
        nudge = _NUDGE * (1.0 + np.random.default_rng(0).random(len(columns)))
        self._offers = Offers(
            bus=np.ascontiguousarray(columns.bus),
            gain=np.ascontiguousarray(columns.gain),
            price=columns.price,
            nudged_price=columns.price / np.abs(columns.price).max(initial=1.0) - nudge,
            cap=np.zeros(len(columns)),
            shifter_column=shifter_column,
            n_powers=len(columns) - len(shifters),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._token, self._grid)

    def answer(self, question: Question, stop: Ints) -> Answer:
        """Run the kernel. Setting `stop[0]` from another thread ends it, and leaves bounds infinite."""
        sets = np.array(question.sets, dtype=np.int64, order="C")
        n_buses, n_branches, n_columns = self._grid.n_buses, len(self._grid.branches), len(self._columns)
        degrees = self._degree[sets]
        grouped = degrees[:, :-1].sum(axis=1).max() + np.sort(degrees[:, -1])[-kernel.LARGEST_GROUP :].sum()
        most_exposed = max(min(int(grouped), n_branches), 1)
        most_rows = _MOST_OVERLOADS + most_exposed + len(self._grid.reference_buses)
        figures = np.zeros((len(sets), kernel.N_FIGURES))
        figures[:, kernel.THRESHOLD], figures[:, kernel.BOUND] = question.thresholds, np.inf
        batch = kernel.Batch(
            sets=sets,
            siblings=_siblings(sets),
            figures=figures,
            worst=np.empty((len(sets), most_exposed), dtype=np.int64),
            deferred=np.empty(
                (min(question.effort // _WORK_OF_A_DEFERRAL, 2**20), most_exposed + 1), dtype=np.int64
            ),
            first_state=UNDECIDED if question.selective else OPEN,
            blackout=float(np.maximum(-self._columns.price, 0.0) @ question.caps),
            slack=float(question.slack),
            follow=float(question.follow),
            effort=int(question.effort),
            first_branch=self._exposed[0],
            branches=self._exposed[1],
            first_column=self._tripped[0],
            columns=self._tripped[1],
            caps=np.zeros((3, n_columns)),
            path=np.empty((most_exposed, 2), dtype=np.int64),
            queue=np.empty(n_buses, dtype=np.int64),
            stop=stop,
        )
        family = allocate_family(most_exposed, n_branches, n_buses, n_columns, most_rows)
        kernel.examine_sets(
            self._network,
            self._offers._replace(cap=np.array(question.caps, dtype=float)),
            batch,
            family,
            allocate_tree(most_exposed, n_branches, n_buses),
            allocate_simplex(n_columns, most_rows),
        )
        cost = figures[:, kernel.FOUND]
        deferred = batch.deferred[: family.counts[N_DEFERRED]]
        return Answer(
            bound=figures[:, kernel.BOUND],
            estimate=figures[:, kernel.ESTIMATE],
            found=[
                (row, float(cost[row]), _attack(sets[row], batch.worst[row]))
                for row in np.flatnonzero(cost).tolist()
            ],
            deferred=[(int(row[-1]), _attack(sets[row[-1]], row[:-1])) for row in deferred],
            n_programs=int(family.counts[N_PROGRAMS]),
        )


def is_compiled() -> bool:
    """Whether this process has the kernel's machine code yet."""
    return bool(getattr(kernel.examine_sets, "signatures", True))


_restored: dict[str, Examiner] = {}


def _restore(token: str, grid: Grid) -> Examiner:
    examiner = _restored.get(token)
    if examiner is None:
        examiner = Examiner(grid)
        examiner._token = token
        _restored.clear()
        _restored[token] = examiner
    return examiner


def _attack(breached: Ints, opened: Ints) -> Attack:
    return Attack(
        tuple(sorted(breached[breached != NONE].tolist())), tuple(sorted(opened[opened != NONE].tolist()))
    )


def _by_substation(owners: Ints, n_substations: int) -> tuple[Ints, Ints]:
    """Invert a table of two owners a row: where each substation's rows start, and the rows."""
    pairs = np.unique(np.c_[owners.ravel(), np.repeat(np.arange(len(owners)), 2)], axis=0)
    pairs = pairs[pairs[:, 0] != NONE].astype(np.int64)
    return np.searchsorted(pairs[:, 0], np.arange(n_substations + 1)).astype(np.int64), pairs[:, 1].copy()


def _siblings(sets: Ints) -> Ints:
    """For each row, how many rows from it on agree with it in all but the last member."""
    ends = np.flatnonzero(np.append((sets[1:, :-1] != sets[:-1, :-1]).any(axis=1), True)) + 1
    rows = np.arange(len(sets))
    return (ends[np.searchsorted(ends, rows, side="right")] - rows).astype(np.int64)
