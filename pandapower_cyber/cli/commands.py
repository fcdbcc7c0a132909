"""What each command does."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from pandapower.auxiliary import pandapowerNet

from .. import julia
from ..errors import InputError
from ..files.nets import write_net
from ..model.result import Settings, _plain
from ..report.text import plan_text, printable
from ..run import run_cyber_secure_opf
from .paths import check_targets, load_case

SUCCEEDED, FAILED, DISAGREES, INTERRUPTED = 0, 1, 3, 130

Show = Callable[[str, dict[str, Any]], None]
"""Takes one part of the answer, as text and as JSON data."""


def execute(arguments: Namespace) -> int:
    if arguments.no_attackers and arguments.attackers:
        raise InputError("--no-attackers contradicts the attackers given: drop one or the other.")
    check_targets(arguments)
    if arguments.report:
        from ..report import pages  # noqa: F401  (a missing extra shows before the run)
    net = load_case(arguments)
    command = {"run": _run}[arguments.command]
    with _answering(arguments.json) as show:
        return command(net, arguments, show)


def _run(net: pandapowerNet, arguments: Namespace, show: Show) -> int:
    result = run_cyber_secure_opf(net, **_settings(arguments))
    show(plan_text(result), result.to_dict())
    if arguments.output:
        write_net(net, arguments.output)
    status = INTERRUPTED if result.status == "interrupted" else SUCCEEDED
    comparison = None
    try:
        if (arguments.cross_check or arguments.cross_check_level) and status == SUCCEEDED:
            comparison = julia.cross_check(net, result, level=arguments.cross_check_level or "solve")
            show(f"\n{comparison}", {"cross_check": {"agrees": comparison.agrees, **_plain(comparison)}})
            status = SUCCEEDED if comparison.agrees else DISAGREES
    finally:  # the plan gets its page even if Julia fails
        if arguments.report:
            from ..report.pages import plan_page

            plan_page(net, result, comparison).write(arguments.report, Path(arguments.case).name)
    return status


def _settings(arguments: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    if arguments.no_attackers:
        given["attackers"] = []
    return {name: value for name, value in given.items() if value is not None}


@contextmanager
def _answering(as_json: bool) -> Iterator[Show]:
    """Text appears at once. JSON is one object at the end, also if a later step fails."""
    answer: dict[str, Any] = {}

    def show(text: str, data: dict[str, Any]) -> None:
        if as_json:
            answer.update(data)
        else:
            print(printable(text), flush=True)

    try:
        yield show
    finally:
        if answer:
            print(json.dumps(answer, indent=2, allow_nan=False), flush=True)
