"""One run of a method, from its first plan to its solution, however it ends."""

import logging
from collections.abc import Callable

from ..model.problem import Options
from ..model.series import Series
from ..model.solution import Iteration, Solution, SolverError, Status
from .certify.bounds import Bounds
from .certify.goal import Goal
from .progress import ProgressBar
from .runtime.clock import Clock, TimeLimitError
from .tolerances import SOLVERS_GAP, TYPICAL_COST

logger = logging.getLogger(__name__)

# A run with no time limit says where it stands after this long.
_LONG_SECONDS = 120.0


class Run:
    """Holds the clock, the bounds and the bar, and turns an ending into a status and its reasons."""

    def __init__(self, series: Series, options: Options) -> None:
        self.clock = Clock(options.time_limit, options.started)
        self.remarks: set[str] = set()
        """Sentences for the user, however it ends."""
        self.ending: Status = "unproven"
        """Why the method last ended, whatever its bounds prove."""
        self._options, self._known_attacks, self._money = options, 0, series.problem.money_unit
        self._is_advised, self._is_unlimited = False, options.time_limit is None
        self._has_given_up = False
        self.pose(series)

    def pose(self, series: Series) -> None:
        """Begin on this series or on a variant of it, with new bounds and the same clock."""
        self.bounds = Bounds(series, Goal.of(self._options))
        self.progress = ProgressBar(self.bounds, self._options.progress)
        self.obstacles: list[str] = []
        """Reasons for the user, should it end without a proof."""

    def end_round(self, known_attacks: int) -> None:
        """Add the present bounds to the history."""
        history, self._known_attacks = self.bounds.history, known_attacks
        history.append(Iteration(self.clock.elapsed, *self.bounds.reported, known_attacks))
        logger.info("round %d: %s, %d attacks known", len(history), self.bounds, known_attacks)
        self.show(f"round {len(history)}")

    def show(self, activity: str) -> None:
        """Tell whoever watches what the run is doing, and once in a long one with a plan, how to end it."""
        self.progress.show(activity)
        if self.clock.elapsed > _LONG_SECONDS and self.bounds.best is not None:
            self.advise(f"After {self.clock.elapsed:.0f} s: {self.bounds}")

    def advise(self, finding: str) -> None:
        """Tell a user who set no time limit, once, that the run may be long."""
        if not self._is_advised and self._is_unlimited:
            self._is_advised = True
            logger.warning(
                "%s. Press Ctrl-C or set time_limit to get the best plan with its proven bounds. For a "
                "quicker proof, set max_firewall_updates, lower max_substations, mark substations as not "
                "attackable, allow a larger risk_gap, or add workers with n_jobs.",
                finding,
            )

    def forewarn(self, doubt: str) -> None:
        if doubt:
            logger.warning("%s", doubt)

    def give_up(self, obstacle: str) -> None:
        """Say at once why there will be no proof."""
        if obstacle and not self._has_given_up:
            self._has_given_up = True
            logger.warning("A proof is out of reach: %s.", obstacle)

    def finish(self, method: Callable[[], None], conclude: Callable[[], None] | None = None) -> Solution:
        """Run a method until it returns, fails, runs out of time or is interrupted; give the best plan.

        The method must offer a first plan before it heeds the clock. `conclude` may revise the plan of a
        method that is not done.
        """
        bounds, self.ending = self.bounds, "unproven"
        self.attempt(method)
        assert bounds.best is not None
        if conclude and not bounds.closed:
            with self.clock.disregarding():
                self.attempt(conclude)
        lower, upper = bounds.reported
        found = min(bounds.total_cost, upper)
        total = max(found, lower)
        if [(row.lower_bound, row.upper_bound) for row in bounds.history[-1:]] != [(lower, upper)]:
            bounds.history.append(Iteration(self.clock.elapsed, lower, upper, self._known_attacks))
        return Solution(
            status="optimal" if bounds.is_proven else self.ending,
            answers=bounds.best.answers,
            total_cost=total,
            lower_bound=lower,
            upper_bound=upper,
            history=tuple(bounds.history),
            statistics={"lp_count": 0, **self.clock.statistics, "seconds_total": self.clock.elapsed},
            remarks=(*self._why_unproven(), *sorted(self.remarks)),
            no_attack_cost=total if bounds.is_free else min(bounds.no_attack_cost, total),
            unseen_cost=total - found,
        )

    def attempt(self, work: Callable[[], None]) -> None:
        """Note how the work ends. Until there is a plan, only the clock may end it."""
        try:
            with self.progress:
                work()
        except TimeLimitError:
            self.ending = "time_limit"
        except (KeyboardInterrupt, SolverError) as error:
            if self.bounds.best is None:
                raise
            if isinstance(error, SolverError):
                self.obstacles.append(str(error))
            else:
                self.ending = "interrupted"

    def _why_unproven(self) -> list[str]:
        reasons = [*self.bounds.withdrawn[:1], *dict.fromkeys(self.obstacles)]
        if self.bounds.is_proven or not (reasons or self.ending == "unproven"):
            return []
        why = "; ".join(reasons) or self._why_stalled()
        sentence = f"Not proven: {why}. The bounds given still hold."
        logger.warning(sentence)
        return [sentence]

    def _why_stalled(self) -> str:
        """The reason of a method that ended by itself, and met no obstacle."""
        bounds, goal = self.bounds, self.bounds.goal
        (lower, upper), total = bounds.reported, bounds.total_cost
        assert bounds.best is not None
        if bounds.meet and bounds.best.attack_gap > goal.risk_gap:
            return f"the proof cannot resolve every attack's cost to a share of {goal.risk_gap:g}"
        if not bounds.closed and upper - lower > SOLVERS_GAP * max(abs(upper), TYPICAL_COST):
            return "further rounds no longer moved the bounds, which points to a solver's numerical trouble"
        threat = max(total - bounds.no_attack_cost, 0.0)
        if goal.allowed(upper, threat) < goal.risk_gap * threat:
            return f"double precision cannot resolve the total cost to a gap of {goal.gap:g}"
        return (
            f"double precision cannot resolve the threat cost to a risk gap of {goal.risk_gap:g} beside a "
            f"total of {total * self._money:,.6g}. The firewalls and attacks are the best that were found"
        )
