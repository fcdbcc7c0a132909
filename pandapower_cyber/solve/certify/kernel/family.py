"""A family of attacks: the breach of some targets, with each exposed branch open, closed or undecided."""

from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ...runtime.jit import compiled, counters
from .network import Network, label_islands

UNDECIDED, OPEN, CLOSED = range(3)


class Offers(NamedTuple):
    """The operator's columns at one plan, and what each target exposes and trips."""

    bus: Ints
    gain: Floats
    price: Floats
    cap: Floats
    shifter_column: Ints
    """By branch, or NONE."""
    n_powers: int
    """The columns before the phase shifters', which push flow about but add nothing to any balance."""
    first_branch: Ints
    branches: Ints
    """Substation `s` exposes `branches[first_branch[s] : first_branch[s + 1]]`."""
    first_column: Ints
    columns: Ints
    """Likewise the columns that it trips."""


class Family(NamedTuple):
    """The exposed branches are numbered by their *place*, from 0 to `n.exposed`."""

    n: Any
    """How many branches are `exposed`, and how many `islands` are left once they are all open."""
    exposed: Ints
    state: Ints
    next_twin: Ints
    """By place: the next one that holds a twin of its branch, or NONE."""
    sides: Ints
    """By place: the island at each end."""
    place: Ints
    """By branch, or NONE."""
    island: Ints
    """By bus."""
    part: Ints
    """By island: the one that stands for all those that the closed branches join it to."""
    cap: Floats
    """By column, and zero where it trips."""
    bus_queue: Ints


def allocate_family(most_exposed: int, n_branches: int, n_buses: int, n_columns: int) -> Family:
    return Family(
        n=counters("exposed", "islands")[0],
        exposed=np.empty(most_exposed, dtype=np.int64),
        state=np.empty(most_exposed, dtype=np.int64),
        next_twin=np.empty(most_exposed, dtype=np.int64),
        sides=np.empty((most_exposed, 2), dtype=np.int64),
        place=np.full(n_branches, NONE, dtype=np.int64),
        island=np.empty(n_buses, dtype=np.int64),
        part=np.empty(n_buses, dtype=np.int64),
        cap=np.empty(n_columns),
        bus_queue=np.empty(n_buses, dtype=np.int64),
    )


@compiled
def breach(network: Network, offers: Offers, targets: Ints, state: int, family: Family) -> None:
    """Make `family` the attacks on these targets (NONE is skipped), with every branch in this state."""
    for place in range(family.n.exposed):
        family.place[family.exposed[place]] = NONE
    for column in range(len(offers.cap)):
        family.cap[column] = offers.cap[column]
    size = 0
    for member in range(len(targets)):
        target = targets[member]
        if target == NONE:
            continue
        for entry in range(offers.first_branch[target], offers.first_branch[target + 1]):
            branch = offers.branches[entry]
            if family.place[branch] == NONE:
                family.exposed[size], family.place[branch], family.state[size] = branch, size, state
                size += 1
        for entry in range(offers.first_column[target], offers.first_column[target + 1]):
            family.cap[offers.columns[entry]] = 0.0
    family.n.exposed = size
    family.n.islands = label_islands(network, family.place, family.island, family.bus_queue)
    for place in range(size):
        for end in range(2):
            family.sides[place, end] = family.island[network.ends[family.exposed[place], end]]
        family.next_twin[place] = NONE
        for later in range(size - 1, place, -1):
            if network.circuit[family.exposed[later]] == network.circuit[family.exposed[place]]:
                family.next_twin[place] = later


@compiled
def first_twin(family: Family, state: Ints, place: int) -> int:
    """The first undecided place among this one and its twins. Only that one may be decided."""
    for earlier in range(place - 1, -1, -1):
        if family.next_twin[earlier] == place and state[earlier] == UNDECIDED:
            place = earlier
    return place


@compiled
def decide(family: Family, state: Ints, place: int, decision: int) -> None:
    """Only the number of open twins matters, so those after a closed one are closed as well."""
    state[place] = decision
    while family.next_twin[place] != NONE:
        place = family.next_twin[place]
        state[place] = CLOSED if decision == CLOSED else UNDECIDED


@compiled
def find(forest: Ints, island: int) -> int:
    """The root of an island's tree in a union-find forest."""
    while forest[island] != island:
        forest[island] = forest[forest[island]]
        island = forest[island]
    return island


@compiled
def join_parts(family: Family) -> None:
    """Find the parts: what hangs together once all undecided branches are open. Each must balance."""
    part = family.part
    for island in range(family.n.islands):
        part[island] = island
    for place in range(family.n.exposed):
        if family.state[place] == CLOSED:
            part[find(part, family.sides[place, 0])] = find(part, family.sides[place, 1])
    for island in range(family.n.islands):
        part[island] = find(part, island)
