"""Every solver: answers, prices, limits, failures and Ctrl-C."""

import math
import signal
import subprocess
import sys
import threading
import time

import brute_force
import hard_milp
import pyomo.environ as pyo
import pytest
from hard_milp import market_split
from random_grids import random_problem

from pandapower_cyber.model.problem import Options
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.runtime.backend import Backend, through_pyomo
from pandapower_cyber.solve.runtime.backend.drivers import cplex, gurobi
from pandapower_cyber.solve.runtime.backend.others import OtherSolver, is_available

SOLVERS = ["gurobi", "cplex", "xpress", "scip", "cbc", "glpk"]
INTERFACES = [
    *(f"{solver}_{kind}" for solver in SOLVERS[:4] for kind in ("direct", "persistent")),
    *("appsi_gurobi", "appsi_cplex", "appsi_cbc", "gurobi_direct_v2", "xpress_persistent_v2"),
]
# Run by Pyomo's own interfaces, these stand for a solver of which nothing is known.
UNLISTED = ["_glpk_shell", "appsi_highs"]


def need(name):
    if not is_available(name):
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture(params=["highs", *SOLVERS])
def name(request, capfd):
    yield need(request.param)
    assert tuple(capfd.readouterr()) == ("", "")


def two_plants():
    """The cheap plant is limited to 6 of the 10 MW; the dear one costs 7 to start. The optimum is 139."""
    model = pyo.ConcreteModel()
    model.cheap, model.dear, model.taken = pyo.Var(), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(None, 50))
    model.started = pyo.Var(domain=pyo.Binary)
    model.demand = pyo.Constraint(expr=2 * model.taken == 20)
    model.balance = pyo.Constraint(expr=model.cheap + model.dear - model.taken >= 0)
    model.line = pyo.Block()
    model.line.rating = pyo.Constraint(expr=(-6, model.cheap, 6))
    model.start = pyo.Constraint(expr=model.dear <= 1000 * model.started)
    model.objective = pyo.Objective(expr=100 + 2 * model.cheap + 5 * model.dear + 7 * model.started)
    return model


