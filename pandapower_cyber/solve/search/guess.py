"""A primal heuristic for a lone step: the firewalls that suit a dispatch which is held fixed."""

import numpy as np

from ...model.series import Series
from ...model.solution import Plan
from ..certify.cuts import CutPool
from ..certify.lower.logic_cuts import LogicCut, LogicCuts
from ..certify.reach import Reach


def cuts_at(series: Series, cuts: CutPool, plan: Plan) -> LogicCuts:
    """What this one plan costs with each set open. They have the form of logic cuts, but prove nothing."""
    problem = series.problem
    values, costs = cuts.at(cuts.columns.caps(problem.grid, plan)), plan.costs(problem.grid)
    lowest, added = costs["dispatch"] + costs["reserve"], np.zeros(len(cuts))
    for attacker in problem.attackers:
        allowed = cuts.breaches.allowed(Reach.of(problem, attacker, plan.secured & False))
        damage = attacker.probability * values * allowed
        if attacker.bypasses_firewall:
            lowest += damage.max(initial=0.0)
        else:
            added += np.maximum(damage, 0.0)
    by_set = {
        frozenset(cuts.all[at].attack.breached): float(added[at]) for at in added.argsort() if added[at] > 0
    }
    guessed = LogicCuts(series)
    guessed.by_step[0] = [
        LogicCut(frozenset(), ((lowest,),)),
        *(LogicCut(at, ((lowest + more,),)) for at, more in by_set.items()),
    ]
    return guessed
