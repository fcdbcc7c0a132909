"""The entry points that make each target's envelope, and clear pairs with them."""

from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ...runtime.jit import entry_point, index_of, lower
from .envelope import Base, Changes, Envelopes, enclose, is_cleared, mark_stranded
from .examine import Space
from .family import UNDECIDED, Offers, breach
from .network import Network
from .proposer import begin_envelope
from .response import Requirement, respond
from .tree import plant


class Order(NamedTuple):
    """For a response to each target that keeps within `cap`, and within `loading` if it can."""

    targets: Ints
    cap: Floats
    budget: float
    loading: float
    margin: float
    island_size: Ints


class Responses(NamedTuple):
    columns: Floats
    stranded: Bools
    """By target and bus: whether it lies in an island that the target's branches cut off."""


@entry_point
def envelop(
    network: Network, offers: Offers, order: Order, space: Space, made: Responses, out: Envelopes
) -> None:
    family, tree, proposer, effort = space.family, space.tree, space.proposer, space.effort
    for row in range(len(order.targets)):
        breach(network, offers, order.targets[row : row + 1], index_of(UNDECIDED), family)
        if effort.stop[0] or not plant(network, family, tree):
            continue
        mark_stranded(family, order.island_size, made.stranded[row])
        need = Requirement(order.budget, 0.0, index_of(1), order.loading)
        for turn in range(2):
            effort.work.left = begin_envelope(
                proposer, network, offers, family, order, made.stranded[row], turn
            )
            if respond(network, offers, family, tree, need, effort, proposer) < np.inf:
                break
        lower(made.columns[row], proposer.response, order.cap)
        enclose(network, offers, family, tree, made.columns[row], out, row)


@entry_point
def clear_pairs(
    envelopes: Envelopes, changes: Changes, base: Base, pairs: Ints, budgets: Floats, cleared: Any
) -> None:
    for row in range(len(pairs)):
        cleared[row] = is_cleared(envelopes, changes, base, pairs[row, 0], pairs[row, 1], budgets[row])


def allocate_envelopes(count: int, n_branches: int, most_exposed: int) -> Envelopes:
    return Envelopes(
        cost=np.full(count, np.inf),
        centre=np.zeros((count, n_branches)),
        radius=np.zeros((count, n_branches)),
        energy=np.zeros(count),
        n_loops=np.zeros(count, dtype=np.int64),
        loops=np.zeros((count, most_exposed), dtype=np.int64),
        leverage=np.zeros((count, most_exposed)),
    )
