"""A question as it was posed, for one hour or for many steps, and the way back from its solution."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pandapower import pandapowerNet

from ..adapter.checks.wording import listed
from ..adapter.mapping import Mapping
from ..adapter.read.convert import convert, convert_as_planned, make_elastic
from ..adapter.read.profiles import Profiles
from ..adapter.read.series import convert_series, convert_step
from ..adapter.write.series import to_series_result
from ..adapter.write.shortfall import describe_shortfall
from ..adapter.write.translate import to_result
from ..errors import InputError
from ..model.problem import Attacker, Options, Problem
from ..model.series import Series
from ..model.solution import InfeasibleDispatchError, Solution
from ..results.result import Result
from ..results.settings import Settings
from ..results.summary import counted
from ..solve import solve
from .bottlenecks import with_bottlenecks
from .solved_steps import SolvedSteps

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Study:
    """Checked input. Its time limit has been running since the call began, and its notes are in the log."""

    series: Series
    mapping: Mapping
    profiles: Profiles | None = None
    """None for one hour."""

    @classmethod
    def of_hour(
        cls,
        net: pandapowerNet,
        attackers: Sequence[Attacker] | None,
        keywords: Any,
        plan: Result | None = None,
    ) -> "Study":
        """With the limits of the net, or with those within which the given plan was made."""
        settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
        if plan is None:
            problem, mapping = convert(net, settings, attackers_from_net=attackers is None)
        else:
            problem, mapping = convert_as_planned(net, plan, settings)
        _log(mapping.notes)
        return cls(Series.of(problem), mapping)

    @classmethod
    def of_series(
        cls,
        net: pandapowerNet,
        profiles: Any,
        attackers: Sequence[Attacker] | None,
        time_steps: Any,
        weights: Any,
        keywords: Any,
    ) -> "Study":
        started = time.monotonic()
        checked = Profiles.of(net, profiles, time_steps, weights)
        settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
        series, mapping = convert_series(checked, settings, attackers_from_net=attackers is None)
        _log(mapping.notes)
        return cls(series, replace(mapping, started=started), checked)

    @classmethod
    def of(
        cls,
        net: pandapowerNet,
        profiles: Any,
        attackers: Sequence[Attacker] | None,
        time_steps: Any,
        weights: Any,
        keywords: Any,
    ) -> "Study":
        """For one hour, unless there are `profiles`."""
        if profiles is not None:
            return cls.of_series(net, profiles, attackers, time_steps, weights, keywords)
        refuse_stray_steps(time_steps, weights)
        return cls.of_hour(net, attackers, keywords)

    @property
    def problem(self) -> Problem:
        return self.series.problem

    @property
    def options(self) -> Options:
        return self.mapping.options

    def with_problem(self, problem: Problem) -> "Study":
        return replace(
            self, series=replace(self.series, problem=problem) if self.profiles else Series.of(problem)
        )

    def feasible(self) -> "Study":
        """An hour that must shed, and may, is made elastic at once, so that its messages can say why."""
        if self.profiles is not None or not self.mapping.settings.allow_shedding:
            return self
        return self.elastic() if self.cheapest_dispatch(may_shed=True).answers[0].is_elastic else self

    def elastic(self) -> "Study":
        problem, mapping = make_elastic(self.problem, self.mapping)
        return Study(Series.of(problem), with_bottlenecks(mapping))

    def cheapest_dispatch(self, *, may_shed: bool = False) -> Solution:
        """With no thought of attacks. All else builds on it, so it has no time limit."""
        series = replace(self.series, problem=replace(self.problem, attackers=()), may_shed=may_shed)
        with self.explaining():
            solution = solve(series, replace(self.options, method="auto", time_limit=None, progress=False))
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a lack of any feasible dispatch into an InputError that says when, where and why."""
        try:
            yield
        except InfeasibleDispatchError as error:
            if (profiles := self.profiles) is None:
                raise InputError(_why_infeasible(self.problem, self.mapping)) from None
            labels = profiles.steps[list(error.steps)]
            why = _why_infeasible(*convert_step(profiles, error.steps[0], self.mapping.settings))
            raise InputError(
                f"{len(labels):,} of {counted(len(profiles), 'step')} cannot be served: "
                f"{listed(labels)}.\nIn step {labels[0]}: {why}"
            ) from None

    def result(self, solution: Solution) -> Any:
        """A `Result` for one hour, and else a `SeriesResult`."""
        if self.profiles is None:
            return to_result(solution, self.problem, self.mapping)
        store = SolvedSteps(self.series, self.mapping, self.profiles, solution)
        result = to_series_result(solution, self.series, self.mapping, self.profiles.steps, store)
        return replace(result, n_profile_steps=self.profiles.n_all)

    def log_new_notes(self, notes: Iterable[str]) -> None:
        _log(note for note in notes if note not in self.mapping.notes)


def refuse_stray_steps(time_steps: Any, weights: Any) -> None:
    if time_steps is not None or weights is not None:
        raise InputError("time_steps and weights are for a series: give profiles, or 'controllers', as well.")


def _why_infeasible(problem: Problem, mapping: Mapping) -> str:
    from ..solve.diagnosis import diagnose  # loads the solvers

    grid = mapping.shedding.grid if mapping.shedding else problem.grid
    return describe_shortfall(diagnose(grid), grid, mapping)


def _log(notes: Iterable[str]) -> None:
    for note in notes:
        logger.warning(note)
