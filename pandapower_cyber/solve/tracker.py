"""The state of a run: its clock, its proven bounds, its best plan and its progress bar."""

import logging
import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tqdm import tqdm

from ..model.problem import Options, Problem
from ..model.solution import Iteration, Plan, Response, Solution, Status, relative_gap

logger = logging.getLogger(__name__)

# The solvers' own tolerances are of this order, so they cannot prove a smaller relative gap.
SMALLEST_GAP = 1e-7
# A run shorter than this shows no bar unless one is asked for.
_BAR_DELAY_SECONDS = 2.0


class TimeLimitError(Exception):
    """The run's time is up."""


class Clock:
    """Time left, and named counts of work done and seconds spent."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.limit = math.inf if time_limit is None else time_limit
        self.statistics: dict[str, float] = defaultdict(float)
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def check(self) -> None:
        """Raise TimeLimitError if the time is up."""
        if self.remaining <= 0:
            raise TimeLimitError

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the block's time as `seconds_<part>`."""
        start = time.monotonic()
        try:
            yield
        finally:
            self.statistics[f"seconds_{part}"] += time.monotonic() - start

    def show(self, activity: str) -> None:
        """Tell whoever watches what the run is doing. A bare clock has no watcher."""


@dataclass(frozen=True)
class _Candidate:
    plan: Plan
    responses: tuple[Response, ...]
    cost: float
    upper_bound: float
    proven: bool


class Tracker(Clock):
    """Collects what a method proves, and alone decides whether that makes a plan optimal."""

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(options.time_limit)
        self.target_gap = max(options.gap, SMALLEST_GAP)
        self.lower_bound = -math.inf
        self._problem = problem
        self._best: _Candidate | None = None
        self._history: list[Iteration] = []
        self._stale = False
        self._known_attacks = 0
        self._progress = options.progress
        self._bar = tqdm(disable=True)

    def restart(self) -> None:
        """Begin a run on a relaxation of the last problem: the best plan and its upper bound still hold."""
        self.lower_bound, self._history, self._start = -math.inf, [], time.monotonic()
        self.statistics.clear()

    def _open_bar(self) -> None:
        watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._bar = tqdm(
            total=1.0,
            bar_format="{bar:12} {elapsed} {desc}",
            disable=not (watched if self._progress is None else self._progress),
            delay=0.0 if self._progress else _BAR_DELAY_SECONDS,
            miniters=0,
            leave=False,
        )

    @property
    def has_plan(self) -> bool:
        return self._best is not None

    @property
    def upper_bound(self) -> float:
        return self._best.upper_bound if self._best else math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound) if self._best else math.inf

    @property
    def closed(self) -> bool:
        """Whether the bounds prove the best plan optimal."""
        # Bounds that cross by more than the gap contradict each other, and prove nothing.
        crossed = relative_gap(self.upper_bound, self.lower_bound) > self.target_gap
        return self.gap <= self.target_gap and not crossed

    def raise_lower_bound(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    def offer(
        self, plan: Plan, responses: Sequence[Response], bounds: Sequence[float] | None = None
    ) -> float:
        """Consider a plan, and return its cost against each attacker's worst known attack.

        `bounds` are proven limits on what each attacker can cause; without them the blackout serves. A plan
        with bounds beats any plan without.
        """
        grid, attackers = self._problem.grid, self._problem.attackers
        blackout = plan.blackout_cost(grid)
        cost = upper_bound = sum(plan.costs(grid).values())
        limits = [blackout] * len(attackers) if bounds is None else bounds
        for attacker, response, limit in zip(attackers, responses, limits, strict=True):
            cost += attacker.probability * response.cost
            upper_bound += attacker.probability * max(min(limit, blackout), response.cost)
        proven = bounds is not None or relative_gap(self.lower_bound, upper_bound) <= self.target_gap
        candidate = _Candidate(plan, tuple(responses), cost, upper_bound, proven)
        if self._improves(candidate):
            self._best = candidate
        self._stale = False
        return cost

    def forget_unproven(self) -> None:
        """Let the next plan replace one without bounds, whose cost was measured against fewer attacks."""
        self._stale = True

    def _improves(self, candidate: _Candidate) -> bool:
        best = self._best
        if best is None or candidate.proven != best.proven:
            return best is None or candidate.proven
        if best.proven:
            return candidate.upper_bound < best.upper_bound
        # A cost below the lower bound was measured before the attacks that hurt that plan were known.
        stale = self._stale or best.cost < self.lower_bound or candidate.plan is best.plan
        return stale or candidate.cost <= best.cost

    def end_round(self, known_attacks: int) -> None:
        """Add the present bounds to the history."""
        self._known_attacks = known_attacks
        self._history.append(self._iteration())
        logger.info("round %d: %s, %d attacks known", len(self._history), self._bounds_text(), known_attacks)
        self.show(f"round {len(self._history)}")

    def _iteration(self) -> Iteration:
        lower_bound = min(self.lower_bound, self.upper_bound)
        return Iteration(self.elapsed, lower_bound, self.upper_bound, self._known_attacks)

    def _bounds_text(self) -> str:
        return f"cost {self.lower_bound:,.2f} to {self.upper_bound:,.2f} (gap {self.gap:.3%})"

    def show(self, activity: str) -> None:
        """Refresh the bar, which fills as the gap's digits fall toward the target."""
        if self._bar.disable:
            return
        digits = math.log(min(max(self.gap, self.target_gap), 1.0)) / math.log(min(self.target_gap, 0.5))
        self._bar.set_description_str(f"{self._bounds_text()}, {activity}", refresh=False)
        self._bar.update(min(digits, 1.0) - self._bar.n)

    def run(self, method: Callable[[], None]) -> Solution:
        """Run a method until it returns, its time is up or the user interrupts it; give the best plan.

        The method must offer a first plan before it heeds the clock.
        """
        status: Status = "unproven"
        self._open_bar()
        try:
            method()
        except TimeLimitError:
            status = "time_limit"
        except KeyboardInterrupt:
            if self._best is None:
                raise
            status = "interrupted"
        finally:
            self._bar.close()
        if self._best is None:
            raise RuntimeError("the method ended without a plan")
        last = self._iteration()
        if [(row.lower_bound, row.upper_bound) for row in self._history[-1:]] != [
            (last.lower_bound, last.upper_bound)
        ]:
            self._history.append(last)
        return Solution(
            status="optimal" if self.closed else status,
            plan=self._best.plan,
            responses=self._best.responses,
            total_cost=self._best.cost,
            lower_bound=last.lower_bound,
            upper_bound=last.upper_bound,
            history=tuple(self._history),
            statistics={"lp_count": 0, **self.statistics, "seconds_total": self.elapsed},
        )
