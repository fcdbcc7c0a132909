"""The default method's parts for one hour, in the calling thread."""

import numpy as np

from pandapower_cyber.solve.benders.subproblem import Context, Subproblem
from pandapower_cyber.solve.certify.upper.proof import Proof
from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.runtime.workers import Workers
from pandapower_cyber.solve.search.pacing import drive
from pandapower_cyber.solve.search.shared_cuts import SharedCuts


def subproblem_of(problem, share=1.0):
    shares = np.full(len(problem.attackers), share)
    return Subproblem(problem, Context.of(problem, shares, Workers(1, Clock()), "highs"), SharedCuts())


def bounds_on_the_way(step, plan, slack=1e-3):
    """A row for each pause of the proof, with a bound for each attacker."""
    proof = Proof(step.oracle.evaluate(plan), [slack] * len(step.problem.attackers))
    rows = [proof.bounds for _ in drive(proof, step.memory, step.search.order, "highs", step.search.patience)]
    return np.array([*rows, proof.bounds])
