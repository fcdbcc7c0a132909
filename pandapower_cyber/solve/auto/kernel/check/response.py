"""Judge a proposed response: its bounds, cost, balance and flows are all computed afresh."""

from typing import NamedTuple

import numpy as np

from .....model.arrays import NONE, Floats
from ..jit import compiled, index_of, inlined, subtract
from .cover import COVERED, STUCK, Effort, Verdict, cover
from .family import Family, Offers
from .network import Network, clear, solve_drops
from .tolerances import IMBALANCE
from .tree import DROP, Tree


class Goal(NamedTuple):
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


@inlined
def judge(
    network: Network, offers: Offers, family: Family, tree: Tree, response: Floats, goal: Goal, effort: Effort
) -> tuple[float, Verdict]:
    """The response's cost if it proves that no attack of the family exceeds the budget; else infinity.

    With a budget below the blackout's cost it may overload: scaled down until it fits, it is within budget.
    """
    cost = clip_and_price(offers, family, response)
    if not (cost <= goal.budget and load_drops(network, offers, family, tree, response)):
        return np.inf, Verdict(STUCK, index_of(0), index_of(0), 0.0)
    allowed = goal.loading
    if goal.budget < goal.blackout:
        allowed = max((goal.blackout - cost) / (goal.blackout - goal.budget), allowed)
    verdict = cover(family, tree, allowed, goal.patience, effort)
    return cost if verdict.outcome == COVERED else np.inf, verdict
