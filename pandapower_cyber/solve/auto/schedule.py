"""When a run with a time limit must stop improving its plan, and bound it."""

from ...model.solution import relative_gap
from ..control.run import Run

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

    def __init__(self, run: Run) -> None:
        self._run = run
        self._kept_seconds = 0.0
        self.proof_seconds = 0.0
        """An estimate for one exact proof."""

    def start(self) -> None:
        limit = self._run.clock.limit
        self._kept_seconds = min(max(limit / 2, 2 * self.proof_seconds), _MOST_KEPT * limit)

    def postpone(self) -> None:
        """After a bound, give half of the time left to planning again."""
        self._kept_seconds = self._run.clock.remaining / 2

    @property
    def is_late(self) -> bool:
        return self._run.clock.remaining < self._kept_seconds

    @property
    def rough_gap(self) -> float:
        """The relative gap that a proof can afford now."""
        return _ROUGH_GAP if self.proof_seconds > _LONG_PROOF * self._run.clock.remaining else 0.0

    def wants_bound_now(self, cost: float) -> bool:
        """Whether a plan of this cost should be bounded before it meets the lower bound."""
        return self.is_late and self._can_improve_bound(cost)

    def first_gap(self, cost: float, exact_gap: float) -> float | None:
        """The gap of a quick bound to put before an exact proof, if one is called for."""
        if (self.is_late or self.rough_gap) and self._can_improve_bound(cost):
            return max(self.rough_gap, exact_gap)
        return None

    def _can_improve_bound(self, cost: float) -> bool:
        """Whether there is time to bound a plan of this cost, and that would lower the upper bound."""
        run = self._run
        fits = self.proof_seconds < _ROUGH_SPEEDUP * run.clock.remaining
        gain = relative_gap(cost, run.bounds.upper)
        return fits and gain > self.rough_gap + _LEAST_GAIN
