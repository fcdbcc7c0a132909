"""Check one response against every way of opening the undecided branches.

The response must balance each island that is left when all of them are open. Then a bridge among them
carries nothing, and opening any other one is a rank-one update. A tree decides one branch at a time, and at
each node a bound that holds for the whole subtree drops the branches that cannot overload.

Each level of the tree is a block of `pool`. Its columns are the exposed branches, then the branches still
watched. Its rows are the exposed branches' couplings, then the drops, the inverse limits and the numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from .jit import compiled, index_of, inlined, subtract

UNDECIDED, OPEN, CLOSED = range(3)
COVERED, OVERLOADED, STUCK = range(3)
DROP, INVERSE_LIMIT, NUMBER, EXTRA_ROWS = range(4)

# A pivot, as a share of the branch's reactance, below which dividing by it would cost too many digits.
SMALLEST_PIVOT = 1e-7
# Entries of `pool`. Only what a tree reaches is ever touched; a deeper one reports STUCK.
_LARGEST_POOL = 2**25

# Columns of `Tree.levels`.
_START, _WIDTH, _KEPT, _BRANCH, _NEXT, _CHILDREN, _OPENED = range(7)
# Entries of `Tree.report`. Whoever changes the first block sets the last one negative.
OVERLOADED_BRANCH, N_OPENED, WORK_LEFT, ROOT_FACTORS = range(4)


class Tree(NamedTuple):
    pool: Floats
    factors: Floats
    """For the root, and for the node in hand."""
    scratch: Floats
    reactance: Floats
    """Magnitude of each exposed branch's inverse susceptance."""
    sides: Ints
    """Shape (exposed, 2): the island at each end when all exposed branches are open."""
    state: Ints
    opened: Ints
    """The open branches that were no bridges, in the order of their updates."""
    lean: Floats
    """For each of those, what turns the overloaded flow into the tangent of its bound; else zero."""
    group: Ints
    """A union-find forest over the islands."""
    basis: Ints
    levels: Ints
    kept: Ints
    report: Ints


def allocate_tree(most_exposed: int, n_branches: int, n_buses: int) -> Tree:
    width = most_exposed + n_branches
    block = (most_exposed + EXTRA_ROWS) * width
    return Tree(
        pool=np.empty(max(min(block * (most_exposed + 1), _LARGEST_POOL), block)),
        factors=np.empty((2, (most_exposed + 1) * width)),
        scratch=np.empty(2 * width + 3),
        reactance=np.empty(most_exposed),
        sides=np.empty((most_exposed, 2), dtype=np.int64),
        state=np.empty(most_exposed, dtype=np.int64),
        opened=np.empty(most_exposed, dtype=np.int64),
        lean=np.empty(most_exposed),
        group=np.empty(n_buses, dtype=np.int64),
        basis=np.empty(most_exposed, dtype=np.int64),
        levels=np.empty((most_exposed + 2, 7), dtype=np.int64),
        kept=np.empty((most_exposed + 1, width), dtype=np.int64),
        report=np.zeros(4, dtype=np.int64),
    )


@compiled
def find(group: Ints, island: int) -> int:
    while group[island] != island:
        group[island] = group[group[island]]
        island = group[island]
    return island


@compiled
def join_islands(tree: Tree, size: int) -> int:
    """Group the islands along the branches that are not open; list the undecided ones that close a loop.

    Opening just those changes the flows as opening all undecided branches does. Returns their count.
    """
    group, sides, count = tree.group, tree.sides, 0
    for branch in range(size):
        group[sides[branch, 0]], group[sides[branch, 1]] = sides[branch, 0], sides[branch, 1]
    for state in (CLOSED, UNDECIDED):
        for branch in range(size):
            if tree.state[branch] == state:
                one, other = find(group, sides[branch, 0]), find(group, sides[branch, 1])
                group[one] = other
                if one == other and state == UNDECIDED:
                    tree.basis[count] = branch
                    count += 1
    return count


