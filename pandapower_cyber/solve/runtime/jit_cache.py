"""The compiled kernel on disk. A file that is stale, damaged or not writable costs a compilation, no more.

Numba's own cache notices changes only in an entry point's file, and fails on an index that names a record
which has since moved. Here a file's name is a digest of all that was compiled, wherever its source lies.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

logger = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """For one entry point: a file for each signature and processor, which starts with its checksum."""

    def __init__(self, dispatcher: Any) -> None:
        """Raises RuntimeError if no folder for it is writable."""
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        self._stem = f"{dispatcher.__name__}.{sys.implementation.cache_tag}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return self._impl.rebuild(target_context, pickle.loads(payload))
        except Exception as error:  # unpickling raises what it likes
            logger.debug("%s is not cached: %r", self._stem, error)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, payload = self._path(sig, data.codegen), dumps(self._impl.reduce(data))
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(draft, path)
        except OSError as error:
            logger.warning(
                "The compiled kernel cannot be saved in %s (%s), so each process compiles it anew. Set "
                "NUMBA_CACHE_DIR to a folder that can take it.",
                path.parent,
                error.strerror,
            )
        this_code = path.name.rpartition("-")[0]
        with suppress(OSError):
            draft.unlink(missing_ok=True)
            for other in path.parent.glob(f"{self._stem}-*.nbc"):
                if not other.name.startswith(this_code):
                    other.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:
        code = _digest(numba.__version__, *_describe(self._dispatcher, (), set()))
        arguments = _digest(codegen.magic_tuple(), *_describe_types(getattr(sig, "args", sig)))
        return Path(self.cache_path, f"{self._stem}-{code}-{arguments}.nbc")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _describe(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """All that numba takes from a value, which is used by code that mentions these names."""
    if isinstance(value, Dispatcher):
        yield sorted(value.targetoptions.items()), sorted(value.locals.items())
        yield from _describe_function(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield from _describe_function(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_used(vars(value), names, seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        yield getattr(value, "_field_defaults", None), getattr(value, "__members__", None)
        for name, method in vars(value).items() if hasattr(value, "_fields") else ():
            if isinstance(method, FunctionType) and not name.startswith("_"):
                yield from _describe_function(method, seen)
    elif isinstance(value, tuple):
        yield len(value)
        for part in (type(value), *value):
            yield from _describe(part, names, seen)
    else:
        yield dumps(value)


def _describe_function(function: Any, seen: set[object]) -> Iterator[object]:
    yield function.__module__, function.__qualname__
    # The bodies of a library's functions are not compiled: numba has its own.
    if function in seen or function.__module__.partition(".")[0] in ("numpy", "numba"):
        return
    seen.add(function)
    codes = list(_codes(function.__code__))
    for code in codes:
        yield code.co_code, code.co_names, code.co_varnames, code.co_argcount
        yield [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
    names = tuple(name for code in codes for name in code.co_names)
    held = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__defaults__, held), names, seen)
    yield from _describe_used(function.__globals__, names, seen)


def _describe_used(scope: dict[str, Any], names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    for name in names:
        if name in scope:
            yield name
            yield from _describe(scope[name], names, seen)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _describe_types(types: Any) -> Iterator[object]:
    """A record's type has neither its module nor its fields in its name."""
    for one in types:
        yield str(one)
        if hasattr(one, "instance_class"):
            yield from _describe(one.instance_class, (), set())
        yield from _describe_types(getattr(one, "types", ()))
