"""Keeping solvers quiet, though streams, loggers and warnings belong to all threads of the process."""

import io
import logging
import math
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

from pyomo.common.tee import capture_output

from .stopping import holding


class _Quiet:
    """Without Pyomo's log and the solvers' warnings, from the first thread's entry to the last one's exit."""

    def __init__(self) -> None:
        self._lock, self._n_inside, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_inside:
                logger = logging.getLogger("pyomo")
                self._undo.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
                self._undo.enter_context(warnings.catch_warnings(action="ignore"))
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                self._undo.close()


quiet = _Quiet()
_turn = threading.RLock()


@contextmanager
def taking_turns(seconds: float = math.inf) -> Iterator[None]:
    """For Pyomo's own interfaces. They need both streams, swap them, and share a stack of temporary files."""
    with (
        holding(_turn, seconds),
        redirect_stdout(sys.stdout or io.StringIO()),
        redirect_stderr(sys.stderr or io.StringIO()),
        quiet,
    ):
        yield


@contextmanager
def muted() -> Iterator[None]:
    """Without what a library prints. Any thread but the main one leaves the output of the process alone."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and sys.stdout and sys.stderr:
            try:
                stack.enter_context(taking_turns(0.0))
                stack.enter_context(capture_output(capture_fd=True))
            except OSError:  # another thread has the turn, or a descriptor is closed
                pass
        yield
