"""How work ends early: by a signal in the main thread, and in any other once nobody waits for it."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

# Windows delivers Ctrl-C only between waits, and a solver that has not begun yet forgets a request to stop.
POLL_SECONDS = 0.05
# The waits start this short and double, to take the signals back from a solver as soon as it has begun.
_FIRST_POLL_SECONDS = 1e-4

_is_abandoned: ContextVar[Callable[[], object]] = ContextVar("is_abandoned", default=lambda: False)


class Abandoned(BaseException):
    """Ends a task whose result nobody waits for. Like Ctrl-C, it passes every handler of errors."""


@contextmanager
def abandoned_when(condition: Callable[[], object]) -> Iterator[None]:
    """Within the block, `end_if_abandoned` raises in this thread once the condition holds."""
    token = _is_abandoned.set(condition)
    try:
        yield
    finally:
        _is_abandoned.reset(token)


def end_if_abandoned() -> None:
    if _is_abandoned.get()():
        raise Abandoned


@contextmanager
def holding(lock: Any, seconds: float = math.inf) -> Iterator[None]:
    """Wait for a lock, unless abandoned. Raises TimeoutError if other threads keep it for `seconds`."""
    deadline = time.monotonic() + seconds
    while not lock.acquire(timeout=POLL_SECONDS):
        end_if_abandoned()
        if time.monotonic() > deadline:
            raise TimeoutError
    try:
        yield
    finally:
        lock.release()


def run_interruptibly(work: Callable[[], T], stop: Callable[[], object]) -> T:
    """Call `work` in another thread, so that this one hears a signal or is abandoned, stops it and raises."""
    with ThreadPoolExecutor(1) as pool:
        running, pause = pool.submit(work), _FIRST_POLL_SECONDS
        try:
            while not running.done():
                for number, handler in _handlers().items():  # while Xpress solves, they end the process
                    signal.signal(number, handler)
                end_if_abandoned()
                wait([running], pause)
                pause = min(2 * pause, POLL_SECONDS)
        finally:
            while not running.done():
                with suppress(KeyboardInterrupt):  # the caller frees the model, which must be idle by then
                    stop()
                    wait([running], POLL_SECONDS)
    return running.result()


@contextmanager
def insisting_on_ctrl_c() -> Iterator[None]:
    """Raise a KeyboardInterrupt again if a solver catches it and reports an error in its place."""
    handlers = {number: handler for number, handler in _handlers().items() if callable(handler)}
    raised: list[KeyboardInterrupt] = []

    def remember(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except KeyboardInterrupt as interrupt:
            raised.append(interrupt)
            raise

    try:
        for number in handlers:
            signal.signal(number, remember)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if raised:
            raise raised[0]


def _handlers() -> dict[int, Any]:
    """Python's handlers of Ctrl-C and SIGTERM, if this thread may set them."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    return {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}
