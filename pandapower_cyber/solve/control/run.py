"""One run of a method, from its first plan to its solution, however it ends."""

import logging
from collections.abc import Callable

from ...model.problem import Options
from ...model.series import Series
from ...model.solution import Iteration, SeriesSolution, SolverError, Status, relative_gap
from .bounds import Bounds
from .clock import Clock, TimeLimitError
from .progress import Progress

logger = logging.getLogger(__name__)

# A run with no time limit says where it stands after this long.
_LONG_SECONDS = 120.0


class Run:
    """Holds the clock, the bounds and the bar, and turns an ending into a status and its reasons."""

    def __init__(self, series: Series, options: Options) -> None:
        self.clock = Clock(options.time_limit, options.started)
        self.bounds = Bounds(series, options.gap)
        self.progress = Progress(self.bounds, options.progress)
        self.ending: Status = "unproven"
        """Why the method last ended, whatever its bounds prove."""
        self.obstacles: list[str] = []
        """Reasons for the user, should it end without a proof."""
        self.remarks: set[str] = set()
        """Sentences for the user, however it ends."""
        self._known_attacks = 0
        self._is_advised, self._is_unlimited = False, options.time_limit is None

    def restart(self) -> None:
        """Begin again, on a relaxation of the last problem."""
        self.clock.restart()
        self.bounds.relax()
        self.obstacles = []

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
                "attackable, allow a larger gap, or add workers with n_jobs.",
                finding,
            )

    def finish(self, method: Callable[[], None], reprice: Callable[[], None] | None = None) -> SeriesSolution:
        """Run a method until it returns, fails, runs out of time or is interrupted; give the best plan.

        The method must offer a first plan before it heeds the clock. `reprice` may revise a plan whose bounds
        are still apart.
        """
        bounds, self.ending = self.bounds, "unproven"
        with self.progress:
            self._attempt(method)
        assert bounds.best is not None
        if reprice and relative_gap(bounds.best.cost, bounds.best.upper_bound) > bounds.target_gap:
            self._attempt(reprice)
        lower, upper = bounds.reported
        if [(row.lower_bound, row.upper_bound) for row in bounds.history[-1:]] != [(lower, upper)]:
            bounds.history.append(Iteration(self.clock.elapsed, lower, upper, self._known_attacks))
        return SeriesSolution(
            status="optimal" if bounds.closed else self.ending,
            answers=bounds.best.answers,
            total_cost=min(bounds.best.cost, upper),
            lower_bound=lower,
            upper_bound=upper,
            history=tuple(bounds.history),
            statistics={"lp_count": 0, **self.clock.statistics, "seconds_total": self.clock.elapsed},
            remarks=(*self._why_unproven(), *sorted(self.remarks)),
            no_attack_cost=bounds.no_attack_cost,
        )

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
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
        if self.bounds.closed or not (reasons or self.ending == "unproven"):
            return []
        why = "; ".join(reasons) or "rounding keeps the bounds apart"
        sentence = f"Not proven: {why}. The bounds given still hold."
        logger.warning(sentence)
        return [sentence]
