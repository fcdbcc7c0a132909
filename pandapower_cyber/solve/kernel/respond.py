"""Find one response that answers a whole family of attacks on a set of substations.

The family fixes some exposed branches as open or closed and leaves the rest undecided. The response comes
from a linear program that gains a row for each overload that the cover finds.
"""

from typing import NamedTuple

import numpy as np

from ...model.arrays import NONE, Floats, Ints
from . import simplex
from .cover import (
    CLOSED,
    COVERED,
    DROP,
    INVERSE_LIMIT,
    N_OPENED,
    NUMBER,
    OPEN,
    OVERLOADED,
    OVERLOADED_BRANCH,
    ROOT_FACTORS,
    SMALLEST_PIVOT,
    UNDECIDED,
    WORK_LEFT,
    Tree,
    cover,
    find,
    join_islands,
    open_branch,
)
from .jit import compiled, index_of, subtract
from .network import Network, clear, load_coupling, solve_angles, solve_drops
from .simplex import Simplex

# An island may be out of balance by the LP solvers' own tolerance.
_IMBALANCE_MW = 1e-7
# Loading that counts as within the rating: rounding, at a hundredth of the LP solvers' tolerance.
FULL_LOADING = 1.0 + 1e-9
# Work is counted in nodes of the cover's tree, and a row of the linear program takes about this many.
_WORK_OF_A_ROW = 10

# Entries of `Family.counts`.
SIZE, N_ISLANDS, N_FIXED_OPEN, N_DEFERRED, N_PROGRAMS = range(5)


class Offers(NamedTuple):
    """The operator's columns at one plan."""

    bus: Ints
    gain: Floats
    price: Floats
    nudged_price: Floats
    """Scaled to at most 1 and made distinct, which keeps the simplex from cycling."""
    cap: Floats
    shifter_column: Ints
    """By branch, or NONE."""
    n_powers: int
    """The columns before the phase shifters', which push flow about but add nothing to any balance."""


class Family(NamedTuple):
    exposed: Ints
    state: Ints
    position: Ints
    """By branch: its place in `exposed`, or NONE."""
    island: Ints
    counts: Ints
    coupling: Floats
    """Among the exposed branches of the intact grid."""
    chosen: Floats
    """The response's columns."""
    row_state: Ints
    """For each row of the linear program, the decisions that led to its overload."""
    vector: Floats
    entries: Floats
    matrix: Floats


def allocate_family(
    most_exposed: int, n_branches: int, n_buses: int, n_columns: int, most_rows: int
) -> Family:
    return Family(
        exposed=np.empty(most_exposed, dtype=np.int64),
        state=np.empty(most_exposed, dtype=np.int64),
        position=np.full(n_branches, NONE, dtype=np.int64),
        island=np.empty(n_buses, dtype=np.int64),
        counts=np.zeros(5, dtype=np.int64),
        coupling=np.empty((most_exposed, most_exposed)),
        chosen=np.empty(n_columns),
        row_state=np.zeros((most_rows, most_exposed), dtype=np.int64),
        vector=np.empty(3 * n_buses),
        entries=np.empty(max(n_columns, n_branches)),
        matrix=np.empty((most_exposed, most_exposed + 1)),
    )


@compiled
def prepare(network: Network, family: Family, tree: Tree) -> bool:
    """Build the tree's first block, with the family's open branches eliminated. False if a pivot is tiny."""
    if not network.regular:
        return False
    size, pool = family.counts[SIZE], tree.pool
    tree.report[ROOT_FACTORS] = -1
    width = size + len(network.ends)
    for place in range(size):
        branch, row = family.exposed[place], pool[place * width :]
        load_coupling(network, branch, family.vector, row[size:])
        for other in range(size):
            row[other] = family.coupling[place, other] = row[size + family.exposed[other]]
        tree.state[place] = UNDECIDED
        tree.reactance[place] = abs(1.0 / network.susceptance[branch])
        tree.sides[place, 0] = family.island[network.ends[branch, 0]]
        tree.sides[place, 1] = family.island[network.ends[branch, 1]]
        pool[(size + INVERSE_LIMIT) * width + place] = pool[(size + NUMBER) * width + place] = 0.0
    inverse_limit, number = (
        pool[(size + INVERSE_LIMIT) * width + size :],
        pool[(size + NUMBER) * width + size :],
    )
    for branch in range(len(network.ends)):
        inverse_limit[branch], number[branch] = network.inverse_limit[branch], branch

    n_opened = 0
    for place in range(size):
        if family.state[place] == OPEN and open_branch(tree, size, place):
            row = pool[place * width :]
            if not abs(row[place]) > SMALLEST_PIVOT * tree.reactance[place]:
                return False
            for other in range(size):
                if tree.state[other] == UNDECIDED and family.state[other] != CLOSED:
                    subtract(pool[other * width :], pool[other * width + place] / row[place], row, width)
            tree.opened[n_opened] = place
            n_opened += 1
    family.counts[N_FIXED_OPEN] = n_opened
    return True


