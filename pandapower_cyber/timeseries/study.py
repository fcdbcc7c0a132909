"""A series as it was posed, and as it was answered."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from ..adapter import Mapping, to_result, write_results
from ..adapter.checks.time_steps import positions_of
from ..adapter.checks.wording import listed
from ..adapter.read.convert import widen
from ..adapter.read.profiles import Profiles
from ..adapter.read.series import convert_series, convert_step
from ..adapter.write.outages import binding_outages
from ..adapter.write.series import hourly_chances, to_series_result
from ..errors import InputError
from ..model.problem import Attacker, Options
from ..model.series import Series
from ..model.solution import InfeasibleDispatchError, SeriesSolution, Solution
from ..results.result import OutageId, Result, counted
from ..results.series import SeriesResult
from ..results.settings import Settings
from ..run import plain_opf, with_bottlenecks
from ..solve.control.goal import Goal
from ..workflow.given_plan import dc_power_flow

logger = logging.getLogger(__name__)

_STEPS_AT_ONCE = 256  # whose flows are in memory together


@dataclass(frozen=True, eq=False)
class Study:
    """The checked input of a call for many steps."""

    profiles: Profiles
    series: Series
    mapping: Mapping
    options: Options

    @classmethod
    def pose(
        cls,
        net: pandapowerNet,
        profiles: Any,
        attackers: Sequence[Attacker] | None,
        time_steps: Any,
        weights: Any,
        keywords: dict[str, Any],
    ) -> "Study":
        """The time limit counts from here. The notes go to the log."""
        started = time.monotonic()
        checked = Profiles.of(net, profiles, time_steps, weights)
        settings = Settings(attackers=() if attackers is None else attackers, **keywords)  # type: ignore[arg-type]
        series, mapping = convert_series(checked, settings, attackers_from_net=attackers is None)
        for note in mapping.notes:
            logger.warning(note)
        return cls(checked, series, mapping, replace(mapping.settings.options, started=started))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Name the steps that have no feasible dispatch, and explain the first as a run for one hour does."""
        try:
            yield
        except InfeasibleDispatchError as error:
            labels, why = self.profiles.steps[list(error.steps)], "No dispatch is feasible."
            try:
                plain_opf(*convert_step(self.profiles, error.steps[0], self.mapping.settings))
            except InputError as refusal:
                why = str(refusal)
            raise InputError(
                f"{len(labels):,} of {counted(len(self.profiles), 'step')} cannot be served: "
                f"{listed(labels)}.\nIn step {labels[0]}: {why}"
            ) from None

    def result(self, solution: SeriesSolution) -> SeriesResult:
        store = Answered(self, solution)
        result = to_series_result(solution, self.series, self.mapping, self.profiles.steps, store)
        if self.mapping.settings.nminus1_cases is not None:
            result.steps["binding_outages"] = list(self._binding_outages(solution))
        return result

    def _binding_outages(self, solution: SeriesSolution) -> Iterator[tuple[OutageId, ...]]:
        """By step. All steps share the network, and the places of the units."""
        grid = self.series.problem.grid
        for start in range(0, len(solution.answers), _STEPS_AT_ONCE):
            answers = solution.answers[start : start + _STEPS_AT_ONCE]
            injection_mw = np.array([grid.bus_injection(answer.plan.dispatch_mw) for answer in answers])
            for flow_mw in dc_power_flow(grid, injection_mw)[1]:
                yield binding_outages(flow_mw, grid, self.mapping)


@dataclass(frozen=True, eq=False)
class Answered:
    """Each step's decisions and attacks, from which its flows and responses are computed again."""

    study: Study
    solution: SeriesSolution

    def open(self, step: Any, position: int | None) -> tuple[pandapowerNet, Result]:
        from ..solve.auto.review import respond_again  # loads the solvers

        study, at = self.study, self._position(step, position)
        answer = self.solution.answers[at]
        problem, mapping = convert_step(study.profiles, at, study.mapping.settings)
        if answer.is_widened:
            problem, mapping = widen(problem, mapping)
            mapping = with_bottlenecks(mapping)
        angle_rad, flow_mw = dc_power_flow(problem.grid, problem.grid.bus_injection(answer.plan.dispatch_mw))
        plan = replace(answer.plan, angle_rad=angle_rad, flow_mw=flow_mw)
        hour = respond_again(problem, plan, [response.attack for response in answer.responses])
        result = to_result(self._with_claims(hour, at), problem, mapping)
        net = deepcopy(study.profiles.net_at(at))
        write_results(net, result)
        return net, result

    def _with_claims(self, hour: Solution, at: int) -> Solution:
        """What the series has proven of this step."""
        whole, study = self.solution, self.study
        if len(whole.answers) == 1:
            return replace(whole.as_hour(), plan=hour.plan, responses=hour.responses)
        answer = whole.answers[at]
        facts = zip(study.series.problem.attackers, answer.damage_limits, hour.responses, strict=True)
        doubt = sum(one.probability * max(limit - worst.cost, 0.0) for one, limit, worst in facts)
        is_proven = answer.is_resolved(Goal.of(study.options).risk_gap)
        note = (
            f"This is step {study.profiles.steps[at]} of a series of {len(whole.answers):,}. Nothing shows "
            "that its plan is the best for this step alone. "
            + ("Its worst attacks are proven." if is_proven else "Worse attacks may exist.")
        )
        return replace(
            hour,
            status="unproven" if whole.status == "optimal" else whole.status,
            lower_bound=-math.inf,
            upper_bound=hour.total_cost + doubt,
            remarks=(note, *whole.remarks),
            damage_bounds=answer.damage_limits,
        )

    def _position(self, step: Any, position: int | None) -> int:
        labels = self.study.profiles.steps
        if position is not None:
            if step is not None or position not in range(len(labels)):
                raise InputError(f"Give either a step, or a position from 0 to {len(labels) - 1}.")
            return int(position)
        if step is None:
            costs = [[response.cost for response in answer.responses] for answer in self.solution.answers]
            damage = np.array(costs).reshape(len(labels), -1)
            return int((hourly_chances(self.study.series, damage) * damage).sum(axis=1).argmax())
        found = positions_of(labels, step)
        if not found:
            raise InputError(
                f"There is no step {step}: give a label of steps, from {labels[0]} to {labels[-1]}."
            )
        if len(found) > 1:
            raise InputError(f"Step {step} appears more than once: give one position of {listed(found)}.")
        return found[0]
