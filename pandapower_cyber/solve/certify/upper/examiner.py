"""Hand one batch of sets to the kernel, and read what it finds."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ....model.grid import Grid
from ....model.solution import Attack, SolverError
from ...runtime.jit import counters
from ...runtime.workers import Workers
from ..columns import SHIFT, Columns
from ..kernel import examine as kernel
from ..kernel import screen
from ..kernel.cover import Effort
from ..kernel.envelope import Envelopes
from ..kernel.family import CLOSED, OPEN, UNDECIDED, Offers, allocate_family
from ..kernel.network import Network, factorise
from ..kernel.tree import allocate_tree
from ..reach import padded

# Work that counts as one attack left to HiGHS.
_WORK_OF_A_DEFERRAL = 20

MakeProposer = Callable[[Grid, Floats, int, int], Any]
"""From the grid, the columns' prices, the most branches that a set exposes, and the work allowed on it."""
Node = tuple[int, ...]
"""A family of attacks on one set: its branches in their states, by the kernel's code. Others are closed."""


def node_of(attack: Attack) -> Node:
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
    nodes: Sequence[Node] = ()
    """If given, the only attacks to examine on each set."""
    whole_effort: int | None = None
    """For a lone set whose proof goes on with its open nodes: the work allowed on all of them."""


@dataclass(frozen=True, eq=False)
class Examination:
    """By set, in the question's order."""

    sets: Ints
    bound: Floats
    """Proven for every attack but those deferred or in `open_nodes`; infinite where the effort ran out."""
    estimate: Floats
    """How close a set came to its threshold; zero for one that was easy to clear."""
    found: list[tuple[int, float, Attack]]
    """Row, cost and worst attack of each set that exceeds its threshold."""
    deferred: list[tuple[int, Attack]]
    """Attacks too ill-conditioned for the kernel, whose cost the caller must find."""
    open_nodes: list[Node]
    """What is left to examine, if the question has a `whole_effort`."""
    work: int
    """What the last set took."""
    n_programs: int


def dearest_first(examinations: Iterable[Examination]) -> list[tuple[float, Attack]]:
    return sorted(((cost, attack) for one in examinations for _, cost, attack in one.found), reverse=True)


