"""The arithmetic with which case files convert their units, worked out on a syntax tree.

Nothing is executed: a name can only be one of the file's own numbers, or a function listed here.
"""

import ast
import re
import sys

import numpy as np

from ...model.arrays import Floats, Ints
from .columns import CONSTANTS

_MAX_LENGTH = 400  # ten times a unit conversion, and too short to nest deeper than Python's stack allows
_EVERY = "_every"
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
# Python has no elementwise operators, so `@` and `//`, of the same precedence, stand in for them.
_SPELLINGS = {".*": "@", "./": "//", ".^": "**", "^": "**", ":": _EVERY}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.divide,
    ast.Pow: np.power,
}


class UnsupportedError(Exception):
    """The text is more than plain arithmetic on known numbers."""


class Workspace:
    """A file's variables by their full names (`mpc.bus`), each a matrix as in MATLAB."""

    def __init__(self) -> None:
        known = CONSTANTS | {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
        self.variables: dict[str, Floats] = {name: np.full((1, 1), float(known[name])) for name in known}
        self.unknown: dict[str, str] = {}
        """The variables that cannot be worked out, each with the reason."""

    def evaluate(self, expression: str) -> Floats:
        with np.errstate(all="ignore"):  # an undefined result is NaN, which the case's checks report
            return self._value(_parse(expression))

    def assign(self, target: str, value: Floats) -> None:
        """Set a variable, or some of its rows and columns."""
        match _parse(target):
            case ast.Call(func=name, args=[rows, columns], keywords=[]):
                matrix = self._value(name)
                cells = self._cells(matrix, rows, columns)
                if value.shape not in ((1, 1), matrix[cells].shape):
                    raise UnsupportedError
                matrix[cells] = value
            case ast.Name() | ast.Attribute() as name:
                self.variables[ast.unparse(name)] = value.copy()
                self.unknown.pop(ast.unparse(name), None)
            case _:
                raise UnsupportedError

    def forget(self, name: str, reason: str) -> None:
        """Make a variable unknown, with all its fields."""
        self.unknown.setdefault(name, reason)
        for known in [known for known in self.variables if f"{known}.".startswith(f"{name}.")]:
            del self.variables[known]

    def _is_function(self, name: str) -> bool:
        return name in _FUNCTIONS and name not in self.variables and name not in self.unknown

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(value=int() | float() as number) if number <= sys.float_info.max:
                return np.full((1, 1), float(number))
            case ast.Name() | ast.Attribute() if ast.unparse(node) in self.variables:
                return self.variables[ast.unparse(node)]
            case ast.List(elts=[_, *_] as items):
                values = [self._value(item) for item in items]
                if all(value.size == 1 for value in values):
                    return np.hstack(values)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -self._value(operand) if isinstance(sign, ast.USub) else self._value(operand)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return self._combine(node)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if self._is_function(name):
                return _FUNCTIONS[name](self._value(argument))
            case ast.Call(func=variable, args=[rows, columns], keywords=[]):
                matrix = self._value(variable)
                return matrix[self._cells(matrix, rows, columns)]
            case ast.Call(func=variable, args=[position], keywords=[]):
                entries = self._value(variable).ravel(order="F")  # MATLAB counts down the columns
                chosen = entries[self._positions(position, len(entries))]
                if len(chosen) == 1 or ast.unparse(position) == _EVERY:
                    return chosen[:, np.newaxis]
        raise UnsupportedError

    def _combine(self, node: ast.BinOp) -> Floats:
        left, right = self._value(node.left), self._value(node.right)
        match node.op:
            case ast.Pow():  # MATLAB groups a^b^c from the left, Python from the right
                chained = any(isinstance(part, ast.Pow) for part in ast.walk(node.right))
                elementwise = left.size == right.size == 1 and not chained
            case ast.Div():
                elementwise = right.size == 1
            case ast.Mult():
                elementwise = 1 in (left.size, right.size)
            case _:
                elementwise = 1 in (left.size, right.size) or left.shape == right.shape
        if not elementwise:
            raise UnsupportedError
        return _OPERATORS[type(node.op)](left, right)

    def _cells(self, matrix: Floats, rows: ast.expr, columns: ast.expr) -> tuple[Ints, ...]:
        return np.ix_(self._positions(rows, matrix.shape[0]), self._positions(columns, matrix.shape[1]))

    def _positions(self, node: ast.expr, size: int) -> Ints:
        if isinstance(node, ast.Name) and node.id == _EVERY:
            return np.arange(size)
        positions = self._value(node).ravel() - 1
        if positions.size > size or not np.isin(positions, np.arange(size)).all():
            raise UnsupportedError
        return positions.astype(np.int64)


def _parse(expression: str) -> ast.expr:
    if len(expression) > _MAX_LENGTH:
        raise UnsupportedError
    text = " ".join(expression.split())
    text = re.sub(r"\[(.*?)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"(?<!\w)([\d.]+)[dD](?=[-+]?\d)", r"\1e", text)
    for matlab, python in _SPELLINGS.items():
        text = text.replace(matlab, python)
    try:
        return ast.parse(text, mode="eval").body
    except SyntaxError:
        raise UnsupportedError from None
