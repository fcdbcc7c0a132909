"""Take a task to every step: in this process if they are few, and else in batches through joblib."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...model.arrays import Ints
from ...model.problem import Options
from ...model.series import Series
from ...model.shedding import Shedding
from ...model.solution import InfeasibleDispatchError, Plan, SolverError
from ..certify.columns import Columns
from ..certify.upper.screen import compile_screen
from ..run import Run
from ..runtime.clock import Clock, TimeLimitError
from ..runtime.workers import Workers
from ..search import tuning
from ..search.limits import Patience, widest_in_doubt
from ..search.shared_cuts import SharedCuts
from .subproblem import Context, Report, Subproblem

StepTask = Callable[[Subproblem], Iterator[Report]]


class Scheduler:
    """A step that goes to a worker is rebuilt there from its profiles and the shared cuts."""

    def __init__(self, series: Series, options: Options, run: Run, given: Plan | None = None) -> None:
        self._series, self._clock = series, run.clock
        self._workers = Workers(options.n_jobs, run.clock, run.show)
        run.forewarn(widest_in_doubt(series.problem))
        patience = Patience.of(options.time_limit, len(series))
        self._context = Context.of(
            series.problem, series.shares, self._workers, options.solver, patience=patience, given=given
        )
        self.is_in_process = len(series) <= tuning.IN_PROCESS_STEPS
        self.subproblems: dict[int, Subproblem] = {}
        """By step, if they stay in this process."""
        self.dispatch_seconds = 0.0
        self._elastic, self._shared = set[int](), SharedCuts()
        # Any first part of this order is spread over the whole series.
        self._order = np.argsort(np.arange(len(series)) * (math.sqrt(5) - 1) / 2 % 1, kind="stable").tolist()

    def pose(self, variant: Series) -> None:
        """Go on with another threat or budget for the same steps."""
        self._series = variant
        for step in self.subproblems.values():
            step.pose(variant.problem)

    @property
    def lone(self) -> Subproblem | None:
        """The step of a series that has no other, once it has been visited."""
        return self.subproblems.get(0) if len(self._series) == 1 else None

    @property
    def n_attacks(self) -> int:
        known = [len(step.memory) for step in self.subproblems.values()]
        return max([*known, len({cut.attack for cut in self._shared.cuts})])

    def dispatch(self, task: StepTask) -> list[Report]:
        """Every step's first plan, whatever the time. A step that has none sheds, if the series may.

        InfeasibleDispatchError lists all that fail.
        """
        reports, start = dict[int, Report](), self._clock.elapsed
        with self._clock.disregarding():
            for wave in self.visit(lambda _: task, "dispatching", is_light=True):
                reports |= wave
            short = [step for step, report in sorted(reports.items()) if report.answer is None]
            if short and self._series.may_shed:
                self._elastic.update(short)
                self.subproblems = {at: one for at, one in self.subproblems.items() if at not in short}
                for wave in self.visit(lambda _: task, "shedding", short, is_light=True):
                    reports |= wave
        self.dispatch_seconds = self._clock.elapsed - start
        if short := [step for step in short if reports[step].answer is None]:
            raise InfeasibleDispatchError(*short)
        return [reports[step] for step in range(len(reports))]

    def visit(
        self,
        task_of: Callable[[int], StepTask | None],
        activity: str,
        only: Sequence[int] | None = None,
        *,
        is_light: bool = False,
    ) -> Iterator[dict[int, Report]]:
        """Reports by step, as they come. `task_of` is asked at the last moment; None ends the visit."""
        wanted = set(self._order if only is None else only)
        steps = [step for step in self._order if step in wanted]
        if self.is_in_process:
            return self._visit_here(task_of, steps)
        if not is_light:
            self._compile()
        return self._visit_in_batches(task_of, steps, activity, is_light)

    def _visit_here(
        self, task_of: Callable[[int], StepTask | None], steps: list[int]
    ) -> Iterator[dict[int, Report]]:
        for step in steps:
            if (task := task_of(step)) is None:
                return
            if step not in self.subproblems:
                self.subproblems[step] = _build(
                    self._series, step, self._elastic, self._context, self._shared
                )
            subproblem = self.subproblems[step]
            subproblem.cuts.add(self._shared.cuts)
            for report in task(subproblem):
                yield {step: _marked(report, step in self._elastic)}
            if len(steps) > 1:
                self._shared += subproblem.shared

    def _compile(self) -> None:
        """A batch would compile the kernel on the clock, and in every worker."""
        grid, kernel = self._series.problem.grid, self._context.kernel
        kernel.examine(examiner := kernel.examiner(grid), [], "search", "")
        if len(grid.targets) > 2 * tuning.PAIRS_FOR_A_SCREEN:
            compile_screen(self._workers, examiner, len(Columns.of(grid)))

    def _visit_in_batches(
        self, task_of: Callable[[int], StepTask | None], steps: list[int], activity: str, is_light: bool
    ) -> Iterator[dict[int, Report]]:
        done, size = 0, tuning.LIGHT_BATCH if is_light else tuning.FIRST_BATCH
        while done < len(steps):
            # Waves are small while the first cuts are gathered.
            count = (
                tuning.WAVE_BATCHES
                if is_light
                else np.clip(max(self._shared.n_steps, done), 2, tuning.WAVE_BATCHES)
            )
            wave = steps[done : done + count * size]
            if not (tasks := [(step, task) for step in wave if (task := task_of(step))]):
                return
            count = math.ceil(len(tasks) / size)
            batches = [dict(tasks[at::count]) for at in range(count)]
            yield from self._send(batches, f"{activity}, {done} of {len(steps)} steps")
            done, size = done + len(wave), max(size, min(2 * size, tuning.STEP_BATCH))

    def _send(self, batches: list[dict[int, StepTask]], activity: str) -> Iterator[dict[int, Report]]:
        clock, series = self._clock, self._series
        clock.check()
        # The workers stop by themselves just before the limit, so that what they have done is not lost.
        deadline = time.time() + clock.remaining * tuning.WORKERS_TIME_SHARE
        n_learning = int(np.clip(tuning.LEARNING_SHARE * len(series), *tuning.LEARNING_STEPS))
        make_context = partial(
            Context.of,
            shares=series.shares,
            solver=self._context.solver,
            n_learning=n_learning,
            patience=self._context.patience,
        )
        tasks = [
            _StepBatch(
                replace(series, steps=series.steps.only(list(batch)), weights=np.ones(1)),
                batch,
                self._elastic.intersection(batch),
                self._shared,
                make_context,
                deadline,
            )
            for batch in batches
        ]
        results, reports = self._workers.send(tasks, "steps", activity), dict[int, Report]()
        for result in results:
            reports |= result.reports
            self._shared += result.shared
            for name, amount in result.statistics.items():
                clock.statistics[name] += amount
        yield reports
        for result in results:
            if result.failure:
                raise result.failure


@dataclass
class _BatchResult:
    reports: dict[int, Report] = field(default_factory=dict)
    shared: SharedCuts = field(default_factory=SharedCuts)
    statistics: dict[str, float] = field(default_factory=dict)
    failure: Exception | None = None


@dataclass(frozen=True, eq=False)
class _StepBatch:
    series: Series
    tasks: dict[int, StepTask]
    elastic: set[int]
    shared: SharedCuts
    make_context: Callable[..., Context]
    deadline: float

    def __call__(self, stop: Ints) -> _BatchResult:
        clock, result = Clock(self.deadline - time.time()), _BatchResult()
        workers = Workers(1, clock)
        workers.stop = stop
        alarm = threading.Timer(min(max(clock.limit, 0.0), threading.TIMEOUT_MAX), stop.fill, [1])
        alarm.daemon = True
        alarm.start()
        context = self.make_context(self.series.problem, workers=workers)
        try:
            for step, task in self.tasks.items():
                clock.check()
                subproblem = _build(self.series, step, self.elastic, context, self.shared + result.shared)
                for report in task(subproblem):
                    earlier = result.reports.get(step, Report())
                    merged = Report(
                        [*earlier.cuts, *report.cuts],
                        report.answer.slim() if report.answer else earlier.answer,
                        report.is_settled or earlier.is_settled,
                        obstacle=report.obstacle or earlier.obstacle,
                        detail=report.detail or earlier.detail,
                    )
                    result.reports[step] = _marked(merged, step in self.elastic)
                result.shared += subproblem.shared
        except (TimeLimitError, SolverError) as error:
            result.failure = error
        except InfeasibleDispatchError:  # a step that truly has no plan is reported by its first task
            result.failure = SolverError("HiGHS calls the planner's problem infeasible, though it has a plan")
        finally:
            alarm.cancel()
        result.statistics = dict(clock.statistics)
        return result


def _build(series: Series, step: int, elastic: set[int], context: Context, shared: SharedCuts) -> Subproblem:
    grid = Shedding(series.steps[step]).elastic() if step in elastic else series.steps[step]
    return Subproblem(replace(series.problem, grid=grid), context, shared, step)


def _marked(report: Report, is_elastic: bool) -> Report:
    return (
        replace(report, answer=replace(report.answer, is_elastic=True))
        if is_elastic and report.answer
        else report
    )
