"""The script that runs Julia: `python -P child.py BINDING JULIA_SOURCE REQUEST...`.

It imports nothing of this package, because numba's LLVM and Julia's crash in one process.
"""

import ctypes
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def end_with_parent() -> None:
    """A parent that is killed cannot end us, and no thread can watch it while Julia holds the GIL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def start_julia(binding: str) -> Callable[[str], Any]:
    """The binding's function that evaluates one Julia expression."""
    if binding == "juliacall":
        from juliacall import Main

        return Main.seval

    from julia.core import Julia, UnsupportedPythonError

    try:
        return Julia().eval
    except UnsupportedPythonError:  # a statically linked Python cannot use Julia's precompiled packages
        return Julia(compiled_modules=False).eval


def main(binding: str, source: str, *requests: str) -> None:
    end_with_parent()
    evaluate = start_julia(binding)
    evaluate("path -> (Base.include(Main, path); nothing)")(source)
    answer = evaluate("CyberSecureOPF.answer")
    for request in map(Path, requests):
        text = str(answer(request.read_text(encoding="utf-8")))
        request.with_suffix(".answer").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
