"""Reads a formula in the language of `rbmcore`'s coefficients. It is parsed, and never run as code.

This reader shares no code with the samplers', so that a misreading by either of them would show.
"""

import ast
import functools
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

LONGEST, DEEPEST = 10_000, 200
_TOO_DEEP = f"it is nested too deeply: past {DEEPEST} levels, where each term of a sum adds one"

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        prefix + name: getattr(np, "arc" + name)
        for name in ("sin", "cos", "tan", "sinh")
        for prefix in ("a", "arc")
    },
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "log2", "log10")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    "ln": np.log,
}
_SEVERAL_ARGUMENTS = {"min": (np.minimum, 8), "max": (np.maximum, 8), "mod": (np.mod, 2)}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,  # in floats, so that 9**9**9 overflows at once
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

Values = Mapping[str, Any]


def parse(text: str) -> ast.expr:
    """The syntax tree of some text, in which `^` is a power."""
    if len(text) > LONGEST:
        raise ValueError(f"it has {len(text):,} characters, but the limit is {LONGEST:,}")
    source = " ".join(text.replace("−", "-").replace("^", "**").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except SyntaxError as error:
        cause = _TOO_DEEP if "nested" in error.msg else error.msg
        raise ValueError(cause) from None


def evaluate(node: ast.expr, values: Values, depth: int = 0) -> Any:
    """A tree's value, given those of its variables. The caller silences numpy's warnings."""
    if depth > DEEPEST:
        raise ValueError(_TOO_DEEP)
    function: Callable[..., Any]
    match node:
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            return float(value) if abs(value) <= sys.float_info.max else math.inf
        case ast.Name(name) if name in values or name in _CONSTANTS:
            return values[name] if name in values else _CONSTANTS[name]
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [operand]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [left, right]
        case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATORS:
            function, operands = functools.partial(_compare, relation), [left, right]
        case ast.Call(ast.Name(name), [operand], []) if name in _ONE_ARGUMENT:
            function, operands = _ONE_ARGUMENT[name], [operand]
        case ast.Call(ast.Name(name), operands, []) if name in _SEVERAL_ARGUMENTS and (
            2 <= len(operands) <= _SEVERAL_ARGUMENTS[name][1]
        ):
            function = functools.partial(_fold, _SEVERAL_ARGUMENTS[name][0])
        case _:
            names = ", ".join([*values, "pi", "e"])
            raise ValueError(
                f"{ast.unparse(node)[:40]} is not allowed; a formula is made of numbers, {names}, "
                "+ - * / ^ %, one comparison at a time, and functions such as exp and max"
            )
    return function(*[evaluate(operand, values, depth + 1) for operand in operands])


def is_function(name: str) -> bool:
    return name in _ONE_ARGUMENT or name in _SEVERAL_ARGUMENTS


def _compare(relation: ast.cmpop, left: Any, right: Any) -> Any:
    """1 or 0, and NaN if either side is."""
    return np.where(
        np.isnan(left) | np.isnan(right), np.nan, _OPERATORS[type(relation)](left, right)
    )


def _fold(function: Callable[[Any, Any], Any], *operands: Any) -> Any:
    return functools.reduce(function, operands)


def formula(name: str, text: str, *variables: str) -> Any:
    """A function of the variables, in that order; or a number, if the text uses none of them."""
    try:
        if "#" in text:
            raise ValueError("# is not allowed")
        tree = parse(text)
        with np.errstate(all="ignore"):
            value = evaluate(tree, dict.fromkeys(variables, 1.0))
    except RecursionError:  # in spelling out a part that is not allowed
        raise ValueError(f"{name} {text[:80]!r}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise ValueError(f"{name} {text[:80]!r}: {error}") from None
    if not any(isinstance(node, ast.Name) and node.id in variables for node in ast.walk(tree)):
        return float(value)
    return functools.partial(_call, tree, variables)


def variables_of(function: object) -> set[str] | None:
    """The names that a function made by `formula` uses; None for any other function."""
    if not (isinstance(function, functools.partial) and function.func is _call):
        return None
    return {node.id for node in ast.walk(function.args[0]) if isinstance(node, ast.Name)}


def _call(tree: ast.expr, variables: tuple[str, ...], *arguments: Any) -> Any:
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    with np.errstate(all="ignore"):
        value = evaluate(tree, dict(zip(variables, arrays, strict=True)))
    return np.broadcast_to(value, np.broadcast_shapes(*(array.shape for array in arrays)))
