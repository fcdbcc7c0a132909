"""How far two correct computations can differ. Each amount is a share of the net's own powers and costs."""

from dataclasses import dataclass

from .request import Json

RELATIVE = 1e-6  # a tenth of the default gap, and far above a linear program's rounding
_POWER_SHARE = 1e-7  # of the load, in a flow or a shed load
_COST_SHARE = 1e-8  # of the terms of a cost, which may cancel or be zero


@dataclass(frozen=True)
class Tolerance:
    """The allowed difference in a power, in the cost of one response, and in a part of the total cost."""

    power: float
    response: float
    total: float

    @classmethod
    def of(cls, request: Json, replay: Json) -> "Tolerance":
        units, dispatch = request["units"], request["plan"]["dispatch_mw"]
        load = _load(units, dispatch)
        price = max((max(unit["shed_price"], unit["redispatch_price"]) for unit in units), default=0.0)
        response = _COST_SHARE * load * price
        probability = sum(attacker["probability"] for attacker in request["attackers"])
        turnover = sum(_turnover(unit, abs(dispatch[unit["id"]])) for unit in units)
        if request["allow_shedding"]:
            turnover += load * price
        cost = sum(replay["costs"].values()) if replay["total_cost"] is None else replay["total_cost"]
        total = RELATIVE * abs(cost) + _COST_SHARE * turnover + probability * response
        return cls(_POWER_SHARE * load, response, total)


def _load(units: list[Json], dispatch: dict[str, float]) -> float:
    """What the plan withdraws, or what the consumers could be given if that is more."""
    demand = sum(max(-unit["min_mw"], 0.0) for unit in units if unit["is_consumer"])
    capacity = sum(max(unit["max_mw"], 0.0) for unit in units)
    return max(sum(max(-power, 0.0) for power in dispatch.values()), min(demand, capacity))


def _turnover(unit: Json, power: float) -> float:
    """The size of the terms of a unit's dispatch cost, whatever their signs."""
    steepest = max((abs(slope) for slope, _ in unit["cost_pieces"]), default=0.0)
    return power * (abs(unit["linear_cost"]) + unit["quadratic_cost"] * power + steepest)
