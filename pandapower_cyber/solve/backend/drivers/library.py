"""Running a solver that is a Python package."""

import importlib
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

# Windows delivers Ctrl-C only between waits, and a solver that has not begun yet forgets a request to stop.
_POLL_SECONDS = 0.05
# The waits start this short and double, to take Ctrl-C back from a solver as soon as it has begun.
_FIRST_POLL_SECONDS = 1e-4


def can_import(package: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module(package)
    except Exception:  # a package whose binary does not load raises what it likes
        return False
    return True


def run_interruptibly(optimize: Callable[[], object], stop: Callable[[], object]) -> None:
    """Call `optimize` in another thread, so that this one hears Ctrl-C, stops the solver and raises."""
    with ThreadPoolExecutor(1) as pool:
        running, pause = pool.submit(optimize), _FIRST_POLL_SECONDS
        try:
            while not running.done():
                _reclaim_ctrl_c()
                wait([running], pause)
                pause = min(2 * pause, _POLL_SECONDS)
        finally:
            while not running.done():
                with suppress(KeyboardInterrupt):  # the caller frees the model, which must be idle by then
                    stop()
                    wait([running], _POLL_SECONDS)
    running.result()


def _reclaim_ctrl_c() -> None:
    """Put Python's handler back. While Xpress solves, it has Ctrl-C end the whole process."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
