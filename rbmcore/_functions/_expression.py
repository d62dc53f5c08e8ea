"""Formulas in one variable, parsed from a whitelist and never run as code."""

import ast
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rbmcore._runtime._arguments import Floats

MAX_LENGTH = 10_000
MAX_DEPTH = 200
_TOO_DEEP = f"nested more than {MAX_DEPTH} deep (each term of a sum or product adds a level)"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan", "arcsinh"),
        *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "cbrt"),
        *("abs", "sign", "floor", "ceil"),
    )
} | {"min": np.minimum, "max": np.maximum, "mod": np.mod}
OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "<": lambda a, b: np.heaviside(np.subtract(b, a), 0.0),
    "<=": lambda a, b: np.heaviside(np.subtract(b, a), 1.0),
}
STEPS = ("<", "<=", "floor", "ceil", "sign")
_ALIASES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "asinh": "arcsinh", "ln": "log"}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "mod"}
_COMPARISONS = {ast.Lt: ("<", 1), ast.LtE: ("<=", 1), ast.Gt: ("<", -1), ast.GtE: ("<=", -1)}


class Node(NamedTuple):
    """A key of `OPERATIONS` with its operands, or "variable", or "number" with its value."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: float = math.nan


def evaluate(node: Node, x: Floats) -> Any:
    """The formula at `x`. The caller silences numpy's warnings, and checks the result."""
    if not node.operands:
        return x if node.operation == "variable" else node.value
    return OPERATIONS[node.operation](*[evaluate(operand, x) for operand in node.operands])


def evaluate_with_rounding(node: Node, x: Floats) -> tuple[Any, Any]:
    """The formula at `x`, and how far rounding inside it can have moved that value.

    A part that is constant between its steps adds no noise, and its error is the number 0.
    """
    if not node.operands:
        return evaluate(node, x), np.zeros(x.shape) if node.operation == "variable" else 0.0
    values, errors = zip(*(evaluate_with_rounding(part, x) for part in node.operands), strict=True)
    operation = OPERATIONS[node.operation]
    value = operation(*values)
    if node.operation in STEPS or not any(map(np.ndim, errors)):
        return value, 0.0
    error = np.spacing(np.abs(value))
    for k, shaken in enumerate(map(np.add, values, errors)):
        error = error + np.abs(operation(*values[:k], shaken, *values[k + 1 :]) - value)
    return value, error


def parse(text: str, *, name: str, variable: str) -> Node:
    """The formula's tree, with every constant part already worked out."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{name} has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = " ".join(text.replace("−", "-").replace("^", "**").split())
    parser = _Parser(source, name, variable)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except SyntaxError as error:
        column = (error.offset or len(source) + 1) - 1
        raise parser.error(column, _syntax_fault(error.msg)) from None
    except (RecursionError, MemoryError):
        raise parser.error(0, _TOO_DEEP) from None
    except ValueError:
        raise parser.error(0, "not text") from None
    if "#" in source:
        raise parser.error(source.index("#"), "# is not allowed")
    return parser.convert(tree.body, 0)


def _syntax_fault(message: str) -> str:
    """Our words for Python's complaint. Only the vaguest ones may be due to a missing `*`."""
    if "nested" in message or "too complex" in message:
        return _TOO_DEEP
    if message.startswith(("invalid syntax", "invalid decimal", "invalid imaginary")):
        return "bad syntax (products need a *)"
    return f"bad syntax ({message.split(';')[0]})"


class _Parser(NamedTuple):
    source: str
    name: str
    variable: str

    def error(self, column: int, reason: str) -> ValueError:
        shown = self.source if len(self.source) <= 80 else self.source[:77] + "..."
        place = self.source[column : column + 20]
        where = f"column {column + 1}, {place!r}" if place else "its end"
        return ValueError(f"{self.name} {shown!r}: {reason}, at {where}")

    def convert(self, node: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise self.error(node.col_offset, _TOO_DEEP)
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return self.number(node, float(value) if abs(value) < 1e308 else math.inf)
            case ast.Name(word) if word == self.variable:
                return Node("variable")
            case ast.Name(word) if word in _CONSTANTS:
                return self.number(node, _CONSTANTS[word])
            case ast.Name(word):
                reason = f"unknown name {word!r} (the variable is {self.variable})"
                raise self.error(node.col_offset, reason)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.convert(operand, depth + 1)
        operation, arguments = self.operation(node)
        depth += max(len(arguments) - 1, 1)  # max(a, b, c) becomes max(max(a, b), c)
        operands = [self.convert(argument, depth) for argument in arguments]
        result = Node(operation, tuple(operands))
        if len(operands) > 2:
            result = functools.reduce(lambda a, b: Node(operation, (a, b)), operands)
        if any(operand.operation != "number" for operand in operands):
            return result
        with np.errstate(all="ignore"):  # in floats, so that 9**9**9 overflows at once
            return self.number(node, float(evaluate(result, np.empty(0))))

    def operation(self, node: ast.expr) -> tuple[str, list[ast.expr]]:
        match node:
            case ast.UnaryOp(ast.USub(), operand):
                return "negative", [operand]
            case ast.BinOp(left, operator, right) if type(operator) in _BINARY:
                return _BINARY[type(operator)], [left, right]
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
                symbol, direction = _COMPARISONS[type(comparison)]
                return symbol, [left, right][::direction]
            case ast.Call(ast.Name(word), arguments, []):
                function = _ALIASES.get(word, word)
                if function not in FUNCTIONS:
                    reason = f"unknown function {word!r} (known: {', '.join(FUNCTIONS)})"
                    raise self.error(node.col_offset, reason)
                counts = {"min": range(2, 9), "max": range(2, 9), "mod": (2,)}.get(function, (1,))
                if len(arguments) not in counts:
                    raise self.error(node.col_offset, f"wrong number of arguments to {word}")
                return function, arguments
        raise self.error(node.col_offset, "only arithmetic and known functions are allowed")

    def number(self, node: ast.expr, value: float) -> Node:
        if not math.isfinite(value):
            raise self.error(node.col_offset, "not a finite number")
        return Node("number", value=value)