@compiled
def open_branch(tree: Tree, size: int, branch: int) -> bool:
    """Mark a branch open, and say whether that moves flow: False for a bridge."""
    tree.state[branch] = OPEN
    join_islands(tree, size)
    return find(tree.group, tree.sides[branch, 0]) == find(tree.group, tree.sides[branch, 1])


@compiled
def _factorise(tree: Tree, size: int, rank: int, block: Floats, width: int, factors: Floats) -> int:
    """Cholesky factors of the basis branches' rows, and in row `size` each column's sum of their squares.

    Returns how many pivots were positive before the first that was not.
    """
    reach = factors[size * width :]
    for column in range(width):
        reach[column] = 0.0
    for done in range(rank):
        branch = tree.basis[done]
        coupling, factor = block[branch * width :], factors[done * width :]
        for column in range(width):
            factor[column] = coupling[column]
        for earlier in range(done):
            subtract(factor, factors[earlier * width + branch], factors[earlier * width :], width)
        if not factor[branch] > SMALLEST_PIVOT * tree.reactance[branch]:
            return done
        scale = 1.0 / math.sqrt(factor[branch])
        for column in range(width):
            factor[column] *= scale
            reach[column] += factor[column] ** 2
    return rank


@compiled
def _visit(tree: Tree, size: int, depth: int, allowed: float, strict: bool) -> bool:
    """Bound the subtree, keep the doubtful branches and choose how to split. False on an overload.

    If `strict`, a bound above `allowed` counts as an overload.
    """
    level, kept = tree.levels[depth], tree.kept[depth]
    block, width = tree.pool[level[_START] :], level[_WIDTH]
    drop, inverse_limit = block[(size + DROP) * width :], block[(size + INVERSE_LIMIT) * width :]
    factors, open_drop, bound = tree.factors[min(depth, 1)], tree.scratch, tree.scratch[width:]

    # The root's factors serve every response to the family. Without a positive pivot there is no bound.
    rank, done = join_islands(tree, size), tree.report[ROOT_FACTORS]
    if depth or done < 0:
        done = _factorise(tree, size, rank, block, width, factors)
    if not depth:
        tree.report[ROOT_FACTORS] = done
    split, energy, reach = tree.basis[done] if done < rank else -1, 0.0, factors[size * width :]
    for column in range(width):
        open_drop[column] = drop[column]
    for index in range(done):
        moved = open_drop[tree.basis[index]] / factors[index * width + tree.basis[index]]
        energy += moved * moved
        subtract(open_drop, moved, factors[index * width :], width)

    # Every subset's drop lies within sqrt(reach * energy) / 2 of the mean of "all closed" and "all open".
    n_kept, worst, worst_bound, overloaded, worst_loading = 0, -1, 0.0, -1, allowed
    for column in range(width):
        spread = math.sqrt(reach[column] * energy)
        bound[column] = 0.5 * (abs(drop[column] + open_drop[column]) + spread) * inverse_limit[column]
    for column in range(width):
        if bound[column] <= allowed and (split < 0 or inverse_limit[column] == 0.0):
            continue
        kept[n_kept] = column
        n_kept += 1
        if not bound[column] <= worst_bound:
            worst, worst_bound = column, bound[column]
        loading = max(abs(drop[column]), abs(open_drop[column])) * inverse_limit[column]
        if not loading <= worst_loading:
            overloaded, worst_loading = column, loading
    bounded = n_kept > 0 and done > 0 and split < 0
    balance = math.sqrt(energy / (reach[worst] + 1e-300)) if bounded else 0.0
    if overloaded >= 0 or (strict and bounded):
        n_opened, column = level[_OPENED], overloaded if overloaded >= 0 else worst
        for index in range(n_opened):
            tree.lean[index] = 0.0
        if overloaded < 0 or abs(open_drop[column]) > abs(drop[column]):
            outward = math.copysign(1.0 / (balance + 1e-300), drop[column] + open_drop[column])
            for index in range(done):
                branch = tree.opened[n_opened] = tree.basis[index]
                lean = 0.5 * (block[branch * width + column] + outward * drop[branch])
                tree.lean[n_opened] = lean if overloaded < 0 else 0.0
                n_opened += 1
        tree.report[OVERLOADED_BRANCH] = int(block[(size + NUMBER) * width + column])
        tree.report[N_OPENED] = n_opened
        return False

    level[_KEPT], level[_CHILDREN], level[_NEXT] = n_kept, 2 if rank and (n_kept or split >= 0) else 0, OPEN
    if level[_CHILDREN] and split < 0:
        # Split on the branch most in line with the worst watched branch and with the flow to be moved.
        split, best = tree.basis[0], 0.0
        for branch in range(size):
            pivot = block[branch * width + branch]
            if tree.state[branch] == UNDECIDED and pivot > SMALLEST_PIVOT * tree.reactance[branch]:
                score = (abs(block[branch * width + worst]) * balance + abs(drop[branch])) ** 2 / pivot
                if score > best:
                    split, best = branch, score
        if block[split * width + worst] * drop[split] * (drop[worst] + open_drop[worst]) > 0:
            level[_NEXT] = CLOSED
    level[_BRANCH] = split
    return True


