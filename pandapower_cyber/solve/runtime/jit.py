"""How the kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import overload

from ...model.arrays import Floats
from .jit_cache import KernelCache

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


def dispatched(stub: Function) -> Function:
    """A call to the stub goes to the method of that name in its first argument, which is a NamedTuple."""

    def in_python(record: Any, *arguments: Any) -> Any:
        return getattr(record, stub.__name__)(*arguments)

    options: Any = {**_OPTIONS, "no_cpython_wrapper": True}

    @overload(in_python, jit_options=options, strict=False)
    def in_numba(record: Any, *arguments: Any) -> Any:
        return getattr(record.instance_class, stub.__name__)

    return cast(Function, in_python)


def counters(*names: str, rows: int = 1) -> Any:
    """Rows of named integers, all zero, which compiled code can change in place."""
    return np.zeros(rows, dtype=[(name, np.int64) for name in names])


@compiled
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    """`target[:count] -= factor * source[:count]`, as a loop that vectorises."""
    for index in range(count):
        target[index] -= factor * source[index]


@compiled
def lower(target: Floats, one: Floats, other: Floats) -> None:
    for index in range(len(target)):
        target[index] = min(one[index], other[index])
