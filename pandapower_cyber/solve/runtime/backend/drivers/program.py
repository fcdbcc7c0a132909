"""Running a solver that is a program of its own."""

import math
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pyomo.common import Executable

from ...stopping import run_interruptibly
from .matrices import Matrices

MODEL_FILE = "model.mps"
# Time to write an answer after the limit. A program that takes longer is in a step that ignores the clock.
_GRACE_SECONDS = 5.0
# Beyond this, a limit overflows the 32-bit milliseconds that GLPK and `poll` count in. It is 23 days.
LONGEST_SECONDS = 2e6


def can_find(program: str) -> bool:
    return bool(Executable(program).available())


@contextmanager
def folder_with(form: Matrices) -> Iterator[Path]:
    """A temporary folder that holds the model as MODEL_FILE."""
    with TemporaryDirectory() as name:
        Path(name, MODEL_FILE).write_text("\n".join(_free_mps(form)) + "\n")
        yield Path(name)


def run(program: str, arguments: Sequence[object], folder: Path, seconds: float) -> str:
    """The program's log. Ctrl-C ends the program, and so does overrunning, which raises TimeoutExpired."""
    with subprocess.Popen(
        [Executable(program).path(), *map(str, arguments)],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        timeout = seconds + _GRACE_SECONDS if seconds < LONGEST_SECONDS else None
        try:
            return run_interruptibly(lambda: process.communicate(timeout=timeout)[0], process.kill)
        finally:
            process.kill()


def last_words(log: str) -> str:
    """The end of a log on one line, as the reason for a failure."""
    return "ended with: " + " ".join(" ".join(log.strip().splitlines()[-5:]).split())


def _free_mps(form: Matrices) -> Iterator[str]:
    yield from ("NAME model FREE", "ROWS", " N cost")
    yield from (f" {sense} r{row}" for row, sense in enumerate(form.senses))
    yield "COLUMNS"
    matrix = form.matrix.tocsc()
    starts, rows, coefficients = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for column, (cost, _, _, discrete) in enumerate(form.columns()):
        if discrete:
            yield " marker 'MARKER' 'INTORG'"
        yield f" x{column} cost {cost!r}"
        for entry in range(starts[column], starts[column + 1]):
            yield f" x{column} r{rows[entry]} {coefficients[entry]!r}"
        if discrete:
            yield " marker 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f" rhs r{row} {rhs!r}" for row, rhs in enumerate(form.rhs.tolist()))
    yield "BOUNDS"
    for column, (_, lower, upper, _) in enumerate(form.columns()):
        if lower == upper:
            yield f" FX bound x{column} {lower!r}"
        elif lower == -math.inf and upper == math.inf:
            yield f" FR bound x{column}"
        else:
            yield f" LO bound x{column} {lower!r}" if math.isfinite(lower) else f" MI bound x{column}"
            yield f" UP bound x{column} {upper!r}" if math.isfinite(upper) else f" PL bound x{column}"
    yield "ENDATA"
