"""Time left, and where it went."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .stopping import end_if_abandoned


class TimeLimitError(Exception):
    """The run's time is up."""


class Clock:
    """`statistics` holds named counts of work done and seconds spent."""

    def __init__(self, time_limit: float | None = None, started: float | None = None) -> None:
        self.limit = math.inf if time_limit is None else time_limit
        self.restart(started)

    def restart(self, started: float | None = None) -> None:
        self.statistics: dict[str, float] = defaultdict(float)
        self._start = time.monotonic() if started is None else started
        self._excused = self._kept = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return self.limit + self._excused - self._kept - self.elapsed

    def check(self) -> None:
        """Raise TimeLimitError if the time is up. Work that nobody waits for ends here too."""
        end_if_abandoned()
        if self.remaining <= 0:
            raise TimeLimitError

    @contextmanager
    def keeping(self, seconds: float) -> Iterator[None]:
        """Within the block, time is up this much earlier. That ends the block, and nothing else."""
        self._kept = seconds
        try:
            with suppress(TimeLimitError):
                yield
        finally:
            self._kept = 0.0
        self.check()

    @contextmanager
    def disregarding(self) -> Iterator[None]:
        """The block runs to its end, however late that is."""
        limit, self.limit = self.limit, math.inf
        try:
            yield
        finally:
            self.limit = limit

    @contextmanager
    def excusing(self) -> Iterator[None]:
        """The block's time does not count against the limit."""
        start, before, self._excused = time.monotonic(), self._excused, math.inf
        try:
            yield
        finally:
            self._excused = before + time.monotonic() - start

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the block's time as `seconds_<part>`."""
        start = time.monotonic()
        try:
            yield
        finally:
            self.statistics[f"seconds_{part}"] += time.monotonic() - start
