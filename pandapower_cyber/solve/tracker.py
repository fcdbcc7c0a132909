"""The state of a run: its clock, its proven bounds, its best plan and its progress bar."""

import logging
import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tqdm import tqdm

from ..model.problem import Options, Problem
from ..model.solution import Iteration, Plan, Response, Solution, Status, relative_gap
from .backend.outcome import SolverError

logger = logging.getLogger(__name__)

# The solvers' own tolerances are of this order, so they cannot prove a smaller relative gap.
SMALLEST_GAP = 1e-7
# In inner units, 1e-11 of a typical hour's cost. Less is rounding, and a cost this close to zero is zero.
NO_MONEY = 1e-6
# An attack may cost this share of the blackout more than its proven bound: the solvers' tolerance.
_DAMAGE_ROUNDING = 1e-7
# A run shorter than this shows no bar unless one is asked for.
_BAR_DELAY_SECONDS = 2.0


def allowance(gap: float, cost: float) -> float:
    """A relative gap in money. It is never 0, which no search or proof could meet."""
    return max(gap * abs(cost), NO_MONEY / 10)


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
    bounds: Sequence[float] | None


class Tracker(Clock):
    """Collects what a method proves, and alone decides whether that makes a plan optimal."""

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(options.time_limit)
        self.target_gap = max(options.gap, SMALLEST_GAP)
        self.ending: Status = "unproven"
        """Why the last run ended, whatever its bounds prove."""
        self.withdrawals = 0
        """How often a lower bound has turned out false."""
        self._bounds: list[tuple[int, float]] = []
        self._remarks: list[str] = []
        self._obstacles: list[str] = []
        self._problem = problem
        self._best: _Candidate | None = None
        self._history: list[Iteration] = []
        self._stale = False
        self._known_attacks = 0
        self._progress = options.progress
        self._bar = tqdm(disable=True)

    def restart(self) -> None:
        """Begin a run on a relaxation of the last problem: the best plan and its upper bound still hold."""
        self._bounds, self._history, self._obstacles, self._start = [], [], [], time.monotonic()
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
    def best(self) -> tuple[Plan, tuple[Response, ...], Sequence[float] | None]:
        """The best plan as it was offered."""
        assert self._best is not None
        return self._best.plan, self._best.responses, self._best.bounds

    @property
    def lower_bound(self) -> float:
        return max((bound for _, bound in self._bounds), default=-math.inf)

    @property
    def upper_bound(self) -> float:
        return self._best.upper_bound if self._best else math.inf

    @property
    def gap(self) -> float:
        return relative_gap(*self._reported(self.lower_bound, self.upper_bound))

    @property
    def closed(self) -> bool:
        """Whether the bounds prove the best plan optimal."""
        return self.gap <= self.target_gap

    @staticmethod
    def _reported(lower_bound: float, upper_bound: float) -> tuple[float, float]:
        """The bounds without rounding. Any that crossed by more than rounding has been withdrawn."""
        if max(abs(lower_bound), abs(upper_bound)) <= NO_MONEY:
            return 0.0, 0.0
        return min(lower_bound, upper_bound), upper_bound

    def raise_lower_bound(self, bound: float) -> None:
        self._bounds.append((len(self._history), bound))
        self.refute_bounds_above(self.upper_bound)

    def refute_bounds_above(self, cost: float) -> None:
        """Withdraw every lower bound, past ones too, that a plan of this cost shows to be false."""
        limit = cost + max(SMALLEST_GAP * abs(cost), NO_MONEY)
        if self.lower_bound <= limit:
            return
        money = self._problem.money_unit
        self.note_obstacle(
            f"the solver's lower bound of {self.lower_bound * money:,.8g} was withdrawn, "
            f"as a plan is priced at {cost * money:,.8g}"
        )
        self.withdrawals += 1
        self._bounds = [(row, bound) for row, bound in self._bounds if bound <= limit]
        for at, past in enumerate(self._history):
            bound = max((bound for row, bound in self._bounds if row <= at), default=-math.inf)
            self._history[at] = replace(past, lower_bound=min(bound, past.lower_bound))

    def note_obstacle(self, reason: str) -> None:
        """Keep a reason, for the user, in case the run ends without a proof."""
        logger.info(reason)
        self._obstacles.append(reason)

    def remark(self, sentence: str) -> None:
        """Tell the user something, however the run ends."""
        if sentence not in self._remarks:
            self._remarks.append(sentence)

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
            if response.cost > limit + _DAMAGE_ROUNDING * blackout:
                self._withdraw_proofs()
                raise SolverError("an attack costs more than its proof allows, so the proof was withdrawn")
            upper_bound += attacker.probability * max(min(limit, blackout), response.cost)
        self.refute_bounds_above(upper_bound)
        proven = bounds is not None or relative_gap(self.lower_bound, upper_bound) <= self.target_gap
        candidate = _Candidate(plan, tuple(responses), cost, upper_bound, proven, bounds)
        if self._improves(candidate):
            self._best = candidate
        self._stale = False
        return cost

    def _withdraw_proofs(self) -> None:
        """Fall back on the blackout, which needs no proof."""
        if self._best is not None:
            grid, plan = self._problem.grid, self._best.plan
            likelihood = sum(attacker.probability for attacker in self._problem.attackers)
            bound = sum(plan.costs(grid).values()) + likelihood * plan.blackout_cost(grid)
            self._best = replace(self._best, upper_bound=bound, proven=False, bounds=None)
            self._history = [replace(row, upper_bound=max(row.upper_bound, bound)) for row in self._history]

    def forget_unproven(self) -> None:
        """Let the next plan replace one without bounds, whose cost was measured against fewer attacks."""
        self._stale = True

    def _improves(self, candidate: _Candidate) -> bool:
        best = self._best
        if best is None or candidate.proven != best.proven:
            return best is None or candidate.proven
        if best.proven:
            repriced = candidate.plan is best.plan and candidate.bounds is best.bounds
            return repriced or candidate.upper_bound < best.upper_bound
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
        return Iteration(
            self.elapsed, *self._reported(self.lower_bound, self.upper_bound), self._known_attacks
        )

    def _bounds_text(self) -> str:
        low, high = (bound * self._problem.money_unit for bound in (self.lower_bound, self.upper_bound))
        return f"cost {low:,.8g} to {high:,.8g} (gap {self.gap:.3%})"

    def show(self, activity: str) -> None:
        """Refresh the bar, which fills as the gap's digits fall toward the target."""
        if self._bar.disable:
            return
        digits = math.log(min(max(self.gap, self.target_gap), 1.0)) / math.log(min(self.target_gap, 0.5))
        self._bar.set_description_str(f"{self._bounds_text()}, {activity}", refresh=False)
        self._bar.update(min(digits, 1.0) - self._bar.n)

    def run(self, method: Callable[[], None], reprice: Callable[[], None] | None = None) -> Solution:
        """Run a method until it returns, its time is up or the user interrupts it; give the best plan.

        The method must offer a first plan before it heeds the clock. `reprice` may offer a plan whose
        bounds are still apart once more.
        """
        self.ending = "unproven"
        self._open_bar()
        try:
            method()
        except TimeLimitError:
            self.ending = "time_limit"
        except KeyboardInterrupt:
            if self._best is None:
                raise
            self.ending = "interrupted"
        except SolverError as error:
            if self._best is None:
                raise
            self.note_obstacle(str(error))
        finally:
            self._bar.close()
        assert self._best is not None
        if reprice and relative_gap(self._best.cost, self._best.upper_bound) > self.target_gap:
            try:
                reprice()
            except SolverError as error:
                self.note_obstacle(str(error))
        last = self._iteration()
        if [(row.lower_bound, row.upper_bound) for row in self._history[-1:]] != [
            (last.lower_bound, last.upper_bound)
        ]:
            self._history.append(last)
        remarks = list(self._remarks)
        if not self.closed and (self._obstacles or self.ending == "unproven"):
            reasons = self._obstacles[:1] + self._obstacles[1:][-1:] or ["rounding keeps the bounds apart"]
            remarks.insert(0, f"Not proven: {'; '.join(reasons)}. The bounds given still hold.")
            logger.warning(remarks[0])
        return Solution(
            status="optimal" if self.closed else self.ending,
            plan=self._best.plan,
            responses=self._best.responses,
            total_cost=self._best.cost if last.upper_bound else min(self._best.cost, 0.0),
            lower_bound=last.lower_bound,
            upper_bound=last.upper_bound,
            history=tuple(self._history),
            statistics={"lp_count": 0, **self.statistics, "seconds_total": self.elapsed},
            remarks=tuple(remarks),
        )
