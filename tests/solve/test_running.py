"""What a run does with its time, its workers and its output. Clocks here count steps, not seconds."""

import _thread
import itertools
import logging
import math
import os
import signal
import threading
from types import SimpleNamespace

import brute_force
import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from random_grids import random_problem

import pandapower_cyber as pc
from pandapower_cyber.model.problem import Options
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.evaluation import Evaluation
from pandapower_cyber.solve.certify.upper import examiner as examiner_module
from pandapower_cyber.solve.certify.upper.examiner import Examiner, Kernel
from pandapower_cyber.solve.runtime import clock
from pandapower_cyber.solve.search.attacks import Search
from pandapower_cyber.solve.search.pacing import Pacer

THREAT = [pc.Attacker(0.005, 3), pc.Attacker(0.005, 3, bypasses_firewall=True)]


def run(**arguments):
    return pc.run_cyber_secure_opf(pc.networks.case24_ieee_rts(), THREAT, max_firewall_updates=2, **arguments)


@pytest.fixture(scope="module")
def alone():
    return run(n_jobs=1)


def assert_same_plan(one, other):
    assert one.status == other.status == "optimal"
    assert one.secured_substations == other.secured_substations
    assert (one.lower_bound, one.upper_bound) == (other.lower_bound, other.upper_bound)
    pd.testing.assert_frame_equal(one.dispatch, other.dispatch, check_exact=True)
    assert [attack.opened_branches for attack in one.attacks] == [a.opened_branches for a in other.attacks]


@pytest.mark.parametrize("n_jobs", [1, 3, None])
def test_the_plan_does_not_depend_on_the_run_or_its_threads(alone, n_jobs):
    assert_same_plan(run(n_jobs=n_jobs), alone)


class Fatal(Examiner):
    """In a worker, notes the process in a folder; the first worker to do so dies in mid-task."""

    folder = None

    def __reduce__(self):
        return _fatal, (self.folder, os.getpid(), *super().__reduce__())


def _fatal(folder, client, restore, arguments):
    examiner = restore(*arguments)

    def examine(question, stop):
        assert os.getpid() != client
        (folder / str(os.getpid())).touch()
        try:
            (folder / "died").touch(exist_ok=False)
        except FileExistsError:
            return examiner.examine(question, stop)
        os._exit(1)

    return SimpleNamespace(examine=examine)


@pytest.fixture
def fatal(monkeypatch, tmp_path):
    monkeypatch.setattr(Fatal, "folder", tmp_path)
    monkeypatch.setattr(examiner_module, "Examiner", Fatal)
    monkeypatch.setenv("PYTHONPATH", os.path.dirname(__file__), prepend=os.pathsep)
    return tmp_path


def test_a_dask_cluster_that_loses_a_worker(alone, fatal):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        result = run(n_jobs=-1)
    assert (fatal / "died").exists()
    assert len(list(fatal.iterdir())) >= 3
    assert_same_plan(result, alone)


def test_a_process_pool_that_loses_a_worker(alone, fatal, caplog):
    with joblib.parallel_config(backend="loky", n_jobs=2):
        result = run()
    assert "a worker failed" in caplog.text
    assert_same_plan(result, alone)


@pytest.mark.parametrize("seed", [10, 13, 21])
def test_a_time_limit_at_any_point_leaves_true_bounds(monkeypatch, seed):
    problem, ticks = random_problem(seed), itertools.count()
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: float(next(ticks))))
    needed = solve(problem, Options(n_jobs=1)).statistics["seconds_total"]
    solutions = [solve(problem, Options(n_jobs=1, time_limit=needed * part / 8)) for part in range(1, 8)]
    for solution in solutions:
        brute_force.check_bounds(problem, solution)
        assert solution.status == ("optimal" if solution.gap <= 1e-5 else "time_limit")
    assert solutions[0].status == "time_limit"


