"""How close the bounds must come, as the user states it and as one allowance in money."""

import math
from dataclasses import dataclass, replace

from ...model.problem import Options
from ..tolerances import FINEST_ALLOWANCE, RISK_OVER_GAP, SOLVERS_GAP, TYPICAL_COST, resolution


@dataclass(frozen=True)
class Aim:
    """What the parts of a method work to. Whatever it is, only `Bounds` says whether the goal is met."""

    cost: float
    """What the best plan is taken to cost."""
    allowance: float
    """The money by which the bounds may differ. It is never 0, which no search or proof could meet."""
    attack_gap: float
    """The share of its own cost by which an attacker's worst attack may be understated."""
    stake: float
    """The sum of which rough work takes its shares: the total cost, or less if the threat is small."""

    def at_least(self, allowance: float) -> "Aim":
        return replace(self, allowance=max(self.allowance, allowance))


@dataclass(frozen=True)
class Goal:
    gap: float
    """A share of the total cost; infinite if the risk gap alone counts."""
    risk_gap: float
    """A share of the threat cost, and of each attacker's worst attack."""

    @classmethod
    def of(cls, options: Options) -> "Goal":
        """No arithmetic meets a gap of 0, so it stands for the one that every solver can."""
        gap = options.gap or SOLVERS_GAP
        if options.risk_gap is None:
            return cls(gap, RISK_OVER_GAP * gap)
        return cls(math.inf, options.risk_gap or RISK_OVER_GAP * SOLVERS_GAP)

    def allowed(self, cost: float, threat: float) -> float:
        """How far the bounds may lie apart, for a plan whose cost holds this threat cost."""
        of_total = self.gap * abs(cost) if self.gap < math.inf else math.inf
        return min(of_total, self.risk_gap * max(threat, 0.0))

    def aim(self, cost: float, threat: float) -> Aim:
        """For a plan of about this cost. A negative one shrinks in size on the way to its upper bound."""
        size = abs(cost) / (1 + min(self.gap, 1.0)) if cost < 0 else cost
        rounding = resolution(cost)
        allowance = max(self.allowed(size, threat) - rounding, FINEST_ALLOWANCE * rounding)
        return Aim(cost, allowance, self.risk_gap, max(min(size, RISK_OVER_GAP * threat), allowance))


@dataclass(frozen=True)
class Ruler:
    """A model's objective is `(cost - origin) / unit`, so that a small threat looks like a usual one."""

    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, aim: Aim, expected_blackout: float) -> "Ruler":
        """The best plan measures `aim.stake / unit`, and no attack more than a thousand typical costs."""
        return cls(
            aim.cost - aim.stake, min(max(10 * aim.stake, expected_blackout / 1e3) / TYPICAL_COST, 1.0)
        )

    def cost(self, objective: float) -> float:
        return self.origin + self.unit * objective
