"""How the kernel is compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numba import njit

from ....model.arrays import Floats
from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it needs no reference counts; that halves its compile time.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "no_rewrites": True,
}

if TYPE_CHECKING:
    index_of = int
else:
    # Numba compiles a function once more for each literal integer that it is given; this hides a literal.
    index_of = np.int64


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def inlined(function: Function) -> Function:
    """Compile a function as part of its one caller. Each level of calls optimises all code below it again."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the interpreter lock, and is cached on disk."""
    dispatcher: Any = njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it plain
        with suppress(RuntimeError):  # no folder for the cache is writable
            dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def counters(*names: str, rows: int = 1) -> Any:
    """Rows of named integers, all zero, which compiled code can change in place."""
    return np.zeros(rows, dtype=[(name, np.int64) for name in names])


def source_digest() -> str:
    """A digest of the whole kernel. Numba's cache notices changes only in the entry point's own file."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


@compiled
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    """`target[:count] -= factor * source[:count]`, as a loop that vectorises."""
    for index in range(count):
        target[index] -= factor * source[index]
