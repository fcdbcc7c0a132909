"""In-out stabilisation: where to separate cuts once the LP's plans begin to jump about."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...model.solution import Plan
from ..certify.lower.relaxation import Proposal
from . import tuning


class InOut:
    """With many equally cheap plans, each cut only sends the LP to another corner. Cuts from points between
    the best plan so far and the LP's go deeper, and such points are plans as well.
    """

    def __init__(self, cost_of: Callable[[Plan], float], tolerance: float) -> None:
        self._cost_of, self._tolerance = cost_of, tolerance
        self._tried: list[Plan] = []
        self._signs = np.empty(0, dtype=np.int64)
        self._n_proposals = 0

    @property
    def is_new(self) -> bool:
        """Whether the plan on trial is the first for its firewalls."""
        return self._n_proposals == 1

    def trials(self, proposal: Proposal) -> Iterator[Plan]:
        """Plans ever nearer to the proposal. The last one costs no more than it, to within the tolerance."""
        self._n_proposals += 1
        if not np.array_equal(self._signs, proposal.signs):
            self._tried, self._signs = [], proposal.signs
        self._tried = sorted(self._tried, key=self._cost_of)[:1]
        if self._tried and self._n_proposals > tuning.PLAIN_ROUNDS:
            target = self._cost_of(proposal.plan) + self._tolerance
            for share in tuning.BLENDS:
                self._tried.append(plan := _between(self._tried[0], proposal.plan, share))
                yield plan
                if self._cost_of(plan) <= target:
                    return
        self._tried.append(proposal.plan)
        yield proposal.plan


def _between(start: Plan, end: Plan, share: float) -> Plan:
    names = ("dispatch_mw", "reserve_mw", "angle_rad", "flow_mw")
    pairs = {name: (getattr(start, name), getattr(end, name)) for name in names}
    return replace(end, **{name: one + share * (other - one) for name, (one, other) in pairs.items()})
