"""When a run with a time limit must stop improving its plan, and bound it."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..runtime.clock import Clock

# The time kept for the first proof: half the limit or twice its estimate, but at most this share.
_MOST_KEPT = 0.8
# The estimate is for an exact proof. A rough one is tried even if that is this multiple of the time left.
_ROUGH_SPEEDUP = 1.4
# A proof that takes more than the first share of the time left first bounds the damage to within the second.
_LONG_PROOF, _ROUGH_SHARE = 0.25, 0.015
# A proof starts again after a new attack only if this many would still fit,
_PROOFS_TO_SPARE = 2.5
# and while no plan has a useful bound, only if this share of the limit is left.
_LEFT_WITHOUT_BOUND = 0.6
# One that has run for this share of the time left is finished, unless an attack is worse by the second share.
_FAR_ALONG, _TOLERATED = 0.04, 0.03


@dataclass(frozen=True)
class Terms:
    """For one proof: how close it must be, and when a new attack may end it."""

    rough: float = 0.0
    """Each damage is bounded to within the gap, or to within this share of itself."""
    room: float = 0.0
    """New attacks may add this much to the plan's cost, and it would still be optimal."""
    seconds_to_spare: float = 0.0
    """The proof ends early only with more time left than this,"""
    seconds_for_a_bound: float = 0.0
    """and than this, until it has given a useful bound."""

    def may_stop(self, clock: Clock, is_useful: bool) -> bool:
        return clock.remaining > max(self.seconds_to_spare, 0.0 if is_useful else self.seconds_for_a_bound)


TO_THE_END = Terms(seconds_to_spare=math.inf)


def tolerated_share(clock: Clock, start: float) -> float:
    """By how much an attack may beat the search without ending a proof that began at `start`."""
    return _TOLERATED if clock.elapsed - start > _FAR_ALONG * clock.remaining else 0.0


class Schedule:
    """Without a time limit it keeps no time, and asks for no rough proof."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.proof_seconds = 0.0
        """An estimate for one pass of the proof."""
        self.has_bound = False
        """Whether any plan has a useful upper bound."""

    def planning(self, is_stuck: bool) -> AbstractContextManager[None]:
        """A block that ends when a proof is due. If proofs no longer help, it may use all the time."""
        return self._clock.keeping(0.0 if is_stuck else self._kept_seconds)

    @property
    def _kept_seconds(self) -> float:
        """The time at the end of the limit in which planning must not go on."""
        clock = self._clock
        if math.isinf(clock.limit) or self.proof_seconds > _ROUGH_SPEEDUP * clock.remaining:
            return 0.0
        if self.has_bound:
            return min(max(clock.remaining / 4, 2 * self.proof_seconds), clock.remaining)
        return min(max(clock.limit / 2, 2 * self.proof_seconds), _MOST_KEPT * clock.limit)

    @property
    def terms(self) -> Terms:
        clock = self._clock
        if math.isinf(clock.limit):
            return Terms()
        to_spare = _PROOFS_TO_SPARE * self.proof_seconds
        if self.has_bound:
            return Terms(seconds_to_spare=to_spare)
        # Proofs that new attacks keep cutting short count as one long one.
        spent = _PROOFS_TO_SPARE * clock.statistics.get("seconds_proof", 0.0)
        is_long = max(self.proof_seconds, spent) > _LONG_PROOF * clock.remaining
        return Terms(_ROUGH_SHARE * is_long, 0.0, to_spare, _LEFT_WITHOUT_BOUND * clock.limit)
