"""The command `pandapower-cyber`."""

import io
import logging
import shlex
import sys
from collections.abc import Sequence

from ..errors import InputError
from .parser import build_parser
from .signals import Signals
from .terminal import FAILED, INTERRUPTED, printable, say

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    arguments.line = shlex.join(["pandapower-cyber", *(sys.argv[1:] if argv is None else argv)])
    with Signals() as signals:
        try:
            with signals.allowed():
                from .commands import execute  # loads pandapower, which --help and --version do without

            _configure_streams(arguments.verbose)
            status = execute(arguments, signals)
        except KeyboardInterrupt:
            status = _complain("interrupted", INTERRUPTED)
        except Exception as error:
            if arguments.verbose:
                raise
            return _complain(f"error: {_describe(error)}", FAILED)
        return signals.status or status


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, InputError | ImportError | OSError | RuntimeError):
        return str(error)
    return f"{type(error).__name__}: {error} (--verbose shows where)"


def _complain(message: str, status: int) -> int:
    say(printable(f"pandapower-cyber: {message}"), sys.stderr)
    return status


def _configure_streams(verbose: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's code page
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pandapower_cyber").setLevel(logging.INFO if verbose else logging.WARNING)
    logging.getLogger("pandapower_cyber.studies.study").setLevel(logging.ERROR)  # the summary has its notes
