"""The paper's master problem."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ...model.arrays import Floats
from ...model.problem import Problem
from ...model.solution import Attack, Plan
from ..certify.bounds import LowerBound
from ..certify.goal import Aim, Ruler
from ..certify.reach import Reach
from ..certify.upper.attacker_milp import HIGHS_OPTIONS
from ..formulation.dual_bounds import largest_blackout, price_unit
from ..formulation.operator import add_response
from ..formulation.planner import NO_PRICES, PlannerModel, require_plan
from ..run import Run
from ..runtime.backend import Backend
from ..runtime.clock import TimeLimitError
from ..tolerances import DISPATCH_MILP_MARGIN, PLAIN_ACCURACY

# The master, its tangents and the attackers may each use this share of the allowance. Some is to spare.
GAP_SHARE = 0.2


class CcgMaster:
    """The planner's MILP, with the operator's whole LP for each known attack."""

    def __init__(self, problem: Problem, solver: str, run: Run) -> None:
        self._problem, self._run = problem, run
        # No attack at all needs no block, as keeping the dispatch costs nothing, unless ratings tighten.
        self.attacks = [] if problem.grid.branches.tighten_after_attack else [Attack()]
        self._model = model = pyo.ConcreteModel()
        self._plan = PlannerModel(model, problem)
        # In MW of the dearest load, which keeps these rows on the scale of the network's.
        model.damage = pyo.Var(range(len(problem.attackers)), domain=pyo.NonNegativeReals, initialize=0.0)
        model.damage_floors = pyo.ConstraintList()
        model.after = pyo.Block(pyo.Any)
        self._backend = Backend(solver, model, HIGHS_OPTIONS)

    def add(self, attack: Attack) -> None:
        """Make every attacker who is able to threaten this attack."""
        if attack in self.attacks:
            return
        problem, model, plan = self._problem, self._model, self._plan
        block = model.after[len(self.attacks)]
        self.attacks.append(attack)
        cost = add_response(block, problem.grid, attack, plan.injection, plan.reserve, plan.withdrawal)
        no_updates = np.zeros(len(problem.grid.targets), dtype=bool)
        for index, attacker in enumerate(problem.attackers):
            if Reach.of(problem, attacker, no_updates).allows(attack.breached):
                stopped = 0 if attacker.bypasses_firewall else plan.protection(attack.breached)
                floor = cost - largest_blackout(problem.grid) * stopped
                model.damage_floors.add(model.damage[index] >= floor / price_unit(problem.grid))

    def solve(self) -> Plan:
        """The best plan against the known attacks. Its bound goes to the run's."""
        problem, run, plan = self._problem, self._run, self._plan
        best, ruler, gap, accuracy = run.bounds.best, Ruler(), 0.0, PLAIN_ACCURACY[0]
        if best is not None:
            aim = present_aim(run)
            ruler, accuracy = Ruler.of(aim, best.expected_blackout), GAP_SHARE * aim.allowance
            gap = accuracy / aim.stake
        expected = pyo.quicksum(
            attacker.probability * price_unit(problem.grid) * self._model.damage[index]
            for index, attacker in enumerate(problem.attackers)
        )
        plan.set_objective(expected, ruler.origin, ruler.unit)
        coarse = None
        while True:
            integer = bool(plan.binaries)
            run.clock.statistics["milp_count" if integer else "lp_count"] += 1
            seconds = run.clock.remaining if run.bounds.best is not None else math.inf
            outcome = self._backend.solve(seconds, gap, integer=integer)
            if coarse is not None and outcome.state in ("failed", "infeasible") and run.bounds.best is None:
                return coarse
            require_plan(outcome, run.bounds.best is not None)
            if math.isfinite(bound := ruler.cost(outcome.bound)):
                margin = integer * DISPATCH_MILP_MARGIN * abs(bound)
                run.bounds.raise_lower(LowerBound(bound - margin, problem.budget))
            if outcome.state == "stopped":
                raise TimeLimitError
            if plan.keep_within_budget() or plan.secure_against_outages():
                continue
            if not plan.refine_tangents(accuracy):
                return replace(plan.read(), bus_price=self._bus_prices(ruler))
            coarse = plan.read()

    def distrust(self) -> None:
        self._backend.distrust()

    def _bus_prices(self, ruler: Ruler) -> Floats | None:
        """The duals of the bus balances, with the binaries held where they are."""
        binaries = self._plan.binaries
        if binaries:
            for binary in binaries:
                binary.domain, binary.bounds = pyo.Reals, (round(binary.value),) * 2
            self._run.clock.statistics["lp_count"] += 1
            outcome = self._backend.solve(self._run.clock.remaining, integer=False)
            for binary in binaries:
                binary.domain, binary.bounds = pyo.Binary, (0, 1)
            if outcome.state != "optimal":
                return None
        duals = self._backend.duals(list(self._model.before.balance.values()))
        if duals is None:
            self._run.remarks.add(NO_PRICES)
        return None if duals is None else np.array(duals) * ruler.unit


def present_aim(run: Run) -> Aim:
    """For the best plan, of which there must be one. A cost below the lower bound overlooks attacks."""
    bounds = run.bounds
    assert bounds.best is not None
    return bounds.aim(max(bounds.best.cost, bounds.lower))