@pytest.mark.parametrize("passes", [2.5, 3.5])
def test_proofs_that_keep_finding_attacks_leave_time_for_one_to_end(monkeypatch, passes):
    """No search finds anything. A pass takes a second for each set, and a third of that to get going."""
    now, n_sets, ask, sweep = [0.0], math.comb(24, 3), Kernel.examine, Pacer.pass_over

    def timed_ask(self, grid, questions, *labels):
        now[0] += sum(len(question.sets) for question in questions)
        return ask(self, grid, questions, *labels)

    def timed_sweep(proof):
        now[0] += n_sets / 6
        return sweep(proof)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(Kernel, "examine", timed_ask)
    monkeypatch.setattr(Pacer, "pass_over", timed_sweep)
    monkeypatch.setattr(Search, "_explore", lambda *_: True)
    monkeypatch.setattr("pandapower_cyber.adapter.read.convert.time", clock.time)
    result = run(n_jobs=1, time_limit=passes * n_sets)
    assert result.status == "time_limit"
    assert result.upper_bound < 1.01 * result.total_cost


@pytest.mark.parametrize("after", [0, 3, 9])
def test_ctrl_c_gives_the_best_plan_and_true_bounds(monkeypatch, after):
    problem, calls, price = random_problem(21), itertools.count(), Evaluation.price

    def interrupted(pool, attack):
        if next(calls) == after:
            raise KeyboardInterrupt
        return price(pool, attack)

    monkeypatch.setattr(Evaluation, "price", interrupted)
    solution = solve(problem, Options(n_jobs=1))
    assert solution.status == "interrupted"
    brute_force.check_bounds(problem, solution)


def test_ctrl_c_reaches_a_busy_kernel(monkeypatch):
    stopped = threading.Event()

    def busy(examiner, question, stop):
        _thread.interrupt_main()
        while not stop[0]:
            stopped.wait(0.01)
        stopped.set()

    monkeypatch.setattr(Examiner, "examine", busy)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
    try:
        assert run(n_jobs=1, time_limit=60).status == "interrupted"
    finally:
        signal.signal(signal.SIGINT, handler)
    assert stopped.wait(60)


def test_a_proof_out_of_reach_is_announced_before_it_starts(cases, caplog):
    class CtrlC(logging.Handler):
        def emit(self, record):
            raise KeyboardInterrupt

    net = pc.read_matpower(cases / "v23.07" / "pglib_opf_case118_ieee.m")
    logger, handler = logging.getLogger("pandapower_cyber.solve"), CtrlC(logging.WARNING)
    logger.addHandler(caplog.handler)
    logger.addHandler(handler)
    try:
        result = pc.run_cyber_secure_opf(net, [pc.Attacker(0.01, 8)], max_firewall_updates=3)
    finally:
        logger.removeHandler(handler)
        logger.removeHandler(caplog.handler)
    assert "set time_limit" in caplog.text
    assert result.status == "interrupted"
    assert "seconds_proof" not in result.statistics


def test_a_long_run_says_once_where_it_stands_as_soon_as_it_has_a_plan(monkeypatch, caplog):
    monkeypatch.setattr("pandapower_cyber.solve.run._LONG_SECONDS", -1.0)
    pc.run_cyber_secure_opf(pc.networks.case24_ieee_rts(), THREAT[:1], max_firewall_updates=1)
    (message,) = caplog.messages
    assert "Press Ctrl-C" in message
    assert "inf" not in message


def test_a_run_is_quiet_unless_a_bar_is_asked_for(capfd, caplog):
    net = pc.networks.case24_ieee_rts()
    pc.run_cyber_secure_opf(net, THREAT[:1], max_firewall_updates=1)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    pc.run_cyber_secure_opf(net, THREAT[:1], max_firewall_updates=1, progress=True)
    output, errors = capfd.readouterr()
    assert output == ""
    assert "cost" in errors
    assert "gap" in errors
