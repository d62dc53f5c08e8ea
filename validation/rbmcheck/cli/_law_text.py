"""Build a law from text such as `gamma(2, scale=3)`. The text is parsed, and never evaluated."""

import ast
import difflib
import inspect
import math
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from rbmcheck.laws import AtLeast, AtMost, Categorical, Law, as_law
from rbmcheck.laws._adapters import vector_family
from rbmcheck.laws._formula import LONGEST, evaluate, is_function, parse
from rbmcheck.laws._named import NAMED
from rbmcheck.laws._solver._path import PathLaw
from rbmcheck.stats._multivariate import FAMILIES

_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_ONE_SIDED = {"at_least": AtLeast, "at_most": AtMost}
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_REWRITTEN = re.compile(r"[\^−\u00a0]| (?= )")  # by `parse`, which must leave labels as they are


def parse_law(text: str) -> tuple[Any, str]:
    """A law for `check`, and its spelling with every argument named, to show how it was read."""
    try:
        tree = _tree(text)
        return _mapping(tree, _law) if isinstance(tree, ast.Dict) else _law(tree)
    except (RecursionError, MemoryError):
        cause = "it is nested too deeply"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"--law {text[:80]!r}: {cause}")


def _tree(text: str) -> ast.expr:
    def escaped(quoted: re.Match[str]) -> str:
        return _REWRITTEN.sub(lambda sign: f"\\u{ord(sign[0]):04x}", quoted[0])

    try:
        return parse(
            _QUOTED.sub(escaped, text) if "{" in text or "categorical" in text.lower() else text
        )
    except ValueError as error:
        raise ValueError(f"{error}; write it like gamma(2, scale=3)") from None


def _mapping(
    node: ast.Dict, read: Callable[[ast.expr], tuple[Any, str]]
) -> tuple[dict[Any, Any], str]:
    pairs = {_label(key): read(value) for key, value in zip(node.keys, node.values, strict=True)}
    if len(pairs) < len(node.keys):
        raise ValueError("a name or label is given twice")
    spelling = ", ".join(f"{key!r}: {shown}" for key, (_, shown) in pairs.items())
    return {key: value for key, (value, _) in pairs.items()}, f"{{{spelling}}}"


def _label(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(str() | bool() as label):
            return label
        case ast.Tuple(elts=items):
            return tuple(map(_label, items))
        case ast.Constant() | ast.UnaryOp():
            return _value(node)[0]
    raise ValueError(f"put names and labels in quotes: '{ast.unparse(node)[:40] if node else ''}'")


def _categorical(call: ast.Call) -> tuple[Categorical, str]:
    chances: Any
    match [*call.args, *(each.value for each in call.keywords)]:
        case [ast.Dict() as given]:
            chances, spelling = _mapping(
                given, lambda node: (value := _number(node), f"{value:.12g}")
            )
        case [ast.List(elts=items)]:
            chances = list(map(_label, items))
            spelling = repr(chances)
        case _:
            raise ValueError("write it like categorical({'home': 0.7, 'ward': 0.3})")
    return Categorical(chances), f"categorical({spelling})"


def _law(node: ast.expr) -> tuple[Any, str]:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func).removeprefix("scipy.").removeprefix("stats.").lower()
    if name == "categorical":
        return _categorical(call)
    if (side := re.sub("^at_?", "at_", name)) in _ONE_SIDED:
        if len(call.args) != 1 or call.keywords:
            raise ValueError(f"write it like {side}(bernoulli(0.95))")
        law, spelling = _law(call.args[0])
        return _ONE_SIDED[side](law), f"{side}({spelling})"
    build, signature = _family(name)
    read = _coefficient if name == "sde" else _value
    keywords = {str(keyword.arg): read(keyword.value) for keyword in call.keywords}
    if len(keywords) < len(call.keywords):
        raise ValueError("an argument is given twice")
    try:
        given = signature.bind(*map(read, call.args), **keywords).arguments
    except TypeError as error:
        raise ValueError(f"{error}; the arguments are {name}{signature}") from None
    spelling = f"{name}({', '.join(f'{key}={shown}' for key, (_, shown) in given.items())})"
    # scipy before 1.18 would replace the last chance with what the others leave.
    if name == "multinomial" and abs(np.sum(given["p"][0]) - 1) > 1e-9:
        raise ValueError(f"the chances of {spelling} must sum to 1")
    try:
        with warnings.catch_warnings(action="ignore"):
            built = build(**{key: value for key, (value, _) in given.items()})
            whole = isinstance(built, PathLaw) or name in FAMILIES
            valid = whole or isinstance(built, Law) or not np.isnan(built.support()).any()
    except (TypeError, AttributeError):
        raise ValueError(f"{spelling} has an argument of the wrong kind") from None
    if not valid:
        raise ValueError(f"{spelling} is outside the range that scipy.stats.{name} allows")
    if whole:
        return built, spelling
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
    if name in FAMILIES:
        return _vector_family(name)
    if name not in theirs:
        if vector_family(getattr(stats, name, None)):
            raise ValueError(f"of scipy's laws of vectors, only {', '.join(FAMILIES)} are known")
        known = [*NAMED, *theirs, *FAMILIES, *_ONE_SIDED, "categorical"]
        close = difflib.get_close_matches(name, known)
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


def _vector_family(name: str) -> tuple[Callable[..., Any], inspect.Signature]:
    family = getattr(stats, name)
    parameters = inspect.signature(family).parameters
    fixed = {"allow_singular": True} if "allow_singular" in parameters else {}
    free = [
        each
        for key, each in parameters.items()
        if key not in ("seed", *fixed) and each.kind == each.POSITIONAL_OR_KEYWORD
    ]
    return partial(family, **fixed), inspect.Signature(free)


def _coefficient(node: ast.expr) -> tuple[Any, str]:
    """An argument of `sde`, which may also be an expression in quotes."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value, repr(node.value.replace("**", "^"))
    if any(isinstance(each, ast.Name) and each.id in ("t", "x") for each in ast.walk(node)):
        raise ValueError(f"put the expression in quotes: '{ast.unparse(node)[:40]}'")
    return _value(node)


def _value(node: ast.expr) -> tuple[Any, str]:
    """An argument and its spelling: a number, a list, or a law to build another from."""
    match node:
        case ast.List(elts=items) | ast.Tuple(elts=items):
            pairs = [_value(item) for item in items]
            return [value for value, _ in pairs], f"[{', '.join(shown for _, shown in pairs)}]"
        case ast.Call(func=ast.Name(id=name)) if not is_function(name):
            return _law(node)
    number = _number(node)
    if math.isnan(number):
        raise ValueError(f"{ast.unparse(node)} is not a number")
    # Some discrete laws of scipy insist on integers.
    whole = number.is_integer() and abs(number) < 2**53
    return int(number) if whole else number, f"{number:.12g}"


def _number(node: ast.expr) -> float:
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)} - {"pi", "e"}
    spelt = {name: _CONSTANTS[name.lower()] for name in names if name.lower() in _CONSTANTS}
    try:
        with np.errstate(all="ignore", divide="raise", over="raise"):
            # A number is worked out only once, so it may nest as deeply as Python allows.
            return float(evaluate(node, {"inf": math.inf} | spelt, depth=-LONGEST))
    except FloatingPointError:
        raise ValueError(f"{ast.unparse(node)[:40]} has no finite value") from None
