"""Which plan a run returns if it ends with no proof. Nothing here bears on a bound."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats
from ...model.series import Series
from ...model.solution import Answer, Attack
from ..control.bounds import Candidate
from .plan.floors import Choice, Floors


@dataclass(frozen=True, eq=False)
class Comparison:
    """Compares plans that have been searched in some steps only, as if the other steps were like those."""

    series: Series
    floors: Floors
    charted: Collection[int]
    """The steps whose floors tell what any choice of firewalls costs."""

    def gain(self, new: Sequence[Answer], old: Sequence[Answer]) -> float:
        """How much cheaper the new plan is. What is not known counts cautiously."""
        series = self.series
        both = np.array([one.is_searched and other.is_searched for one, other in zip(new, old, strict=True)])
        new_cost, old_cost = (Candidate.of(series, answers).cost for answers in (new, old))
        if both.all():
            return old_cost - new_cost
        chance = np.array([attacker.probability for attacker in series.problem.attackers])
        is_stopped = np.array([not attacker.bypasses_firewall for attacker in series.problem.attackers])
        cheaper, avoided = _running(old) - _running(new), (_damage(old) - _damage(new)) * chance

        # Only what the firewalls save carries over to steps in which the plans have not been compared.
        sample = np.where(both, np.maximum(avoided @ is_stopped + np.minimum(cheaper, 0.0), 0.0), np.nan)
        new_choice, old_choice = choice_of(new), choice_of(old)
        for step in self.charted:
            sample[step] = self.floors.of_step(step, old_choice) - self.floors.of_step(step, new_choice)
        by_step = np.where(both, cheaper + avoided.sum(axis=1), np.nan_to_num(sample, nan=_cautious(sample)))
        price = self.floors.shared_cost(new_choice) - self.floors.shared_cost(old_choice)
        gain = float(series.weights @ by_step) - price
        if all(answer.is_searched for answer in new) and not (series.shares < 1).any():
            return max(gain, self.floors.total(old_choice) - new_cost)
        return gain


def choice_of(answers: Sequence[Answer]) -> Choice:
    return Choice(
        frozenset(answers[0].plan.secured.nonzero()[0].tolist()), (0.0,) * len(answers[0].responses)
    )


def behind(series: Series, answers: Sequence[Answer], choice: Choice) -> list[Answer]:
    """The same dispatch with further firewalls. Its bounds still hold, but some attacks no longer do."""
    problem = series.problem
    secured = choice.mask(len(problem.grid.substations))

    def moved(answer: Answer) -> Answer:
        if np.array_equal(answer.plan.secured, secured):
            return answer
        responses = [
            worst
            if attacker.bypasses_firewall or choice.secured.isdisjoint(worst.attack.breached)
            else replace(worst, attack=Attack(), cost=0.0, shed_mw=0.0 * worst.shed_mw)
            for attacker, worst in zip(problem.attackers, answer.responses, strict=True)
        ]
        plan = replace(answer.plan, secured=secured)
        return replace(answer, plan=plan, responses=tuple(responses), is_searched=False)

    return list(map(moved, answers))


def _running(answers: Sequence[Answer]) -> Floats:
    return np.array([answer.running_cost for answer in answers])


def _damage(answers: Sequence[Answer]) -> Floats:
    return np.array([[worst.cost for worst in answer.responses] for answer in answers])


def _cautious(sample: Floats) -> float:
    """The mean of the known values, less its standard error; nothing if fewer than two are known."""
    known = sample[~np.isnan(sample)]
    if len(known) < 2:
        return 0.0
    mean, error = float(known.mean()), float(known.std(ddof=1) / np.sqrt(len(known)))
    return max(mean - error, min(mean, 0.0))
