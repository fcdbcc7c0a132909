"""The flags for a time series. Like the parser, they import only standard modules."""

import argparse
import re
from pathlib import Path

from .values import count

_MAX_STEPS = 1_000_000


def add_series_flags(parser: argparse.ArgumentParser, *, required: bool) -> None:
    series = parser.add_argument_group("time series")
    series.add_argument(
        "--profiles",
        nargs="+",
        action="extend",
        type=Path,
        required=required,
        metavar="FILE",
        help="CSV or Excel files named by table and column, such as load.p_mw.csv, or a folder of them",
    )
    series.add_argument(
        "--time-steps",
        type=_time_steps,
        metavar="LIST",
        help="only these steps: labels, or numbers such as 0-167, or 0-8759/24 for every 24th (default: all)",
    )
    series.add_argument(
        "--representative-steps",
        type=count,
        metavar="N",
        help="take only N steps that stand for those, the extremes among them",
    )
    if required:
        series.add_argument(
            "--benefit-steps",
            type=_time_steps,
            metavar="LIST",
            help="also find what the plan's firewalls save in these steps, which may be others",
        )
    series.add_argument(
        "--weights",
        type=Path,
        metavar="FILE",
        help="a file with each step and its weight, or duration to weigh by length (default: equal)",
    )
    series.add_argument(
        "--strikes-in-worst",
        type=_share,
        metavar="SHARE",
        help="every attacker picks from this share of the time, worst steps first (default: its own, or 1)",
    )


def _share(text: str) -> float:
    from ..adapter.checks.cells import SHARE, parse_number

    try:
        return parse_number(text, SHARE)
    except ValueError as cure:
        raise argparse.ArgumentTypeError(f"{text!r}: {cure}") from None


def _time_steps(text: str) -> list[int | str]:
    steps: list[int | str] = []
    for part in map(str.strip, text.split(",")):
        if not (found := re.fullmatch(r"(\d+)(?:-(\d+)(?:/([1-9]\d*))?)?", part)):
            steps.append(part)
        elif span := range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1)):
            steps += span[: _MAX_STEPS + 1]
        else:
            raise argparse.ArgumentTypeError(f"{part!r}: give a rising range, such as 0-167")
    if len(steps) > _MAX_STEPS:
        raise argparse.ArgumentTypeError(f"give at most {_MAX_STEPS:,} steps")
    return steps
