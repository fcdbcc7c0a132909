"""Hand one batch of sets to the kernel, and read its findings."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ....model.grid import Grid
from ....model.solution import Attack
from .. import tuning
from ..kernel import examine as kernel
from ..kernel import screen
from ..kernel.check.cover import Effort
from ..kernel.check.envelope import Envelopes
from ..kernel.check.family import CLOSED, OPEN, UNDECIDED, Offers, allocate_family
from ..kernel.check.network import Network, factorise
from ..kernel.check.tree import allocate_tree
from ..kernel.jit import counters
from ..kernel.propose.respond import allocate_proposer
from ..kernel.propose.tuning import LARGEST_GROUP, MOST_OVERLOADS
from ..step.breaches import padded
from ..step.columns import SHIFT, Columns

Piece = tuple[int, ...]
"""A family of attacks on one set: its branches in their states, by the kernel's code. Others are closed."""


def piece_of(attack: Attack) -> Piece:
    return tuple(kernel.N_STATES * branch + OPEN for branch in attack.opened)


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
    pieces: Sequence[Piece] = ()
    """If given, the only attacks to examine on each set."""
    whole_effort: int | None = None
    """For a lone set whose proof goes on with the pieces that are left: the work allowed on all of them."""


@dataclass(frozen=True, eq=False)
class Findings:
    """By set, in the question's order."""

    bound: Floats
    """Proven for every attack but those deferred or in `pieces`; infinite where the effort ran out."""
    estimate: Floats
    """How close a set came to its threshold; zero for one that was easy to clear."""
    found: list[tuple[int, float, Attack]]
    """Row, cost and worst attack of each set that exceeds its threshold."""
    deferred: list[tuple[int, Attack]]
    """Attacks too ill-conditioned for the kernel, whose cost the caller must find."""
    pieces: list[Piece]
    """What is left to examine, if the question has a `whole_effort`."""
    work: int
    """What the last set took."""
    n_programs: int


