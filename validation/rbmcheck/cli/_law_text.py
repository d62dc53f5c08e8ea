"""Build a law from text such as `gamma(2, scale=3)`. The text is parsed, and never evaluated."""

import ast
import difflib
import inspect
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from rbmcheck.laws import Law, as_law
from rbmcheck.laws._named import NAMED

_LONGEST = 10_000  # Characters: room for a discrete law with hundreds of values.
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # In floats, so 9**9**9 overflows at once.
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_law(text: str) -> tuple[Law, str]:
    """The law, and its spelling with every argument named, which shows how it was understood."""
    if len(text) > _LONGEST:
        raise ValueError(f"--law has {len(text):,} characters, but the limit is {_LONGEST:,}")
    source = text.strip().replace("^", "**").replace("−", "-")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
        return _law(tree)
    except SyntaxError as error:
        cause = f"{error.msg}; write it like gamma(2, scale=3)"
    except (RecursionError, MemoryError):
        cause = "it is nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"--law {text[:80]!r}: {cause}")


def _law(node: ast.expr) -> tuple[Law, str]:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func).removeprefix("scipy.").removeprefix("stats.").lower()
    build, signature = _family(name)
    keywords = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    if len(keywords) < len(call.keywords):
        raise ValueError("an argument is given twice")
    try:
        given = signature.bind(*map(_value, call.args), **keywords).arguments
    except TypeError as error:
        raise ValueError(f"{error}; the arguments are {name}{signature}") from None
    spelling = f"{name}({', '.join(f'{key}={shown}' for key, (_, shown) in given.items())})"
    try:
        with warnings.catch_warnings(action="ignore"):
            built = build(**{key: value for key, (value, _) in given.items()})
            valid = isinstance(built, Law) or not np.isnan(built.support()).any()
    except (TypeError, AttributeError):
        raise ValueError(f"{spelling} has an argument of the wrong kind") from None
    if not valid:
        raise ValueError(f"{spelling} is outside the range that scipy.stats.{name} allows")
    law = as_law(built)
    if np.ndim(law.cdf(0.0)):
        raise ValueError(f"{spelling} has a list where one number is needed")
    return law, spelling


def _family(name: str) -> tuple[Callable[..., Any], inspect.Signature]:
    """What builds the law called `name`, and its arguments without their types."""
    theirs = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if name in NAMED:
        parameters = inspect.signature(NAMED[name]).parameters.values()
        return NAMED[name], inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    if name not in theirs:
        close = difflib.get_close_matches(name, [*NAMED, *theirs])
        hint = f"did you mean {' or '.join(close)}?" if close else f"ours are {', '.join(NAMED)}"
        raise ValueError(f"no law of scipy.stats or of ours has that name; {hint}")
    family = theirs[name]
    defaults: dict[str, Any] = dict.fromkeys(
        (family.shapes or "").replace(",", " ").split(), inspect.Parameter.empty
    )
    defaults |= {"loc": 0, "scale": 1} if isinstance(family, stats.rv_continuous) else {"loc": 0}
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return family, inspect.Signature(
        [inspect.Parameter(key, kind, default=value) for key, value in defaults.items()]
    )


def _value(node: ast.expr) -> tuple[Any, str]:
    """An argument and its spelling: a number, a list, or a law to build another from."""
    match node:
        case ast.List(elts=items) | ast.Tuple(elts=items):
            pairs = [_value(item) for item in items]
            return [value for value, _ in pairs], f"[{', '.join(shown for _, shown in pairs)}]"
        case ast.Call(func=ast.Name(id=name)) if name not in _FUNCTIONS:
            return _law(node)
    number = _number(node)
    if math.isnan(number):
        raise ValueError(f"{ast.unparse(node)} is not a number")
    # Some discrete laws of scipy insist on integers.
    whole = number.is_integer() and abs(number) < 2**53
    return int(number) if whole else number, f"{number:.12g}"


def _number(node: ast.expr) -> float:
    function: Callable[..., float]
    arguments: list[Any]
    match node:
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        case ast.Constant(value=value) if type(value) in (int, float):
            function, arguments = float, [value]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            function, arguments = _OPERATORS[type(op)], [_number(operand)]
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            function, arguments = _OPERATORS[type(op)], [_number(left), _number(right)]
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            function, arguments = _FUNCTIONS[name], [_number(argument)]
        case _:
            raise ValueError(
                f"{ast.unparse(node)[:40]} is not allowed; arguments are made of numbers, "
                f"+ - * / ^, {', '.join([*_CONSTANTS, *_FUNCTIONS])}"
            )
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError):
        raise ValueError(f"{ast.unparse(node)[:40]} has no finite value") from None
