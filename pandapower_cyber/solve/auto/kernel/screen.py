"""The entry points that make each substation's envelope, and clear pairs with them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from .check.envelope import Base, Changes, Envelopes, enclose, is_cleared, mark_stranded
from .check.family import UNDECIDED, Offers, breach
from .check.network import Network, clear
from .check.response import Goal
from .check.tree import plant
from .examine import Space, lower
from .jit import entry_point, index_of, source_digest
from .propose import tuning
from .propose.nearby import price_by_distance, spare_the_far
from .propose.respond import Attempt, respond


class Order(NamedTuple):
    """For a response to each substation that keeps within `cap`, and within `loading` if it can."""

    substations: Ints
    cap: Floats
    budget: float
    loading: float
    margin: float
    usual_price: Floats
    hops: Ints
    island_size: Ints


class Responses(NamedTuple):
    columns: Floats
    stranded: Bools
    """By substation and bus: whether it lies in an island that the substation's branches cut off."""


def _build(digest: str) -> tuple[Callable[..., None], Callable[..., None]]:
    def envelop(
        network: Network, offers: Offers, order: Order, space: Space, made: Responses, out: Envelopes
    ) -> None:
        family, tree, proposer, effort = space.family, space.tree, space.proposer, space.effort
        for row in range(len(order.substations)):
            breach(network, offers, order.substations[row : row + 1], index_of(UNDECIDED), family)
            if effort.stop[0] or not plant(network, family, tree):
                continue
            lower(proposer.cap, family.cap, order.cap)
            price_by_distance(network, offers, family, order.usual_price, order.hops, proposer.price)
            mark_stranded(family, order.island_size, made.stranded[row])
            spare_the_far(
                offers, order.hops, made.stranded[row], proposer.cap, proposer.lp.low[: len(order.cap)]
            )
            goal = Goal(order.budget, 0.0, index_of(1), order.loading)
            for _ in range(2):  # the second try spares nothing
                effort.work.left = tuning.ENVELOPE_EFFORT
                if (
                    respond(network, offers, family, tree, proposer, Attempt(goal, order.margin, effort))
                    < np.inf
                ):
                    break
                clear(proposer.lp.low[: len(order.cap)])
            lower(made.columns[row], proposer.response, proposer.cap)
            enclose(network, offers, family, tree, made.columns[row], out, row)
        digest  # noqa: B018 (numba's cache is keyed by what a closure holds)

    def clear_pairs(
        envelopes: Envelopes, changes: Changes, base: Base, pairs: Ints, budgets: Floats, cleared: Any
    ) -> None:
        for row in range(len(pairs)):
            cleared[row] = is_cleared(envelopes, changes, base, pairs[row, 0], pairs[row, 1], budgets[row])
        digest  # noqa: B018

    return entry_point(envelop), entry_point(clear_pairs)


envelop, clear_pairs = _build(source_digest())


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
