"""How far two correct computations can differ. Each amount is a share of the net's own powers and costs."""

from dataclasses import dataclass

from ..results.result import Result
from .request import FINEST_GAP, Json, promised_risk_gap

RELATIVE = 1e-6  # a tenth of the default gap, and far above a linear program's rounding
_POWER_SHARE = 1e-7  # of the load, in a flow or a shed load
_COST_SHARE = 1e-8  # of the terms of a cost, which may cancel or be zero
_RISK_GAP_SHARE = 0.1  # of what the risk gap allows
_ROUNDING = 1e-11  # of the terms of the dispatch cost: a smaller threat cannot be told from none


@dataclass(frozen=True)
class Tolerance:
    """The allowed difference in a power, in the cost of one response, and in a part of the total cost."""

    power: float
    response: float
    total: float
    bounds: float
    """How far apart the bounds of an "optimal" result may be."""

    @classmethod
    def of(cls, result: Result, request: Json, replay: Json) -> "Tolerance":
        units, dispatch, costs = request["units"], request["plan"]["dispatch_mw"], replay["costs"]
        load = _load(units, dispatch)
        price = max((max(unit["shed_price"], unit["redispatch_price"]) for unit in units), default=0.0)
        response = _COST_SHARE * load * price
        probability = sum(attacker["probability"] for attacker in request["attackers"])
        shedding = costs.get("shedding", 0.0)
        turnover = sum(_turnover(unit, abs(dispatch[unit["id"]])) for unit in units)
        rounding = _ROUNDING * (turnover + shedding + abs(request["constant_cost"]))
        if request["allow_shedding"]:
            turnover += load * price

        # The threat cost is at least what Julia finds beside the dispatch, whatever `no_attack_cost` claims.
        cost = result.total_cost if replay["total_cost"] is None else replay["total_cost"]
        threat = cost - min(costs["dispatch"] + shedding, result.no_attack_cost)
        by_risk_gap = promised_risk_gap(result.settings) * threat
        total = RELATIVE * abs(cost) + _COST_SHARE * turnover
        if probability or costs["firewall"]:
            total = min(total, _RISK_GAP_SHARE * by_risk_gap + rounding)
        total += probability * response

        bounds = (result.settings.gap or FINEST_GAP) * abs(result.upper_bound)
        if threat > total:  # a threat that costs nothing has no share to keep to
            bounds = min(bounds, by_risk_gap) if result.settings.risk_gap is None else by_risk_gap
        return cls(_POWER_SHARE * load, response, total, bounds + total)


def _load(units: list[Json], dispatch: dict[str, float]) -> float:
    """What the plan withdraws, or what the consumers could be given if that is more."""
    demand = sum(max(-unit["min_mw"], 0.0) for unit in units if unit["is_consumer"])
    capacity = sum(max(unit["max_mw"], 0.0) for unit in units)
    return max(sum(max(-power, 0.0) for power in dispatch.values()), min(demand, capacity))


def _turnover(unit: Json, power: float) -> float:
    """The size of the terms of a unit's dispatch cost, whatever their signs."""
    steepest = max((abs(slope) for slope, _ in unit["cost_pieces"]), default=0.0)
    return power * (abs(unit["linear_cost"]) + unit["quadratic_cost"] * power + steepest)
