"""The values of flags. Like the parser, this imports only standard modules until a value is read."""

import argparse
import re

_MAX_BUDGETS = 1000
_MAX_OUTAGES = 1_000_000  # the most rows that a table may have


def number(text: str) -> float:
    from ..adapter.checks.cells import LIMIT, parse_number

    try:
        return parse_number(text, LIMIT)
    except ValueError as cure:
        raise argparse.ArgumentTypeError(f"{text!r}: {cure}") from None


def numbers(text: str) -> list[float]:
    if any(re.fullmatch(r"\s*0\d+\s*", part) for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r}: commas part the entries, so write 1500000 or 1.5e6")
    return [number(part) for part in text.split(",")]


def budgets(text: str) -> list[float]:
    listed: list[float] = []
    for part in text.split(","):
        bounds = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", part)
        span = range(int(bounds[1]), int(bounds[2] or bounds[1]) + 1) if bounds else range(0)
        if re.fullmatch(r"\s*(0\d+|\d*\.\d+|[\d.]+[eE]\+?\d+)\s*", part) and not re.fullmatch(
            r"\s*0\d\s*", part
        ):
            listed += numbers(part)
            continue
        if not span:
            raise argparse.ArgumentTypeError(f"{part!r}: give whole numbers or rising ranges, such as 0-3,5")
        listed += span[: _MAX_BUDGETS + 1]
    if len(listed) > _MAX_BUDGETS:
        raise argparse.ArgumentTypeError(f"give at most {_MAX_BUDGETS} budgets")
    return listed


def outages(text: str) -> str | dict[str, dict[str, list[int]]]:
    if text == "all":
        return text
    cases: dict[str, dict[str, list[int]]] = {}
    table = None
    for part in text.split(","):
        found = re.fullmatch(r"\s*(?:(line|trafo|trafo3w):)?(\d+)(?:-(\d+))?\s*", part)
        span = range(int(found[2]), int(found[3] or found[2]) + 1) if found else range(0)
        table = (found and found[1]) or table
        if not span or not table or span[_MAX_OUTAGES:]:
            raise argparse.ArgumentTypeError(
                f"{part!r}: give all, or indices of line, trafo and trafo3w, such as line:0-5,9,trafo:2"
            )
        cases.setdefault(table, {"index": []})["index"] += span
    return cases


def count(text: str) -> int:
    from ..adapter.checks.cells import COUNT

    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r}: give {COUNT.words}")
    return int(text)
