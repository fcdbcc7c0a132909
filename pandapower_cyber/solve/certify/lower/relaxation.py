"""A step's subproblem against the Benders cuts so far, and the logic cut that its duals prove."""

import math
from dataclasses import dataclass

import numpy as np

from ....model.arrays import NONE, Floats, Ints
from ....model.problem import Problem
from ....model.solution import InfeasibleDispatchError, Plan
from ...runtime.backend import SolverError
from ...runtime.clock import Clock
from ...tolerances import MIXED_POWER
from ..cuts import CutPool
from ..reach import Reach
from .dispatch_lp import CUT, TANGENT, DispatchLp, Optimum, RowLimits
from .logic_cuts import Choice, LogicCut
from .ratings import Limit


@dataclass(frozen=True)
class Accuracy:
    """In money."""

    damage: float
    """By how much a cut may lie above an attacker's damage."""
    tangents: float
    """By how much the quadratic costs may be understated."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan, with what the cuts take it to cost."""

    plan: Plan
    value: float
    """The step's cost, in which only the damage above the thresholds counts."""
    signs: Ints


class Relaxation:
    """Branches on the units that can both inject and withdraw, since an attack's cost is not convex there."""

    def __init__(
        self,
        problem: Problem,
        cuts: CutPool,
        shares: Floats,
        given: Plan | None,
        limits: RowLimits,
        step: int = 0,
    ) -> None:
        self.cuts, self.given, self._shares, self._step = cuts, given, shares, step
        self._lp, self._is_feasible = DispatchLp(problem, cuts, given, limits), False
        self.n_two_signed, self.ratings = self._lp.n_two_signed, self._lp.ratings
        self.pose(problem)
        self.binding_cuts: dict[tuple[int, int], None] = {}
        """Each attacker and cut that has been part of a logic cut, the latest last."""
        self.binding_tangents: dict[tuple[int, float], None] = {}
        self.broken_limits: dict[Limit, None] = {}

    def pose(self, problem: Problem) -> None:
        """Go on with other probabilities, firewalls in place or deductible."""
        self.problem = problem
        self._lp.weigh(np.array([attacker.probability for attacker in problem.attackers]) / self._shares)

    def best(
        self, choice: Choice, accuracy: Accuracy, clock: Clock, cutoff: float = math.inf
    ) -> tuple[Proposal | None, LogicCut]:
        """The best plan, unless none costs less than `cutoff`; and a logic cut that holds for all signs."""
        best, leaves = None, []
        waiting = [np.full(self.n_two_signed, NONE)]
        while waiting:
            signs = waiting.pop()
            optimum = self._converge(choice, signs, accuracy, clock, cutoff)
            if optimum is None:
                continue
            mixed, is_cheaper = self._lp.mixed_units(optimum), self._value(choice, optimum) < cutoff
            mixed[signs != NONE] = 0.0
            if is_cheaper and mixed.max(initial=0.0) > MIXED_POWER and choice.injects is None:
                unit, likelier = mixed.argmax(), self._lp.signs(optimum)[mixed.argmax()]
                waiting += [
                    np.where(np.arange(len(signs)) == unit, one, signs) for one in (1 - likelier, likelier)
                ]
                continue
            leaves.append(optimum)
            if is_cheaper and choice.injects is None:
                best = self._proposal(choice, optimum)
                cutoff = best.value
        if not leaves:
            if self._is_feasible:
                raise SolverError("HiGHS calls the planner's problem infeasible, though it has a plan")
            raise InfeasibleDispatchError
        self._is_feasible = True
        cut = self._logic_cut(choice, leaves)
        if choice.injects is not None and cut.at(choice.thresholds) < cutoff:
            best = self.adapted(choice, np.array(choice.injects, dtype=np.int64), accuracy, clock, cutoff)
        return best, cut

    def logic_cut(
        self, choice: Choice, accuracy: Accuracy, clock: Clock, cutoff: float = math.inf
    ) -> LogicCut:
        """A logic cut alone. It need not lie above `cutoff`, and it does not branch on many signs."""
        if choice.injects is None:
            return self.best(choice, accuracy, clock, cutoff)[1]
        optimum = self._converge(choice, np.full(self.n_two_signed, NONE), accuracy, clock, cutoff)
        if optimum is None:
            raise SolverError("HiGHS calls the planner's problem infeasible, though it has a plan")
        return self._logic_cut(choice, [optimum])

    def adapted(
        self, choice: Choice, signs: Ints, accuracy: Accuracy, clock: Clock, cutoff: float
    ) -> Proposal | None:
        """The best plan with these signs, if it costs less than `cutoff`. It proves nothing."""
        optimum = self._converge(choice, signs, accuracy, clock, cutoff)
        if optimum is None:
            return None
        self._remember(optimum)
        return self._proposal(choice, optimum) if self._value(choice, optimum) < cutoff else None

    def _converge(
        self, choice: Choice, signs: Ints, accuracy: Accuracy, clock: Clock, cutoff: float
    ) -> Optimum | None:
        """Solve until no limit, known cut or tangent is violated, or the cost reaches `cutoff`."""
        problem, lp = self.problem, self._lp
        secured = choice.mask(len(problem.grid.targets))
        reaches = [Reach.of(problem, attacker, secured) for attacker in problem.attackers]
        threat = np.array([self.cuts.breaches.allowed(reach) for reach in reaches], dtype=bool)
        with clock.timing("master"):
            lp.resolve(accuracy.tangents)
            lp.face(threat.reshape(len(reaches), len(self.cuts)), self._levels(choice))
            while True:
                clock.check()
                optimum = lp.solve(signs, clock, clock.remaining)
                if optimum is None or self._value(choice, optimum) >= cutoff:
                    return optimum
                self.broken_limits.update(dict.fromkeys(limits := lp.add_limits(optimum)))
                has_cuts = lp.add_violated_cuts(optimum, accuracy.damage)
                if not (limits or has_cuts or lp.add_tangents(optimum, accuracy.tangents)):
                    return optimum

    def _value(self, choice: Choice, optimum: Optimum) -> float:
        return optimum.point.bound - float(self._lp.weight @ self._levels(choice))

    def _levels(self, choice: Choice) -> Floats:
        return np.array(choice.thresholds) + self.problem.deductible

    def _proposal(self, choice: Choice, optimum: Optimum) -> Proposal:
        plan = self._lp.plan(optimum, choice.mask(len(self.problem.grid.targets)))
        return Proposal(plan, self._value(choice, optimum), self._lp.signs(optimum))

    def _logic_cut(self, choice: Choice, leaves: list[Optimum]) -> LogicCut:
        """The duals hold at any thresholds, and under any firewalls that leave their cuts in force."""
        attackers, support, planes = self.problem.attackers, set[int](), set[tuple[float, ...]]()
        is_timed = self._lp.weight > [attacker.probability for attacker in attackers]
        for optimum in leaves:
            for index, number in self._remember(optimum):
                if not attackers[index].bypasses_firewall:
                    support.update(self.cuts.all[number].attack.breached)
            slopes = self._lp.threshold_slopes(optimum) * is_timed
            planes.add((self._value(choice, optimum) - float(slopes @ choice.thresholds), *slopes.tolist()))
        kept = sorted(planes)
        return LogicCut(frozenset(support), tuple(kept if is_timed.any() else kept[:1]), self._step)

    def _remember(self, optimum: Optimum) -> list[tuple[int, int]]:
        rows = optimum.rows
        cuts = rows[rows["kind"] == CUT][["owner", "cut"]].tolist()
        for pair in cuts:
            self.binding_cuts[pair] = self.binding_cuts.pop(pair, None)
        self.binding_tangents.update(
            dict.fromkeys(rows[rows["kind"] == TANGENT][["owner", "point"]].tolist())
        )
        return cuts
