"""For each set of substations, prove that no attack costs more than a threshold, or find the worst one.

The attempts run from cheap to exact. Sets that differ only in their last member share a parent: the members
that they have in common.

1. Trim the parent's response until it answers several such sets breached at once, which clears them all.
2. Solve for one response to every subset of the set's branches.
3. Split the subsets by deciding branches, down to single attacks if need be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.arrays import NONE, Floats, Ints
from .cover import CLOSED, OPEN, UNDECIDED, WORK_LEFT, Tree
from .jit import compiled, entry_point, index_of, inlined, source_digest
from .network import Network, label_islands
from .respond import N_DEFERRED, N_ISLANDS, SIZE, Family, Offers, prepare, respond
from .simplex import Simplex

# Columns of `Batch.figures`.
THRESHOLD, BOUND, ESTIMATE, FOUND, N_FIGURES = range(5)
# Rows of `Batch.caps`.
_OWN, _PARENT, _INHERITED = range(3)

# Everything below changes only the speed, and little within a factor of two.
# By row of the caps, the share of its rating that an overloaded branch is cut back to.
_MARGINS = (0.97, 0.8, 0.9)
# The work allowed for one quick attempt at a set, and at a group of sets.
_QUICK_EFFORT, _GROUP_EFFORT = 1000, 150
# The nodes that one cover may take in a quick attempt, and in step 3.
_QUICK_PATIENCE, _SEARCH_PATIENCE = 30, 1000
# Groups grow, up to this size, while responses cost less than this share of the threshold.
LARGEST_GROUP, _EASY_SHARE = 3, 0.7


class Batch(NamedTuple):
    sets: Ints
    """One set a row, padded with NONE."""
    siblings: Ints
    """For each set, how many sets from it on have its parent."""
    figures: Floats
    """For each set: its threshold, a proven bound (infinite if the effort ran out), the dearest response
    that step 3 needed, and the cost of its worst attack if that is above the threshold."""
    worst: Ints
    """For each set, the branches that its worst attack opens, padded with NONE."""
    deferred: Ints
    """Single attacks that defeat the arithmetic here, and that the bounds leave out: branches, then set."""
    first_state: int
    blackout: float
    slack: float
    """An attack counts as worse only if it exceeds the threshold by this much."""
    follow: float
    """Thresholds rise to this share of the worst cost found so far."""
    effort: int
    first_branch: Ints
    branches: Ints
    """Substation `s` exposes `branches[first_branch[s] : first_branch[s + 1]]`."""
    first_column: Ints
    columns: Ints
    """Likewise the columns that it trips."""
    caps: Floats
    path: Ints
    queue: Ints
    stop: Ints


@compiled
def _breach(network: Network, offers: Offers, batch: Batch, first: int, count: int, family: Family) -> None:
    """Make `family` the attacks on `count` sets with one parent at once; on that parent if `count` is 0."""
    caps, last, size = batch.caps, batch.sets.shape[1] - 1, 0
    for place in range(family.counts[SIZE]):
        family.position[family.exposed[place]] = NONE
    for column in range(len(offers.cap)):
        caps[_OWN, column], caps[_INHERITED, column] = offers.cap[column], caps[_PARENT, column]
    for member in range(last + count):
        substation = batch.sets[first + max(member - last, 0), min(member, last)]
        if substation == NONE:
            continue
        for entry in range(batch.first_branch[substation], batch.first_branch[substation + 1]):
            branch = batch.branches[entry]
            if family.position[branch] == NONE:
                family.exposed[size], family.position[branch] = branch, size
                family.state[size] = UNDECIDED if count > 1 else batch.first_state
                size += 1
        for entry in range(batch.first_column[substation], batch.first_column[substation + 1]):
            caps[_OWN, batch.columns[entry]] = caps[_INHERITED, batch.columns[entry]] = 0.0
    family.counts[SIZE] = size
    family.counts[N_ISLANDS] = label_islands(network, family.position, family.island, batch.queue)


@compiled
def _split(family: Family, lp: Simplex, votes: Floats) -> int:
    """Decide the branch on which the binding rows disagree most, the way that most of them have it."""
    n_columns, reduced = len(lp.nonbasic), lp.table[len(lp.basic)]
    split, best, state = NONE, -1.0, OPEN
    for branch in range(family.counts[SIZE]):
        if family.state[branch] != UNDECIDED:
            continue
        votes[UNDECIDED] = votes[OPEN] = votes[CLOSED] = 0.0
        for place in range(n_columns):
            if lp.nonbasic[place] >= n_columns:
                votes[family.row_state[lp.nonbasic[place] - n_columns, branch]] += abs(reduced[place])
        score = min(votes[OPEN], votes[CLOSED]) + 0.1 * (votes[OPEN] + votes[CLOSED])
        if split == NONE or score > best:
            split, best, state = branch, score, CLOSED if votes[CLOSED] > votes[OPEN] else OPEN
    family.state[split] = state
    return split


@compiled
def _list_opened(family: Family, row: Ints) -> None:
    for place in range(len(row)):
        is_open = place < family.counts[SIZE] and family.state[place] == OPEN
        row[place] = family.exposed[place] if is_open else NONE


@inlined
def _search(
    network: Network, offers: Offers, batch: Batch, index: int, family: Family, tree: Tree, lp: Simplex
) -> bool:
    """Split until one response answers each part, raising the set's bound at every worse attack.

    False if the effort runs out first.
    """
    state, path, figures, caps = family.state, batch.path, batch.figures[index], batch.caps[_OWN]
    undecided, depth = family.counts[SIZE] if batch.first_state == UNDECIDED else 0, 0
    while figures[BOUND] < batch.blackout:
        single, cost = depth == undecided, np.inf
        if prepare(network, family, tree):
            budget = np.inf if single else figures[BOUND]
            cost = respond(
                network,
                offers,
                caps,
                family,
                tree,
                lp,
                budget,
                batch.blackout,
                1.0,
                index_of(_SEARCH_PATIENCE),
                batch.stop,
            )
        if batch.stop[0] or tree.report[WORK_LEFT] < 0:
            return False
        if cost == np.inf and not single:
            path[depth, 0], path[depth, 1] = _split(family, lp, tree.scratch), True
            depth += 1
            continue
        if cost == np.inf:
            if family.counts[N_DEFERRED] == len(batch.deferred):
                return False
            _list_opened(family, batch.deferred[family.counts[N_DEFERRED]])
            batch.deferred[family.counts[N_DEFERRED], -1] = index
            family.counts[N_DEFERRED] += 1
        else:
            figures[ESTIMATE] = max(figures[ESTIMATE], cost)
            if cost > figures[BOUND]:
                figures[FOUND], figures[BOUND] = cost, cost + batch.slack
                _list_opened(family, batch.worst[index])
        while depth and not path[depth - 1, 1]:
            depth -= 1
            state[path[depth, 0]] = UNDECIDED
        if not depth:
            break
        split, path[depth - 1, 1] = path[depth - 1, 0], False
        state[split] = OPEN + CLOSED - state[split]
    return True


def _build(digest: str) -> Callable[[Network, Offers, Batch, Family, Tree, Simplex], None]:
    def examine_sets(
        network: Network, offers: Offers, batch: Batch, family: Family, tree: Tree, lp: Simplex
    ) -> None:
        """Fill in the batch."""
        figures, caps, blackout, siblings = batch.figures, batch.caps, batch.blackout, batch.siblings
        index, floor, group, parent_end, inherits = index_of(0), 0.0, 1, 0, False
        while index < len(figures) and not batch.stop[0]:
            count = min(group, siblings[index])  # the sets to take at once; none stands for their parent
            if index >= parent_end:
                parent_end, inherits, group = index + siblings[index], False, 1
                count = 0 if siblings[index] > 2 else 1
            budget = figures[index, THRESHOLD]
            for member in range(count):
                budget = min(budget, figures[index + member, THRESHOLD])
            budget = max(budget, floor) + batch.slack

            cost = blackout
            if budget < blackout:
                _breach(network, offers, batch, index, count, family)
                cost = np.inf
                # A parent's response may not count on scaling, which leaves room for its children.
                scalable, patience = (blackout, _QUICK_PATIENCE) if count else (0.0, 1)
                attempts = (inherits + (count <= 1)) * prepare(network, family, tree)
                for attempt in range(attempts):
                    row = _INHERITED if inherits and attempt == 0 else _OWN
                    margin = _MARGINS[row if count else _PARENT]
                    tree.report[WORK_LEFT] = _QUICK_EFFORT if count <= 1 else _GROUP_EFFORT
                    cost = respond(
                        network,
                        offers,
                        caps[row],
                        family,
                        tree,
                        lp,
                        budget,
                        scalable,
                        margin,
                        patience,
                        batch.stop,
                    )
                    if cost < np.inf:
                        break

            if count == 0:
                inherits = cost < blackout
                for column in range(len(offers.cap)):
                    is_reserve = offers.price[column] > 0
                    caps[_PARENT, column] = caps[_OWN, column] if is_reserve else family.chosen[column]
            elif cost < np.inf:
                for _ in range(count):
                    figures[index, BOUND] = budget
                    index += 1
                if inherits and cost < _EASY_SHARE * budget:
                    group = min(group + 1, LARGEST_GROUP)
            elif count > 1:
                group = count // 2
            else:
                tree.report[WORK_LEFT], figures[index, BOUND] = batch.effort, budget
                if not _search(network, offers, batch, index, family, tree, lp):
                    figures[index, BOUND] = np.inf
                floor = max(floor, batch.follow * figures[index, FOUND])
                index += 1
        digest  # noqa: B018 (numba's cache is keyed by what a closure holds)

    return entry_point(examine_sets)


examine_sets = _build(source_digest())
