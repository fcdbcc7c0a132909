"""Runs Julia in a child process. Anything but a whole answer is an error."""

import json
import logging
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from .request import HEADER, Json

Binding = Literal["juliacall", "pyjulia"]

_MODULES: dict[Binding, str] = {"juliacall": "juliacall", "pyjulia": "julia"}
_CURES: dict[Binding, str] = {
    "juliacall": 'run pip install ".[julia]" in a clone of pandapower-cyber',
    "pyjulia": 'run pip install ".[pyjulia]" in a clone of pandapower-cyber, then follow docs/julia.md',
}
_PACKAGE = Path(__file__).resolve().parents[1]
_CHILD = Path(__file__).with_name("child.py")
# Several threads need Julia's signal handlers, which juliacall leaves off. PyJulia reads the second name.
_ONE_THREAD = {"PYTHON_JULIACALL_THREADS": "1", "JULIA_NUM_THREADS": "1"}
_LINES_SHOWN = 15  # from each end of Julia's output: the cause may stand before or after a long stack trace
_LINE_WIDTH = 300

logger = logging.getLogger(__name__)


class JuliaError(RuntimeError):
    """Julia is missing, failed, crashed or hung, so nothing has been checked."""


def bridge_folder() -> Path:
    """The Julia package: inside this one when installed, and beside it in a checkout."""
    shipped = _PACKAGE / "julia_bridge"
    return shipped if shipped.is_dir() else _PACKAGE.parent / "julia_bridge"


def is_installed(binding: Binding) -> bool:
    """Whether the binding can be imported. A mere folder of that name has no origin."""
    spec = find_spec(_MODULES[binding])
    return spec is not None and spec.origin is not None


def ask_julia(requests: Sequence[Json], binding: Binding | None, timeout: float) -> list[Json]:
    """The answer to each request, from one start of Julia."""
    binding = _choose(binding)
    source = bridge_folder() / "src" / "CyberSecureOPF.jl"
    logger.info("Starting Julia through %s. The first start installs and compiles its packages.", binding)
    with TemporaryDirectory(prefix="pandapower-cyber-") as folder:
        paths = [Path(folder, f"{at}.json") for at in range(len(requests))]
        for path, request in zip(paths, requests, strict=True):
            path.write_text(json.dumps(request, allow_nan=False), encoding="utf-8")
        log = Path(folder, "output")
        try:
            _run([sys.executable, "-P", _CHILD, binding, source, *paths], log, timeout)
            return [_read(path, request) for path, request in zip(paths, requests, strict=True)]
        except JuliaError as error:
            raise JuliaError(f"Julia, run through {binding}, {error}.{_excerpt(log)}") from None


def _choose(binding: Binding | None) -> Binding:
    candidates = [binding] if binding else list(_MODULES)
    for candidate in candidates:
        if is_installed(candidate):
            return candidate
    raise JuliaError(
        f"The cross-check needs {candidates[0]}, which is not installed: {_CURES[candidates[0]]}."
    )


def _run(command: Sequence[str | Path], log: Path, timeout: float) -> None:
    # The child must find the same binding as we did, and juliacall finds juliapkg.json on the import path.
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with log.open("wb") as output:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,
        )
    try:
        code = child.wait(timeout)
    except subprocess.TimeoutExpired:
        raise JuliaError(f"gave no answer within {timeout:g} s and was ended: raise timeout") from None
    finally:
        if child.poll() is None:
            _end(child)
    if code < 0:
        raise JuliaError(f"crashed: {signal.strsignal(-code)}")
    if code > 0:
        raise JuliaError(f"failed with exit code {code}")


def _end(child: subprocess.Popen) -> None:
    """End the child and, where there are process groups, the installers that it has started."""
    if sys.platform == "win32":
        child.kill()
    else:
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _read(path: Path, request: Json) -> Json:
    header = {key: request.get(key, value) for key, value in HEADER.items()}
    try:
        answer = json.loads(path.with_suffix(".answer").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise JuliaError("ended without a readable answer") from None
    if not isinstance(answer, dict) or any(answer.get(key) != value for key, value in header.items()):
        raise JuliaError(
            f"did not answer in version {header['version']} of the format: reinstall pandapower-cyber"
        )
    if missing := [level for level in request["levels"] if level not in answer.get("levels", ())]:
        raise JuliaError(f"left out the level {', '.join(missing)}")
    return answer


def _excerpt(log: Path) -> str:
    lines = [line[:_LINE_WIDTH] for line in log.read_text(encoding="utf-8", errors="replace").splitlines()]
    if len(lines) > 2 * _LINES_SHOWN:
        lines[_LINES_SHOWN:-_LINES_SHOWN] = ["..."]
    return "\n".join([" Its output:", *lines]) if lines else ""
