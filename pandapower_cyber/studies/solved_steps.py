"""What the result of a series keeps, so that it can give any step in full."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from ..adapter.checks.time_steps import positions_of
from ..adapter.checks.wording import listed
from ..adapter.mapping import Mapping
from ..adapter.read.convert import make_elastic
from ..adapter.read.profiles import Profiles
from ..adapter.read.series import convert_step
from ..adapter.write.res_tables import write_results
from ..adapter.write.series import hourly_chances
from ..adapter.write.translate import to_result
from ..errors import InputError
from ..model.problem import Problem
from ..model.series import Series
from ..model.solution import Solution
from ..results.result import Result
from ..solve import in_full
from ..solve.certify.goal import Goal
from .bottlenecks import with_bottlenecks


@dataclass(frozen=True, eq=False)
class SolvedSteps:
    """Each step's decisions and attacks, from which its flows and responses are computed again."""

    series: Series
    mapping: Mapping
    profiles: Profiles
    solution: Solution

    def open(self, step: Any, position: int | None) -> tuple[pandapowerNet, Result]:
        at = self._position(step, position)
        problem, mapping = convert_step(self.profiles, at, self.mapping.settings)
        if self.solution.answers[at].is_elastic:
            problem, mapping = make_elastic(problem, mapping)
            mapping = with_bottlenecks(mapping)
        result = to_result(self._as_hour(problem, at), problem, mapping)
        net = deepcopy(self.profiles.net_at(at))
        write_results(net, result)
        return net, result

    def _as_hour(self, problem: Problem, at: int) -> Solution:
        """What the series has proven of this step."""
        whole, answer = self.solution, in_full(problem, self.solution.answers[at])
        if len(whole.answers) == 1:
            return replace(whole, answers=(answer,))
        chances = np.array([attacker.probability for attacker in problem.attackers])
        chances *= self.mapping.settings.max_shed_mw is None
        certain = sum(answer.plan.costs(problem.grid).values())
        note = (
            f"This is step {self.profiles.steps[at]} of a series of {len(whole.answers):,}. Nothing shows "
            "that its plan is the best for this step alone. "
        )
        is_proven = answer.is_resolved(Goal.of(self.mapping.options).risk_gap)
        return Solution(
            "unproven" if whole.status == "optimal" else whole.status,
            (answer,),
            total_cost=certain + chances @ [worst.cost for worst in answer.responses],
            lower_bound=-math.inf,
            upper_bound=certain + chances @ answer.damage_limits
            if whole.upper_bound < math.inf
            else math.inf,
            remarks=(
                note + ("Its worst attacks are proven." if is_proven else "Worse attacks may exist."),
                *whole.remarks,
            ),
        )

    def _position(self, step: Any, position: int | None) -> int:
        labels = self.profiles.steps
        if position is not None:
            if step is not None or position not in range(len(labels)):
                raise InputError(f"Give either a step, or a position from 0 to {len(labels) - 1}.")
            return int(position)
        if step is None:
            costs = [[response.cost for response in answer.responses] for answer in self.solution.answers]
            damage = np.array(costs).reshape(len(labels), -1)
            if self.mapping.settings.max_shed_mw is not None:
                return int(damage.max(axis=1, initial=0.0).argmax())
            return int((hourly_chances(self.series, damage) * damage).sum(axis=1).argmax())
        found = positions_of(labels, step)
        if not found:
            raise InputError(
                f"There is no step {step}: give a label of steps, from {labels[0]} to {labels[-1]}."
            )
        if len(found) > 1:
            raise InputError(f"Step {step} appears more than once: give one position of {listed(found)}.")
        return found[0]
