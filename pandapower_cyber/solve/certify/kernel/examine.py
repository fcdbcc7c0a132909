"""For each set of targets, prove that no attack costs more than a threshold, or find the worst one.

The attempts run from cheap to exact. Sets that differ only in their last member share a *parent*: the members
that they have in common.

1. One response to a *group* of such sets breached at once, whatever branches open, clears them all.
2. If a lone set has none, split the subsets by deciding branches, down to single attacks if need be.
"""

from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ...runtime.jit import compiled, entry_point, index_of, inlined
from .cover import Effort
from .family import CLOSED, OPEN, UNDECIDED, Family, Offers, breach, decide, first_twin
from .network import Network
from .proposer import begin_group, begin_node, choose_group, choose_split, end_group
from .response import Requirement, respond
from .tolerances import FULL_LOADING
from .tree import Tree, plant

# A branch in a state is written as one number: this times the branch, plus the state.
N_STATES = 3
# The most sets in a group.
LARGEST_GROUP = 3


class Batch(NamedTuple):
    sets: Ints
    """One set a row, padded with NONE."""
    siblings: Ints
    """For each set, how many sets from it on have its parent."""
    states: Ints
    """Unless it has no columns, each set is narrowed to one family: branches in states, padded with NONE."""
    thresholds: Floats
    first_state: int
    """UNDECIDED if the attacker chooses what to open, else OPEN; CLOSED for the branches not in `states`."""
    blackout: float
    slack: float
    """An attack counts as worse only if it exceeds the threshold by this much."""
    follow: float
    """Thresholds rise to this share of the worst cost found so far."""
    work_for_a_set: int


class Output(NamedTuple):
    """By set."""

    bound: Floats
    """Proven for all attacks but the deferred; infinite if the effort ran out."""
    estimate: Floats
    """The dearest response that the splitting needed."""
    worst_cost: Floats
    """Of its worst attack, if that is above the threshold."""
    worst_opened: Ints
    """The branches that this attack opens, padded with NONE."""
    deferred: Ints
    """Single attacks that defeat the arithmetic here, in rows of their own: branches, then the set."""
    open_nodes: Ints
    """If it has rows, a lone set whose effort runs out gets a bound for all but the families listed here."""


class Space(NamedTuple):
    family: Family
    tree: Tree
    proposer: Any
    effort: Effort
    breached: Ints
    """The members of the sets in hand."""
    decisions: Ints
    """While a set is split: each place decided, and whether its other state is still to come."""


@compiled
def _list_opened(family: Family, row: Ints) -> None:
    for place in range(len(row)):
        is_open = place < family.n.exposed and family.state[place] == OPEN
        row[place] = family.exposed[place] if is_open else NONE


@compiled
def _list_states(family: Family, row: Ints) -> None:
    for place in range(len(row)):
        row[place] = NONE
    for place in range(family.n.exposed):
        row[place] = N_STATES * family.exposed[place] + family.state[place]


