"""Solvers for the planner-attacker-operator problem. They know nothing of pandapower."""

from ..model.problem import Options, Problem
from ..model.solution import Solution


def solve(problem: Problem, options: Options) -> Solution:
    """Solve with the method that the options name. Raises InfeasibleDispatchError if no plan exists."""
    # Imported here so that importing the package loads neither Pyomo nor numba.
    if options.method == "textbook":
        from .textbook import solve_textbook

        return solve_textbook(problem, options)
    from .loop import solve_auto

    return solve_auto(problem, options)
