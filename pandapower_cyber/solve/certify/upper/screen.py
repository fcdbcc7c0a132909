"""Clear most pairs of targets from one response for each, at a hundredth of the work of a pair's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....model.arrays import NONE, Bools, Floats, Ints
from ...runtime.workers import Workers
from ..evaluation import Evaluation
from ..kernel import screen as kernel
from ..kernel.envelope import Base, Changes, Envelopes
from .examiner import Examiner

# So many targets are enclosed in one task.
_BATCH = 64


@dataclass(frozen=True)
class Relief:
    """How much room the base response tries to leave on each branch."""

    shares: Sequence[float]
    """Of each rating, in the order in which they are tried."""
    price: float
    """The share of the budget that this may cost."""
    scaling: float
    """The share of what scaling toward the blackout allows that one target's response may use."""


class Screen:
    """For one plan. What it clears is proven, whatever `budget` and `relief` it was made for."""

    def __init__(self, evaluation: Evaluation, members: Ints, budget: float, relief: Relief) -> None:
        oracle, blackout = evaluation.oracle, evaluation.blackout_cost
        self._grid, self._columns, self._caps, self._budget = (
            oracle.problem.grid,
            oracle.columns,
            evaluation.caps,
            budget,
        )
        self._workers, self._examiner = workers, examiner = oracle.kernel.workers, oracle.examiner
        self._row = np.full(len(self._grid.targets), NONE)
        self._row[members] = np.arange(len(members))
        compile_screen(workers, examiner, len(self._caps))

        room, response, envelope = self._relieve(relief)
        limit = self._grid.branches.response_limit_mw / np.abs(self._grid.branches.susceptance)
        self._base = Base(float(envelope.cost[0]), envelope.centre[0], limit, blackout)
        loading = 1 - room / 2 + relief.scaling * budget / blackout
        self._envelopes = examiner.allocate_envelopes(len(members))
        parts = [slice(at, at + _BATCH) for at in range(0, len(members), _BATCH)]
        tasks = [partial(self._changes_of, members, part, response, loading, 1 - room) for part in parts]
        counts, columns, amounts = zip(*workers.run(tasks, "proof", "enclosing each substation"), strict=True)
        self._changes = Changes(
            np.append(0, np.cumsum(np.concatenate(counts))),
            np.concatenate(columns),
            np.concatenate(amounts),
            np.append(response, np.zeros(len(limit))),
        )

    def clears(self, batches: list[Ints], budgets: list[Floats], activity: str) -> list[Bools]:
        """For each pair, whether no attack on it costs more than its budget."""
        tasks = [partial(self._clear, sets, budget) for sets, budget in zip(batches, budgets, strict=True)]
        return self._workers.run(tasks, "proof", activity)

    def _clear(self, sets: Ints, budgets: Floats, _stop: Ints) -> Bools:
        cleared = np.zeros(len(sets), dtype=bool)
        if np.isfinite(self._base.cost):
            kernel.clear_pairs(self._envelopes, self._changes, self._base, self._row[sets], budgets, cleared)
        return cleared

    def _relieve(self, relief: Relief) -> tuple[float, Floats, Envelopes]:
        """A response to no attack that leaves as much room on every branch as a share of the budget buys."""
        without_reserve, stop = (
            np.where(self._columns.price > 0, 0.0, self._caps),
            np.zeros(1, dtype=np.int64),
        )
        for room in (*relief.shares, 0.0):
            envelope = self._examiner.allocate_envelopes(1)
            made = self._envelop(np.array([NONE]), without_reserve, 1.001 - room, 1 - room, envelope, stop)
            if envelope.cost[0] <= relief.price * self._budget:
                break
        return room, made.columns[0], envelope

    def _changes_of(
        self, members: Ints, part: slice, base: Floats, loading: float, margin: float, stop: Ints
    ) -> tuple[Ints, Ints, Floats]:
        out = Envelopes._make(field[part] for field in self._envelopes)
        made = self._envelop(members[part], base, loading, margin, out, stop)
        columns, exposed_by = self._columns, self._grid.branches.exposed_by
        amount = base - made.columns
        out.cost[(amount < 0).any(axis=1)] = np.inf
        is_stranded = made.stranded[:, columns.bus[:, 0]] | made.stranded[:, columns.bus[:, 1]]
        amount[is_stranded & ~columns.is_shift & (base > 0)] = np.inf
        is_exposed = (exposed_by == members[part, None, None]).any(axis=2)
        amount = np.c_[amount, np.where(is_exposed, np.inf, 0.0)]
        amount[np.isinf(out.cost)] = 0.0
        row, column = np.nonzero(amount)
        return np.bincount(row, minlength=len(amount)), np.ascontiguousarray(column), amount[row, column]

    def _envelop(
        self, targets: Ints, cap: Floats, loading: float, margin: float, out: Envelopes, stop: Ints
    ) -> kernel.Responses:
        goal = self._budget, loading, margin
        return self._examiner.envelop(self._caps, targets, cap, goal, out, stop)


def compile_screen(workers: Workers, examiner: Examiner, n_columns: int) -> None:
    """Call the screen's part of the kernel with nothing to do, off the clock."""

    def call(stop: Ints) -> None:
        none, empty = np.zeros(0, dtype=np.int64), np.zeros(0)
        envelopes, caps = examiner.allocate_envelopes(1), np.zeros(n_columns)
        examiner.envelop(caps, np.array([NONE]), caps, (0.0, 1.0, 1.0), envelopes, stop)
        changes, base = Changes(none, none, empty, empty), Base(0.0, empty, empty, 0.0)
        kernel.clear_pairs(envelopes, changes, base, none.reshape(0, 2), empty, none.astype(bool))

    workers.compile(kernel.clear_pairs, call)
