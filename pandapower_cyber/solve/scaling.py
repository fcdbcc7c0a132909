"""The problem in units of its own, so that no tolerance depends on the user's money or power.

Everything else in `solve` sees a grid that serves about `TYPICAL_LOAD` at about `TYPICAL_PRICE`. Its
tolerances are absolute in those units, and so relative to the net.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..model.grid import Branches, Grid
from ..model.problem import Problem
from ..model.series import Series
from ..model.solution import Answer, Assessment, Exposure, Plan, Response, Solution
from ..model.usable import usable_units
from .tolerances import TYPICAL_LOAD, TYPICAL_PRICE

# Optional withdrawals count up to this multiple of the firm ones: their limits may stand for "no limit".
_OPTIONAL_LOAD = 100.0
# The price that sets the unit is at least this share of the expected value of a lost MWh.
_RISK_SHARE = 1e-3
# Where no source has a price, it is at least this share of the value itself.
_LOST_LOAD_SHARE = 1e-5
# A threat is magnified until a lost MWh is expected to cost this share of the typical price. Below that,
# rounding would choose the firewalls.
_FAINTEST_THREAT = 1e-8
# An output this close to a limit, relatively, left it only by being divided and multiplied.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Scale:
    """One inner unit of power, in MW, and of price, in the user's money for each MWh."""

    power: float
    price: float
    magnification: float = 1.0
    """Of the probabilities and the firewalls' prices."""

    @classmethod
    def of(cls, problem: Problem) -> "Scale":
        load = _served_mw(problem.grid)
        return cls(load / TYPICAL_LOAD, _typical_price(problem, load) / TYPICAL_PRICE).for_threat(problem)

    def for_threat(self, problem: Problem) -> "Scale":
        """With the magnification that this problem needs."""
        lost_load = problem.grid.units.shed_price.max(initial=0.0)
        threat = float(problem.likelihood * lost_load / (self.price * TYPICAL_PRICE))
        is_faint = _FAINTEST_THREAT**30 < threat < _FAINTEST_THREAT
        return replace(self, magnification=_FAINTEST_THREAT / threat if is_faint else 1.0)

    @property
    def money(self) -> float:
        return self.power * self.price

    def inner_problem(self, problem: Problem) -> Problem:
        return replace(
            problem.threatened(self.magnification),
            grid=self.inner_grid(problem.grid),
            money_unit=self.money,
            magnification=self.magnification,
            deductible=problem.deductible / self.money,
        )

    def inner_grid(self, grid: Grid) -> Grid:
        power, price, money = self.power, self.price, self.money
        branches, units, costs = grid.branches, grid.units, grid.costs
        firewall_cost = grid.targets.firewall_cost * self.magnification / money
        return replace(
            grid,
            branches=_divided(branches, power),
            units=replace(
                units,
                min_mw=units.min_mw / power,
                max_mw=units.max_mw / power,
                max_reserve_mw=units.max_reserve_mw / power,
                reserve_price=units.reserve_price / price,
                redispatch_price=units.redispatch_price / price,
                shed_price=units.shed_price / price,
            ),
            costs=replace(
                costs,
                constant=costs.constant / money,
                linear=costs.linear / price,
                quadratic=costs.quadratic * power / price,
                piece_slope=costs.piece_slope / price,
                piece_intercept=costs.piece_intercept / money,
            ),
            targets=replace(grid.targets, firewall_cost=firewall_cost),
        )

    def inner_plan(self, plan: Plan) -> Plan:
        return replace(
            plan,
            dispatch_mw=plan.dispatch_mw / self.power,
            reserve_mw=plan.reserve_mw / self.power,
            flow_mw=plan.flow_mw / self.power,
            bus_price=None if plan.bus_price is None else plan.bus_price / self.price,
        )

    def inner_series(self, series: Series) -> Series:
        return replace(series.changed(self.inner_grid), problem=self.inner_problem(series.problem))

    def inner_answer(self, answer: Answer) -> Answer:
        return Scale(1 / self.power, 1 / self.price).outer_answer(answer)

    def outer_solution(self, solution: Solution, series: Series) -> Solution:
        """The solution in the user's units, which are those of `series`."""

        def outer(record: Any, *names: str) -> dict[str, Any]:
            return {
                name: float(_tidy(getattr(record, name) * self.money, 15))
                for name in (*names, "lower_bound", "upper_bound")
            }

        grid = series.steps[0] if len(series) == 1 else None
        return replace(
            solution,
            answers=tuple(self.outer_answer(answer, grid) for answer in solution.answers),
            history=tuple(replace(row, **outer(row)) for row in solution.history),
            **outer(solution, "total_cost", "no_attack_cost", "unseen_cost"),
        )

    def outer_answer(self, answer: Answer, grid: Grid | None = None) -> Answer:
        """In full if its `grid` is given, and else slim."""
        money, bounds, answer = self.money, answer.damage_bounds, answer if grid else answer.slim()
        plan = Scale(1 / self.power, 1 / self.price).inner_plan(answer.plan)
        if grid is not None:
            plan = replace(
                plan,
                dispatch_mw=_snapped(_tidy(plan.dispatch_mw), grid.units.min_mw, grid.units.max_mw),
                reserve_mw=_snapped(_tidy(plan.reserve_mw), grid.units.max_reserve_mw),
            )
        return replace(
            answer,
            plan=plan,
            responses=tuple(self._outer_response(one, plan) for one in answer.responses),
            running_cost=answer.running_cost * money,
            blackout_cost=answer.blackout_cost * money,
            damage_bounds=None if bounds is None else tuple(bound * money for bound in bounds),
        )

    def outer_assessment(self, assessment: Assessment, series: Series) -> Assessment:
        solution = self.outer_solution(assessment.solution, series)
        by_step = {
            step: Exposure(
                tuple(
                    tuple(self._outer_response(one, solution.answers[step].plan) for one in worst)
                    for worst in exposure.worst_sets
                ),
                exposure.cost_alone * self.money,
                exposure.cost_within * self.money,
                exposure.is_proven,
            )
            for step, exposure in assessment.by_step.items()
        }
        return Assessment(solution, by_step)

    def _outer_response(self, response: Response, plan: Plan) -> Response:
        output_mw, shed_mw = response.output_mw * self.power, response.shed_mw * self.power
        if len(output_mw):
            output_mw, shed_mw = (
                _snapped(output_mw, plan.dispatch_mw),
                _snapped(shed_mw, np.abs(plan.dispatch_mw)),
            )
        return replace(
            response,
            cost=response.cost * self.money,
            output_mw=output_mw,
            redispatch_mw=response.redispatch_mw * self.power,
            shed_mw=shed_mw,
            flow_mw=response.flow_mw * self.power,
        )


