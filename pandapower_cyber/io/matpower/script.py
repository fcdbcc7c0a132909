"""The text of a case file as named matrices."""

import re
import textwrap
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...model.arrays import Floats
from .arithmetic import UnsupportedError, Workspace
from .columns import COLUMNS

_CONTINUED = "\v"  # takes the place of the line end after `...`: blank space that still counts as a line
_COMMENT_OR_STRING = re.compile(
    r"""(?P<string>(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+")|[%#].*|(?P<continued>\.\.\..*\n)"""
)
_HEADER = re.compile(r"function\s*\[?\s*(\w+)\s*\]?\s*=")
_NO_EFFECT = re.compile(
    r"\[[\w\s,~]*\]\s*=\s*idx_(bus|gen|brch|cost)(\(\))?|define_constants|clc|clear( all)?"
)
_DECIMAL_COMMA = re.compile(r"\d,\d")
_BLANK_SEPARATOR = re.compile(r"\d\s+[-+.\d]")
_UNMODELLED = {
    "A": "extra linear constraints",
    "N": "extra cost terms",
    "storage": "storage units",
    "switch": "switches",
    "busdc": "a DC grid",
    "dcbus": "a DC grid",
    "bus3p": "three-phase buses",
}
IGNORED = {
    "if": "interface flow limits",
    "reserves": "reserve zones and prices",
    "softlims": "soft limits",
}
"""Fields that change MATPOWER's own optimum, but leave a grid that makes sense without them."""
_NEEDED = {*COLUMNS, "baseMVA", "dclinecost", *_UNMODELLED}


def read_fields(text: str) -> tuple[dict[str, Floats], list[str]]:
    """The numeric fields of the case's struct after the file's own unit conversions, and those `IGNORED`."""
    workspace, ignored = Workspace(), set()
    struct, in_function = "mpc", False
    for line, statement in _statements(_without_comments(text)):
        if re.match(r"function\b", statement):
            if in_function:
                break  # a local function, which no accepted statement can call
            struct, in_function = _struct_name(statement), True
        elif statement in ("return", "end", "endfunction"):
            break
        elif (field := re.match(rf"{struct}\.(\w+)", statement)) and field[1] in IGNORED:
            ignored.add(field[1])
        elif not _NO_EFFECT.fullmatch(statement):
            _apply(statement, line, workspace, struct)
    fields = {
        name.removeprefix(f"{struct}."): value
        for name, value in workspace.variables.items()
        if name.startswith(f"{struct}.") and value.size
    }
    for name in fields.keys() & _UNMODELLED.keys():
        raise InputError(f"{struct}.{name} holds {_UNMODELLED[name]}, which the reader does not convert")
    return fields, sorted(ignored)


def _struct_name(header: str) -> str:
    if match := _HEADER.match(header):
        return match[1]
    raise InputError(
        "the function does not return one struct; convert a version 1 case with MATPOWER's loadcase and "
        "savecase"
    )


def _apply(statement: str, line: int, workspace: Workspace, struct: str) -> None:
    target, _, expression = statement.partition("=")
    target, source = target.strip(), expression.strip()
    field = re.match(rf"{struct}\.(\w+)", target)
    if field and field[1] not in _NEEDED:
        return  # labels, areas, fuel types: a statement that uses one of them later is refused
    try:
        if target == struct and source in ("struct", "struct()", "[]"):
            return
        if target == struct or not source:
            raise UnsupportedError
        if source[0] == "[" and source[-1] == "]":
            start = statement.index("[", statement.index("="))
            first_line = line + _count_lines(statement[:start])
            value = _matrix(statement[start + 1 : -1], first_line, target, workspace)
        else:
            value = workspace.evaluate(source)
        workspace.assign(target, value)
    except UnsupportedError:
        shown = textwrap.shorten(ascii(" ".join(statement[:200].split()))[1:-1], 80, placeholder=" ...")
        raise InputError(
            f'line {line}: "{shown}" is neither a matrix nor plain arithmetic, and files are never '
            "executed; remove it, or write the case out with MATPOWER's savecase"
        ) from None


def _matrix(body: str, line: int, name: str, workspace: Workspace) -> Floats:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            if _DECIMAL_COMMA.search(row) and _BLANK_SEPARATOR.search(row):
                raise InputError(f"line {line}: {name} seems to have decimal commas; write 0.5, not 0,5")
            entries = [_number(entry, line, name, workspace) for entry in row.replace(",", " ").split()]
            if entries and rows and len(entries) != len(rows[0]):
                raise InputError(
                    f"line {line}: row {len(rows) + 1} of {name} has {len(entries)} values, but its first "
                    f"row has {len(rows[0])}"
                )
            if entries:
                rows.append(entries)
        line += 1 + text.count(_CONTINUED)
    return np.array(rows, dtype=float, ndmin=2)


def _number(entry: str, line: int, name: str, workspace: Workspace) -> float:
    try:
        return float(entry)
    except ValueError:
        pass
    try:
        return workspace.evaluate(entry).item()
    except (UnsupportedError, ValueError):
        raise InputError(f"line {line}: {entry[:40]!a} in {name} is not a number") from None


def _without_comments(text: str) -> str:
    """The same lines, with comments removed and strings emptied."""
    lines, depth = text.replace(_CONTINUED, " ").split("\n"), 0
    for position, content in enumerate(lines):
        depth += content.strip() == "%{"
        if depth:
            depth -= content.strip() == "%}"
            lines[position] = ""
    return _COMMENT_OR_STRING.sub(
        lambda match: "''" if match["string"] else _CONTINUED if match["continued"] else "", "\n".join(lines)
    )


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Each statement with the line on which it starts."""
    start, line, depth = 0, 1, 0
    for mark in re.finditer(r"[][(){};,\n]", code + "\n"):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
            if depth < 0:
                line += _count_lines(code[start : mark.start()])
                raise InputError(f'line {line}: "{mark[0]}" closes nothing')
        elif depth == 0:
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line += _count_lines(code[start : mark.end()])
            start = mark.end()
    if depth:
        raise InputError(f"line {line}: a bracket opens here and never closes; is the file cut short?")


def _count_lines(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)
