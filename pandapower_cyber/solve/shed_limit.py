"""The cheapest plan under which no attack sheds more than a limit, by a penalty on what exceeds it.

Every consumer has the same price and redispatch is free, so an attack's cost is in step with the least load
that it sheds. Whatever the penalty, the lower bound holds. A plan gives an upper one once it keeps the limit.
"""

import math
from dataclasses import replace

import numpy as np

from ..model.grid import DispatchCosts, Grid
from ..model.problem import Options, Problem
from ..model.series import Series
from ..model.solution import ShedLimitError, Solution, Status
from .benders.reoptimiser import Reoptimiser
from .scaling import Scale
from .tolerances import LIMIT_ROUNDING, TYPICAL_LOAD, TYPICAL_PRICE

# The first penalty on a MW is so many times the typical price, or a firewall's for this share of the load.
_FIRST_PENALTY, _SHARE_FOR_A_FIREWALL = 100.0, 1e-3
# Its multiples that are tried in turn.
_RISES = (1.0, 30.0, 1e3, 3e4)
# The lowest limit that can be kept is found to this share of itself.
_PRECISION = 1e-4


def plan_within(series: Series, limit_mw: float, options: Options) -> Solution:
    """Raises ShedLimitError if no plan keeps the limit."""
    limit, lower, is_possible = _Limit(series), -math.inf, False
    solver = Reoptimiser(limit.series, options)
    for rise in _RISES:
        solution = solver.solve(limit.posed(limit.series, limit_mw).threatened(rise))
        lower = max(lower, solution.lower_bound)
        if limit.is_kept(solution, limit_mw) or solution.status in ("time_limit", "interrupted"):
            break
        if not is_possible:
            is_possible = True
            if (status := limit.refuse_if_impossible(limit_mw, options)) in ("time_limit", "interrupted"):
                solution = replace(solution, status=status)
                break

    running = float(series.weights @ [answer.running_cost for answer in solution.answers])
    cost = running + float(series.problem.grid.targets.firewall_cost[solution.answers[0].plan.secured].sum())
    history = tuple(replace(row, upper_bound=math.inf) for row in solution.history)
    solution = replace(solution, total_cost=cost, lower_bound=lower, upper_bound=math.inf, unseen_cost=0.0)
    if not limit.is_kept(solution, limit_mw):
        status = "unproven" if solution.status == "optimal" else solution.status
        return replace(solution, status=status, history=history)
    lower = min(lower, cost)
    history = (*history[:-1], replace(history[-1], lower_bound=lower, upper_bound=cost))
    return replace(solution, lower_bound=lower, upper_bound=cost, history=history)


class _Limit:
    def __init__(self, series: Series) -> None:
        problem, targets = series.problem, series.problem.grid.targets
        scale = Scale.of(replace(problem, attackers=()))
        load_mw, prices = scale.power * TYPICAL_LOAD, targets.firewall_cost[targets.purchasable]
        firewall = float(np.median(prices)) if len(prices) else 0.0
        penalty = max(
            _FIRST_PENALTY * scale.price * TYPICAL_PRICE, firewall / (_SHARE_FOR_A_FIREWALL * load_mw)
        )
        self._price = float(problem.grid.units.shed_price.max(initial=0.0)) or 1.0
        self._tolerance_mw = LIMIT_ROUNDING * load_mw
        # What the penalty makes of half that tolerance, in the lightest step.
        self._noise = penalty * float(series.weights.min()) * self._tolerance_mw / 2
        attackers = tuple(
            replace(one, probability=penalty / self._price, attacks_per_year=None, strikes_in_worst=1.0)
            for one in problem.attackers
        )
        self.series = replace(series, problem=replace(problem, attackers=attackers))

    def posed(self, series: Series, limit_mw: float) -> Problem:
        return replace(series.problem, deductible=limit_mw * self._price)

    def most_mw(self, solution: Solution) -> float:
        """No attack on this plan sheds more."""
        return (
            max((bound for one in solution.answers for bound in one.damage_limits), default=0.0) / self._price
        )

    def is_kept(self, solution: Solution, limit_mw: float) -> bool:
        return self.most_mw(solution) <= limit_mw + self._tolerance_mw

    def refuse_if_impossible(self, limit_mw: float, options: Options) -> Status:
        """With all else free, the optimum is 0 exactly if a limit can be kept. Else find the lowest."""
        free = self.series.changed(_free)
        solver = Reoptimiser(free, replace(options, gap=Options.gap, risk_gap=None))
        best = solver.solve(self.posed(free, limit_mw))
        if self.is_kept(best, limit_mw) or not best.lower_bound > self._noise:
            return best.status
        low, tries_top = limit_mw, True
        while (high := self.most_mw(best)) - low > 2 * (step := _PRECISION * high + 2 * self._tolerance_mw):
            # The plan that exceeds a limit least mostly keeps the lowest one.
            trial, tries_top = high - step if tries_top else (low + high) / 2, not tries_top
            solution = solver.solve(self.posed(free, trial))
            best = min(best, solution, key=self.most_mw)
            if not self.is_kept(solution, trial):
                if not solution.lower_bound > self._noise:
                    raise ShedLimitError(low, self.most_mw(best), best)
                low = trial
        raise ShedLimitError(high, high, best)


def _free(grid: Grid) -> Grid:
    nothing, none = np.zeros(len(grid.units)), np.zeros(0)
    return replace(
        grid,
        units=replace(grid.units, reserve_price=nothing),
        costs=DispatchCosts(0.0, nothing, nothing, none.astype(np.int64), none, none),
        targets=replace(grid.targets, firewall_cost=np.zeros(len(grid.targets))),
    )