class Examiner:
    """A grid prepared for the kernel. Sent to another process, it is factorised there once."""

    def __init__(self, grid: Grid, network: Network | None = None) -> None:
        self._grid = grid
        self._token = uuid.uuid4().hex
        columns = Columns.of(grid)
        self.network = network or factorise(grid)
        exposed = _by_substation(grid.branches.exposed_by, len(grid.substations))
        self._degree = np.append(np.diff(exposed[0]), 0)  # NONE reads the last entry
        shifters = np.flatnonzero(columns.kind == SHIFT)
        shifter_column = np.full(len(grid.branches), NONE, dtype=np.int64)
        shifter_column[columns.owner[shifters]] = shifters
        self._offers = Offers(
            np.ascontiguousarray(columns.bus),
            np.ascontiguousarray(columns.gain),
            columns.price,
            np.zeros(len(columns)),
            shifter_column,
            len(columns) - len(shifters),
            *exposed,
            *_by_substation(columns.tripped_by, len(grid.substations)),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._token, self._grid)

    def examine(self, question: Question, stop: Ints) -> Findings:
        """Run the kernel. Setting `stop[0]` from another thread ends it, and leaves bounds infinite."""
        sets = np.array(question.sets, dtype=np.int64, order="C")
        offers = self._offers_at(question.caps)
        patience, room = tuning.PATIENCE_AND_ROOM[len(self._grid.branches) > tuning.MANY_BRANCHES]
        batch = kernel.Batch(
            sets=sets,
            siblings=np.ones(len(sets), dtype=np.int64) if question.pieces else _siblings(sets),
            states=padded(question.pieces) if question.pieces else np.empty((len(sets), 0), dtype=np.int64),
            thresholds=np.full(len(sets), question.thresholds, dtype=float),
            first_state=CLOSED if question.pieces else UNDECIDED if question.selective else OPEN,
            blackout=float(np.maximum(-offers.price, 0.0) @ offers.cap),
            slack=float(question.slack),
            follow=float(question.follow),
            work_for_a_set=int(question.effort),
            patience=int(patience * math.sqrt(question.whole_effort or question.effort)) + 1,
            room=room,
        )
        space = self._space(sets, stop)
        most_exposed = len(space.family.exposed)
        most_deferred = min(question.effort // tuning.WORK_OF_A_DEFERRAL, 2**20)
        found = kernel.Findings(
            bound=np.full(len(sets), np.inf),
            estimate=np.zeros(len(sets)),
            worst_cost=np.zeros(len(sets)),
            worst_opened=np.empty((len(sets), most_exposed), dtype=np.int64),
            deferred=np.empty((most_deferred, most_exposed + 1), dtype=np.int64),
            pieces=np.empty((most_exposed + 1 if question.whole_effort else 0, most_exposed), dtype=np.int64),
        )
        kernel.examine_sets(self.network, offers, batch, found, space)
        work = space.effort.work
        return Findings(
            bound=found.bound,
            estimate=found.estimate,
            found=[
                (row, float(found.worst_cost[row]), _attack(sets[row], found.worst_opened[row]))
                for row in np.flatnonzero(found.worst_cost).tolist()
            ],
            deferred=[
                (int(row[-1]), _attack(sets[row[-1]], row[:-1])) for row in found.deferred[: work["deferred"]]
            ],
            pieces=[tuple(row[row != NONE].tolist()) for row in found.pieces[: work["pieces"]]],
            work=max(question.effort - int(work["left"]), 1),
            n_programs=int(work["programs"]),
        )

    def warm_up(self, stop: Ints) -> None:
        """Call the kernel with nothing to do."""
        self.examine(Question(self._offers.cap, np.array([[NONE]]), np.inf, False, 0.0, 0.0, 0), stop)

    def allocate_envelopes(self, count: int) -> Envelopes:
        return screen.allocate_envelopes(count, len(self._grid.branches), max(int(self._degree.max()), 1))

    def envelop(
        self,
        caps: Floats,
        substations: Ints,
        most: Floats,
        goal: tuple[float, float, float],
        out: Envelopes,
        stop: Ints,
    ) -> screen.Responses:
        """A response within `most` to each substation, and its envelope. `goal`: budget, loading, margin."""
        space, n_buses = self._space(substations[:, None], stop), self._grid.n_buses
        space.proposer.response[:] = 0.0
        hops, island_size = np.empty((2, n_buses), dtype=np.int64)
        order = screen.Order(substations, most, *goal, space.proposer.price.copy(), hops, island_size)
        count = len(substations)
        made = screen.Responses(np.zeros((count, len(caps))), np.zeros((count, n_buses), dtype=bool))
        screen.envelop(self.network, self._offers_at(caps), order, space, made, out)
        return made

    def _offers_at(self, caps: Floats) -> Offers:
        return self._offers._replace(cap=np.array(caps, dtype=float))

    def _space(self, sets: Ints, stop: Ints) -> kernel.Space:
        """Room for the largest group of these sets."""
        n_buses, n_branches, price = self._grid.n_buses, len(self._grid.branches), self._offers.price
        degrees = self._degree[sets]
        grouped = degrees[:, :-1].sum(axis=1).max() + np.sort(degrees[:, -1])[-LARGEST_GROUP:].sum()
        most_exposed = max(min(int(grouped), n_branches), 1)
        most_rows = MOST_OVERLOADS + most_exposed + len(self._grid.reference_buses)
        return kernel.Space(
            family=allocate_family(most_exposed, n_branches, n_buses, len(price)),
            tree=allocate_tree(most_exposed, n_branches, n_buses),
            proposer=allocate_proposer(price, most_exposed, n_branches, n_buses, most_rows),
            effort=Effort(counters("left", "programs", "deferred", "pieces")[0], stop),
            breached=np.empty(sets.shape[1] + LARGEST_GROUP, dtype=np.int64),
            inherited_cap=np.zeros(len(price)),
            decisions=np.empty((most_exposed, 2), dtype=np.int64),
        )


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
