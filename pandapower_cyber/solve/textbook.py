"""The paper's method: column-and-constraint generation, with a duality MILP for each attacker and round."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pyomo.environ as pyo

from ..model.arrays import Bools, Floats
from ..model.problem import Attacker, Options, Problem
from ..model.solution import Attack, Plan, Solution
from .attacker_milp import HIGHS_OPTIONS, Finding, strongest_attack
from .backend import Backend
from .formulation import NO_PRICES, PlanVariables, require_plan
from .textbook_bounds import largest_blackout, obstacle, price_unit
from .textbook_operator import PyomoOperator, add_response, decisive_attacks
from .tracker import TimeLimitError, Tracker, allowance
from .witness import cheapest_variant

# The most attacks that are tried one by one where the MILP proves nothing: a few minutes of Pyomo LPs.
MOST_ENUMERATED = 50_000
# The master, its tangents and the attackers may each use this share of the gap, which leaves some to spare.
_GAP_SHARE = 0.2
# How many of the latest plans each lower bound is tested against.
_WITNESSES = 2


def solve_textbook(problem: Problem, options: Options) -> Solution:
    """Solve by the paper's method. Against any attacker, a guessed `dual_bound` never gives "optimal"."""
    tracker = Tracker(problem, options)
    tracker.statistics.update(milp_count=0, seconds_master=0.0, seconds_attacker=0.0)
    solution = tracker.run(_Rounds(problem, options, tracker).run)
    if options.dual_bound is not None and problem.attackers and solution.status == "optimal":
        return replace(solution, status="unproven", remarks=("Not proven: the dual bound is a guess.",))
    return solution


class _Rounds:
    """Plan against the known attacks, find worse ones, and repeat."""

    def __init__(self, problem: Problem, options: Options, tracker: Tracker) -> None:
        self._problem, self._options, self._tracker = problem, options, tracker
        self._priced: list[tuple[Plan, PyomoOperator]] = []
        guessed = options.dual_bound is not None
        self._why_unproven = "the dual bound is a guess" if guessed else "the solver's bounds do not meet"
        with tracker.timing("master"):
            self._master = _Master(problem, options.solver, tracker)

    def run(self) -> None:
        problem, tracker, master = self._problem, self._tracker, self._master
        while True:
            withdrawals = tracker.withdrawals
            with tracker.timing("master"):
                plan = master.solve()
            with tracker.timing("attacker"):
                findings, settled = self._attack(plan)
            new = [finding.attack for finding in findings if finding.attack not in master.attacks]
            tracker.end_round(len({*master.attacks, *new} - {Attack()}))
            if tracker.closed:
                return
            tracker.check()
            if tracker.withdrawals > withdrawals:
                master.distrust()
            elif settled:
                tracker.note_obstacle(self._why_unproven)
                return
            with tracker.timing("master"):
                for attack in new:
                    master.add(attack)
                    # A firewall stops only its own part of an attack.
                    if any(not attacker.bypasses_firewall for attacker in problem.attackers):
                        for substation in attack.breached:
                            master.add(_part(problem, attack, substation))

    def _attack(self, plan: Plan) -> tuple[list[Finding], bool]:
        """Each attacker's worst attack, and whether the master had already priced them to within the gap."""
        attackers, options, tracker = self._problem.attackers, self._options, self._tracker
        operator = PyomoOperator(self._problem.grid, plan, options.solver, tracker)
        first = not tracker.has_plan
        if first:
            tracker.offer(plan, [operator.respond(Attack())] * len(attackers))
        # The master's bound must hold against the latest plans and its variants, priced here.
        self._priced = [*self._priced[1 - _WITNESSES :], (plan, operator)]
        for witness, prices in self._priced:
            damage: dict[tuple[int, ...], float] = {}
            for attack in self._master.attacks:
                damage[attack.breached] = max(damage.get(attack.breached, 0.0), prices.cost(attack))
            tracker.refute_bounds_above(cheapest_variant(self._problem, witness, damage))
        # Bounds that are this close, in money, add up to the attackers' share of the gap.
        tolerance = _allowance(tracker, sum(plan.costs(self._problem.grid).values())) / (
            sum(attacker.probability for attacker in attackers) or 1.0
        )
        findings = [self._search(attacker, plan, operator, tolerance) for attacker in attackers]
        if not first and not all(finding.proven for finding in findings):
            tracker.check()  # a plan whose search was cut short would only look cheap
        settled = self._offer(plan, operator, findings)
        if settled and not tracker.closed and options.dual_bound is None:
            for index, finding in enumerate(findings):
                if finding.bound - finding.cost > tolerance:
                    findings[index] = self._enumerate(attackers[index], plan, operator) or finding
            settled = self._offer(plan, operator, findings)
        return findings, settled

    def _search(self, attacker: Attacker, plan: Plan, operator: PyomoOperator, tolerance: float) -> Finding:
        reachable = self._problem.reachable(attacker, plan.secured)
        known = [attack for attack in self._master.attacks if _can_make(attacker, attack, reachable)]
        return strongest_attack(
            self._problem,
            attacker,
            plan,
            operator.cost,
            self._tracker,
            solver=self._options.solver,
            tolerance=tolerance,
            known=max(known, key=operator.cost),
            guess=self._options.dual_bound,
        )

    def _offer(self, plan: Plan, operator: PyomoOperator, findings: list[Finding]) -> bool:
        tracker = self._tracker
        bounds = (
            [finding.bound for finding in findings] if all(finding.proven for finding in findings) else None
        )
        cost = tracker.offer(plan, [operator.respond(finding.attack) for finding in findings], bounds)
        nothing_new = all(finding.attack in self._master.attacks for finding in findings)
        return nothing_new or cost - tracker.lower_bound <= 3 * _allowance(tracker, cost)

    def _enumerate(self, attacker: Attacker, plan: Plan, operator: PyomoOperator) -> Finding | None:
        """The worst attack by trying each one, which needs no dual bound; None if there are too many."""
        attacks = list(islice(decisive_attacks(self._problem, attacker, plan), MOST_ENUMERATED + 1))
        if len(attacks) > MOST_ENUMERATED:
            reason = obstacle(self._problem.grid) or "the attacker's MILP did not close its gap"
            self._why_unproven = f"{reason}, and there are too many attacks to try each; use method='auto'"
            return None
        for done, attack in enumerate(attacks):
            self._tracker.check()
            self._tracker.show(f"attack {done} of {len(attacks)}")
            operator.cost(attack)
        worst = max(attacks, key=operator.cost)
        return Finding(worst, operator.cost(worst), operator.cost(worst), proven=True)


