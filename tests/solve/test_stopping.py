"""Work ends when nobody waits for it, wherever it runs."""

import logging
import math
import os
import subprocess
import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import dask
import endless_work
import joblib
import numba
import psutil
import pytest
from distributed import Client, LocalCluster
from endless_work import briefly, in_a_run_of_its_own, process, until_stopped, wait_until
from hard_milp import market_split

from pandapower_cyber.solve.runtime.backend import Backend, is_available
from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.runtime.remote import supervised
from pandapower_cyber.solve.runtime.stopping import Abandoned, abandoned_when
from pandapower_cyber.solve.runtime.workers import Workers, _compile


@pytest.fixture(autouse=True)
def _helpers_for_workers(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(endless_work.__file__).parent), prepend=os.pathsep)


def count(folder, word):
    return len(list(folder.glob(f"{word} *")))


def cluster(stack):
    local = LocalCluster(
        1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
    )
    stack.enter_context(Client(stack.enter_context(local)))


@pytest.mark.parametrize("backend", ["threading", "loky", "dask"])
def test_ctrl_c_ends_the_tasks_and_spares_the_workers(tmp_path, caplog, backend):
    def ctrl_c(_):
        if count(tmp_path, "began") == 2:
            raise KeyboardInterrupt

    tasks = [partial(task, tmp_path, at) for at, task in enumerate([until_stopped, in_a_run_of_its_own] * 4)]
    with ExitStack() as stack:
        if backend == "dask":
            cluster(stack)
            tasks = tasks[:2]  # it starts them in any order
        stack.enter_context(joblib.parallel_config(backend=backend))
        with pytest.raises(KeyboardInterrupt):
            Workers(2, Clock(600), ctrl_c).send(tasks, "steps", "")
        wait_until(lambda: count(tmp_path, "ended") == 2)
        assert len(Workers(2, Clock(600), lambda _: None).send([process] * 4, "steps", "")) == 4
    assert count(tmp_path, "began") == 2
    assert "a worker failed" not in caplog.text


def test_two_threads_may_ask_for_pools_of_different_sizes(tmp_path):
    def send(n_jobs, tasks):
        return Workers(n_jobs, Clock(120), lambda _: None).send(tasks, "steps", "")

    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(send, 2, [partial(briefly, tmp_path, at) for at in range(12)])
        wait_until(lambda: count(tmp_path, "began"))
        assert send(3, [partial(briefly, tmp_path, at) for at in range(3)]) == [0, 1, 2]
    assert first.result() == list(range(12))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_busy_and_idle_workers_die_with_a_parent_that_is_killed(tmp_path):
    def lives(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    with psutil.Popen([sys.executable, endless_work.__file__, tmp_path], stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: count(tmp_path, "began") == 2)
            children = parent.children(recursive=True)
        finally:
            parent.kill()
    try:
        assert len(children) >= 3
        wait_until(lambda: not any(map(lives, children)))
    finally:
        for child in filter(lives, children):
            child.kill()


def fails_on_a_worker(_):
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return "done here"
    os._exit(1)


def test_a_task_that_dask_gives_up_is_done_in_this_process(monkeypatch, caplog):
    monkeypatch.setattr("pandapower_cyber.solve.runtime.workers._ATTEMPTS", 1)
    monkeypatch.setenv("PYTHONPATH", os.path.dirname(__file__), prepend=os.pathsep)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
        cluster(stack)
        stack.enter_context(joblib.parallel_config(backend="dask"))
        answers = Workers(2, Clock(120), lambda _: None).send([fails_on_a_worker] * 2, "steps", "")
    assert answers == ["done here"] * 2
    assert "KilledWorker" in caplog.text


@pytest.mark.parametrize("solver", ["highs", "gurobi", "cplex", "xpress", "scip", "cbc", "glpk"])
def test_an_abandoned_milp_ends(solver):
    if not is_available(solver):
        pytest.skip(f"{solver} is not installed")
    backend, later = Backend(solver, market_split(1e4)), time.monotonic() + 0.2
    with pytest.raises(CancelledError):
        supervised(lambda _: backend.solve(math.inf), lambda: time.monotonic() > later)


def test_an_abandoned_compilation_ends_and_can_be_done_again():
    double = numba.njit(lambda number: 2 * number)
    with abandoned_when(lambda: True), pytest.raises(Abandoned):
        _compile(lambda _: double(1), None)
    assert not double.signatures
    assert double(2) == 4
