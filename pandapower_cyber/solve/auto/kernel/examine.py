"""For each set of substations, prove that no attack costs more than a threshold, or find the worst one.

The attempts run from cheap to exact. Sets that differ only in their last member share a *parent*: the members
that they have in common.

1. Trim the parent's response until it answers several such sets breached at once, which clears them all.
2. Solve for one response to every subset of the set's branches.
3. Split the subsets by deciding branches, down to single attacks if need be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from .check.cover import Effort
from .check.family import CLOSED, OPEN, UNDECIDED, Family, Offers, breach, decide, first_twin
from .check.network import Network
from .check.response import Goal
from .check.tolerances import FULL_LOADING
from .check.tree import Tree, plant
from .jit import compiled, entry_point, index_of, inlined, source_digest
from .propose import tuning
from .propose.respond import Attempt, Proposer, choose_split, respond

# A branch in a state is written as one number: this times the branch, plus the state.
N_STATES = 3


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
    patience: int
    """The nodes that one tree may take in step 3."""
    room: float
    """The share of its rating that an overload is cut back by there, for each undecided branch."""


class Findings(NamedTuple):
    """By set."""

    bound: Floats
    """Proven for all attacks but the deferred; infinite if the effort ran out."""
    estimate: Floats
    """The dearest response that step 3 needed."""
    worst_cost: Floats
    """Of its worst attack, if that is above the threshold."""
    worst_opened: Ints
    """The branches that this attack opens, padded with NONE."""
    deferred: Ints
    """Single attacks that defeat the arithmetic here, in rows of their own: branches, then the set."""
    pieces: Ints
    """If it has rows, a lone set whose effort runs out gets a bound for all but the families listed here."""


class Space(NamedTuple):
    family: Family
    tree: Tree
    proposer: Proposer
    effort: Effort
    breached: Ints
    """The members of the sets in hand."""
    inherited_cap: Floats
    """The parent's response, with all reserve."""
    decisions: Ints
    """In step 3: each place decided, and whether its other state is still to come."""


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


@inlined
def _split(network: Network, offers: Offers, batch: Batch, index: int, found: Findings, space: Space) -> bool:
    """Step 3: split until one response answers each piece, raising the set's bound at every worse attack.

    False if the effort runs out first, unless the pieces that are left can be listed.
    """
    family, proposer, effort, decisions = space.family, space.proposer, space.effort, space.decisions
    root, depth = space.tree.levels[0], 0
    lower(proposer.cap, family.cap, family.cap)
    while found.bound[index] < batch.blackout:
        n_undecided, cost = 0, np.inf
        for place in range(family.n.exposed):
            n_undecided += family.state[place] == UNDECIDED
        is_single, margin = n_undecided == 0, max(1.0 - batch.room * n_undecided, tuning.INHERITED_MARGIN)
        is_planted = plant(network, family, space.tree) & (effort.work.left >= 0)
        is_unbounded = is_planted and root.n_pivots < root.rank
        if is_planted and not is_unbounded:
            budget = np.inf if is_single else found.bound[index]
            attempt = Attempt(Goal(budget, batch.blackout, batch.patience, FULL_LOADING), margin, effort)
            cost = respond(network, offers, family, space.tree, proposer, attempt)
        is_spent = effort.work.left < 0
        if effort.stop[0] or (is_spent and effort.work.pieces == len(found.pieces)):
            return False
        if cost == np.inf and not is_single and not is_spent:
            place, state = choose_split(family, proposer)
            if is_unbounded:  # no response is tried until the branch whose pivot fails is decided
                place, effort.work.left = space.tree.loops[0, root.n_pivots], effort.work.left - 1
            if place == NONE or family.state[place] != UNDECIDED:
                return False
            decisions[depth, 0], decisions[depth, 1] = first_twin(family, family.state, place), True
            decide(family, family.state, decisions[depth, 0], state)
            depth += 1
            continue
        if is_spent:
            _list_states(family, found.pieces[effort.work.pieces])
            effort.work.pieces += 1
        elif cost == np.inf:
            if effort.work.deferred == len(found.deferred):
                return False
            _list_opened(family, found.deferred[effort.work.deferred])
            found.deferred[effort.work.deferred, -1] = index
            effort.work.deferred += 1
        else:
            found.estimate[index] = max(found.estimate[index], cost)
            if cost > found.bound[index]:
                found.worst_cost[index], found.bound[index] = cost, cost + batch.slack
                _list_opened(family, found.worst_opened[index])
        while depth and not decisions[depth - 1, 1]:
            depth -= 1
            decide(family, family.state, decisions[depth, 0], index_of(UNDECIDED))
        if not depth:
            break
        place, decisions[depth - 1, 1] = decisions[depth - 1, 0], False
        decide(family, family.state, place, OPEN + CLOSED - family.state[place])
    return True


