"""Many steps and one set of firewalls, against enumeration. Clocks here count steps, not seconds."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import brute_force
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from random_grids import random_problem, random_steps, with_outages, with_ratings_after_attack

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.model.series import ListedSteps, Series
from pandapower_cyber.model.shedding import Shedding
from pandapower_cyber.model.solution import InfeasibleDispatchError
from pandapower_cyber.solve import solve, sweep
from pandapower_cyber.solve.benders import scheduler
from pandapower_cyber.solve.runtime import clock, workers
from pandapower_cyber.solve.search import tuning

ALONE = Options(n_jobs=1)
KINDS = [
    [],
    ["two_signed"],
    ["quadratic", "own_lost_load"],
    ["piecewise", "min_output", "fixed_injections"],
    ["hvdc", "controllable_consumers", "existing_firewalls"],
]
timed_or_not = pytest.mark.parametrize("timed", [False, True], ids=["untimed", "timed"])


@pytest.fixture(params=["resident", "batched"])
def path(request, monkeypatch):
    if request.param == "batched":
        monkeypatch.setattr(tuning, "IN_PROCESS_STEPS", 1)
        monkeypatch.setattr(tuning, "FIRST_BATCH", 1)


def series_of(problem, grids, weights):
    return Series(problem, ListedSteps(dict(enumerate(grids))), np.array(weights) / sum(weights), True)


@cache
def random_series(seed, timed):
    rng, features = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    problem = random_problem(seed, features, switching="all" if seed % 4 == 3 else "selective", max_buses=5)
    if seed % 7 == 5:
        problem = with_ratings_after_attack(with_outages(problem, seed), seed, 0.6, 1.3)
    shares = rng.permutation([0.01, 0.45, 0.7, 1.0])[:2] if timed else (1.0, 1.0)
    attackers = (
        Attacker(0.005, int(rng.integers(1, 3)), strikes_in_worst=shares[0]),
        Attacker(0.001, 1, bool(seed % 2), strikes_in_worst=shares[1]),
    )
    problem = replace(problem, attackers=attackers, max_firewall_updates=[1, 2, None][seed % 3])
    weights = rng.uniform(0.2, 1, 2 if "two_signed" in features else rng.integers(2, 5))
    if len(weights) > 2 and rng.random() < 0.4:
        weights[rng.integers(len(weights))] = 0.0
    return series_of(problem, random_steps(problem.grid, seed, len(weights)), weights)


@cache
def truth(series, budget):
    """The problem, which steps cannot be served, the grids that are planned, and the optimum's cost."""
    problem = replace(series.problem, max_firewall_updates=budget)
    grids = [series.steps[step] for step in range(len(series))]
    short = [not brute_force.is_feasible(grid) for grid in grids]
    grids = [Shedding(grid).elastic() if wide else grid for grid, wide in zip(grids, short, strict=True)]
    return problem, short, grids, brute_force.series_optimum(problem, grids, series.weights)[0]


def assert_true(series, solution, budget=...):
    problem, short, grids, best = truth(
        series, series.problem.max_firewall_updates if budget is ... else budget
    )
    assert [answer.is_elastic for answer in solution.answers] == short
    brute_force.check_series_bounds(problem, grids, series.weights, solution, best)
    return best


def assert_optimal(series, solution, budget=...):
    best = assert_true(series, solution, budget)
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(best, rel=1e-5)


@timed_or_not
@pytest.mark.parametrize("seed", range(10))
def test_random_series(path, seed, timed):
    series = random_series(seed, timed)
    assert_optimal(series, solve(series, ALONE))


def test_steps_that_cannot_be_served_are_all_named(path):
    n_short = 0
    for seed in range(15):
        series = random_series(seed, False)
        short = tuple(step for step in range(len(series)) if not brute_force.is_feasible(series.steps[step]))
        if short:
            n_short += len(short)
            with pytest.raises(InfeasibleDispatchError) as raised:
                solve(replace(series, may_shed=False), ALONE)
            assert raised.value.steps == short
    assert n_short >= 3


@timed_or_not
@pytest.mark.parametrize("seed", [0, 1])
def test_one_step_is_the_hour(seed, timed):
    problem = random_series(seed, timed).problem
    one, hour = solve(series_of(problem, [problem.grid], [1]), ALONE), solve(problem, ALONE)
    assert one.status == hour.status == "optimal"
    assert (
        one.total_cost == hour.total_cost == pytest.approx(brute_force.check_bounds(problem, hour), rel=1e-5)
    )


@timed_or_not
def test_a_repeated_step_is_a_doubled_weight(path, timed):
    series = random_series(0, timed)
    first, second = series.steps[0], series.steps[1]
    repeated = solve(series_of(series.problem, [first, second, first], [1, 1, 1]), ALONE)
    doubled = solve(series_of(series.problem, [first, second], [2, 1]), ALONE)
    assert repeated.status == doubled.status == "optimal"
    assert repeated.total_cost == pytest.approx(doubled.total_cost, rel=1e-5)


@timed_or_not
@pytest.mark.parametrize("seed", [0, 4])
def test_a_sweep_proves_each_budget(path, seed, timed):
    series, budgets = random_series(seed, timed), [2, None, 0, 1]
    for budget, solution in zip(budgets, swept(series, budgets), strict=True):
        assert_optimal(series, solution, budget)


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_the_milp_finds_what_the_enumeration_does(monkeypatch, path, seed):
    monkeypatch.setattr(tuning, "CHARTED_BUDGET", -1)
    series = random_series(seed, False)
    solution = solve(series, ALONE)
    assert solution.statistics["milp_count"] > 0
    assert_optimal(series, solution)


