"""A lone step's dispatch and cuts inside the MILP, which then sees how attacks interact."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ....model.arrays import Floats
from ....model.series import Series
from ....model.solution import Plan
from ...formulation.planner import PlannerModel
from ...tolerances import SMALLEST_SLOPE
from ..step.breaches import Reach
from ..step.columns import RESERVE, Columns
from ..step.step import Step
from .floors import Floor, Floors


def add_whole_step(model: Any, step: Step, given: Plan | None, protection: Callable[[Any], Any]) -> None:
    """Hold `model.step_cost[0]` above the planner's cost with the cuts and tangents that have bound."""
    problem, columns, dispatcher = step.problem, step.pool.operator.columns, step.dispatcher
    model.step = block = pyo.Block()
    planner = PlannerModel(block, replace(problem, max_firewall_updates=None))
    if given is not None:
        planner.fix(given)
    curved = list(block.square_cost)
    for place, point in dispatcher.binding_tangents:
        planner.add_tangent(curved[place], point)
    for row in dispatcher.outage_rows:
        planner.add_outage(*row)

    caps, unit = columns.of_model(planner), float(np.abs(columns.price).max(initial=1.0))
    ranges = [(cap, cap) if isinstance(cap, float) else cap.bounds for cap in caps]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    block.damage = pyo.Var(range(len(problem.attackers)), bounds=(0.0, None), initialize=0.0)
    block.cuts = pyo.ConstraintList()
    for index, number in dispatcher.binding_cuts:
        slope, constant = step.cuts.slope[number] / unit, step.cuts.constant[number] / unit
        varies = (low < high) & (np.abs(slope) > SMALLEST_SLOPE)
        terms = [MonomialTermExpression((-slope[at].item(), caps[at])) for at in np.flatnonzero(varies)]
        body = LinearExpression([block.damage[index], *terms])
        if not problem.attackers[index].bypasses_firewall:
            release = max(float(constant) + highest(columns, slope, low, high), 0.0)
            body = body + release * protection(step.cuts.all[number].attack.breached)
        block.cuts.add(body >= float(constant + np.minimum(slope * low, slope * high)[~varies].sum()))
    weights = [attacker.probability * unit for attacker in problem.attackers]
    risk = pyo.sum_product(weights, block.damage, index=range(len(weights)))
    block.cost = pyo.Constraint(expr=model.step_cost[0] >= planner.running_cost + risk)


def floors_at(series: Series, step: Step, plan: Plan) -> Floors:
    """What this one plan costs with no set open to the attackers that a firewall stops, and with each."""
    problem, cuts = step.problem, step.cuts
    values, costs = cuts.at(step.pool.operator.columns.caps(problem.grid, plan)), plan.costs(problem.grid)
    lowest, added = costs["dispatch"] + costs["reserve"], np.zeros(len(cuts))
    for attacker in problem.attackers:
        damage = (
            attacker.probability
            * values
            * cuts.breaches.allowed(Reach.of(problem, attacker, plan.secured & False))
        )
        if attacker.bypasses_firewall:
            lowest += damage.max(initial=0.0)
        else:
            added += np.maximum(damage, 0.0)
    by_set = {
        frozenset(cuts.all[at].attack.breached): float(added[at]) for at in added.argsort() if added[at] > 0
    }
    floors = Floors(series)
    floors.by_step[0] = [
        Floor(frozenset(), ((lowest,),)),
        *(Floor(at, ((lowest + more,),)) for at, more in by_set.items()),
    ]
    return floors


def highest(columns: Columns, slope: Floats, low: Floats, high: Floats) -> float:
    """A bound on `slope @ caps` over all plans: its maximum within the caps' ranges and the total balance.

    Any price on the balance gives a bound, and the least of them lies where a slope turns.
    """
    balance = np.where(columns.kind == RESERVE, 0.0, columns.gain.sum(axis=1))
    turning = (low < high) & (balance != 0)
    prices = np.unique(np.append(slope[turning] / balance[turning], 0.0))
    slopes = slope - prices[:: len(prices) // 50 + 1, None] * balance
    return float(np.maximum(slopes * low, slopes * high).sum(axis=1).min())
