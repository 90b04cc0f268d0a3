"""Reading a formula. Python's parser gives the tree, and nothing of it is evaluated as code."""

import ast
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flowdip import Port
from flowdip.toolkit import FUNCTIONS, applied, without_warnings

MOST_CHARACTERS, MOST_DEPTH = 2000, 100

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "remainder",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    **dict.fromkeys([ast.BitAnd, ast.And], "logical_and"),
    **dict.fromkeys([ast.BitOr, ast.Or], "logical_or"),
    **dict.fromkeys([ast.Invert, ast.Not], "logical_not"),
    ast.BitXor: "logical_xor",
}
_SPELLINGS = {"abs": "absolute", "min": "minimum", "max": "maximum"}
_ARGUMENTS = {
    **dict.fromkeys([*FUNCTIONS, "abs"], 1),
    **dict.fromkeys(["min", "max", "minimum", "maximum", "arctan2", "hypot"], 2),
    **dict.fromkeys(["where", "clip"], 3),
}
CONSTANTS = {"pi": math.pi, "e": math.e}

Name = Callable[[str, int | str | None], Port[Any] | float]
"""Gives what a name stands for, or one channel of it. It raises LookupError with a message."""


class FormulaError(ValueError):
    def __init__(self, what: str, column: int) -> None:
        super().__init__(f"at column {column}, {what}")


class Formula:
    def __init__(self, text: str) -> None:
        """It raises ValueError unless the text is a formula."""
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"it is longer than {MOST_CHARACTERS} characters")
        self.text = "".join(" " if each.isspace() else each for each in text)
        self.indent = len(self.text) - len(self.text.lstrip())
        for mark in (each for each in "#\\\0" if each in text):
            raise FormulaError(f"{mark!r} has no meaning", text.index(mark) + 1)
        try:
            with without_warnings():
                self.tree = ast.parse(self.text.lstrip(), mode="eval").body
        except SyntaxError as error:
            column = self.indent + error.offset if error.offset else len(text) + 1
            raise FormulaError(f"it cannot be read ({error.msg})", column) from None
        except (RecursionError, MemoryError):
            raise ValueError(f"it is nested over {MOST_DEPTH} deep") from None
        self._check(self.tree, 0)

    def built(self, name: Name) -> Any:
        return self._value(self.tree, name)

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise self._error(f"it is nested over {MOST_DEPTH} deep", node)
        for operand in self._parts(node)[1]:
            self._check(operand, depth + 1)

    def _parts(self, node: ast.expr) -> tuple[list[str], list[ast.expr]]:
        """The functions that a node applies, and their operands."""
        match node:
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                return [_OPERATORS[type(op)]], [left, right]
            case ast.UnaryOp(op=op, operand=operand):
                return [_OPERATORS[type(op)]], [operand]
            case ast.BoolOp(op=op, values=values):
                return [_OPERATORS[type(op)]], values
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                return [_OPERATORS[type(op)] for op in ops], [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _ARGUMENTS:
                if len(node.args) != _ARGUMENTS[name]:
                    raise self._error(f"{name} takes {_ARGUMENTS[name]} operands", node)
                return [_SPELLINGS.get(name, name)], node.args
            case ast.Call():
                raise self._error("there is a call of none of " + ", ".join(_ARGUMENTS), node)
            case (
                ast.Name()
                | ast.Constant(value=int() | float())
                | ast.Subscript(value=ast.Name(), slice=ast.Constant(value=int() | str()))
            ):
                return [], []
        raise self._error("there is something other than numbers, names and operators", node)

    def _value(self, node: ast.expr, name: Name) -> Any:
        functions, operands = self._parts(node)
        values = [self._value(each, name) for each in operands]
        try:
            match node:
                case ast.Constant(value=int() | float() as number):
                    return _finite(float(number))
                case ast.Name(id=word):
                    return name(word, None)
                case ast.Subscript(
                    value=ast.Name(id=word), slice=ast.Constant(value=int() | str() as at)
                ):
                    return name(word, at)
                case ast.Compare():
                    values = list(map(_applied, functions, values, values[1:]))
                    return functools.reduce(functools.partial(_applied, "logical_and"), values)
                case ast.BoolOp():
                    return functools.reduce(functools.partial(_applied, functions[0]), values)
            return _applied(functions[0], *values)
        except (LookupError, ValueError, OverflowError) as error:
            raise self._error(str(error.args[0]).partition(". Mend")[0], node) from None

    def _error(self, what: str, node: ast.expr) -> FormulaError:
        before = self.text.lstrip().encode()[: node.col_offset].decode()
        return FormulaError(what, self.indent + len(before) + 1)


def _applied(function: str, *operands: Any) -> Any:
    if not any(isinstance(each, Port) for each in operands):
        with np.errstate(all="ignore"):
            return _finite(float(getattr(np, function)(*operands)))
    if function == "where" and not isinstance(operands[0], Port):
        return operands[1] if operands[0] else operands[2]
    is_ufunc = function not in ("where", "clip")
    return applied(function, *operands) if is_ufunc else getattr(np, function)(*operands)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError("a number is not finite")
    return number
