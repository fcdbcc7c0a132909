"""For each set of targets, prove that no attack costs more than a threshold, or find the worst one.

One response to the set, whatever branches open, clears it. If there is none, the subsets are split by
deciding branches, down to single attacks if need be.
"""

from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ...runtime.jit import compiled, entry_point, index_of, inlined
from .cover import Effort
from .family import CLOSED, OPEN, UNDECIDED, Family, Offers, breach, decide, first_twin
from .network import Network
from .proposer import begin_node, begin_set, choose_split
from .response import Requirement, respond
from .tolerances import FULL_LOADING
from .tree import Tree, plant

# A branch in a state is written as one number: this times the branch, plus the state.
N_STATES = 3


class Batch(NamedTuple):
    sets: Ints
    """One set a row, padded with NONE."""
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


@entry_point
def examine_sets(network: Network, offers: Offers, batch: Batch, found: Output, space: Space) -> None:
    """Fill in what is `found`."""
    family, tree, effort, raised = space.family, space.tree, space.effort, 0.0
    for index in range(len(batch.sets)):
        if effort.stop[0]:
            return
        found.bound[index] = budget = max(batch.thresholds[index], raised) + batch.slack
        if budget >= batch.blackout:
            continue
        breach(network, offers, batch.sets[index], batch.first_state, family)
        _set_states(family, batch.states[index])
        if not batch.states.shape[1] and plant(network, family, tree):
            effort.work.left, patience = begin_set(space.proposer, family)
            need = Requirement(budget, batch.blackout, patience, FULL_LOADING)
            if respond(network, offers, family, tree, need, effort, space.proposer) < np.inf:
                continue
        effort.work.left = batch.work_for_a_set
        if not _split(network, offers, batch, index, found, space):
            found.bound[index] = np.inf
        raised = max(raised, batch.follow * found.worst_cost[index])