@compiled
def _merge_islands(family: Family, tree: Tree) -> None:
    """Point `tree.group` from each island to the one that the family's closed branches join it to."""
    for island in range(family.counts[N_ISLANDS]):
        tree.group[island] = island
    for place in range(family.counts[SIZE]):
        tree.state[place] = CLOSED if family.state[place] == CLOSED else OPEN
    join_islands(tree, family.counts[SIZE])
    for island in range(family.counts[N_ISLANDS]):
        tree.group[island] = find(tree.group, island)


@compiled
def _balance_islands(offers: Offers, caps: Floats, family: Family, tree: Tree, lp: Simplex) -> int:
    """Start the linear program with a balance row for each island that can both give and take."""
    n_islands, n_columns, entries = family.counts[N_ISLANDS], offers.n_powers, family.entries
    island, group, bus, gain = family.island, tree.group, offers.bus, offers.gain
    gives, takes = family.vector[:n_islands], family.vector[n_islands : 2 * n_islands]
    _merge_islands(family, tree)
    clear(family.vector[: 2 * n_islands])
    for column in range(n_columns):
        for end in range(2):
            if gain[column, end] != 0.0 and caps[column] > 0.0:
                side = gives if gain[column, end] > 0.0 else takes
                side[group[island[bus[column, end]]]] = 1.0
    for column in range(n_columns):
        home = group[island[bus[column, 0]]]
        lp.high[column] = caps[column] * gives[home] * takes[home]
    for column in range(n_columns, len(caps)):
        lp.high[column], entries[column] = caps[column], 0.0
    simplex.start(lp, offers.nudged_price)
    n_rows = index_of(0)
    for home in range(n_islands):
        if gives[home] + takes[home] == 0.0:
            continue
        needed = False
        for column in range(n_columns):
            entry = gain[column, 0] if group[island[bus[column, 0]]] == home else 0.0
            if gain[column, 1] != 0.0 and group[island[bus[column, 1]]] == home:
                entry += gain[column, 1]
            entries[column] = entry
            needed |= entry * lp.high[column] != 0.0
        if needed:
            simplex.add_row(lp, n_rows, entries, 0.0)
            for place in range(family.counts[SIZE]):
                family.row_state[n_rows, place] = UNDECIDED
            n_rows += 1
    return n_rows


@compiled
def _load_drops(network: Network, offers: Offers, family: Family, tree: Tree) -> bool:
    """Put the chosen response's drops in the tree's first block. False if an island does not balance."""
    size, vector, chosen, n_buses = family.counts[SIZE], family.vector, family.chosen, len(family.island)
    width = size + len(network.ends)
    _merge_islands(family, tree)
    clear(vector)
    for column in range(len(chosen)):
        for end in range(2):
            bus, power = offers.bus[column, end], offers.gain[column, end] * chosen[column]
            if power != 0.0:
                vector[bus] += power
                if column < offers.n_powers:
                    vector[n_buses + tree.group[family.island[bus]]] += power
    for island in range(family.counts[N_ISLANDS]):
        if not abs(vector[n_buses + island]) <= _IMBALANCE_MW:
            return False
        vector[n_buses + island] = 0.0

    drop = tree.pool[(size + DROP) * width :]
    solve_drops(network, vector, drop[size:])
    for branch in range(len(network.ends)):
        column = offers.shifter_column[branch]
        if column != NONE:
            drop[size + branch] -= offers.gain[column, 0] * chosen[column] / network.susceptance[branch]
    for place in range(size):
        drop[place] = drop[size + family.exposed[place]]
        tree.state[place] = family.state[place]
    for index in range(family.counts[N_FIXED_OPEN]):
        place = tree.opened[index]
        row = tree.pool[place * width :]
        subtract(drop, drop[place] / row[place], row, width)
    return True


