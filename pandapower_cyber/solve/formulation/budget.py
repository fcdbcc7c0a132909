"""The budget as rows on the firewalls' binaries, which are given by target."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from ...model.budget import Budget
from ...model.grid import Targets

# The row on money is wider than any solver's tolerance, so that it cuts off no choice within the budget.
_MARGIN = 1e-6


def add_budget(rows: Any, firewalls: Mapping[int, Any], targets: Targets, budget: Budget) -> None:
    if len(firewalls) > (most := budget.most(targets)):
        rows.add(pyo.quicksum(firewalls.values()) <= most)
    if budget.left(targets, list(firewalls)) < 0:
        shares = (targets.investment / (budget.money or 1.0)).clip(max=2.0).tolist()
        spent = pyo.quicksum(shares[target] * updated for target, updated in firewalls.items())
        rows.add(spent <= bool(budget.money) + _MARGIN)


def exclude_if_too_dear(rows: Any, firewalls: Mapping[int, Any], targets: Targets, budget: Budget) -> bool:
    """If the loaded choice has used that margin, add its extended cover inequality and say so."""
    chosen = [target for target, updated in firewalls.items() if (updated.value or 0.0) > 0.5]
    if budget.left(targets, chosen) >= 0:
        return False
    dearest = targets.investment[chosen].max()
    cover = [one for at, one in firewalls.items() if at in chosen or targets.investment[at] >= dearest]
    rows.add(pyo.quicksum(cover) <= len(chosen) - 1)
    return True
