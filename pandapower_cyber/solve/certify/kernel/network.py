"""The intact grid's linear algebra and topology.

A branch's drop is its flow divided by its susceptance. With `A` the incidence matrix and `X` the inverse
Laplacian, the coupling matrix is `G = diag(1 / susceptance) - A X A'`, and opening branch `k` changes all
drops by `-G[k] * drop[k] / G[k, k]`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, tril, triu
from scipy.sparse.linalg import splu

from ....model.arrays import NONE, Floats, Ints
from ....model.grid import Grid
from ...runtime.jit import compiled
from .tolerances import RESIDUAL

# Up to here the coupling matrix is stored whole (at most 200 MB); beyond, each row is a sparse solve.
DENSE_BRANCHES = 5000


class Network(NamedTuple):
    ends: Ints
    """Shape (branches, 2): from-bus and to-bus."""
    susceptance: Floats
    inverse_limit: Floats
    """Loading for each unit of drop; zero for an unrated branch."""
    circuit: Ints
    """Equal for twins: branches with the same ends, susceptance and limit, and no phase shift."""
    steps: Ints
    weights: Floats
    """A solve is `x[steps[k, 0]] -= weights[k] * x[steps[k, 1]]` for each k in turn."""
    coupling: Floats
    first_neighbour: Ints
    neighbours: Ints
    """Pairs of bus and branch, from `first_neighbour[bus]` on."""
    regular: bool
    """False if reactances cancel round a loop. Then injections do not fix flows: the factors are void."""


def factorise(grid: Grid) -> Network:
    """Sparse factors of the Laplacian, grounded at each island's reference bus."""
    branches, n_buses = grid.branches, grid.n_buses
    n_branches, susceptance = len(branches), branches.susceptance.astype(float)
    ends = np.c_[branches.from_bus, branches.to_bus].astype(np.int64)
    branch_of_end = np.repeat(np.arange(n_branches), 2)
    incidence = csr_array(
        (np.tile([1.0, -1.0], n_branches), (branch_of_end, ends.ravel())), shape=(n_branches, n_buses)
    )
    free = np.ones(n_buses)
    free[grid.reference_buses] = 0.0
    grounded = incidence @ diags_array(free)
    laplacian = (grounded.T @ diags_array(susceptance) @ grounded + diags_array(1.0 - free)).tocsc()
    try:
        factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
    except RuntimeError:
        factors = splu(eye_array(n_buses, format="csc"))
    probe = np.cos(np.arange(n_buses))
    regular = bool(np.abs(laplacian @ factors.solve(probe) - probe).max() <= RESIDUAL)

    coupling = np.empty((n_branches, n_branches) if n_branches <= DENSE_BRANCHES else (0, 0))
    for first in range(0, len(coupling), 256):
        block = slice(first, first + 256)
        coupling[block] = -(grounded @ factors.solve(grounded[block].T.toarray())).T
    coupling[np.diag_indices(len(coupling))] += 1.0 / susceptance[: len(coupling)]

    # The vector holds the buses, then the factors' own numbering, then the angles.
    buses = np.flatnonzero(free)
    pivots = factors.U.diagonal()
    lower = tril(factors.L, -1, format="csc").tocoo()
    upper = triu(factors.U, 1, format="csc").tocoo()
    stages = [
        (n_buses + factors.perm_r[buses], buses, -np.ones(len(buses))),
        (n_buses + lower.row, n_buses + lower.col, lower.data),
        (n_buses + upper.row[::-1], n_buses + upper.col[::-1], (upper.data / pivots[upper.col])[::-1]),
        (2 * n_buses + buses, n_buses + factors.perm_c[buses], -1.0 / pivots[factors.perm_c[buses]]),
    ]
    targets, sources, weights = (np.concatenate(part) for part in zip(*stages, strict=True))
    by_bus = np.argsort(ends.ravel(), kind="stable")
    shifter = (branches.shift_rad != 0) * np.arange(1, n_branches + 1)
    likeness = np.c_[np.sort(ends, axis=1), susceptance, 1 / branches.response_limit_mw, shifter]
    return Network(
        ends=ends,
        susceptance=susceptance,
        inverse_limit=np.abs(susceptance) / branches.response_limit_mw,
        circuit=np.unique(likeness, axis=0, return_inverse=True)[1].astype(np.int64).ravel(),
        steps=np.c_[targets, sources].astype(np.uint32),
        weights=weights,
        coupling=coupling,
        first_neighbour=np.searchsorted(ends.ravel()[by_bus], np.arange(n_buses + 1)).astype(np.int64),
        neighbours=np.c_[ends[:, ::-1].ravel()[by_bus], branch_of_end[by_bus]].astype(np.int64),
        regular=regular,
    )


@compiled
def clear(vector: Floats) -> None:
    for index in range(len(vector)):
        vector[index] = 0.0


@compiled
def solve_angles(network: Network, vector: Floats) -> None:
    """From injections in the first third of a vector that is otherwise zero, to angles in its last third."""
    steps, weights = network.steps, network.weights
    for step in range(len(weights)):
        vector[steps[step, 0]] -= weights[step] * vector[steps[step, 1]]


@compiled
def solve_drops(network: Network, vector: Floats, drops: Floats) -> None:
    """Each branch's difference of angles, for injections given as to `solve_angles`."""
    solve_angles(network, vector)
    angles, ends = vector[2 * (len(vector) // 3) :], network.ends
    for branch in range(len(ends)):
        drops[branch] = angles[ends[branch, 0]] - angles[ends[branch, 1]]


@compiled
def load_coupling(network: Network, branch: int, vector: Floats, row: Floats) -> None:
    """Write a row of the coupling matrix. `vector` is the work vector of `solve_angles`."""
    if len(network.coupling):
        stored = network.coupling[branch]
        for other in range(len(stored)):
            row[other] = stored[other]
    else:
        clear(vector)
        vector[network.ends[branch, 0]] = -1.0
        vector[network.ends[branch, 1]] = 1.0
        solve_drops(network, vector, row)
        row[branch] += 1.0 / network.susceptance[branch]


@compiled
def label_islands(network: Network, place: Ints, island: Ints, queue: Ints) -> int:
    """Number the islands left once every branch whose `place` is not NONE opens; return their count."""
    first, neighbours = network.first_neighbour, network.neighbours
    for bus in range(len(island)):
        island[bus] = NONE
    count = 0
    for start in range(len(island)):
        if island[start] != NONE:
            continue
        island[start], queue[0] = count, start
        head, tail = 0, 1
        while head < tail:
            bus = queue[head]
            head += 1
            for entry in range(first[bus], first[bus + 1]):
                other = neighbours[entry, 0]
                if island[other] == NONE and place[neighbours[entry, 1]] == NONE:
                    island[other], queue[tail] = count, other
                    tail += 1
        count += 1
    return count
