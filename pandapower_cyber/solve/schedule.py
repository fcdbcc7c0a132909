"""When a run with a time limit must stop improving its plan, and bound it."""

from .tracker import Tracker

# The time kept for the proof: half the limit or twice its estimate, but at most this share of the limit.
_MOST_KEPT = 0.8
# The estimate is for an exact proof. A rough one is tried even if that is this multiple of the time left.
_ROUGH_SPEEDUP = 1.4
# A proof that would take all the time left aims at this gap, and a shorter one at less.
_ROUGHEST_GAP = 0.025
# A proof that takes less than this share of the time left is exact.
_SHORT_PROOF = 0.1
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
        share = self.proof_seconds / max(self._tracker.remaining, 1e-9)
        return _ROUGHEST_GAP * min(share, 1.0) if share > _SHORT_PROOF else 0.0

    def needs_bound(self, cost: float) -> bool:
        """Whether the best plan, which costs this against the known attacks, should be bounded now."""
        tracker = self._tracker
        fits = self.proof_seconds < _ROUGH_SPEEDUP * tracker.remaining
        return self.is_late and fits and cost < (1 - self.rough_gap - _LEAST_GAIN) * tracker.upper_bound
