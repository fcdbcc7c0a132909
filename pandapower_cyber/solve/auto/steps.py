"""Take an errand to every step: here if they are few, and else in batches through joblib."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.arrays import Ints
from ...model.problem import Options
from ...model.series import Series
from ...model.shedding import Shedding
from ...model.solution import InfeasibleDispatchError, Plan
from ..backend import SolverError
from ..backend.stopping import end_if_abandoned
from ..control.clock import Clock, TimeLimitError
from ..control.run import Run
from . import tuning
from .proof.screen import compile_screen
from .step.lore import Lore
from .step.step import Report, Setting, Step
from .workers import Workers

Errand = Callable[[Step], Iterator[Report]]


class Steps:
    """A step that goes to a worker is rebuilt there from its profiles and the lore."""

    def __init__(self, series: Series, options: Options, run: Run, given: Plan | None) -> None:
        self._series, self._run = series, run
        self._n_learning = int(np.clip(tuning.LEARNING_SHARE * len(series), *tuning.LEARNING_STEPS))
        self._setting = Setting(
            series.shares, Workers(options.n_jobs, run.clock, run.show), run.clock, options.solver, given
        )
        self.resident: dict[int, Step] = {}
        self.are_resident = len(series) <= tuning.RESIDENT_STEPS
        self._widened: set[int] = set()
        self._lore = Lore()
        self.dispatch_seconds = 0.0
        # Any first part of this order is spread over the whole series.
        self._order = np.argsort(np.arange(len(series)) * (math.sqrt(5) - 1) / 2 % 1, kind="stable").tolist()

    @property
    def lone(self) -> Step | None:
        """The step of a series that has no other, once it has been visited."""
        return self.resident[0] if len(self._series) == 1 else None

    @property
    def n_attacks(self) -> int:
        known = [len(step.pool) for step in self.resident.values()]
        return max([*known, len({cut.attack for cut in self._lore.cuts})])

    def dispatch(self) -> list[Report]:
        """Every step's cheapest dispatch, whatever the time. InfeasibleDispatchError lists all that fail."""
        reports: dict[int, Report] = {}
        start = self._run.clock.elapsed
        with self._run.clock.disregarding():
            for wave in self.visit(lambda _: _dispatch, "dispatching", is_light=True):
                reports |= wave
            short = [step for step, report in sorted(reports.items()) if report.answer is None]
            if short and self._series.may_shed:
                self._widened.update(short)
                self.resident = {at: step for at, step in self.resident.items() if at not in short}
                for wave in self.visit(lambda _: _dispatch, "shedding", short, is_light=True):
                    reports |= wave
        self.dispatch_seconds = self._run.clock.elapsed - start
        if short := [step for step in short if reports[step].answer is None]:
            raise InfeasibleDispatchError(*short)
        return [reports[step] for step in range(len(reports))]

    def visit(
        self,
        errand_of: Callable[[int], Errand | None],
        activity: str,
        only: Sequence[int] | None = None,
        *,
        is_light: bool = False,
    ) -> Iterator[dict[int, Report]]:
        """Reports by step, as they come. `errand_of` is asked at the last moment; None ends the visit."""
        wanted = set(self._order if only is None else only)
        steps = [step for step in self._order if step in wanted]
        if self.are_resident:
            for number in steps:
                if (errand := errand_of(number)) is None:
                    return
                if number not in self.resident:
                    self.resident[number] = _build(
                        self._series, number, self._widened, self._setting, self._lore
                    )
                step = self.resident[number]
                step.cuts.add(self._lore.cuts)
                for report in errand(step):
                    yield {number: _marked(report, number in self._widened)}
                if len(steps) > 1:
                    self._lore += step.lore
            return
        if not is_light:  # a batch would compile the kernel on the clock, and in every worker
            self._setting.workers.ask(self._series.problem.grid, [], "search", activity)
            if len(self._series.problem.grid.substations) > 2 * tuning.PAIRS_FOR_A_SCREEN:
                compile_screen(self._setting.workers, self._series.problem.grid)
        done, size = 0, tuning.LIGHT_BATCH if is_light else tuning.FIRST_BATCH
        while done < len(steps):
            count = tuning.WAVE_BATCHES if is_light else min(max(self._lore.n_steps, 2), tuning.WAVE_BATCHES)
            wave = steps[done : done + count * size]
            errands = {step: errand for step in wave if (errand := errand_of(step))}
            if not errands:
                return
            count = math.ceil(len(errands) / size)
            batches = [dict(list(errands.items())[at::count]) for at in range(count)]
            yield from self._send(batches, f"{activity}, {done} of {len(steps)} steps")
            done, size = done + len(wave), max(size, min(2 * size, tuning.STEP_BATCH))

    def _send(self, batches: list[dict[int, Errand]], activity: str) -> Iterator[dict[int, Report]]:
        clock, series = self._run.clock, self._series
        clock.check()
        # The workers stop by themselves just before the limit, so that what they have done is not lost.
        deadline = time.time() + clock.remaining * tuning.WORKERS_TIME_SHARE
        tasks = [
            _Batch(
                replace(series, steps=series.steps.only(list(batch)), weights=np.ones(1)),
                batch,
                self._widened.intersection(batch),
                self._lore,
                (self._setting.shares, self._setting.solver, self._n_learning),
                deadline,
            )
            for batch in batches
        ]
        harvests = self._setting.workers.send(tasks, "steps", activity)
        reports: dict[int, Report] = {}
        for harvest in harvests:
            reports |= harvest.reports
            self._lore += harvest.lore
            for name, amount in harvest.statistics.items():
                clock.statistics[name] += amount
        yield reports
        for harvest in harvests:
            if harvest.failure:
                raise harvest.failure