@compiled
def _descend(tree: Tree, size: int, depth: int) -> bool:
    """Build the next child of a level. False if it does not fit, or its pivot is too small to trust."""
    level, child, kept = tree.levels[depth], tree.levels[depth + 1], tree.kept[depth]
    block, width, split = tree.pool[level[_START] :], level[_WIDTH], level[_BRANCH]
    child[_START], child[_WIDTH] = level[_START] + (size + EXTRA_ROWS) * width, size + level[_KEPT]
    child[_OPENED] = level[_OPENED]
    if child[_START] + (size + EXTRA_ROWS) * child[_WIDTH] > len(tree.pool):
        return False
    coupling, inverse_pivot = block[split * width :], 0.0
    tree.state[split] = CLOSED
    if level[_NEXT] == OPEN and open_branch(tree, size, split):
        if not abs(coupling[split]) > SMALLEST_PIVOT * tree.reactance[split]:
            return False
        inverse_pivot = 1.0 / coupling[split]
        tree.opened[child[_OPENED]] = split
        child[_OPENED] += 1
    level[_NEXT] = OPEN + CLOSED - level[_NEXT]
    level[_CHILDREN] -= 1
    for row in range(size + EXTRA_ROWS):
        if row < size and tree.state[row] != UNDECIDED:
            continue
        source, target = block[row * width :], tree.pool[child[_START] + row * child[_WIDTH] :]
        factor = source[split] * inverse_pivot if row <= size + DROP else 0.0
        for column in range(size):
            target[column] = source[column] - factor * coupling[column]
        for index in range(level[_KEPT]):
            target[size + index] = source[kept[index]] - factor * coupling[kept[index]]
    return True


@inlined
def cover(tree: Tree, size: int, width: int, n_opened: int, allowed: float, patience: int, stop: Ints) -> int:
    """Whether no subset loads any branch beyond `allowed`, for the block at the start of the pool.

    After OVERLOADED, `report` and `opened` say which branch and which subset, and `state` holds the
    decisions on the way there. A tree that has outgrown `patience` nodes is given up: the root's highest
    bound is reported as the overload, so that the next response needs a smaller tree.
    """
    levels, depth = tree.levels, index_of(0)
    levels[0, _START], levels[0, _WIDTH], levels[0, _OPENED] = 0, width, n_opened
    while True:
        tree.report[WORK_LEFT] -= 1
        patience -= 1
        while patience == 0 and depth:
            depth -= 1
            tree.state[levels[depth, _BRANCH]] = UNDECIDED
        if not _visit(tree, size, depth, allowed, patience == 0):
            return OVERLOADED
        while levels[depth, _CHILDREN] == 0:
            if depth == 0:
                return COVERED
            depth -= 1
            tree.state[levels[depth, _BRANCH]] = UNDECIDED
        if stop[0] or tree.report[WORK_LEFT] < 0 or not _descend(tree, size, depth):
            return STUCK
        depth += 1
