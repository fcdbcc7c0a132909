"""Judge proposed responses: their bounds, cost, balance and flows are all computed afresh."""

from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import NONE, Floats
from ...runtime.jit import compiled, index_of, subtract
from .cover import COVERED, STUCK, UNTRIED, Effort, Verdict, cover
from .family import Family, Offers
from .network import Network, clear, solve_drops
from .proposer import propose
from .tolerances import IMBALANCE
from .tree import DROP, Tree

# Work is counted in nodes of the cover's tree. Proposing and judging a response counts as this many.
WORK_OF_A_RESPONSE = 10


class Requirement(NamedTuple):
    """What a response must meet."""

    budget: float
    """What the family's attacks may cost."""
    blackout: float
    """Its cost, if the response may be scaled toward it; else zero."""
    patience: int
    loading: float
    """What counts as within the rating. Only FULL_LOADING makes the verdict a proof."""


@compiled
def clip_and_price(offers: Offers, family: Family, response: Floats) -> float:
    cost = 0.0
    for column in range(len(response)):
        response[column] = min(max(response[column], 0.0), family.cap[column])
        price = offers.price[column]
        cost += price * (response[column] - (offers.cap[column] if price < 0 else 0.0))
    return cost


@compiled
def load_drops(network: Network, offers: Offers, family: Family, tree: Tree, response: Floats) -> bool:
    """Put the response's drops in the root's block. False if a part does not balance."""
    size, root, injection, imbalance = family.n.exposed, tree.levels[0], tree.nodal, tree.imbalance
    clear(injection)
    clear(imbalance[: family.n.islands])
    for column in range(len(response)):
        for end in range(2):
            bus, power = offers.bus[column, end], offers.gain[column, end] * response[column]
            if power != 0.0:
                injection[bus] += power
                if column < offers.n_powers:
                    imbalance[family.part[family.island[bus]]] += power
    for part in range(family.n.islands):
        if not abs(imbalance[part]) <= IMBALANCE:
            return False

    drop = tree.blocks[(size + DROP) * root.width :]
    solve_drops(network, injection, drop[size:])
    for branch in range(len(network.ends)):
        column = offers.shifter_column[branch]
        if column != NONE:
            drop[size + branch] -= offers.gain[column, 0] * response[column] / network.susceptance[branch]
    for place in range(size):
        drop[place] = drop[size + family.exposed[place]]
        tree.state[place] = family.state[place]
    for index in range(root.n_opened):
        row = tree.blocks[tree.opened[index] * root.width :]
        subtract(drop, drop[tree.opened[index]] / row[tree.opened[index]], row, root.width)
    return True


@compiled
def respond(
    network: Network,
    offers: Offers,
    family: Family,
    tree: Tree,
    need: Requirement,
    effort: Effort,
    proposer: Any,
) -> float:
    """The cost of a proposed response that proves that no attack of the family exceeds the budget.

    It is infinite if the proposer finds none. With a budget below the blackout's cost, a response may
    overload: scaled down until it fits, it is within budget.
    """
    verdict = Verdict(index_of(UNTRIED), index_of(0), index_of(0), 0.0)
    effort.work.programs += 1
    while True:
        effort.work.left -= WORK_OF_A_RESPONSE
        if not propose(proposer, network, offers, family, tree, verdict):
            return np.inf
        cost = clip_and_price(offers, family, proposer.response)
        if not (cost <= need.budget and load_drops(network, offers, family, tree, proposer.response)):
            return np.inf
        allowed = need.loading
        if need.budget < need.blackout:
            allowed = max((need.blackout - cost) / (need.blackout - need.budget), allowed)
        verdict = cover(family, tree, allowed, need.patience, effort, proposer)
        if verdict.outcome == COVERED:
            return cost
        if verdict.outcome == STUCK or effort.stop[0] or effort.work.left < 0:
            return np.inf
