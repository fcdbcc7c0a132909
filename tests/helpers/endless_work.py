"""Tasks for workers. Most end only when they are told to.

As a script, it gives two of them to a pool of three processes.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

from pandapower_cyber.solve.runtime.clock import Clock
from pandapower_cyber.solve.runtime.workers import Workers


def until_stopped(folder, number, stop):
    """Leaves a file when it begins, and one when it ends."""
    Path(folder, f"began {number}").touch()
    give_up = time.monotonic() + 120
    while not stop[0] and time.monotonic() < give_up:
        time.sleep(0.01)
    if stop[0]:
        Path(folder, f"ended {number}").touch()


def in_a_run_of_its_own(folder, number, _):
    """As a step's review does, it has workers of its own and never looks at its flag."""
    Workers(1, Clock(), lambda _: None).run([partial(until_stopped, folder, number)], "proof", "")


def briefly(folder, number, _):
    Path(folder, f"began {number}").touch()
    time.sleep(0.05)
    return number


def process(_):
    return os.getpid()


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


if __name__ == "__main__":
    tasks = [partial(until_stopped, sys.argv[1], number) for number in range(2)]
    Workers(3, Clock(), lambda _: None).send(tasks, "steps", "")
