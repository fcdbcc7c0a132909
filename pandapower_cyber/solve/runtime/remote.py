"""Tasks in other processes, which end as soon as their caller stops waiting for them or dies."""

import copy
import multiprocessing
import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

from ...model.arrays import Ints
from .stopping import POLL_SECONDS, Abandoned, abandoned_when, end_if_abandoned, holding, run_interruptibly

T = TypeVar("T")
Task = Callable[[Ints], T]
"""It ends early once the first entry of its argument is set."""

Sender = Callable[[Sequence[Task[T]], Ints], list[T]]
"""Has the tasks done, unless the first entry of its second argument is set meanwhile."""

_ORPHAN_SECONDS = 0.2
# A process has one pool of loky's, which deadlocks if a thread resizes it while another one uses it.
_loky_pool = threading.Lock()


def sender(n_jobs: int) -> Sender[Any]:
    """For one use, to the workers that joblib is set to use in the calling thread."""
    backend = get_active_backend()[0]
    if type(backend).__name__ == "DaskDistributedBackend":  # its class cannot be imported without Dask
        return partial(_through_dask, backend)
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        own = getattr(backend, "backend_kwargs", {})
        backend = copy.copy(backend)
        # `Parallel` passes on an initializer only from joblib 1.5.
        backend.configure = partial(
            backend.configure, initializer=_adopt, initargs=(own.get("initializer"), own.get("initargs", ()))
        )
    pool = Parallel(n_jobs, backend=backend, batch_size=1, max_nbytes=None)
    return partial(
        _through_joblib, pool, _loky_pool if isinstance(backend, LokyBackend) else threading.Lock()
    )


def supervised(task: Task[T], is_abandoned: Callable[[], object]) -> T:
    """Do a task with a stop flag of its own, which it may set too. An abandoned one gives no result."""
    stop, ended, abandoned = np.zeros(1, dtype=np.int64), threading.Event(), threading.Event()

    def watch() -> None:
        while not ended.wait(POLL_SECONDS):
            if is_abandoned():
                abandoned.set()
                stop[0] = 1

    if is_abandoned():
        raise CancelledError
    threading.Thread(target=watch, daemon=True).start()
    try:
        with abandoned_when(abandoned.is_set):
            result = task(stop)
            end_if_abandoned()
    except Abandoned:
        raise CancelledError from None  # workers pass on errors, but some die of any other exception
    finally:
        ended.set()
    return result


def _through_joblib(pool: Parallel, turn: Any, tasks: Sequence[Task[T]], stop: Ints) -> list[T]:
    """Processes get only a copy of `stop`. A file tells them, which spares the pool for the next call."""
    notice = Path(tempfile.gettempdir(), f"pandapower_cyber-{uuid.uuid4().hex}.stop")

    def give_notice() -> None:
        with suppress(OSError):
            notice.touch()

    calls = (delayed(_until_notice)(task, stop, notice) for task in tasks if not stop[0])
    try:
        with holding(turn):
            return run_interruptibly(partial(pool, calls), give_notice)
    finally:
        with suppress(OSError):
            notice.unlink()


def _until_notice(task: Task[T], stop: Ints, notice: Path) -> T | None:
    with suppress(CancelledError):  # at any error, joblib would kill the pool
        return supervised(task, lambda: stop[0] or os.path.exists(notice))
    return None


def _adopt(initializer: Callable[..., object] | None, arguments: Sequence[object]) -> None:
    """Start a worker. A terminal's Ctrl-C reaches it too, but is its parent's to answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork inherits its parent's handler
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    if parent.sentinel is not None:
        parent.join()
    else:  # loky gives none on POSIX, where an orphan gets another parent
        while os.getppid() == parent.pid:
            time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _through_dask(backend: Any, tasks: Sequence[Task[T]], _: Ints) -> list[T]:
    """By the backend's client, since joblib neither cancels a task nor notices one that Dask gave up."""
    backend.effective_n_jobs(-1)  # raises if no worker comes
    options = {**backend.submit_kwargs, "pure": False}
    futures = [backend.client.submit(partial(_until_cancelled, task), **options) for task in tasks]
    try:
        return run_interruptibly(partial(backend.client.gather, futures), partial(_cancel, futures))
    finally:
        _cancel(futures)


def _cancel(futures: list[Any]) -> None:
    if waiting := [future for future in futures if not future.done()]:
        with suppress(Exception):  # a client that has lost its scheduler has no tasks left
            waiting[0].client.cancel(waiting)


def _until_cancelled(task: Task[T]) -> T:
    """Dask lets a task run on that was cancelled, or whose client has gone, and only marks it so."""
    from distributed import get_worker

    worker = get_worker()
    record = worker.state.tasks[worker.get_current_task()]
    return supervised(task, lambda: record.state == "cancelled")
