"""The nodes of a binary tree that decides a family's undecided branches one at a time.

Each level of the path to the present node has a *block*. Its columns are the exposed branches, then the
branches still watched. Its rows are the exposed branches' couplings, then the drops, the inverse limits and
the branches' numbers. Opening a branch is a rank-one update of the couplings and the drops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ...runtime.jit import compiled, counters, index_of, subtract
from .family import CLOSED, OPEN, UNDECIDED, Family, decide, find, join_parts
from .network import Network, load_coupling
from .tolerances import SMALLEST_PIVOT

DROP, INVERSE_LIMIT, NUMBER, EXTRA_ROWS = range(4)

# Entries of all blocks together. Only what a tree reaches is ever touched; a deeper one gives no bound.
_LARGEST_BLOCKS = 2**25
_LEVEL = (
    "start",  # of its block
    "width",
    "n_opened",  # entries of `Tree.opened` on the way here
    "rank",  # undecided branches that close a loop
    "n_pivots",  # how many of those had a positive pivot before the first that had none
    "n_watched",  # branches that its children must still watch
    "split",  # the place that its children decide
    "next_state",
    "children_left",
)


class Tree(NamedTuple):
    blocks: Floats
    levels: Any
    watched: Ints
    """By level: the columns that its children keep."""
    state: Ints
    """By place, at the present node."""
    opened: Ints
    """The open places that were no bridges, in the order of their updates."""
    reactance: Floats
    """By place, in magnitude."""
    loops: Ints
    """The undecided places that close a loop. Row 0 is for the root, and row 1 for the node below it."""
    factors: Floats
    """Likewise their Cholesky factors, and after `n.exposed` rows each column's sum of squares."""
    open_drop: Floats
    """By column: the drop once all undecided branches are open."""
    highest_loading: Floats
    """By column: a bound over the whole subtree."""
    is_doubted: Bools
    """By branch: whether it was still watched at a leaf of the last tree."""
    forest: Ints
    """By island, for union-find."""
    nodal: Floats
    """The work vector of a sparse solve."""
    imbalance: Floats
    """By part."""
    inverse_column: Floats
    """One column of the inverse of the root's factors."""


def allocate_tree(most_exposed: int, n_branches: int, n_buses: int) -> Tree:
    width = most_exposed + n_branches
    block = (most_exposed + EXTRA_ROWS) * width
    return Tree(
        blocks=np.empty(max(min(block * (most_exposed + 1), _LARGEST_BLOCKS), block)),
        levels=counters(*_LEVEL, rows=most_exposed + 2),
        watched=np.empty((most_exposed + 1, width), dtype=np.int64),
        state=np.empty(most_exposed, dtype=np.int64),
        opened=np.empty(most_exposed, dtype=np.int64),
        reactance=np.empty(most_exposed),
        loops=np.empty((2, most_exposed), dtype=np.int64),
        factors=np.empty((2, (most_exposed + 1) * width)),
        open_drop=np.empty(width),
        highest_loading=np.empty(width),
        is_doubted=np.zeros(n_branches, dtype=bool),
        forest=np.empty(n_buses, dtype=np.int64),
        nodal=np.empty(3 * n_buses),
        imbalance=np.empty(n_buses),
        inverse_column=np.empty(most_exposed),
    )


@compiled
def _list_loops(family: Family, tree: Tree, loops: Ints) -> int:
    """Join the islands along all branches that are not open; list and count the undecided that close a loop.

    Opening just those changes the flows as opening all undecided branches does.
    """
    forest, sides, count = tree.forest, family.sides, 0
    for place in range(family.n.exposed):
        forest[sides[place, 0]], forest[sides[place, 1]] = sides[place, 0], sides[place, 1]
    for state in (CLOSED, UNDECIDED):
        for place in range(family.n.exposed):
            if tree.state[place] == state:
                one, other = find(forest, sides[place, 0]), find(forest, sides[place, 1])
                forest[one] = other
                if one == other and state == UNDECIDED:
                    loops[count] = place
                    count += 1
    return count


@compiled
def _open(family: Family, tree: Tree, place: int) -> bool:
    """Mark a branch open, and say whether that moves flow: False for a bridge, which carries nothing."""
    tree.state[place] = OPEN
    _list_loops(family, tree, tree.loops[1])
    return find(tree.forest, family.sides[place, 0]) == find(tree.forest, family.sides[place, 1])


