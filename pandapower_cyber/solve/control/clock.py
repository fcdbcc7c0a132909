"""Time left, and where it went."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class TimeLimitError(Exception):
    """The run's time is up."""


class Clock:
    """`statistics` holds named counts of work done and seconds spent."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.limit = math.inf if time_limit is None else time_limit
        self.restart()

    def restart(self) -> None:
        self.statistics: dict[str, float] = defaultdict(float)
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def check(self) -> None:
        """Raise TimeLimitError if the time is up."""
        if self.remaining <= 0:
            raise TimeLimitError

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the block's time as `seconds_<part>`."""
        start = time.monotonic()
        try:
            yield
        finally:
            self.statistics[f"seconds_{part}"] += time.monotonic() - start
