"""The interior-point solvers. POUNCE is a port of Ipopt, and takes the same options."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError

from ...errors import InputError
from ..runtime.backend.quiet import taking_turns

SOLVERS = ("pounce", "ipopt")
SOLVED, INFEASIBLE = "solved", "infeasible"

_CURES = {
    "pounce": "install pandapower-cyber with its ac extra",
    "ipopt": "put the program ipopt on the PATH",
}
# Bounds are kept exactly, since runpp holds the answer to them. Runs that converge take far fewer steps.
_OPTIONS = {"tol": 1e-8, "bound_relax_factor": 0.0, "max_iter": 400}


def find_solver(name: str | None) -> str:
    """This solver's name, or that of the first one installed."""
    if name is not None and not (isinstance(name, str) and name in SOLVERS):
        raise InputError(f"solver is {name!r}: give 'pounce', 'ipopt' or None.")
    wanted = SOLVERS if name is None else (name,)
    for candidate in wanted:
        if _is_installed(candidate):
            return candidate
    raise ImportError(f"a response in AC needs a solver: {', or '.join(_CURES[one] for one in wanted)}")


def _is_installed(name: str) -> bool:
    if name == "pounce":
        if find_spec("pyomo_pounce") is None:
            return False
        import_module("pyomo_pounce")  # registers it with Pyomo
    with taking_turns():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def solve_locally(model: Any, solver: str, barrier: str) -> str:
    """SOLVED, with the solution in the model; INFEASIBLE, as far as a local method can tell; or the fault."""
    try:
        with taking_turns():
            options = _OPTIONS | {"mu_strategy": barrier}
            results = pyo.SolverFactory(solver).solve(model, options=options, load_solutions=False)
            ending = results.solver.termination_condition
            if ending == pyo.TerminationCondition.optimal:
                model.solutions.load_from(results)
                return SOLVED
    except (ApplicationError, OSError, ValueError) as error:
        return f"{solver} crashed ({error})"
    return INFEASIBLE if ending == pyo.TerminationCondition.infeasible else f"{solver} ended with {ending}"
