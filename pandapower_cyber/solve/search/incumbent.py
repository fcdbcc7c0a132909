"""Which plan a run returns if it ends with no proof."""

import copy
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats
from ...model.solution import Answer
from ..certify.bounds import Candidate
from ..certify.lower.enumeration import Enumeration
from ..certify.lower.logic_cuts import Choice, LogicCuts
from ..certify.reach import Reach
from ..runtime.clock import Clock
from . import tuning
from .memory import Memory


@dataclass(frozen=True, eq=False)
class Comparison:
    """Compares plans that have been searched in some steps only, as if the other steps were like those."""

    cuts: LogicCuts
    charted: Collection[int]
    """The steps whose logic cuts tell what any choice of firewalls costs."""

    def gain(self, new: Sequence[Answer], old: Sequence[Answer]) -> float:
        """How much cheaper the new plan is. What is not known counts cautiously."""
        series = self.cuts.series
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
            sample[step] = self.cuts.of_step(step, old_choice) - self.cuts.of_step(step, new_choice)
        by_step = np.where(both, cheaper + avoided.sum(axis=1), np.nan_to_num(sample, nan=_cautious(sample)))
        price = self.cuts.shared_cost(new_choice) - self.cuts.shared_cost(old_choice)
        gain = float(series.weights @ by_step) - price
        if all(answer.is_searched for answer in new) and not (series.shares < 1).any():
            return max(gain, self.cuts.total(old_choice) - new_cost)
        return gain


def choice_of(answers: Sequence[Answer]) -> Choice:
    return Choice(
        frozenset(answers[0].plan.secured.nonzero()[0].tolist()), (0.0,) * len(answers[0].responses)
    )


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


def with_further_firewalls(
    cuts: LogicCuts, answers: Sequence[Answer], memories: Mapping[int, Memory]
) -> Choice:
    """This plan's choice and what else the budget buys, picked greedily against the attacks found.

    A search reports only the attacks that come near the worst, so others are taken to lie just below those.
    """
    series, best = cuts.series, choice_of(answers)
    worst, targets, budget = _damage(answers), series.problem.grid.targets, series.problem.budget
    left, rivals = worst.copy(), list[tuple[int, int, tuple[int, ...], float]]()
    for step, memory in memories.items():
        for index, attacker in enumerate(series.problem.attackers):
            if answers[step].is_searched and not attacker.bypasses_firewall:
                reach = Reach.of(series.problem, attacker, answers[step].plan.secured)
                costs = {one: memory.last_cost(one) for one in memory.ranked(reach, tuning.RIVAL_ATTACKS)}
                costs[answers[step].responses[index].attack] = top = worst[step, index]
                left[step, index] = level = tuning.FOLLOW * top
                rivals += [(step, index, one.breached, min(c, top)) for one, c in costs.items() if c > level]

    choice, lowest = best, series.expected_damage(worst) + cuts.shared_cost(best)
    others = Candidate.of(series, answers).running_cost
    while len(choice.secured) < budget.count:
        stopped = defaultdict[int, float](float)
        for step, index, members, cost in rivals:
            for target in members:
                stopped[target] += series.weights[step] * (cost - left[step, index])
        money = budget.left(targets, choice.secured)
        if not (affordable := [one for one in stopped if targets.investment[one] <= money]):
            break
        target = max(affordable, key=lambda one: (stopped[one], -targets.firewall_cost[one]))
        choice, damage = replace(choice, secured=choice.secured | {target}), left.copy()
        rivals = [rival for rival in rivals if target not in rival[2]]
        for step, index, _, cost in rivals:
            damage[step, index] = max(damage[step, index], cost)
        cost = max(series.expected_damage(damage) + cuts.shared_cost(choice), cuts.total(choice) - others)
        if cost < lowest:
            best, lowest = choice, cost
    return best


def likely_favourite(cuts: LogicCuts, charted: Collection[int]) -> Choice:
    """The choice with the lowest logic cuts if the other steps are like the charted ones."""
    series, sample = cuts.series, copy.copy(cuts)
    weights = series.weights * np.isin(np.arange(len(series)), list(charted))
    sample.series = replace(series, weights=weights / (weights.sum() or 1.0))
    return Choice.untimed(Enumeration(sample, Clock()).best(series.problem.budget)[0], series.problem)