@compiled
def _overload_entries(network: Network, offers: Offers, family: Family, tree: Tree) -> None:
    """Write each column's share in the flow that the cover found too high, on the grid where it was."""
    watched, count = tree.report[OVERLOADED_BRANCH], tree.report[N_OPENED]
    matrix, vector, entries, opened = family.matrix, family.vector, family.entries, tree.opened
    load_coupling(network, watched, vector, entries)
    for row in range(count):
        for column in range(count):
            matrix[row, column] = family.coupling[opened[row], opened[column]]
        matrix[row, count] = tree.lean[row] - entries[family.exposed[opened[row]]]
    for pivot in range(count):
        for row in range(count):
            if row != pivot:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                for column in range(pivot, count + 1):
                    matrix[row, column] -= factor * matrix[pivot, column]

    # That flow is a weighted sum of the intact grid's drops, on the watched branch and the opened ones.
    clear(vector)
    clear(entries)
    for row in range(count + 1):
        branch, weight = watched, network.susceptance[watched]
        if row < count:
            branch, weight = family.exposed[opened[row]], weight * matrix[row, count] / matrix[row, row]
        vector[network.ends[branch, 0]] += weight
        vector[network.ends[branch, 1]] -= weight
        column = offers.shifter_column[branch]
        if column != NONE:
            entries[column] -= weight * offers.gain[column, 0] / network.susceptance[branch]
    solve_angles(network, vector)
    angles = vector[2 * len(family.island) :]
    for column in range(len(family.chosen)):
        for end in range(2):
            entries[column] += offers.gain[column, end] * angles[offers.bus[column, end]]


@compiled
def respond(
    network: Network,
    offers: Offers,
    caps: Floats,
    family: Family,
    tree: Tree,
    lp: Simplex,
    budget: float,
    blackout: float,
    margin: float,
    patience: int,
    stop: Ints,
) -> float:
    """Look for a response within `caps` that answers the prepared family at no more than `budget`.

    Returns infinity if none is found. Otherwise the family's attacks provably cost at most `budget`, and the
    value is what `family.chosen` costs. With a budget below the blackout's cost that response may overload:
    scaled down until it fits, it is still within the budget. Overloads are cut back to `margin` times the
    rating, so that one row settles many subsets.
    """
    size, chosen, price = family.counts[SIZE], family.chosen, offers.price
    family.counts[N_PROGRAMS] += 1
    tree.report[WORK_LEFT] -= _WORK_OF_A_ROW
    n_rows = _balance_islands(offers, caps, family, tree, lp)
    while True:
        if not simplex.optimise(lp, n_rows):
            return np.inf
        cost = 0.0
        for column in range(len(chosen)):
            chosen[column] = min(max(lp.value[column], 0.0), caps[column])
            cost += price[column] * (chosen[column] - (offers.cap[column] if price[column] < 0 else 0.0))
        if not (cost <= budget and _load_drops(network, offers, family, tree)):
            return np.inf
        allowed = (
            max((blackout - cost) / (blackout - budget), FULL_LOADING) if budget < blackout else FULL_LOADING
        )
        verdict = cover(
            tree, size, size + len(network.ends), family.counts[N_FIXED_OPEN], allowed, patience, stop
        )
        if verdict == COVERED:
            return cost
        if verdict != OVERLOADED or n_rows == len(lp.basic) or stop[0] or tree.report[WORK_LEFT] < 0:
            return np.inf
        for place in range(size):
            family.row_state[n_rows, place] = tree.state[place]
        _overload_entries(network, offers, family, tree)
        watched = tree.report[OVERLOADED_BRANCH]
        rating = abs(network.susceptance[watched]) / network.inverse_limit[watched]
        simplex.add_row(lp, n_rows, family.entries, margin * rating)
        tree.report[WORK_LEFT] -= _WORK_OF_A_ROW
        n_rows += 1
