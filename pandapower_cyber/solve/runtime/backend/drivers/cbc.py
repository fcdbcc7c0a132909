"""COIN-OR's CBC, through the program `cbc`."""

import math
import re
import time
from pathlib import Path

import numpy as np

from .exchange import FEASIBILITY_TOLERANCE, INFEASIBLE, INTEGRALITY_TOLERANCE, STOPPED, Outcome, Request
from .matrices import Matrices
from .program import LONGEST_SECONDS, MODEL_FILE, can_find, folder_with, last_words, run

_CAREFUL = ("-presolve", "off", "-preprocess", "off", "-cuts", "off", "-scaling", "geometric")
# The log rounds the bound to three decimals.
_LOG_ROUNDING = 5e-4


def is_installed() -> bool:
    return can_find("cbc")


def solve(form: Matrices, request: Request) -> Outcome:
    arguments = [
        *("-import", MODEL_FILE),
        *("-timeMode", "elapsed", "-seconds", min(request.seconds, LONGEST_SECONDS)),
        *("-ratioGap", request.gap, "-allowableGap", 0, "-increment", 0),
        *("-integerTolerance", INTEGRALITY_TOLERANCE, "-primalTolerance", FEASIBILITY_TOLERANCE),
        *(_CAREFUL if request.careful else ()),
        # The text has the status but only eight digits; the binary file has every digit.
        *("-solve", "-solution", "answer.txt", "-saveSolution", "answer.bin"),
    ]
    with folder_with(form) as folder:
        started = time.monotonic()
        log = run("cbc", arguments, folder, request.seconds)
        return _read(folder, log, form, request, out_of_time=time.monotonic() - started >= request.seconds)


def _read(folder: Path, log: str, form: Matrices, request: Request, out_of_time: bool) -> Outcome:
    if not (folder / "answer.txt").exists():
        return Outcome.failure(last_words(log))
    status = (folder / "answer.txt").read_text().partition("\n")[0]
    if status.startswith(("Infeasible", "Integer infeasible")):
        return STOPPED if out_of_time else INFEASIBLE  # it says so too when preprocessing is cut short
    finished = status.startswith("Optimal")
    if not finished and not status.startswith("Stopped on time"):
        timed_out = out_of_time and status.startswith("Stopped on iterations")  # an LP's words for it
        return STOPPED if timed_out else Outcome.failure(f"ended with '{status}'")

    # After two 32-bit counts: the objective, then activities and duals of the rows, then of the columns.
    numbers, rows = np.fromfile(folder / "answer.bin", offset=8)[1:], len(form.rhs)
    duals, values = numbers[rows : 2 * rows].tolist(), numbers[2 * rows :][: len(form.cost)].tolist()
    objective = float(form.cost @ values)
    if not form.is_integer:
        return Outcome.of_lp(objective, values, duals) if finished else STOPPED
    if finished:  # after a restart, the log does not tell a search that ended at the gap from a complete one
        return Outcome.of_milp(True, objective, request.implied_bound(objective), values)
    logged = re.search(r"^Lower bound: +(\S+)", log, re.MULTILINE)
    bound = float(logged[1]) - _LOG_ROUNDING if logged else -math.inf
    if "no integer solution" in status:
        return Outcome.of_milp(False, math.inf, bound, None)
    return Outcome.of_milp(False, objective, bound, values)
