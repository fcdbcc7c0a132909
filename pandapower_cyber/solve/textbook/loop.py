"""The paper's method: column-and-constraint generation, with a duality MILP for each attacker and round."""

import math
from dataclasses import replace
from itertools import islice

from ...model.limits import check_plan
from ...model.problem import Attacker, Options, Problem
from ...model.series import Series
from ...model.solution import Answer, Attack, Plan, Solution
from ..certify.reach import Reach
from ..certify.upper.attacker_milp import WorstAttack, strongest_attack
from ..formulation.dual_bounds import obstacle
from ..run import Run
from ..search.witness import cheapest_variant
from ..tolerances import FINEST_SLACK, SOLVERS_GAP
from .master import GAP_SHARE, CcgMaster, present_aim
from .pricing import PyomoOperator, decisive_attacks

# The most attacks that are tried one by one where the MILP proves nothing: a few minutes of Pyomo LPs.
MOST_ENUMERATED = 50_000
# How many of the latest plans each lower bound is tested against.
_WITNESSES = 2


def solve_textbook(problem: Problem, options: Options) -> Solution:
    """Solve by the paper's method. Against any attacker, a guessed `dual_bound` never gives "optimal"."""
    run = Run(Series.of(problem), options)
    run.clock.statistics.update(milp_count=0, seconds_master=0.0, seconds_attacker=0.0)
    solution = run.finish(_Rounds(problem, options, run).repeat)
    if options.dual_bound is not None and problem.attackers and solution.status == "optimal":
        return replace(solution, status="unproven", remarks=("Not proven: the dual bound is a guess.",))
    return solution