@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_optimum_and_nodal_prices(name, method):
    problem = random_problem(10, ["min_output", "two_signed", "phase_shifters"], max_buses=5)
    solution = solve(problem, Options(solver=name, method=method, n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
    with_highs = solve(problem, Options(method=method, n_jobs=1))
    assert solution.plan.bus_price == pytest.approx(with_highs.plan.bus_price, rel=1e-5)


@pytest.mark.parametrize("interface", INTERFACES)
def test_each_of_pyomos_names_gets_the_gap_and_gives_the_bound(interface):
    outcome = OtherSolver(need(interface), market_split(1e4)).solve(20, 0.2, integer=True)
    assert outcome.state == "optimal"
    assert 0.7e4 < outcome.bound <= 1e4 + 1e-6 < outcome.objective


@pytest.mark.parametrize("careful", [False, True])
def test_a_model_that_changes_between_solves(name, careful):
    model = two_plants()
    solver = Backend(name, model, first_way=int(careful))

    def run(integer):
        return solver.solve(integer=integer)

    outcome = run(integer=True)
    assert outcome.state == "optimal"
    assert (outcome.objective, outcome.bound, model.dear.value) == pytest.approx((139, 139, 4))
    assert solver.duals([model.balance]) is None

    model.started.domain, model.started.bounds = pyo.Reals, (1, 1)
    assert run(integer=False).bound == pytest.approx(139)
    rows = [model.demand, model.balance, model.line.rating, model.start]
    assert solver.duals(rows) == pytest.approx([2.5, 5, -3, 0])

    model.started.bounds = (0, 0)
    assert run(integer=False).state == "infeasible"
    assert solver.duals(rows) is None
    model.started.domain = pyo.Binary
    assert run(integer=True).state == "infeasible"

    model.line.deactivate()
    model.del_component("objective")
    model.objective = pyo.Objective(expr=model.cheap / 3 - 50)
    assert run(integer=True).objective == pytest.approx(10 / 3 - 50, rel=1e-12)


def test_an_lp_follows_its_bounds_rows_and_objective():
    model = two_plants()
    model.started.domain, model.started.bounds = pyo.Reals, (1, 1)
    solver = Backend("appsi_highs", model)

    def optimum():
        return solver.solve(integer=False).objective

    assert optimum() == pytest.approx(139)
    model.line.deactivate()
    assert optimum() == pytest.approx(127)
    assert solver.duals([model.balance, model.line.rating]) == pytest.approx([2, 0])
    model.dear.setlb(1)
    assert optimum() == pytest.approx(130)
    model.line.activate()
    assert optimum() == pytest.approx(139)
    model.limit = pyo.Constraint(expr=model.cheap <= 5)
    assert optimum() == pytest.approx(142)
    model.objective.expr = model.dear + 1
    assert optimum() == pytest.approx(6)


def test_a_gap_stops_the_search_and_the_bound_stays_true(name):
    outcome = Backend(name, market_split(-1e4)).solve(20, 0.2, integer=True)
    assert outcome.state == "optimal"
    assert -1.3e4 < outcome.bound <= -1e4 + 1e-6 < outcome.objective


def test_the_time_limit_stops_a_search_that_a_default_gap_would_end(name):
    model = market_split(1e7)
    outcome = Backend(name, model).solve(0.5, 0.0, integer=True)
    assert outcome.state == "stopped"
    assert outcome.bound == pytest.approx(1e7, abs=0.1)
    assert outcome.objective == pytest.approx(pyo.value(model.objective), abs=1e-3)


def test_a_big_m_does_not_leak(name):
    if name == "glpk":
        pytest.skip("glpsol has no option for the tolerance on integrality")
    model = two_plants()
    model.start.set_value(model.dear <= 1e7 * model.started)
    outcome = Backend(name, model, first_way=int(name != "highs")).solve()
    assert outcome.objective == pytest.approx(139)


def test_an_unbounded_model_is_never_optimal(name):
    model = two_plants()
    model.started.domain = pyo.Reals
    model.objective.set_value(-model.dear)
    assert Backend(name, model).solve(integer=False).state in ("failed", "infeasible")


@pytest.mark.parametrize("solver", ["gurobi", "cplex", "xpress"])
def test_a_model_too_large_for_the_licence_fails_with_the_reason(solver, capfd):
    model = pyo.ConcreteModel()
    model.amount = pyo.Var(range(6000), bounds=(0, 1))
    model.total = pyo.Constraint(expr=pyo.quicksum(model.amount.values()) >= 1)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.amount.values()))
    outcome = OtherSolver(need(solver), model).solve(math.inf, 0.0, integer=False)
    if outcome.state == "optimal":
        pytest.skip(f"{solver} has a full licence")
    assert outcome.state == "failed"
    assert outcome.reason.startswith(solver)
    assert any(word in outcome.reason.lower() for word in ("size", "too many"))
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("unlisted", UNLISTED)
def test_an_unlisted_solver_gives_duals_but_no_copied_bound(unlisted):
    model = two_plants()
    solver = OtherSolver(need(unlisted), model)
    outcome = solver.solve(math.inf, 0.0, integer=True)
    assert (outcome.state, outcome.objective, outcome.bound) == ("optimal", pytest.approx(139), -math.inf)
    model.started.domain, model.started.bounds = pyo.Reals, (1, 1)
    assert solver.solve(math.inf, 0.0, integer=False).bound == pytest.approx(139)
    assert [solver.duals[row] for row in (model.demand, model.line.rating)] == pytest.approx([2.5, -3])
    assert model.component("dual") is None


@pytest.mark.parametrize("driver", [cplex, gurobi])
def test_without_its_package_a_solver_is_left_to_pyomo(driver, monkeypatch):
    solver = driver.__name__.rpartition(".")[2]
    monkeypatch.setattr(driver, "is_installed", lambda: False)
    monkeypatch.setattr(through_pyomo, "is_installed", lambda name: name == solver)
    assert is_available(solver)
    assert not is_available(f"{solver}_direct")


def test_a_missing_solver_is_quiet(capfd, caplog):
    assert not is_available("no_such_solver")
    assert OtherSolver("no_such_solver", two_plants()).solve(1, 0.0, integer=True).state == "failed"
    assert tuple(capfd.readouterr()) == ("", "")
    assert not caplog.records


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_ctrl_c_ends_a_solve_that_has_no_limit():
    command = [sys.executable, hard_milp.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(60, child.kill)
        watchdog.start()
        try:
            for solver in filter(is_available, ["highs", *SOLVERS]):
                print(solver, file=child.stdin, flush=True)
                assert child.stdout.readline() == "solving\n", solver
                time.sleep(0.4)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "KeyboardInterrupt\n", solver
            assert child.communicate() == ("", None)
        finally:
            watchdog.cancel()
            child.kill()
