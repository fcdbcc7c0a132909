"""The statements of a case file as named matrices.

What cannot be worked out makes its variable unknown. That is a fault only if the grid depends on it.
"""

import re

import numpy as np

from ...errors import InputError
from ...model.arrays import Floats
from .arithmetic import UnsupportedError, Workspace
from .columns import COLUMNS
from .statements import CONTINUED, Statement, count_lines, outside_brackets, read_statements, shown

_FIRST_OUTPUT = re.compile(r"function\s*\[?\s*(\w+)[\w\s,~]*\]?\s*=")
_COLUMN_NAMES = re.compile(r"\[[\w\s,~]*\]\s*=\s*idx_(bus|gen|brch|cost)(\(\))?")
_NO_EFFECT = re.compile(
    r"define_constants|clear( all)?|clearvars|'[^']*'"
    r"|(clc|close|format|tic|toc|disp|display|fprintf|printf|warning|assert|save|savecase|mkdir|addpath)"
    r"(\s*\(.*\)|\s.*)?",
    re.DOTALL,
)
_GUARD = re.compile(r"error\s*\(.*\)|break|continue", re.DOTALL)
_RUNS_TEXT = re.compile(r"(?<![\w.])(eval|evalc|evalin|assignin)\b")
_ASSIGNMENT = re.compile(r"(?<![=~!<>])=(?!=)")
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*(?:\.\w+)?")
_EMPTY = re.compile(r"[][{}\s;]+")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_BLANK_SEPARATOR = re.compile(r"\d\s+[-+.\d]")
_SAVECASE = "write the case out with MATPOWER's savecase"

DC_GRID_CURE = "take the DC grid out, and give each of its links as a row of mpc.dcline"
_UNMODELLED = {
    "A": ("extra linear constraints", "remove them, to plan without"),
    "N": ("extra cost terms", "remove them, and put what they add into mpc.gencost"),
    "storage": ("storage units", "give each as a row of mpc.gen with a negative PMIN, and remove the field"),
    "switch": ("switches", "give each closed one as a branch with BR_R and BR_X of 0, and remove the field"),
    "busdc": ("a DC grid", DC_GRID_CURE),
    "dcbus": ("a DC grid", DC_GRID_CURE),
    "bus3p": ("three-phase buses", "give their balanced equivalent in mpc.bus, mpc.gen and mpc.branch"),
}
_READ = {*COLUMNS, "baseMVA", "dclinecost"}


def read_fields(text: str) -> tuple[dict[str, Floats], dict[str, bool]]:
    """The fields that make the net, after the file's own unit conversions, and the others.

    Each other field comes with whether it is a table of numbers.
    """
    workspace, prefix, in_function = Workspace(), "mpc.", False
    for statement in read_statements(text):
        if re.match(r"function\b", statement.text):
            if in_function:
                break  # a local function, which has variables of its own
            in_function = True
            if output := _FIRST_OUTPUT.match(statement.text):
                # Format version 1 returns the matrices one by one.
                prefix = "" if output[1] == "baseMVA" else f"{output[1]}."
        elif statement.text == "return" and not statement.condition:
            break
        else:
            _apply(statement, workspace, prefix)

    fields = {
        name.removeprefix(prefix): value
        for name, value in workspace.variables.items()
        if name.startswith(prefix) and value.size
    }
    unknown = {
        name.removeprefix(prefix): why for name, why in workspace.unknown.items() if name.startswith(prefix)
    }
    others = sorted({name.partition(".")[0] for name in (*fields, *unknown)} - _READ) if prefix else []
    for name in others:
        if name in _UNMODELLED:
            content, cure = _UNMODELLED[name]
            raise InputError(f"{prefix}{name} holds {content}, which the reader does not convert; {cure}")
    if reasons := [why for name, why in unknown.items() if name in _READ]:
        raise InputError(*dict.fromkeys(reasons))
    if not prefix:
        if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
            raise InputError(f"this case in format version 1 does not set {', '.join(missing)}")
        fields["branch"] = fields["branch"][:, : len(COLUMNS["branch"])]  # results follow, not angle limits
    unread = {name: name in fields and fields[name].size > 1 for name in others}
    return {name: fields[name] for name in _READ & fields.keys()}, unread