@dataclass
class _Harvest:
    reports: dict[int, Report] = field(default_factory=dict)
    lore: Lore = field(default_factory=Lore)
    statistics: dict[str, float] = field(default_factory=dict)
    failure: Exception | None = None


@dataclass(frozen=True, eq=False)
class _Batch:
    series: Series
    errands: dict[int, Errand]
    widened: set[int]
    lore: Lore
    settings: tuple[np.ndarray, str, int]
    deadline: float

    def __call__(self, stop: Ints) -> _Harvest:
        clock, harvest = Clock(self.deadline - time.time()), _Harvest()
        workers = Workers(1, clock)
        workers.stop = stop
        alarm = threading.Timer(min(max(clock.limit, 0.0), threading.TIMEOUT_MAX), stop.fill, [1])
        alarm.daemon = True
        alarm.start()
        shares, solver, n_learning = self.settings
        setting = Setting(shares, workers, clock, solver, n_learning=n_learning)
        try:
            for number, errand in self.errands.items():
                end_if_abandoned()
                clock.check()
                step = _build(self.series, number, self.widened, setting, self.lore + harvest.lore)
                for report in errand(step):
                    earlier = harvest.reports.get(number, Report())
                    answer = report.answer.slim() if report.answer else earlier.answer
                    merged = Report(
                        [*earlier.floors, *report.floors], answer, report.is_settled or earlier.is_settled
                    )
                    harvest.reports[number] = _marked(merged, number in self.widened)
                harvest.lore += step.lore
        except (TimeLimitError, SolverError) as error:
            harvest.failure = error
        except InfeasibleDispatchError:  # a step that truly has no plan is reported by its first errand
            harvest.failure = SolverError(
                "HiGHS calls the planner's problem infeasible, though it has a plan"
            )
        finally:
            alarm.cancel()
        harvest.statistics = dict(clock.statistics)
        return harvest


def _build(series: Series, number: int, widened: set[int], setting: Setting, lore: Lore) -> Step:
    grid = series.steps[number]
    return Step(
        replace(series.problem, grid=Shedding(grid).widened() if number in widened else grid), setting, lore
    )


def _marked(report: Report, is_widened: bool) -> Report:
    if is_widened and report.answer:
        return replace(report, answer=replace(report.answer, is_widened=True))
    return report


def _dispatch(step: Step) -> Iterator[Report]:
    """A step that cannot be served reports no answer."""
    reports = [Report()]
    with suppress(InfeasibleDispatchError):
        reports = list(step.dispatch())
    return iter(reports)
