"""Clear a pair of targets from what is known of each alone. docs/method.md: "The screen"."""

import math
from typing import NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ...runtime.jit import compiled, index_of
from .cover import bound_subtree
from .family import Family, Offers
from .network import Network
from .response import clip_and_price, load_drops
from .tolerances import FULL_LOADING, LARGEST_COUPLING
from .tree import DROP, Tree


class Envelopes(NamedTuple):
    """By target: where the drops of one response lie, whichever of its branches open.

    Each drop is within `radius * sqrt(energy) / 2` of `centre`.
    """

    cost: Floats
    """Of the response; infinite if there is no envelope."""
    centre: Floats
    radius: Floats
    energy: Floats
    n_loops: Ints
    loops: Ints
    """Its branches that close a loop."""
    leverage: Floats
    """For each of those, the most energy, as a root, that a unit of drop on it can release."""


class Changes(NamedTuple):
    """What each target's response takes from the base response, as sorted lists that start at `first`."""

    first: Ints
    column: Ints
    amount: Floats
    """Infinite for what it must have to itself: its branches, and the columns in the islands it cuts off."""
    available: Floats
    """By column: the base response. The branches follow the columns."""


@compiled
def enclose(
    network: Network, offers: Offers, family: Family, tree: Tree, response: Floats, out: Envelopes, row: int
) -> None:
    """Write the envelope of any response to the family, if it balances and all pivots are positive."""
    size, root, factors, loops = family.n.exposed, tree.levels[0], tree.factors[0], tree.loops[0]
    cost, width = clip_and_price(offers, family, response), root.width
    if root.n_pivots < root.rank or not load_drops(network, offers, family, tree, response):
        return
    out.cost[row], out.energy[row] = cost, bound_subtree(family, tree, index_of(0))
    drop, reach = tree.blocks[(size + DROP) * width + size :], factors[size * width + size :]
    for branch in range(len(network.ends)):
        out.centre[row, branch] = 0.5 * (drop[branch] + tree.open_drop[size + branch])
        out.radius[row, branch] = math.sqrt(reach[branch])
    out.n_loops[row], inverse = root.rank, tree.inverse_column
    for first in range(root.rank):
        squares = 0.0
        for index in range(first, root.rank):
            value = 1.0 if index == first else 0.0
            for earlier in range(first, index):
                value -= factors[earlier * width + loops[index]] * inverse[earlier]
            inverse[index] = value / factors[index * width + loops[index]]
            squares += inverse[index] ** 2
        out.loops[row, first], out.leverage[row, first] = family.exposed[loops[first]], math.sqrt(squares)


@compiled
def _fit_together(changes: Changes, one: int, other: int) -> bool:
    """Whether the base response has enough of each column for both."""
    at, end, column = changes.first[other], changes.first[other + 1], changes.column
    for entry in range(changes.first[one], changes.first[one + 1]):
        while at < end and column[at] < column[entry]:
            at += 1
        is_shared = at < end and column[at] == column[entry]
        if is_shared and not changes.amount[entry] + changes.amount[at] <= changes.available[column[at]]:
            return False
    return True


@compiled
def _disturbance(envelopes: Envelopes, base_drop: Floats, at: int, by: int) -> tuple[float, float]:
    """Bounds on the energy that one target's attack puts on another's branches, and on their coupling."""
    shift = coupling = 0.0
    for index in range(envelopes.n_loops[at]):
        branch, leverage = envelopes.loops[at, index], envelopes.leverage[at, index]
        shift += leverage * abs(envelopes.centre[by, branch] - base_drop[branch])
        coupling += leverage * envelopes.radius[by, branch]
    return shift, coupling


class Base(NamedTuple):
    """The response that all others trim."""

    cost: float
    drop: Floats
    limit: Floats
    """Each branch's rating as a drop."""
    blackout: float


@compiled
def is_cleared(
    envelopes: Envelopes, changes: Changes, base: Base, one: int, other: int, budget: float
) -> bool:
    """Whether the two responses' changes together answer every attack on the pair within the budget."""
    cost = envelopes.cost[one] + envelopes.cost[other] - base.cost
    if not (cost <= budget < base.blackout and _fit_together(changes, one, other)):
        return False
    shift_one, coupling_one = _disturbance(envelopes, base.drop, one, other)
    shift_other, coupling_other = _disturbance(envelopes, base.drop, other, one)
    coupling = min(coupling_one, coupling_other)
    if not coupling <= LARGEST_COUPLING:
        return False
    own_one, own_other = 0.5 * math.sqrt(envelopes.energy[one]), 0.5 * math.sqrt(envelopes.energy[other])
    shift_one, shift_other = shift_one + coupling * own_other, shift_other + coupling * own_one
    spread_one = own_one + (shift_one + coupling * shift_other) / (1.0 - coupling**2)
    spread_other = own_other + (shift_other + coupling * shift_one) / (1.0 - coupling**2)

    allowed = max((base.blackout - cost) / (base.blackout - budget), FULL_LOADING)
    centre_one, centre_other = envelopes.centre[one], envelopes.centre[other]
    radius_one, radius_other = envelopes.radius[one], envelopes.radius[other]
    drop, limit, n_within = base.drop, base.limit, 0
    for branch in range(len(limit)):
        highest = abs(centre_one[branch] + centre_other[branch] - drop[branch])
        highest += spread_one * radius_one[branch] + spread_other * radius_other[branch]
        n_within += highest <= allowed * limit[branch]
    return n_within == len(limit)


@compiled
def mark_stranded(family: Family, island_size: Ints, stranded: Bools) -> None:
    """The buses of the islands that the family's branches end in, but for the largest."""
    for island in range(family.n.islands):
        island_size[island] = 0
    for place in range(family.n.exposed):
        island_size[family.sides[place, 0]] = island_size[family.sides[place, 1]] = 1
    largest = np.int64(0)
    for bus in range(len(stranded)):
        island = family.island[bus]
        island_size[island] += island_size[island] > 0
        if island_size[island] > island_size[largest]:
            largest = island
    for bus in range(len(stranded)):
        stranded[bus] = island_size[family.island[bus]] > 0 and family.island[bus] != largest
