"""Calls from a program that has threads, or no console."""

import logging
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import brute_force
import pytest
from random_grids import random_problem

from pandapower_cyber.model.problem import Options
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.runtime.backend import is_available
from pandapower_cyber.solve.search import tuning


@pytest.fixture(params=["highs", "gurobi", "cplex", "xpress", "scip", "cbc", "glpk"])
def solver(request, monkeypatch):
    if not is_available(request.param):
        pytest.skip(f"{request.param} is not installed")
    monkeypatch.setattr(tuning, "ENUMERATED_BUDGET", -1)
    return request.param


@pytest.fixture(scope="module")
def problem():
    return random_problem(10, ["min_output"], max_buses=4)


def plan(problem, solver, method):
    solution = solve(problem, Options(solver=solver, method=method, n_jobs=1))
    assert solution.statistics["milp_count"]
    return solution


def assert_optimal(problem, solution):
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)


def test_calls_in_three_threads_leave_the_process_as_it_was(problem, solver):
    def state():
        return sys.stdout, sys.stderr, logging.getLogger("pyomo").level, list(warnings.filters)

    plan(problem, solver, "auto")  # imports add filters
    before = state()
    with ThreadPoolExecutor(2) as threads:
        others = [threads.submit(plan, problem, solver, method) for method in ("auto", "textbook")]
        solutions = [plan(problem, solver, "textbook"), *(other.result() for other in others)]
    assert state() == before
    for solution in solutions:
        assert_optimal(problem, solution)


def test_no_console(problem, solver, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        solution = plan(problem, solver, "textbook")
        assert sys.stdout is sys.stderr is None
    assert_optimal(problem, solution)
