"""Look for one response to a whole family, by a linear program that gains a row for each overload."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import NONE, Bools, Floats, Ints
from ....model.grid import Grid
from ...certify.kernel.cover import UNTRIED, Verdict
from ...certify.kernel.family import CLOSED, OPEN, UNDECIDED, Family, Offers
from ...certify.kernel.network import Network, clear
from ...certify.kernel.screen import Order
from ...certify.kernel.tolerances import SMALLEST_PIVOT
from ...certify.kernel.tree import DROP, NUMBER, Tree
from ...runtime.jit import counters, lower
from . import simplex, tuning
from .nearby import price_by_distance, spare_the_far
from .rows import balance_parts, flow_row, stand_ins
from .simplex import Simplex, allocate_simplex


class Proposer(NamedTuple):
    """`certify.kernel.proposer` says what each method is for."""

    response: Floats
    lp: Simplex
    usual_price: Floats
    """Scaled to at most 1 and made distinct."""
    price: Floats
    cap: Floats
    """Limits of its own choosing, within which it looks."""
    n: Any
    """The LP's `rows`."""
    margin: Floats
    """One number: an overload is cut back to this share of the rating, so that a row settles many subsets."""
    patience: int
    """The nodes that one tree may take while a set is split."""
    room: float
    """The share of its rating that an overload is cut back by there, for each undecided branch."""
    row: Floats
    """The linear program's next row."""
    row_state: Ints
    """For each row, the decisions that led to its overload."""
    gives: Floats
    takes: Floats
    """By part: 1 if it can."""
    coupling: Floats
    """One row of the intact grid's."""
    system: Floats
    """The equations for the flows that stand in for the opened branches."""
    outage: Ints
    """Those branches."""
    nodal: Floats
    hops: Ints

    def begin_set(self, family: Family) -> tuple[int, int]:
        lower(self.cap, family.cap, family.cap)
        self.margin[0] = tuning.QUICK_MARGIN
        return tuning.QUICK_EFFORT, tuning.QUICK_PATIENCE

    def begin_node(self, family: Family, n_undecided: int) -> int:
        lower(self.cap, family.cap, family.cap)
        self.margin[0] = max(1.0 - self.room * n_undecided, tuning.LEAST_MARGIN)
        return self.patience

    def begin_envelope(
        self, network: Network, offers: Offers, family: Family, order: Order, stranded: Bools, turn: int
    ) -> int:
        """The second try spares nothing."""
        low, self.margin[0] = self.lp.low[: len(order.cap)], order.margin
        lower(self.cap, family.cap, order.cap)
        if turn:
            clear(low)
        else:
            price_by_distance(network, offers, family, self.usual_price, self.hops, self.price)
            spare_the_far(offers, self.hops, stranded, self.cap, low)
        return tuning.ENVELOPE_EFFORT

    def propose(self, network: Network, offers: Offers, family: Family, tree: Tree, verdict: Verdict) -> bool:
        lp, n = self.lp, self.n
        if verdict.outcome == UNTRIED:
            n.rows = balance_parts(offers, family, self)
        elif n.rows == len(lp.basic):
            return False
        else:
            for place in range(family.n.exposed):
                self.row_state[n.rows, place] = tree.state[place]
            level = tree.levels[verdict.depth]
            watched = int(
                tree.blocks[level.start + (family.n.exposed + NUMBER) * level.width + verdict.column]
            )
            flow_row(network, offers, self, watched, stand_ins(network, family, tree, self, verdict))
            rating = abs(network.susceptance[watched]) / network.inverse_limit[watched]
            simplex.add_row(lp, n.rows, self.row, self.margin[0] * rating)
            n.rows += 1
        if not simplex.optimise(lp, n.rows):
            return False
        lower(self.response, lp.value, self.cap)
        return True

    def choose_split(self, family: Family) -> tuple[int, bool]:
        """The place on which the binding rows disagree most, and the state that most give it."""
        lp = self.lp
        n_columns, reduced = len(lp.nonbasic), lp.table[len(lp.basic)]
        split, best, opens_first = NONE, -1.0, True
        for place in range(family.n.exposed):
            if family.state[place] != UNDECIDED:
                continue
            for_open = for_closed = 0.0
            for index in range(n_columns):
                if lp.nonbasic[index] >= n_columns:
                    decision = self.row_state[lp.nonbasic[index] - n_columns, place]
                    for_open += abs(reduced[index]) * (decision == OPEN)
                    for_closed += abs(reduced[index]) * (decision == CLOSED)
            score = min(for_open, for_closed) + 0.1 * (for_open + for_closed)
            if split == NONE or score > best:
                split, best, opens_first = place, score, not for_closed > for_open
        return split, opens_first

    def choose_child(
        self, family: Family, tree: Tree, depth: int, worst: int, energy: float
    ) -> tuple[int, bool]:
        """The place whose pivot failed, or else the one most in line with that column and the flow."""
        level, loops = tree.levels[depth], tree.loops[min(depth, 1)]
        if level.n_pivots < level.rank:
            return loops[level.n_pivots], True
        size, block, width = family.n.exposed, tree.blocks[level.start :], level.width
        drop = block[(size + DROP) * width :]
        weight = math.sqrt(energy / (tree.factors[min(depth, 1), size * width + worst] + 1e-300))
        split, best = loops[0], 0.0
        for place in range(size):
            pivot = block[place * width + place]
            if tree.state[place] == UNDECIDED and pivot > SMALLEST_PIVOT * tree.reactance[place]:
                score = (abs(block[place * width + worst]) * weight + abs(drop[place])) ** 2 / pivot
                if score > best:
                    split, best = place, score
        return split, not block[split * width + worst] * drop[split] * (
            drop[worst] + tree.open_drop[worst]
        ) > 0


def allocate_proposer(grid: Grid, price: Floats, most_exposed: int, effort: int) -> Proposer:
    """For sets that expose at most so many branches, and may each take this much work."""
    n_columns, n_buses, n_branches = len(price), grid.n_buses, len(grid.branches)
    most_rows = tuning.MOST_OVERLOADS + most_exposed + len(grid.reference_buses)
    nudge = tuning.NUDGE * (1.0 + np.random.default_rng(0).random(n_columns))
    price = price / np.abs(price).max(initial=1.0) - nudge
    patience, room = tuning.PATIENCE_AND_ROOM[n_branches > tuning.MANY_BRANCHES]
    return Proposer(
        response=np.zeros(n_columns),
        lp=allocate_simplex(n_columns, most_rows),
        usual_price=price,
        price=price.copy(),
        cap=np.empty(n_columns),
        n=counters("rows")[0],
        margin=np.ones(1),
        patience=int(patience * math.sqrt(effort)) + 1,
        room=room,
        row=np.empty(n_columns),
        row_state=np.zeros((most_rows, most_exposed), dtype=np.int64),
        gives=np.empty(n_buses),
        takes=np.empty(n_buses),
        coupling=np.empty(n_branches),
        system=np.empty((most_exposed, most_exposed + 1)),
        outage=np.empty(most_exposed, dtype=np.int64),
        nodal=np.empty(3 * n_buses),
        hops=np.empty(n_buses, dtype=np.int64),
    )
