"""Check the root's drops against every way of opening the undecided branches.

At each node a bound that holds for the whole subtree drops the branches that cannot overload.
"""

import math
from typing import Any, NamedTuple

from ....model.arrays import NONE, Ints
from ...runtime.jit import compiled, index_of, inlined, subtract
from .family import CLOSED, OPEN, UNDECIDED, Family, decide, first_twin
from .proposer import choose_child
from .tree import DROP, INVERSE_LIMIT, NUMBER, Tree, descend

COVERED, OVERLOADED, DOUBTFUL, STUCK, UNTRIED = range(5)
# In place of a branch to focus on: choose among all, or among those that the last tree left in doubt.
FIRST_FOCUS, NEXT_FOCUS = -1, -2


class Effort(NamedTuple):
    work: Any
    """The counts of nodes `left`, `programs` solved, attacks `deferred` and `open_nodes` listed."""
    stop: Ints
    """Another thread sets the first entry to end the work."""


class Verdict(NamedTuple):
    """Only COVERED proves anything. The rest tells the proposer where in the tree to look."""

    outcome: int
    depth: int
    column: int
    """The branch that is overloaded, or whose bound is the highest."""
    energy: float


@compiled
def bound_subtree(family: Family, tree: Tree, depth: int) -> float:
    """Every subset's drop lies within `sqrt(reach * energy) / 2` of the mean of all closed and all open.

    Fills in `open_drop` and `highest_loading`, and returns the energy.
    """
    level, loops, factors = tree.levels[depth], tree.loops[min(depth, 1)], tree.factors[min(depth, 1)]
    size, block, width = family.n.exposed, tree.blocks[level.start :], level.width
    drop, inverse_limit = block[(size + DROP) * width :], block[(size + INVERSE_LIMIT) * width :]
    open_drop, highest, reach = tree.open_drop, tree.highest_loading, factors[size * width :]
    for column in range(width):
        open_drop[column] = drop[column]
    energy = 0.0
    for index in range(level.n_pivots):
        moved = open_drop[loops[index]] / factors[index * width + loops[index]]
        energy += moved * moved
        subtract(open_drop, moved, factors[index * width :], width)
    for column in range(width):
        spread = math.sqrt(reach[column] * energy)
        highest[column] = 0.5 * (abs(drop[column] + open_drop[column]) + spread) * inverse_limit[column]
    return energy


@compiled
def _watch(family: Family, tree: Tree, depth: int, allowed: float, focus: int) -> tuple[int, int]:
    """Keep the branches that are not yet cleared; all of them, if a pivot failed and the bound is void.

    Returns the column of the `focus` branch if it is kept, or with no focus, that with the highest bound.
    And the column that is most overloaded with all closed or all open. Either may be NONE.
    """
    level, watched, highest = tree.levels[depth], tree.watched[depth], tree.highest_loading
    size, block, width = family.n.exposed, tree.blocks[level.start :], level.width
    drop, inverse_limit = block[(size + DROP) * width :], block[(size + INVERSE_LIMIT) * width :]
    number, is_bounded = block[(size + NUMBER) * width :], level.n_pivots == level.rank
    count, chosen, worst_bound, overloaded, worst_loading = 0, NONE, -1.0, NONE, allowed
    for column in range(width):
        if highest[column] <= allowed and is_bounded:
            continue
        if column < size or (depth == 0 and focus == NEXT_FOCUS and not tree.is_doubted[column - size]):
            continue
        watched[count] = column
        count += 1
        if number[column] == focus or (focus < 0 and not highest[column] <= worst_bound):
            chosen, worst_bound = column, highest[column]
        loading = max(abs(drop[column]), abs(tree.open_drop[column])) * inverse_limit[column]
        if not loading <= worst_loading:
            overloaded, worst_loading = column, loading
    level.n_watched = count
    return chosen, overloaded


@compiled
def _set_doubted(family: Family, tree: Tree, depth: int, is_doubted: bool) -> None:
    level = tree.levels[depth]
    number = tree.blocks[level.start + (family.n.exposed + NUMBER) * level.width :]
    for index in range(level.n_watched):
        tree.is_doubted[int(number[tree.watched[depth, index]])] = is_doubted


@inlined
def cover(
    family: Family, tree: Tree, allowed: float, patience: int, effort: Effort, proposer: Any
) -> Verdict:
    """Whether no subset loads any branch beyond `allowed`.

    Each tree is grown for one branch, its *focus*, only until that is cleared. Those still watched at any of
    its leaves stay in doubt, and get trees of their own. A tree that outgrows `patience` nodes is given up as
    DOUBTFUL at its root, so that the next response can be one that needs a smaller tree.
    """
    levels, depth, focus, nodes_left = tree.levels, index_of(0), index_of(FIRST_FOCUS), patience
    while True:
        effort.work.left -= 1
        nodes_left -= 1
        while nodes_left == 0 and depth:
            depth -= 1
            decide(family, tree.state, levels[depth].split, index_of(UNDECIDED))
        level, energy = levels[depth], bound_subtree(family, tree, depth)
        column, overloaded = _watch(family, tree, depth, allowed, focus)
        if overloaded != NONE:
            return Verdict(OVERLOADED, depth, overloaded, energy)
        if depth == 0:
            if column == NONE:
                return Verdict(COVERED, depth, column, energy)
            if nodes_left == 0 and level.n_pivots == level.rank:
                return Verdict(DOUBTFUL, depth, column, energy)
            if focus == FIRST_FOCUS:
                for branch in range(len(tree.is_doubted)):
                    tree.is_doubted[branch] = False
            focus = column - family.n.exposed
            _set_doubted(family, tree, depth, False)

        level.children_left = 0
        if column == NONE:
            _set_doubted(family, tree, depth, True)
        elif level.rank == 0:  # nothing is left to decide, and yet the bound is no number
            return Verdict(STUCK, depth, column, energy)
        else:
            place, opens_first = choose_child(proposer, family, tree, depth, column, energy)
            if not (0 <= place < family.n.exposed and tree.state[place] == UNDECIDED):
                return Verdict(STUCK, depth, column, energy)
            level.split, level.children_left = first_twin(family, tree.state, place), 2
            level.next_state = OPEN if opens_first else CLOSED
        while depth and levels[depth].children_left == 0:
            depth -= 1
            decide(family, tree.state, levels[depth].split, index_of(UNDECIDED))
        if effort.stop[0] or effort.work.left < 0:
            return Verdict(STUCK, depth, column, energy)
        if levels[depth].children_left == 0:
            focus, nodes_left = index_of(NEXT_FOCUS), patience
        elif descend(family, tree, depth):
            depth += 1
        else:
            return Verdict(STUCK, depth, column, energy)
