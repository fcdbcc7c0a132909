"""The branches that hold an island together by themselves."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from .arrays import Bools, Ints
from .grid import Grid


def bridges(grid: Grid) -> Bools:
    """Whether each branch's loss would split its island.

    Point the branches of a depth-first tree away from its root, and all others back toward it. A branch
    lies on a loop exactly if its ends then reach each other (Robbins' theorem).
    """
    root, ends = grid.n_buses, np.array([grid.branches.from_bus, grid.branches.to_bus])
    to_islands = [np.full(len(grid.reference_buses), root), grid.reference_buses]
    order, parent = depth_first_order(_graph(np.hstack([ends, to_islands]), root + 1), root, directed=False)
    visited = np.argsort(order)
    early, late = np.where(visited[ends[0]] < visited[ends[1]], ends, ends[::-1])
    to_child = np.flatnonzero(parent[late] == early)
    in_tree = np.zeros(len(early), dtype=bool)
    in_tree[to_child[np.unique(late[to_child], return_index=True)[1]]] = True  # one of several circuits
    pointed = _graph(np.where(in_tree, [early, late], [late, early]), root)
    part = connected_components(pointed, connection="strong")[1]
    return part[early] != part[late]


def _graph(ends: Ints, size: int) -> csr_array:
    return coo_array((np.ones(ends.shape[1]), ends.astype(np.int32)), shape=(size, size)).tocsr()