@compiled
def _factorise(family: Family, tree: Tree, depth: int) -> None:
    """Cholesky factors of the loop branches' rows, as far as their pivots are positive."""
    level, loops, factors = tree.levels[depth], tree.loops[min(depth, 1)], tree.factors[min(depth, 1)]
    block, width = tree.blocks[level.start :], level.width
    reach = factors[family.n.exposed * width :]
    for column in range(width):
        reach[column] = 0.0
    level.rank, level.n_pivots = _list_loops(family, tree, loops), 0
    for done in range(level.rank):
        place = loops[done]
        coupling, factor = block[place * width :], factors[done * width :]
        for column in range(width):
            factor[column] = coupling[column]
        for earlier in range(done):
            subtract(factor, factors[earlier * width + place], factors[earlier * width :], width)
        if not factor[place] > SMALLEST_PIVOT * tree.reactance[place]:
            return
        scale = 1.0 / math.sqrt(factor[place])
        for column in range(width):
            factor[column] *= scale
            reach[column] += factor[column] ** 2
        level.n_pivots += 1


@compiled
def plant(network: Network, family: Family, tree: Tree) -> bool:
    """Build the root, but for its drops, with the family's open branches out. False if a pivot is tiny."""
    if not network.regular:
        return False
    size, block, root = family.n.exposed, tree.blocks, tree.levels[0]
    width = size + len(network.ends)
    root.start, root.width, root.n_opened = 0, width, 0
    inverse_limit, number = block[(size + INVERSE_LIMIT) * width :], block[(size + NUMBER) * width :]
    for place in range(size):
        branch, row = family.exposed[place], block[place * width :]
        load_coupling(network, branch, tree.nodal, row[size:])
        for other in range(size):
            row[other] = row[size + family.exposed[other]]
        tree.state[place], tree.reactance[place] = UNDECIDED, abs(1.0 / network.susceptance[branch])
        inverse_limit[place] = number[place] = 0.0
    inverse_limit, number = inverse_limit[size:], number[size:]
    for branch in range(len(network.ends)):
        inverse_limit[branch], number[branch] = network.inverse_limit[branch], branch

    for place in range(size):
        if family.state[place] == OPEN and _open(family, tree, place):
            row = block[place * width :]
            if not abs(row[place]) > SMALLEST_PIVOT * tree.reactance[place]:
                return False
            for other in range(size):
                if tree.state[other] == UNDECIDED and family.state[other] != CLOSED:
                    subtract(block[other * width :], block[other * width + place] / row[place], row, width)
            tree.opened[root.n_opened] = place
            root.n_opened += 1
    for place in range(size):
        tree.state[place] = family.state[place]
    join_parts(family)
    _factorise(family, tree, index_of(0))
    return True


@compiled
def descend(family: Family, tree: Tree, depth: int) -> bool:
    """Build the next child of a level. False if it does not fit, or its pivot is too small to trust."""
    level, child, watched = tree.levels[depth], tree.levels[depth + 1], tree.watched[depth]
    size, block, width, split = family.n.exposed, tree.blocks[level.start :], level.width, level.split
    child.start, child.width = level.start + (size + EXTRA_ROWS) * width, size + level.n_watched
    child.n_opened = level.n_opened
    if child.start + (size + EXTRA_ROWS) * child.width > len(tree.blocks):
        return False
    coupling, inverse_pivot = block[split * width :], 0.0
    decide(family, tree.state, split, level.next_state)
    if level.next_state == OPEN and _open(family, tree, split):
        if not abs(coupling[split]) > SMALLEST_PIVOT * tree.reactance[split]:
            return False
        inverse_pivot = 1.0 / coupling[split]
        tree.opened[child.n_opened] = split
        child.n_opened += 1
    level.next_state = OPEN + CLOSED - level.next_state
    level.children_left -= 1
    for row in range(size + EXTRA_ROWS):
        if row < size and tree.state[row] != UNDECIDED:
            continue
        source, target = block[row * width :], tree.blocks[child.start + row * child.width :]
        factor = source[split] * inverse_pivot if row <= size + DROP else 0.0
        for column in range(size):
            target[column] = source[column] - factor * coupling[column]
        for index in range(level.n_watched):
            target[size + index] = source[watched[index]] - factor * coupling[watched[index]]
    _factorise(family, tree, depth + 1)
    return True