def test_a_chart_that_is_cut_short_loses_nothing(monkeypatch, path):
    monkeypatch.setattr(tuning, "MOST_CHARTED", 1)
    series = random_series(4, False)
    assert_optimal(series, solve(series, ALONE))


@pytest.fixture
def ticks(monkeypatch):
    """Time passes only when the clock is checked, and `on_tick` then runs."""
    state, check = SimpleNamespace(now=0.0, on_tick=lambda: None), clock.Clock.check
    fake = SimpleNamespace(monotonic=lambda: state.now, time=lambda: state.now)

    def checked(self):
        state.now += 100.0
        state.on_tick()
        check(self)

    def watch(self, tasks, *_):
        self.clock.check()
        return [task(np.zeros(1, dtype=np.int64)) for task in tasks]

    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(scheduler, "time", fake)
    monkeypatch.setattr(clock.Clock, "check", checked)
    monkeypatch.setattr(workers.Workers, "_watch", watch)
    return state


@timed_or_not
def test_a_time_limit_at_any_point_leaves_true_bounds(path, ticks, timed):
    series = random_series(0, timed)
    needed = solve(series, ALONE).statistics["seconds_total"]
    solutions = [solve(series, replace(ALONE, time_limit=needed * part / 7)) for part in range(1, 9)]
    for solution in solutions:
        assert_true(series, solution)
        assert solution.status == (
            "optimal"
            if solution.upper_bound - solution.lower_bound <= 1e-5 * solution.upper_bound
            else "time_limit"
        )
    assert solutions[0].status == "time_limit"


def swept(series, budgets):
    return list(sweep(series, [replace(series.problem, max_firewall_updates=one) for one in budgets], ALONE))


@timed_or_not
def test_ctrl_c_at_any_point_of_a_sweep_leaves_true_bounds(path, ticks, timed):
    series, budgets = random_series(0, timed), [0, 2]
    solve(replace(series, problem=replace(series.problem, attackers=())), ALONE)
    first = ticks.now
    swept(series, budgets)
    for moment in np.linspace(first + 500, ticks.now - first, 7)[:-1]:

        def interrupt(moment=moment):
            if ticks.now >= moment:
                ticks.on_tick = lambda: None
                raise KeyboardInterrupt

        ticks.now, ticks.on_tick = 0.0, interrupt
        solutions = swept(series, budgets)
        assert solutions[-1].status == "interrupted"
        for budget, solution in zip(budgets, solutions, strict=True):
            assert_true(series, solution, budget)


def test_compiling_does_not_use_up_the_limit(monkeypatch, path, ticks):
    series, compile_first, compiled = random_series(0, False), workers.Workers.compile, []
    limit = 10 * solve(series, ALONE).statistics["seconds_total"]

    def compile_slowly(self, function, call):
        def slowly(stop):
            ticks.now += 2 * limit
            compiled.append(call(stop))

        compile_first(self, SimpleNamespace(signatures=compiled), slowly)

    monkeypatch.setattr(workers.Workers, "compile", compile_slowly)
    solution = solve(series, replace(ALONE, time_limit=limit))
    assert compiled
    assert_optimal(series, solution)


@timed_or_not
def test_planning_that_never_ends_leaves_time_for_a_proof(monkeypatch, path, ticks, timed):
    series = random_series(0, timed)
    limit = 5 * solve(series, ALONE).statistics["seconds_total"]

    def plan_forever(loop):
        while True:
            loop._run.clock.check()

    monkeypatch.setattr("pandapower_cyber.solve.benders.loop.Loop._iterate", plan_forever)
    monkeypatch.setattr(tuning, "FOLLOW", 1.0)  # so that no firewall is added once the proof is over
    solution = solve(series, replace(ALONE, time_limit=limit))
    assert_true(series, solution)
    assert solution.status == "time_limit"
    assert solution.upper_bound == pytest.approx(solution.total_cost, rel=1e-5)


@dataclass(frozen=True, eq=False)
class FatalSteps:
    """The first worker that asks for a step dies."""

    steps: ListedSteps
    folder: Path
    client: int

    def __getitem__(self, step):
        if os.getpid() != self.client:
            (self.folder / str(os.getpid())).touch()
            try:
                (self.folder / "died").touch(exist_ok=False)
            except FileExistsError:
                return self.steps[step]
            os._exit(1)
        return self.steps[step]

    def only(self, steps):
        return replace(self, steps=self.steps.only(steps))


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_steps_survive_the_loss_of_a_worker(monkeypatch, tmp_path, backend):
    for name in ("IN_PROCESS_STEPS", "FIRST_BATCH", "LIGHT_BATCH"):
        monkeypatch.setattr(tuning, name, 1)
    folders = [Path(__file__).parent, Path(brute_force.__file__).parent]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)), prepend=os.pathsep)
    series = random_series(0, False)
    fatal = replace(series, steps=FatalSteps(series.steps, tmp_path, os.getpid()))
    with ExitStack() as stack:
        if backend == "dask":
            cluster = LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            stack.enter_context(Client(stack.enter_context(cluster)))
        stack.enter_context(joblib.parallel_config(backend=backend))
        solution = solve(fatal, Options(n_jobs=2))
    assert (tmp_path / "died").exists()
    assert len(list(tmp_path.iterdir())) >= 3
    assert_optimal(series, solution)
    assert solution.upper_bound == solve(series, ALONE).upper_bound
