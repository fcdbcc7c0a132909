"""Run work on one core or many, without ever blocking the clock or Ctrl-C."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs, parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend
from numba.core import event

from ...model.arrays import Ints
from .clock import Clock, TimeLimitError
from .remote import Sender, Task, sender, supervised
from .stopping import abandoned_when, end_if_abandoned

logger = logging.getLogger(__name__)

T = TypeVar("T")

_POLL_SECONDS = 0.02
# How often tasks whose worker died go out again, before this process does them itself.
_ATTEMPTS = 2


class Workers:
    """Results depend on the tasks alone, so neither the number of workers nor a lost one changes them."""

    def __init__(self, n_jobs: int | None, clock: Clock, show: Callable[[str], None] | None = None) -> None:
        """Without `show` this is inside a worker already, and all is done in the calling thread."""
        self.clock, self._show = clock, show
        self._n_jobs = n_jobs or get_active_backend()[1] or -1
        self._threads: dict[int, ThreadPoolExecutor] = {}
        self.is_watched = show is not None
        self.stop = np.zeros(1, dtype=np.int64)
        """Inside a worker, what ends the kernel early."""

    def share(self, tasks: Sequence[Task[T]], part: str, activity: str) -> list[T]:
        """In threads, or on the workers that joblib is set to use."""
        is_here = isinstance(get_active_backend(prefer="threads")[0], ThreadingBackend) or not self.is_watched
        return (self.run if is_here else self.send)(tasks, part, activity)

    def compile(self, function: Any, call: Task[Any]) -> None:
        """Make a first call of one of the kernel's functions, off the clock."""
        if not getattr(function, "signatures", True):
            with self.clock.excusing():
                self.run([partial(_compile, call)], "compiling", "loading or, once, compiling the kernel")

    def run(self, tasks: Sequence[Task[T]], part: str, activity: str) -> list[T]:
        """In threads of this process, timed as `part`."""
        if not self.is_watched:
            with self.clock.timing(part):
                return [self._checked(task(self.stop)) for task in tasks]
        with parallel_config(backend="threading"):
            return self._watch(tasks, effective_n_jobs(self._n_jobs), part, activity)

    def send(self, tasks: Sequence[Task[T]], part: str, activity: str) -> list[T]:
        """Through joblib, to processes or a cluster."""
        attempts = _ATTEMPTS if len(tasks) > 1 and self._n_jobs != 1 else 0
        senders = [sender(self._n_jobs) for _ in range(attempts)]
        return self._watch([partial(_through, senders, tasks)], 1, part, activity)[0]

    def _checked(self, result: T) -> T:
        end_if_abandoned()
        if self.stop[0]:
            raise TimeLimitError
        self.clock.check()
        return result

    def _watch(self, tasks: Sequence[Task[T]], n_threads: int, part: str, activity: str) -> list[T]:
        """Other threads work, while this one minds the clock."""
        assert self._show is not None
        end_if_abandoned()
        self.clock.check()
        # Threads are kept, as starting one takes longer than many tasks; but not those of unfinished work.
        threads = self._threads.pop(n_threads, None) or ThreadPoolExecutor(n_threads, "pandapower_cyber")
        stop = np.zeros(1, dtype=np.int64)
        try:
            futures = [threads.submit(_until_stopped, task, stop) for task in tasks]
            with self.clock.timing(part):
                while wait(futures, min(_POLL_SECONDS, max(self.clock.remaining, 0.0))).not_done:
                    end_if_abandoned()
                    self.clock.check()
                    self._show(activity)
        except BaseException:
            stop[0] = 1
            threads.shutdown(wait=False, cancel_futures=True)
            raise
        self._threads[n_threads] = threads
        return [future.result() for future in futures]


def _until_stopped(task: Task[T], stop: Ints) -> T:
    with abandoned_when(lambda: stop[0]):
        return task(stop)


class _BetweenPasses(event.Listener):
    """Ends an abandoned compilation."""

    def on_start(self, _: event.Event) -> None:
        end_if_abandoned()

    def on_end(self, _: event.Event) -> None:
        pass


def _compile(call: Task[Any], stop: Ints) -> None:
    with event.install_listener("numba:run_pass", _BetweenPasses()):
        call(stop)


def _through(senders: list[Sender[T]], tasks: Sequence[Task[T]], stop: Ints) -> list[T]:
    for send in senders:
        try:
            return send(tasks, stop)
        except (Exception, CancelledError) as error:  # each backend has its own for a lost worker
            end_if_abandoned()
            logger.warning("a worker failed (%r); its share of the work is done again", error)
    return [supervised(task, lambda: stop[0]) for task in tasks]
