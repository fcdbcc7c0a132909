"""The planner's MILP against the cuts known so far."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ...model.arrays import Floats
from ...model.problem import Problem
from ...model.solution import Attack, InfeasibleDispatchError, Plan
from ..backend import Backend, SolverError
from ..control.clock import TimeLimitError
from ..control.run import Run
from ..control.witness import cheapest_variant
from ..formulation.planner import NO_PRICES, PlannerModel, require_plan
from ..tolerances import SMALLEST_FLOOR, SMALLEST_SLOPE, SOLVER_SHARE, allowance
from . import tuning
from .columns import INJECTION, RESERVE, SHIFT, WITHDRAWAL, Columns
from .operator_lp import Cut, OperatorLp

# A cost that is flat near its minimum needs this relative accuracy before the flows settle.
_TANGENTS_WITHOUT_ATTACKERS = 1e-11
# How many of the latest plans each lower bound is tested against.
_WITNESSES = 3


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan, with what the master takes it to cost."""

    plan: Plan
    objective: float
    damage: Floats
    """What the cuts say that each attacker can cause."""
    chosen: frozenset[str]
    """The names of the binaries that are 1."""


class Master:
    """Chooses plans. Only substations that a cut names have a binary."""

    def __init__(self, problem: Problem, solver: str, run: Run, given: Plan | None = None) -> None:
        self._problem, self._run, self._given = problem, run, given
        grid = problem.grid
        self._model = model = pyo.ConcreteModel()
        self._plan = plan = PlannerModel(model, problem)
        if given is not None:
            plan.fix(given)
        model.damage = pyo.Var(range(len(problem.attackers)), bounds=(0.0, None), initialize=0.0)
        model.cuts = pyo.ConstraintList()
        self._backend = Backend(solver, model)
        self._declared: tuple[int, int | None] | None = None
        self._solved: tuple[int, int | None] | None = None
        self._floored: set[tuple[int, tuple[int, ...]]] = set()
        self._known_cuts: set[tuple[int, tuple[int, ...], float, bytes]] = set()
        self._size_at_milp = -1
        self._withdrawals = 0
        self._cuts: list[Cut] = []
        self._witnesses: list[Plan] = []

        self._columns = columns = Columns.of(grid)
        # Damage counts in MW of the dearest load, which keeps the cuts on the scale of the network's rows.
        self._unit = float(np.abs(columns.price).max(initial=1.0))
        pushed = np.abs(grid.branches.susceptance * grid.branches.shift_rad).tolist()
        by_kind = {
            INJECTION: plan.injection,
            RESERVE: plan.reserve,
            WITHDRAWAL: plan.withdrawal,
            SHIFT: pushed,
        }
        self._caps = [by_kind[kind][owner] for kind, owner in zip(columns.kind, columns.owner, strict=True)]
        ranges = [(cap, cap) if isinstance(cap, float) else cap.bounds for cap in self._caps]
        self._low, self._high = np.array(ranges, dtype=float).reshape(-1, 2).T
        self._balance = np.where(columns.kind == RESERVE, 0.0, columns.gain.sum(axis=1))

    @property
    def size(self) -> int:
        """The number of rows added so far."""
        return len(self._model.cuts) + len(self._model.tangents)

    @property
    def is_solved(self) -> bool:
        """Whether the last proposal is the best that the cuts allow, and nothing has changed since."""
        return self._solved == (self.size, self._plan.budget) and (
            self._withdrawals == len(self._run.bounds.withdrawn)
        )

    @property
    def has_ample_budget(self) -> bool:
        return self._plan.budget is None or self._plan.budget >= tuning.AMPLE_BUDGET

    def set_budget(self, budget: int | None) -> None:
        self._plan.budget = budget

    def add(self, index: int, cut: Cut) -> bool:
        """Hold one attacker's damage above a cut, unless a firewall stops the attack. False if known."""
        key = (
            index,
            cut.attack.breached,
            round(cut.constant / self._unit, 7),
            np.round(cut.slope / self._unit, 9).tobytes(),
        )
        if key in self._known_cuts:
            return False
        self._known_cuts.add(key)
        self._cuts.append(cut)
        slope = cut.slope / self._unit
        varies = (self._low < self._high) & (np.abs(slope) > SMALLEST_SLOPE)
        floor = cut.constant / self._unit + np.minimum(slope * self._low, slope * self._high)[~varies].sum()
        terms = [self._model.damage[index]]
        terms += [
            MonomialTermExpression((-slope[column].item(), self._caps[column]))
            for column in np.flatnonzero(varies)
        ]
        row = LinearExpression(terms)
        if not self._problem.attackers[index].bypasses_firewall:
            protection = self._plan.protection(cut.attack.breached)
            row = row + max(self._highest(cut) / self._unit, 0.0) * protection
            if self.has_ample_budget and key[:2] not in self._floored:
                # A fraction of a firewall switches a cut off, but only a whole one this row.
                self._floored.add(key[:2])
                if (least := self._least(cut.attack) / self._unit) > SMALLEST_FLOOR:
                    self._model.cuts.add(self._model.damage[index] + least * protection >= least)
                    self._cuts.append(Cut(cut.attack, 0.0, least * self._unit, np.zeros_like(slope)))
        self._model.cuts.add(row >= float(floor))
        return True

    @cached_property
    def _best_case(self) -> OperatorLp:
        operator = OperatorLp(self._problem.grid)
        operator.caps = np.where(operator.columns.kind == RESERVE, 0.0, self._high)
        return operator

    def _least(self, attack: Attack) -> float:
        """The least that an attack costs under any plan: as if every unit were free up to its limit."""
        self._run.clock.statistics["lp_count"] += 1
        operator = self._best_case
        optional_load = np.maximum(-operator.columns.price, 0.0) @ (self._high - self._low)
        return operator.cost(attack) - float(optional_load)

    def _highest(self, cut: Cut) -> float:
        """A bound on the cut over all plans: its maximum within the caps' ranges and the total balance.

        Any price on the balance gives a bound, and the least of them lies where a slope turns.
        """
        turning = (self._low < self._high) & (self._balance != 0)
        prices = np.unique(np.append(cut.slope[turning] / self._balance[turning], 0.0))
        slopes = cut.slope - prices[:: len(prices) // 50 + 1, None] * self._balance
        return cut.constant + float(np.maximum(slopes * self._low, slopes * self._high).sum(axis=1).min())

    def fully_secured(self, proposal: Proposal) -> Proposal | None:
        """This proposal with every firewall, as a pattern for `solve`; None if unaffordable or useless."""
        substations, plan = self._problem.grid.substations, self._plan
        exposed = np.flatnonzero(substations.attackable & ~substations.firewall_updated).tolist()
        useless = all(attacker.bypasses_firewall for attacker in self._problem.attackers)
        if useless or (plan.budget is not None and plan.budget < len(exposed)):
            return None
        plan.protection(exposed)
        return replace(proposal, chosen=proposal.chosen | {one.name for one in plan.firewalls.values()})

    def solve(self, like: Proposal | None = None, open_gap: float = 0.0) -> Proposal:
        """The best plan against the cuts; its bound goes to the run.

        With the binaries of a proposal that it is to be `like`, this is a quick LP that proves nothing.
        While the run's `open_gap` is wide, a MILP with many firewalls is solved only roughly.
        """
        run = self._run
        while True:
            if self._withdrawals < len(run.bounds.withdrawn):
                self._withdrawals = len(run.bounds.withdrawn)
                self._backend.distrust()
            try:
                proposal = self._solve(like, open_gap)
                self._witnesses = [*self._witnesses[1 - _WITNESSES :], proposal.plan]
            finally:
                if like is None:
                    self._test_bound()
            if self._withdrawals == len(run.bounds.withdrawn):
                return proposal

    def _test_bound(self) -> None:
        """Hold the lower bound against the latest plans and their variants, priced by the same cuts."""
        problem = replace(self._problem, max_firewall_updates=self._plan.budget)
        for plan in self._witnesses:
            caps = self._columns.caps(problem.grid, plan)
            damage: dict[tuple[int, ...], float] = {}
            for cut in self._cuts:
                breached = cut.attack.breached
                damage[breached] = max(damage.get(breached, 0.0), cut.constant + float(cut.slope @ caps))
            self._run.bounds.refute_above(cheapest_variant(problem, plan, damage))

    def _solve(self, like: Proposal | None, open_gap: float) -> Proposal:
        plan, run = self._plan, self._run
        if self._declared != (len(plan.firewalls), plan.budget):
            self._declared = (len(plan.firewalls), plan.budget)
            weights = [attacker.probability * self._unit for attacker in self._problem.attackers]
            plan.set_objective(pyo.sum_product(weights, self._model.damage, index=range(len(weights))))
        binaries, self._solved, objective = plan.binaries, None, None
        if binaries and like is None:
            for binary in binaries:
                binary.domain, binary.bounds = pyo.Binary, (0, 1)
            # A rough solve of the model that was solved last would only repeat its answer.
            rough = self.has_ample_budget and self._size_at_milp != self.size
            self._size_at_milp = self.size
            objective = self._optimise(integer=True, proves=True, gap=open_gap if rough else 0.0)
        chosen = like.chosen if like else frozenset(one.name for one in binaries if round(one.value or 0))
        for binary in binaries:
            value = int(binary.name in chosen)
            binary.domain, binary.bounds = pyo.Reals, (value, value)
        accuracy = (
            SOLVER_SHARE * run.bounds.target_gap if self._problem.attackers else _TANGENTS_WITHOUT_ATTACKERS
        )
        has_duals = True
        try:
            objective = self._optimise(integer=False, proves=not binaries)
            while run.clock.remaining > 0 and plan.refine_tangents(allowance(accuracy, objective)):
                objective = self._optimise(integer=False, proves=not binaries)
        except (SolverError, InfeasibleDispatchError):
            if objective is None or run.bounds.best is not None:
                raise
            # The last solution is still loaded, and a first plan is better than none.
            has_duals = False
        damage = np.array([damage.value or 0.0 for damage in self._model.damage.values()]) * self._unit
        if self._given is not None:
            return Proposal(replace(self._given, secured=plan.read().secured), objective, damage, chosen)
        duals = self._backend.duals(list(self._model.before.balance.values())) if has_duals else None
        if duals is None and has_duals:
            run.remarks.add(NO_PRICES)
        return Proposal(plan.read(None if duals is None else np.array(duals)), objective, damage, chosen)

    def _optimise(self, *, integer: bool, proves: bool, gap: float = 0.0) -> float:
        run = self._run
        run.clock.statistics["milp_count" if integer else "lp_count"] += 1
        seconds = run.clock.remaining if run.bounds.best is not None else math.inf
        outcome = self._backend.solve(
            seconds, SOLVER_SHARE * max(gap, run.bounds.target_gap), integer=integer
        )
        require_plan(outcome, run.bounds.best is not None)
        if proves:
            run.bounds.raise_lower(outcome.bound)
            self._solved = (self.size, self._plan.budget) if gap <= run.bounds.target_gap else None
        if outcome.state == "stopped":
            raise TimeLimitError
        return outcome.objective
