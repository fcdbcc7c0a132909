"""Ctrl-C, SIGTERM and a terminal that closes all end the computing, and none ends the saving."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
# `timeout` signals a command and then its group, and a finger may bounce. That is one request.
_ECHO_SECONDS = 2.0


class Signals:
    """Within its block they wait for `allowed`, where each raises KeyboardInterrupt."""

    def __init__(self) -> None:
        self._first: int | None = None
        self._is_allowed, self._raised_at = False, -math.inf
        self._handlers: dict[int, Any] = {}

    @property
    def status(self) -> int | None:
        """The exit status that a shell gives for the first signal, if there was one."""
        return None if self._first is None else 128 + self._first

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    self._handlers[number] = signal.signal(number, self._hear)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """For reading and computing, which do not begin if there has been a signal."""
        try:
            self._is_allowed = True
            if self._first is not None:
                raise KeyboardInterrupt
            yield
        finally:
            self._is_allowed = False

    def _hear(self, number: int, _: object) -> None:
        self._first = self._first or number
        if self._is_allowed and time.monotonic() > self._raised_at + _ECHO_SECONDS:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt
