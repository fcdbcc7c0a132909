"""Check the root's drops against every way of opening the undecided branches.

At each node a bound that holds for the whole subtree drops the branches that cannot overload.
"""

import math
from typing import Any, NamedTuple

from .....model.arrays import Ints
from ..jit import compiled, index_of, inlined, subtract
from ..propose.steer import choose_child
from .family import CLOSED, OPEN, UNDECIDED, Family
from .tree import DROP, INVERSE_LIMIT, Tree, descend

COVERED, OVERLOADED, DOUBTFUL, STUCK = range(4)


class Effort(NamedTuple):
    work: Any
    """How many nodes are `left`, and how many `programs` were solved and attacks `deferred`."""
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
def _watch(family: Family, tree: Tree, depth: int, allowed: float) -> tuple[int, int]:
    """Keep the branches that the bound does not clear; all rated ones, if a pivot failed and it is void.

    Returns the column with the highest bound, and the one most overloaded with all closed or all open.
    """
    level, watched, highest = tree.levels[depth], tree.watched[depth], tree.highest_loading
    size, block, width = family.n.exposed, tree.blocks[level.start :], level.width
    drop, inverse_limit = block[(size + DROP) * width :], block[(size + INVERSE_LIMIT) * width :]
    is_bounded = level.n_pivots == level.rank
    count, worst, worst_bound, overloaded, worst_loading = 0, -1, 0.0, -1, allowed
    for column in range(width):
        if highest[column] <= allowed and (is_bounded or inverse_limit[column] == 0.0):
            continue
        watched[count] = column
        count += 1
        if not highest[column] <= worst_bound:
            worst, worst_bound = column, highest[column]
        loading = max(abs(drop[column]), abs(tree.open_drop[column])) * inverse_limit[column]
        if not loading <= worst_loading:
            overloaded, worst_loading = column, loading
    level.n_watched = count
    return worst, overloaded


@inlined
def cover(family: Family, tree: Tree, allowed: float, patience: int, effort: Effort) -> Verdict:
    """Whether no subset loads any branch beyond `allowed`.

    A tree that has outgrown `patience` nodes is given up as DOUBTFUL at its root, so that the next response
    can be one that needs a smaller tree.
    """
    levels, depth = tree.levels, index_of(0)
    while True:
        effort.work.left -= 1
        patience -= 1
        while patience == 0 and depth:
            depth -= 1
            tree.state[levels[depth].split] = UNDECIDED
        level, energy = levels[depth], bound_subtree(family, tree, depth)
        worst, overloaded = _watch(family, tree, depth, allowed)
        is_bounded = level.n_pivots == level.rank
        if overloaded >= 0:
            return Verdict(OVERLOADED, depth, overloaded, energy)
        if patience == 0 and is_bounded and level.rank > 0 and level.n_watched > 0:
            return Verdict(DOUBTFUL, depth, worst, energy)

        level.children_left = 0
        if level.rank > 0 and (level.n_watched > 0 or not is_bounded):
            level.split, opens_first = choose_child(family, tree, depth, worst, energy)
            level.children_left, level.next_state = 2, OPEN if opens_first else CLOSED
            if tree.state[level.split] != UNDECIDED:
                return Verdict(STUCK, depth, worst, energy)
        while levels[depth].children_left == 0:
            if depth == 0:
                return Verdict(COVERED, depth, worst, energy)
            depth -= 1
            tree.state[levels[depth].split] = UNDECIDED
        if effort.stop[0] or effort.work.left < 0 or not descend(family, tree, depth):
            return Verdict(STUCK, depth, worst, energy)
        depth += 1
