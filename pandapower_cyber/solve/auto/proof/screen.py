"""Clear most pairs of substations from one response for each, at a hundredth of the work of a pair's own."""

from functools import partial

import numpy as np

from ....model.arrays import NONE, Bools, Floats, Ints
from ....model.grid import Grid
from .. import tuning
from ..kernel import screen as kernel
from ..kernel.check.envelope import Base, Changes, Envelopes
from ..step.columns import Columns
from ..step.pool import Pool
from ..workers import Workers


class Screen:
    """For the pool's present plan. What it clears is proven, whatever `budget` it was made for."""

    def __init__(self, pool: Pool, workers: Workers, members: Ints, budget: float) -> None:
        self._grid, self._columns = pool.problem.grid, pool.operator.columns
        self._workers, self._caps, self._budget = workers, pool.operator.caps, budget
        self._examiner = examiner = workers.examiner(self._grid)
        self._row = np.full(len(self._grid.substations), NONE)
        self._row[members] = np.arange(len(members))
        compile_screen(workers, self._grid)

        blackout = pool.operator.blackout_cost
        relief, response, envelope = self._relieve()
        limit = self._grid.branches.response_limit_mw / np.abs(self._grid.branches.susceptance)
        self._base = Base(float(envelope.cost[0]), envelope.centre[0], limit, blackout)
        loading = 1 - relief / 2 + tuning.SCALING_SHARE * budget / blackout
        self._envelopes = examiner.allocate_envelopes(len(members))
        parts = [
            slice(at, at + tuning.ENVELOPE_BATCH) for at in range(0, len(members), tuning.ENVELOPE_BATCH)
        ]
        tasks = [partial(self._changes_of, members, part, response, loading, 1 - relief) for part in parts]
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

    def _relieve(self) -> tuple[float, Floats, Envelopes]:
        """A response to no attack that leaves as much room on every branch as a share of the budget buys."""
        without_reserve, stop = (
            np.where(self._columns.price > 0, 0.0, self._caps),
            np.zeros(1, dtype=np.int64),
        )
        for relief in tuning.RELIEFS:
            envelope = self._examiner.allocate_envelopes(1)
            made = self._envelop(
                np.array([NONE]), without_reserve, 1.001 - relief, 1 - relief, envelope, stop
            )
            if envelope.cost[0] <= tuning.RELIEF_SHARE * self._budget:
                break
        return relief, made.columns[0], envelope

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
        is_exposed = (exposed_by[:, 0] == members[part, None]) | (exposed_by[:, 1] == members[part, None])
        amount = np.c_[amount, np.where(is_exposed, np.inf, 0.0)]
        amount[np.isinf(out.cost)] = 0.0
        row, column = np.nonzero(amount)
        return np.bincount(row, minlength=len(amount)), np.ascontiguousarray(column), amount[row, column]

    def _envelop(
        self, substations: Ints, cap: Floats, loading: float, margin: float, out: Envelopes, stop: Ints
    ) -> kernel.Responses:
        goal = self._budget, loading, margin
        return self._examiner.envelop(self._caps, substations, cap, goal, out, stop)


def compile_screen(workers: Workers, grid: Grid) -> None:
    """Call the screen's part of the kernel with nothing to do, off the clock."""

    def call(stop: Ints) -> None:
        none, empty, examiner = np.zeros(0, dtype=np.int64), np.zeros(0), workers.examiner(grid)
        envelopes, caps = examiner.allocate_envelopes(1), np.zeros(len(Columns.of(grid)))
        examiner.envelop(caps, np.array([NONE]), caps, (0.0, 1.0, 1.0), envelopes, stop)
        changes, base = Changes(none, none, empty, empty), Base(0.0, empty, empty, 0.0)
        kernel.clear_pairs(envelopes, changes, base, none.reshape(0, 2), empty, none.astype(bool))

    workers.compile(kernel.clear_pairs, call)
