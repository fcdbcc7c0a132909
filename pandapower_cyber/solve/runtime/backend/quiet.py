"""Keeping solvers quiet, though streams, loggers and warnings belong to all threads of the process."""

import io
import logging
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

from pyomo.common.tee import capture_output

from ....shared_state import SharedContext, without_warnings
from ..stopping import holding


@contextmanager
def _silence() -> Iterator[None]:
    """Without Pyomo's log and the solvers' warnings."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with without_warnings:
            yield
    finally:
        logger.setLevel(level)


quiet = SharedContext(_silence)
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
