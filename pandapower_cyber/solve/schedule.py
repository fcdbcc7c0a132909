"""When a run with a time limit must stop improving its plan, and bound it."""

from ..model.solution import relative_gap
from .tracker import Tracker

# The time kept for the proof: half the limit or twice its estimate, but at most this share of the limit.
_MOST_KEPT = 0.8
# The estimate is for an exact proof. A rough one is tried even if that is this multiple of the time left.
_ROUGH_SPEEDUP = 1.4
# A proof that takes more than the first share of the time left is tried for the second gap before any other.
_LONG_PROOF, _ROUGH_GAP = 0.1, 0.02
# A plan is bounded only if that may lower the upper bound by this share more than the proof's own gap.
_LEAST_GAIN = 0.01


class Schedule:
    """Nothing here bears on what is proven, and without a time limit it is never late."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._kept_seconds = 0.0
        self.proof_seconds = 0.0
        """An estimate for one exact proof."""

    def start(self) -> None:
        limit = self._tracker.limit
        self._kept_seconds = min(max(limit / 2, 2 * self.proof_seconds), _MOST_KEPT * limit)

    def postpone(self) -> None:
        """After a bound, give half of the time left to planning again."""
        self._kept_seconds = self._tracker.remaining / 2

    @property
    def is_late(self) -> bool:
        return self._tracker.remaining < self._kept_seconds

    @property
    def rough_gap(self) -> float:
        """The relative gap that a proof can afford now."""
        return _ROUGH_GAP if self.proof_seconds > _LONG_PROOF * self._tracker.remaining else 0.0

    def can_improve_bound(self, cost: float) -> bool:
        """Whether there is time to bound a plan of this cost, and that would lower the upper bound."""
        tracker = self._tracker
        fits = self.proof_seconds < _ROUGH_SPEEDUP * tracker.remaining
        gain = relative_gap(cost, tracker.upper_bound)
        return fits and gain > self.rough_gap + _LEAST_GAIN