@compiled
def _set_states(family: Family, row: Ints) -> None:
    for entry in range(len(row)):
        if row[entry] != NONE:
            family.state[family.place[row[entry] // N_STATES]] = row[entry] % N_STATES


@compiled
def lower(target: Floats, one: Floats, other: Floats) -> None:
    for column in range(len(target)):
        target[column] = min(one[column], other[column])


@compiled
def _record(family: Family, batch: Batch, index: int, cost: float, found: Output, effort: Effort) -> bool:
    """Take in a leaf of the splitting, with its response's cost. False if there is no room to list it."""
    work = effort.work
    if work.left < 0:
        if work.open_nodes == len(found.open_nodes):
            return False
        _list_states(family, found.open_nodes[work.open_nodes])
        work.open_nodes += 1
    elif cost == np.inf:
        if work.deferred == len(found.deferred):
            return False
        _list_opened(family, found.deferred[work.deferred])
        found.deferred[work.deferred, -1] = index
        work.deferred += 1
    else:
        found.estimate[index] = max(found.estimate[index], cost)
        if cost > found.bound[index]:
            found.worst_cost[index], found.bound[index] = cost, cost + batch.slack
            _list_opened(family, found.worst_opened[index])
    return True


@inlined
def _split(network: Network, offers: Offers, batch: Batch, index: int, found: Output, space: Space) -> bool:
    """Branch depth-first until one response answers each leaf, raising the set's bound at each worse attack.

    Once the effort has run out, every node is a leaf that stays open. False if those cannot be listed.
    """
    family, tree, effort, decisions = space.family, space.tree, space.effort, space.decisions
    root, depth = tree.levels[0], 0
    while found.bound[index] < batch.blackout:
        n_undecided, cost = index_of(0), np.inf
        for place in range(family.n.exposed):
            n_undecided += family.state[place] == UNDECIDED
        is_planted = plant(network, family, tree) & (effort.work.left >= 0)
        has_bad_pivot = is_planted and root.n_pivots < root.rank
        if is_planted and not has_bad_pivot:
            budget = found.bound[index] if n_undecided else np.inf
            patience = begin_node(space.proposer, family, n_undecided)
            need = Requirement(budget, batch.blackout, patience, FULL_LOADING)
            cost = respond(network, offers, family, tree, need, effort, space.proposer)
        if effort.stop[0]:
            return False

        if cost == np.inf and n_undecided and effort.work.left >= 0:
            place, opens_first = choose_split(space.proposer, family)
            if has_bad_pivot:  # no response is tried until that branch is decided
                place, effort.work.left = tree.loops[0, root.n_pivots], effort.work.left - 1
            if not (0 <= place < family.n.exposed and family.state[place] == UNDECIDED):
                return False
            decisions[depth, 0], decisions[depth, 1] = first_twin(family, family.state, place), True
            decide(family, family.state, decisions[depth, 0], OPEN if opens_first else CLOSED)
            depth += 1
            continue
        if not _record(family, batch, index, cost, found, effort):
            return False
        while depth and not decisions[depth - 1, 1]:
            depth -= 1
            decide(family, family.state, decisions[depth, 0], index_of(UNDECIDED))
        if not depth:
            break
        place, decisions[depth - 1, 1] = decisions[depth - 1, 0], False
        decide(family, family.state, place, OPEN + CLOSED - family.state[place])
    return True


@inlined
def _at_once(
    network: Network, offers: Offers, space: Space, budget: float, blackout: float, count: int
) -> float:
    """The cost of one response to the whole family of `count` sets, or infinity."""
    family, effort, cost = space.family, space.effort, np.inf
    for turn in range(2 * plant(network, family, space.tree)):
        effort.work.left, patience = begin_group(space.proposer, family, count, turn)
        if effort.work.left > 0:
            # A parent's response may not count on scaling, which leaves room for its children.
            need = Requirement(budget, blackout if count else 0.0, patience, FULL_LOADING)
            cost = respond(network, offers, family, space.tree, need, effort, space.proposer)
        if cost < np.inf:
            break
    return cost


@entry_point
def examine_sets(network: Network, offers: Offers, batch: Batch, found: Output, space: Space) -> None:
    """Fill in what is `found`."""
    sets, siblings, blackout, last = batch.sets, batch.siblings, batch.blackout, batch.sets.shape[1] - 1
    index, parent_end, most, raised = index_of(0), 0, LARGEST_GROUP, 0.0
    while index < len(sets) and not space.effort.stop[0]:
        is_first, parent_end = index >= parent_end, index + siblings[index]
        count = min(choose_group(space.proposer, siblings[index], is_first), siblings[index], most)
        count = max(count, 0 if is_first else 1)
        budget = batch.thresholds[index]
        for member in range(last):
            space.breached[member] = sets[index, member]
        for member in range(count):
            budget = min(budget, batch.thresholds[index + member])
            space.breached[last + member] = sets[index + member, last]
        budget = max(budget, raised) + batch.slack

        cost = blackout
        if budget < blackout:
            state = UNDECIDED if count > 1 else batch.first_state
            breach(network, offers, space.breached[: last + count], state, space.family)
            _set_states(space.family, batch.states[index])
            cost = np.inf
            if not batch.states.shape[1]:
                cost = _at_once(network, offers, space, budget, blackout, count)
        end_group(space.proposer, offers, count, cost, budget, blackout)

        if cost == np.inf and count > 1:
            most = count - 1
            continue
        for member in range(count):
            found.bound[index + member] = budget
        if cost == np.inf and count == 1:
            space.effort.work.left = batch.work_for_a_set
            if not _split(network, offers, batch, index, found, space):
                found.bound[index] = np.inf
            raised = max(raised, batch.follow * found.worst_cost[index])
        index, most = index + count, LARGEST_GROUP
