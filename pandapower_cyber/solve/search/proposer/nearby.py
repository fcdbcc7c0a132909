"""Prices under which a response changes what is near the breach, and leaves the rest of the grid alone."""

from ....model.arrays import NONE, Bools, Floats, Ints
from ...certify.kernel.family import Family, Offers
from ...certify.kernel.network import Network
from ...runtime.jit import compiled
from .tuning import NEAR_HOPS, PRICE_OF_A_HOP


@compiled
def spare_the_far(offers: Offers, hops: Ints, stranded: Bools, cap: Floats, low: Floats) -> None:
    """Leave half of each far column to the other substation of a pair."""
    for column in range(len(low)):
        one, other = offers.bus[column, 0], offers.bus[column, 1]
        is_far = min(hops[one], hops[other]) > NEAR_HOPS and not (stranded[one] or stranded[other])
        low[column] = 0.5 * cap[column] * is_far


@compiled
def price_by_distance(
    network: Network, offers: Offers, family: Family, usual: Floats, hops: Ints, price: Floats
) -> None:
    queue, head, tail = family.bus_queue, 0, 0
    for bus in range(len(hops)):
        hops[bus] = NONE
    for place in range(family.n.exposed):
        for end in range(2):
            bus = network.ends[family.exposed[place], end]
            if hops[bus] == NONE:
                hops[bus], queue[tail] = 0, bus
                tail += 1
    while head < tail:
        bus = queue[head]
        head += 1
        for entry in range(network.first_neighbour[bus], network.first_neighbour[bus + 1]):
            other = network.neighbours[entry, 0]
            if hops[other] == NONE:
                hops[other], queue[tail] = hops[bus] + 1, other
                tail += 1
    for column in range(len(price)):
        price[column] = usual[column] - PRICE_OF_A_HOP * max(hops[offers.bus[column, 0]], 0)
