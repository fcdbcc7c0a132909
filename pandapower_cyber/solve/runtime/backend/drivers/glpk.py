"""GLPK, through the program `glpsol`, which has no option for tolerances and counts whole seconds."""

import math
import re

from .exchange import INFEASIBLE, STOPPED, Outcome, Request
from .matrices import Matrices
from .program import LONGEST_SECONDS, MODEL_FILE, can_find, folder_with, last_words, run

# Its presolvers drop rows that tighten a bound by less than 1e-3, and hide the status of an infeasible LP.
_PLAIN = ("--nopresol", "--nointopt")
# Another simplex method from another basis, and for an LP a last pass in exact arithmetic.
_CAREFUL = ("--dual", "--std")
# The log rounds the bound to ten digits.
_LOG_ROUNDING = 1e-9


def is_installed() -> bool:
    return can_find("glpsol")


def solve(form: Matrices, request: Request) -> Outcome:
    seconds = math.ceil(min(request.seconds, LONGEST_SECONDS))
    arguments = ["--freemps", MODEL_FILE, "--write", "answer.txt", "--tmlim", seconds, *_PLAIN]
    arguments += ["--mipgap", request.gap]
    if request.careful:
        arguments += _CAREFUL if form.is_integer else (*_CAREFUL, "--xcheck")
    with folder_with(form) as folder:
        log = run("glpsol", arguments, folder, seconds)
        answer = folder / "answer.txt"
        lines = [line.split() for line in answer.read_text().splitlines()] if answer.exists() else []
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return INFEASIBLE
    if not lines:
        return Outcome.failure(last_words(log))
    return _read_milp(lines, log) if form.is_integer else _read_lp(lines, log, len(form.rhs))


def _read_lp(lines: list[list[str]], log: str, rows: int) -> Outcome:
    *_, primal_status, dual_status, objective = next(line for line in lines if line[0] == "s")
    if primal_status != "f" or dual_status != "f":
        return STOPPED if "TIME LIMIT EXCEEDED" in log else Outcome.failure(last_words(log))
    values = [float(line[3]) for line in lines if line[0] == "j"]
    duals = [float(line[4]) for line in lines if line[0] == "i"]
    return Outcome.of_lp(float(objective), values, duals[len(duals) - rows :])  # the cost may be a first row


def _read_milp(lines: list[list[str]], log: str) -> Outcome:
    *_, status, objective = next(line for line in lines if line[0] == "s")
    values = [float(line[2]) for line in lines if line[0] == "j"]
    if status == "o":
        return Outcome.of_milp(True, float(objective), float(objective), values)
    finished = "MIP GAP TOLERANCE REACHED" in log
    if not finished and "TIME LIMIT EXCEEDED" not in log:
        return Outcome.failure(last_words(log))
    logged = re.findall(r"^\+.*>= +(-?\d\S*)", log, re.MULTILINE)
    bound = float(logged[-1]) if logged else -math.inf
    bound -= _LOG_ROUNDING * abs(bound)
    if status != "f":
        return Outcome.of_milp(False, math.inf, bound, None)
    return Outcome.of_milp(finished, float(objective), bound, values)