def _apply(statement: Statement, workspace: Workspace, prefix: str) -> None:
    text, struct = statement.text, prefix.removesuffix(".")
    if _RUNS_TEXT.search(text):
        raise InputError(_not_executed(statement))
    if _COLUMN_NAMES.fullmatch(text):
        return
    equals = _ASSIGNMENT.search(text)
    if not equals:
        is_guard = statement.condition and _GUARD.fullmatch(text)
        only_shows = text == struct or text in workspace.variables
        if statement.is_control or is_guard or only_shows or _NO_EFFECT.fullmatch(text):
            return
        raise InputError(_not_executed(statement))  # such as a script, which can change any variable
    target, source = text[: equals.start()].strip(), text[equals.end() :].strip()
    if target == struct and source in ("struct", "struct()", "[]"):
        return
    names = _NAME.findall(target if statement.is_control else outside_brackets(target, "({"))
    if struct in names or not names:
        raise InputError(_not_executed(statement))
    try:
        if statement.condition or statement.is_control:
            raise UnsupportedError
        workspace.assign(target, _value(statement, equals.end(), target, workspace))
    except (UnsupportedError, InputError) as error:
        inherited = (workspace.unknown[name] for name in _NAME.findall(text) if name in workspace.unknown)
        own = str(error) if isinstance(error, InputError) else _not_executed(statement)
        reason = next(inherited, own)
        for name in names:
            workspace.forget(name, reason)


def _not_executed(statement: Statement) -> str:
    if head := statement.condition:
        return (
            f"{head.quoted} opens a block that can change the case, and files are never executed; {_SAVECASE}"
        )
    return (
        f"{statement.quoted} is neither a matrix nor plain arithmetic, and files are never executed; "
        f"write its outcome as numbers, or {_SAVECASE}"
    )


def _value(statement: Statement, start: int, name: str, workspace: Workspace) -> Floats:
    source = statement.text[start:].strip()
    if _EMPTY.fullmatch(source):
        return np.empty((0, 0))
    if not (source.startswith("[") and source.endswith("]")):
        return workspace.evaluate(source)
    line = statement.line + count_lines(statement.text[: statement.text.index("[", start)])
    return _matrix(source[1:-1], line, name, workspace)


def _matrix(body: str, line: int, name: str, workspace: Workspace) -> Floats:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            outer = outside_brackets(row, "(") if "(" in row else row
            if _DECIMAL_COMMA.search(outer) and _BLANK_SEPARATOR.search(outer):
                raise InputError(f"line {line}: {name} seems to have decimal commas; write 0.5, not 0,5")
            entries = [_number(entry, line, name, workspace) for entry in _entries(row, outer)]
            if entries and rows and len(entries) != len(rows[0]):
                raise InputError(
                    f"line {line}: row {len(rows) + 1} of {name} has {len(entries)} values, but its first "
                    f"row has {len(rows[0])}; give all rows the same columns"
                )
            if entries:
                rows.append(entries)
        line += 1 + text.count(CONTINUED)
    return np.array(rows, dtype=float, ndmin=2)


def _entries(row: str, outer: str) -> list[str]:
    """Commas and blanks part them, but not inside parentheses, which `outer` has emptied."""
    if "(" not in row:
        return row.replace(",", " ").split()
    return [row[slice(*entry.span())] for entry in re.finditer(r"(?:\( *\)|[^\s,])+", outer)]


def _number(entry: str, line: int, name: str, workspace: Workspace) -> float:
    try:
        return float(entry)
    except ValueError:
        pass
    try:
        return workspace.evaluate(entry).item()
    except (UnsupportedError, ValueError):
        raise InputError(
            f"line {line}: {shown(entry[:40])!a} in {name} is not a number, nor plain arithmetic that gives "
            f"one; write the number with no blank in it, or {_SAVECASE}"
        ) from None