class _Rounds:
    """Plan against the known attacks, find worse ones, and repeat."""

    def __init__(self, problem: Problem, options: Options, run: Run) -> None:
        self._problem, self._options, self._run = problem, options, run
        self._priced: list[tuple[Plan, PyomoOperator]] = []
        self._obstacle = "" if options.dual_bound is None else "the dual bound is a guess"
        with run.clock.timing("master"):
            self._master = CcgMaster(problem, options.solver, run)

    def repeat(self) -> None:
        problem, run, master = self._problem, self._run, self._master
        while True:
            withdrawals = len(run.bounds.withdrawn)
            with run.clock.timing("master"):
                check_plan(plan := master.solve(), problem.grid)
            with run.clock.timing("attacker"):
                findings, settled = self._attack(plan)
            new = [finding.attack for finding in findings if finding.attack not in master.attacks]
            run.end_round(len({*master.attacks, *new} - {Attack()}))
            if run.bounds.closed:
                return
            run.clock.check()
            if len(run.bounds.withdrawn) > withdrawals:
                master.distrust()
            elif settled:
                run.obstacles.append(self._obstacle or self._why_apart())
                return
            with run.clock.timing("master"):
                for attack in new:
                    master.add(attack)
                    # A firewall stops only its own part of an attack.
                    if any(not attacker.bypasses_firewall for attacker in problem.attackers):
                        for substation in attack.breached:
                            master.add(_part(problem, attack, substation))

    def _why_apart(self) -> str:
        aim = present_aim(self._run)
        if aim.allowance >= SOLVERS_GAP * abs(aim.cost):
            return "the solver's bounds do not meet"
        return (
            "the textbook method's MILP cannot resolve so small a part of the total cost in double "
            "precision; use method='auto'"
        )

    def _attack(self, plan: Plan) -> tuple[list[WorstAttack], bool]:
        """Each attacker's worst attack, and whether the master had already priced them to within the gap."""
        attackers, options, run = self._problem.attackers, self._options, self._run
        operator = PyomoOperator(self._problem.grid, plan, options.solver, run.clock)
        first = run.bounds.best is None
        if first:
            run.bounds.start_from(plan.costs(self._problem.grid)["dispatch"], run.bounds.lower)
            answer = Answer.of(self._problem.grid, plan, [operator.respond(Attack())] * len(attackers))
            run.bounds.offer([replace(answer, is_searched=False)])
        # The master's bound must hold against the latest plans and its variants, priced here.
        self._priced = [*self._priced[1 - _WITNESSES :], (plan, operator)]
        for witness, prices in self._priced:
            damage: dict[tuple[int, ...], float] = {}
            for attack in self._master.attacks:
                damage[attack.breached] = max(damage.get(attack.breached, 0.0), prices.cost(attack))
            run.bounds.refute_above(cheapest_variant(self._problem, witness, damage))
        findings = [self._search(attacker, plan, operator) for attacker in attackers]
        if not first and not all(finding.proven for finding in findings):
            run.clock.check()  # a plan whose search was cut short would only look cheap
        settled = self._offer(plan, operator, findings)
        if settled and not run.bounds.closed and options.dual_bound is None:
            for index, finding in enumerate(findings):
                if finding.bound - finding.cost > self._tolerance(plan, finding.cost):
                    findings[index] = self._enumerate(attackers[index], plan, operator) or finding
            settled = self._offer(plan, operator, findings)
        return findings, settled

    def _tolerance(self, plan: Plan, damage: float) -> float:
        """Bounds this close add up to the attackers' share of the allowance, and resolve such an attack."""
        aim, likelihood = present_aim(self._run), self._problem.likelihood
        most = min(aim.attack_gap * damage, aim.allowance / likelihood if likelihood else math.inf)
        return max(GAP_SHARE * most, FINEST_SLACK * plan.blackout_cost(self._problem.grid))

    def _search(self, attacker: Attacker, plan: Plan, operator: PyomoOperator) -> WorstAttack:
        reach = Reach.of(self._problem, attacker, plan.secured)
        known = [attack for attack in self._master.attacks if reach.allows(attack.breached)]
        worst = max(known or [Attack()], key=operator.cost)
        return strongest_attack(
            self._problem,
            attacker,
            plan,
            operator.cost,
            self._run.clock,
            solver=self._options.solver,
            tolerance=self._tolerance(plan, operator.cost(worst)),
            known=worst,
            guess=self._options.dual_bound,
        )

    def _offer(self, plan: Plan, operator: PyomoOperator, findings: list[WorstAttack]) -> bool:
        run, is_first = self._run, not self._run.bounds.history
        bounds = (
            [finding.bound for finding in findings] if all(finding.proven for finding in findings) else None
        )
        responses = [operator.respond(finding.attack) for finding in findings]
        answer = Answer.of(self._problem.grid, plan, responses, bounds)
        cost = run.bounds.offer([replace(answer, is_searched=run.clock.remaining > 0)], supersedes=is_first)
        nothing_new = all(finding.attack in self._master.attacks for finding in findings)
        return nothing_new or cost - run.bounds.lower <= 3 * GAP_SHARE * run.bounds.aim(cost).allowance

    def _enumerate(self, attacker: Attacker, plan: Plan, operator: PyomoOperator) -> WorstAttack | None:
        """The worst attack by trying each one, which needs no dual bound; None if there are too many."""
        attacks = list(islice(decisive_attacks(self._problem, attacker, plan), MOST_ENUMERATED + 1))
        if len(attacks) > MOST_ENUMERATED:
            reason = obstacle(self._problem.grid) or "the attacker's MILP did not close its gap"
            self._obstacle = f"{reason}, and there are too many attacks to try each; use method='auto'"
            return None
        for done, attack in enumerate(attacks):
            self._run.clock.check()
            self._run.show(f"attack {done} of {len(attacks)}")
            operator.cost(attack)
        worst = max(attacks, key=operator.cost)
        return WorstAttack(worst, operator.cost(worst), operator.cost(worst), proven=True)


def _part(problem: Problem, attack: Attack, substation: int) -> Attack:
    """What is left of an attack when only this one of its substations is breached."""
    exposed = problem.grid.exposed_branches([substation]).tolist()
    return Attack((substation,), tuple(branch for branch in exposed if branch in attack.opened))