@inlined
def _at_once(network: Network, offers: Offers, space: Space, goal: Goal, count: int, inherits: bool) -> float:
    """Steps 1 and 2: the cost of one response to the whole family of `count` sets, or infinity."""
    family, proposer, effort, cost = space.family, space.proposer, space.effort, np.inf
    n_turns = (inherits + (count <= 1)) * plant(network, family, space.tree)
    for turn in range(n_turns):
        trims = inherits and turn == 0
        lower(proposer.cap, family.cap, space.inherited_cap if trims else family.cap)
        margin = tuning.INHERITED_MARGIN if trims else tuning.OWN_MARGIN if count else tuning.PARENT_MARGIN
        effort.work.left = tuning.QUICK_EFFORT if count <= 1 else tuning.GROUP_EFFORT
        cost = respond(network, offers, family, space.tree, proposer, Attempt(goal, margin, effort))
        if cost < np.inf:
            break
    return cost


def _build(digest: str) -> Callable[[Network, Offers, Batch, Findings, Space], None]:
    def examine_sets(network: Network, offers: Offers, batch: Batch, found: Findings, space: Space) -> None:
        """Fill in the findings."""
        sets, siblings, blackout, last = batch.sets, batch.siblings, batch.blackout, batch.sets.shape[1] - 1
        index, floor, group, parent_end, inherits = index_of(0), 0.0, 1, 0, False
        while index < len(sets) and not space.effort.stop[0]:
            count = min(group, siblings[index])  # the sets to take at once; none stands for their parent
            if index >= parent_end:
                parent_end, inherits, group = index + siblings[index], False, 1
                count = 0 if siblings[index] > 2 else 1
            budget = batch.thresholds[index]
            for member in range(last):
                space.breached[member] = sets[index, member]
            for member in range(count):
                budget = min(budget, batch.thresholds[index + member])
                space.breached[last + member] = sets[index + member, last]
            budget = max(budget, floor) + batch.slack

            cost = blackout
            if budget < blackout:
                state = UNDECIDED if count > 1 else batch.first_state
                breach(network, offers, space.breached[: last + count], state, space.family)
                _set_states(space.family, batch.states[index])
                # A parent's response may not count on scaling, which leaves room for its children.
                goal = Goal(
                    budget, blackout if count else 0.0, tuning.QUICK_PATIENCE if count else 1, FULL_LOADING
                )
                cost = np.inf
                if not batch.states.shape[1]:
                    cost = _at_once(network, offers, space, goal, count, inherits)

            if count == 0:
                inherits = cost < blackout
                for column in range(len(offers.cap)):
                    is_reserve = offers.price[column] > 0
                    space.inherited_cap[column] = np.inf if is_reserve else space.proposer.response[column]
            elif cost < np.inf:
                for _ in range(count):
                    found.bound[index] = budget
                    index += 1
                if inherits and cost < tuning.EASY_SHARE * budget:
                    group = min(group + 1, tuning.LARGEST_GROUP)
            elif count > 1:
                group = count // 2
            else:
                space.effort.work.left, found.bound[index] = batch.work_for_a_set, budget
                if not _split(network, offers, batch, index, found, space):
                    found.bound[index] = np.inf
                floor = max(floor, batch.follow * found.worst_cost[index])
                index += 1
        digest  # noqa: B018 (numba's cache is keyed by what a closure holds)

    return entry_point(examine_sets)


examine_sets = _build(source_digest())