class _Master:
    """The planner's MILP, with the operator's whole LP for each known attack."""

    def __init__(self, problem: Problem, solver: str, tracker: Tracker) -> None:
        self._problem, self._tracker = problem, tracker
        self.attacks = [Attack()]  # needs no block: keeping the dispatch costs nothing
        self._model = model = pyo.ConcreteModel()
        self._plan = PlanVariables(model, problem)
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
        no_updates = np.zeros(len(problem.grid.substations), dtype=bool)
        for index, attacker in enumerate(problem.attackers):
            if _can_make(attacker, attack, problem.reachable(attacker, no_updates)):
                stopped = 0 if attacker.bypasses_firewall else plan.protection(attack.breached)
                floor = cost - largest_blackout(problem.grid) * stopped
                model.damage_floors.add(model.damage[index] >= floor / price_unit(problem.grid))

    def solve(self) -> Plan:
        """The best plan against the known attacks. Its bound goes to the tracker."""
        problem, tracker, plan = self._problem, self._tracker, self._plan
        plan.set_objective(
            pyo.quicksum(
                attacker.probability * price_unit(problem.grid) * self._model.damage[index]
                for index, attacker in enumerate(problem.attackers)
            )
        )
        coarse = None
        while True:
            integer = bool(plan.binaries)
            tracker.statistics["milp_count" if integer else "lp_count"] += 1
            seconds = tracker.remaining if tracker.has_plan else math.inf
            outcome = self._backend.solve(seconds, _GAP_SHARE * tracker.target_gap, integer=integer)
            if coarse is not None and outcome.state in ("failed", "infeasible") and not tracker.has_plan:
                return coarse
            require_plan(outcome, tracker.has_plan)
            tracker.raise_lower_bound(outcome.bound)
            if outcome.state == "stopped":
                raise TimeLimitError
            if not plan.refine_tangents(_allowance(tracker, outcome.objective)):
                return replace(plan.read(), bus_price=self._bus_prices())
            coarse = plan.read()

    def distrust(self) -> None:
        self._backend.distrust()

    def _bus_prices(self) -> Floats | None:
        """The duals of the bus balances, with the binaries held where they are."""
        binaries = self._plan.binaries
        if binaries:
            for binary in binaries:
                binary.domain, binary.bounds = pyo.Reals, (round(binary.value),) * 2
            self._tracker.statistics["lp_count"] += 1
            outcome = self._backend.solve(self._tracker.remaining, integer=False)
            for binary in binaries:
                binary.domain, binary.bounds = pyo.Binary, (0, 1)
            if outcome.state != "optimal":
                return None
        duals = self._backend.duals(list(self._model.before.balance.values()))
        if duals is None:
            self._tracker.remark(NO_PRICES)
        return None if duals is None else np.array(duals)


def _allowance(tracker: Tracker, cost: float) -> float:
    """One share of the gap, in money. `cost` sets the scale while there is no lower bound."""
    scale = tracker.lower_bound if math.isfinite(tracker.lower_bound) else cost
    return allowance(_GAP_SHARE * tracker.target_gap, scale)


def _can_make(attacker: Attacker, attack: Attack, reachable: Bools) -> bool:
    return len(attack.breached) <= attacker.max_substations and bool(reachable[list(attack.breached)].all())


def _part(problem: Problem, attack: Attack, substation: int) -> Attack:
    """What is left of an attack when only this one of its substations is breached."""
    exposed = problem.grid.exposed_branches([substation]).tolist()
    return Attack((substation,), tuple(branch for branch in exposed if branch in attack.opened))