class Examiner:
    """A grid prepared for the kernel. Sent to another process, it is factorised there once."""

    def __init__(self, grid: Grid, make_proposer: MakeProposer, network: Network | None = None) -> None:
        self._grid, self._make_proposer = grid, make_proposer
        self._token = uuid.uuid4().hex
        columns = Columns.of(grid)
        self.network = network or factorise(grid)
        exposed = _by_target(grid.branches.exposed_by, len(grid.targets))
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
            *_by_target(columns.tripped_by, len(grid.targets)),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._token, self._grid, self._make_proposer)

    def examine(self, question: Question, stop: Ints) -> Examination:
        """Run the kernel. Setting `stop[0]` from another thread ends it, and leaves bounds infinite."""
        sets = np.array(question.sets, dtype=np.int64, order="C")
        if not (sets.min() >= NONE and sets.max() < len(self._grid.targets)):  # the kernel checks no index
            raise SolverError("a set names a target that does not exist")
        offers = self._offers_at(question.caps)
        batch = kernel.Batch(
            sets=sets,
            states=padded(question.nodes) if question.nodes else np.empty((len(sets), 0), dtype=np.int64),
            thresholds=np.full(len(sets), question.thresholds, dtype=float),
            first_state=CLOSED if question.nodes else UNDECIDED if question.selective else OPEN,
            blackout=float(np.maximum(-offers.price, 0.0) @ offers.cap),
            slack=float(question.slack),
            follow=float(question.follow),
            work_for_a_set=int(question.effort),
        )
        space = self._space(sets, question.whole_effort or question.effort, stop)
        most_exposed = len(space.family.exposed)
        most_deferred = min(max(question.effort, 0) // _WORK_OF_A_DEFERRAL, 2**20)
        found = kernel.Output(
            bound=np.full(len(sets), np.inf),
            estimate=np.zeros(len(sets)),
            worst_cost=np.zeros(len(sets)),
            worst_opened=np.empty((len(sets), most_exposed), dtype=np.int64),
            deferred=np.empty((most_deferred, most_exposed + 1), dtype=np.int64),
            open_nodes=np.empty(
                (most_exposed + 1 if question.whole_effort else 0, most_exposed), dtype=np.int64
            ),
        )
        kernel.examine_sets(self.network, offers, batch, found, space)
        work = space.effort.work
        return Examination(
            sets=sets,
            bound=found.bound,
            estimate=found.estimate,
            found=[
                (row, float(found.worst_cost[row]), _attack(sets[row], found.worst_opened[row]))
                for row in np.flatnonzero(found.worst_cost).tolist()
            ],
            deferred=[
                (int(row[-1]), _attack(sets[row[-1]], row[:-1])) for row in found.deferred[: work["deferred"]]
            ],
            open_nodes=[tuple(row[row != NONE].tolist()) for row in found.open_nodes[: work["open_nodes"]]],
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
        targets: Ints,
        most: Floats,
        goal: tuple[float, float, float],
        out: Envelopes,
        stop: Ints,
    ) -> screen.Responses:
        """A response within `most` to each target, and its envelope. `goal`: budget, loading, margin."""
        space, n_buses = self._space(targets[:, None], 0, stop), self._grid.n_buses
        order = screen.Order(targets, most, *goal, np.empty(n_buses, dtype=np.int64))
        count = len(targets)
        made = screen.Responses(np.zeros((count, len(caps))), np.zeros((count, n_buses), dtype=bool))
        screen.envelop(self.network, self._offers_at(caps), order, space, made, out)
        return made

    def _offers_at(self, caps: Floats) -> Offers:
        return self._offers._replace(cap=np.array(caps, dtype=float))

    def _space(self, sets: Ints, effort: int, stop: Ints) -> kernel.Space:
        """Room for the largest of these sets."""
        n_buses, n_branches, price = self._grid.n_buses, len(self._grid.branches), self._offers.price
        most_exposed = max(min(int(self._degree[sets].sum(axis=1).max()), n_branches), 1)
        return kernel.Space(
            family=allocate_family(most_exposed, n_branches, n_buses, len(price)),
            tree=allocate_tree(most_exposed, n_branches, n_buses),
            proposer=self._make_proposer(self._grid, price, most_exposed, effort),
            effort=Effort(counters("left", "programs", "deferred", "open_nodes")[0], stop),
            decisions=np.empty((most_exposed, 2), dtype=np.int64),
        )


class Kernel:
    """The compiled code on these workers, for all steps in one process. They share one network."""

    def __init__(self, workers: Workers, make_proposer: MakeProposer) -> None:
        self.workers, self._make_proposer = workers, make_proposer
        self._network: Network | None = None

    def examiner(self, grid: Grid) -> Examiner:
        examiner = Examiner(grid, self._make_proposer, self._network)
        self._network = examiner.network
        return examiner

    def examine(
        self, examiner: Examiner, questions: Sequence[Question], part: str, activity: str
    ) -> list[Examination]:
        """In order. With no `activity` to show, the questions are too quick to be worth sending anywhere."""
        workers = self.workers
        workers.compile(kernel.examine_sets, examiner.warm_up)
        tasks = [partial(_examine, examiner, question) for question in questions]
        found = workers.share(tasks, part, activity) if activity else workers.run(tasks, part, "searching")
        if activity:
            workers.clock.statistics["kernel_lp_count"] += sum(one.n_programs for one in found)
            workers.clock.statistics["set_count"] += sum(len(question.sets) for question in questions)
        return found


def _examine(examiner: Examiner, question: Question, stop: Ints) -> Examination:
    return examiner.examine(question, stop)


_restored: dict[str, Examiner] = {}


def _restore(token: str, grid: Grid, make_proposer: MakeProposer) -> Examiner:
    examiner = _restored.get(token)
    if examiner is None:
        examiner = Examiner(grid, make_proposer)
        examiner._token = token
        _restored.clear()
        _restored[token] = examiner
    return examiner


def _attack(breached: Ints, opened: Ints) -> Attack:
    return Attack(
        tuple(sorted(breached[breached != NONE].tolist())), tuple(sorted(opened[opened != NONE].tolist()))
    )


def _by_target(owners: Ints, n_targets: int) -> tuple[Ints, Ints]:
    """Invert a table of owners by row: where each target's rows start, and the rows."""
    pairs = np.unique(np.c_[owners.ravel(), np.repeat(np.arange(len(owners)), owners.shape[1])], axis=0)
    pairs = pairs[pairs[:, 0] != NONE].astype(np.int64)
    return np.searchsorted(pairs[:, 0], np.arange(n_targets + 1)).astype(np.int64), pairs[:, 1].copy()