@lru_cache(maxsize=1)  # the steps of a series go on sharing one
def _divided(branches: Branches, power: float) -> Branches:
    names = ("susceptance", "rating_mw", "rating_after_attack_mw", "rating_after_outage_mw")
    given = {name: getattr(branches, name) for name in names}
    return replace(branches, **{name: mw / power for name, mw in given.items() if mw is not None})


def _served_mw(grid: Grid) -> float:
    """About the most power that this grid moves."""
    units = usable_units(grid, 0.0)
    firm = np.abs(np.clip(0.0, units.min_mw, units.max_mw)).sum()
    demand = np.maximum(-units.min_mw, 0.0)
    limits = [demand[units.is_consumer].sum() + firm, demand.sum(), np.maximum(units.max_mw, 0.0).sum()]
    if firm > demand[units.is_consumer].sum() / _OPTIONAL_LOAD**2:
        limits.append(_OPTIONAL_LOAD * firm)
    return float(min((mw for mw in limits if mw > 0), default=TYPICAL_LOAD))


def _typical_price(problem: Problem, load_mw: float) -> float:
    """The median slope of the sources' costs, or whatever else has a price."""
    grid = problem.grid
    units, costs = grid.units, grid.costs
    slope = np.abs(costs.linear) + costs.quadratic * np.minimum(units.max_mw - units.min_mw, load_mw)
    flattest = np.full(len(units), np.inf)
    np.minimum.at(flattest, costs.piece_unit, np.where(costs.piece_slope, np.abs(costs.piece_slope), np.inf))
    slope += np.where(np.isfinite(flattest), flattest, 0.0)
    # A source that is dearer than lost load is a last resort, such as curtailment.
    is_usual = slope < (units.shed_price.max(initial=0.0) or np.inf)
    sources = slope[(slope > 0) & (units.max_mw > 0) & is_usual]
    if not len(sources):
        sources = slope[(slope > 0) & (units.max_mw > 0)]
    share = max(_RISK_SHARE * problem.likelihood, 0.0 if len(sources) else _LOST_LOAD_SHARE)
    risk = share * units.shed_price.max(initial=0.0)
    others = np.r_[slope, units.shed_price, grid.targets.firewall_cost / load_mw].max(initial=0.0)
    return float(max(np.quantile(sources, 0.5, method="lower") if len(sources) else 0.0, risk) or others or 1)


def _tidy(values: Floats, digits: int = 13) -> Floats:
    """To fewer digits, so that 49 does not come back as 49.00000000000001."""
    return np.reshape([float(f"{value:.{digits}g}") for value in np.ravel(values)], np.shape(values))


def _snapped(values: Floats, *limits: Floats) -> Floats:
    for limit in limits:
        values = np.where(np.abs(values - limit) <= _ROUNDING * np.abs(values), limit, values)
    return values
