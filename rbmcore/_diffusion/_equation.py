"""The equation dX = mu(X) dt + sigma(X) dW, and what its formulas give away.

Notation, after Chen and Huang (2013): y is the integral of 1 / sigma, so that
dY = alpha(Y) dt + dW with alpha = mu / sigma - sigma' / 2. A is the integral of alpha, and the
potential is phi = (alpha² + alpha') / 2.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._expression import Node, evaluate
from rbmcore._runtime._arguments import Floats

_HIGHEST_POWER = 8


class Equation(NamedTuple):
    """Two coefficients on the open interval from `low` to `high`."""

    mu: Coefficient
    sigma: Coefficient
    low: float
    high: float

    def volatility(self, x: Floats) -> Floats:
        """sigma, with NaN or inf where it has no value."""
        return self.sigma.unchecked(x)

    def tilt(self, x: Floats) -> Floats:
        """mu / sigma, the part of alpha that needs no derivative."""
        return self.mu.unchecked(x) / self.sigma.unchecked(x)

    def overflows(self, x: float) -> bool:
        """Whether working out a coefficient at `x` leaves the range of floats on the way."""
        for coefficient in (self.mu, self.sigma):
            source: Any = coefficient.source
            try:
                with np.errstate(all="ignore", over="raise", under="raise"):
                    if coefficient.tree:
                        evaluate(coefficient.tree, np.array([x]))
                    elif callable(source):
                        source(np.float64(x))
            except (OverflowError, FloatingPointError):
                return True
            except (ArithmeticError, ValueError):
                continue
        return False


def parts_of(coefficient: Coefficient) -> Iterator[Node]:
    """The pieces of its formula. A narrow feature can only sit where one of them is small."""
    pending = [coefficient.tree] if coefficient.tree else []
    while pending:
        node = pending.pop()
        pending += node.operands
        if node.operation in ("<", "<=", "min", "max"):
            yield Node("-", node.operands)
        elif node.operation in ("+", "-", "log", "sin", "cos"):
            yield node


def polynomial_of(coefficient: Coefficient) -> Floats | None:
    """Its coefficients in increasing powers, if it is written as a short polynomial."""
    if coefficient.constant is not None:
        return np.array([coefficient.constant])
    with np.errstate(all="ignore"):
        powers = _expand(coefficient.tree) if coefficient.tree else None
    return powers if powers is not None and np.isfinite(powers).all() else None


def _expand(node: Node) -> Floats | None:
    if not node.operands:
        return np.array([0.0, 1.0] if node.operation == "variable" else [node.value])
    operands = [powers for operand in node.operands if (powers := _expand(operand)) is not None]
    result: Any = None
    match node.operation, operands if len(operands) == len(node.operands) else []:
        case "negative", [a]:
            result = -a
        case "+", [a, b]:
            result = polynomial.polyadd(a, b)
        case "-", [a, b]:
            result = polynomial.polysub(a, b)
        case "*", [a, b]:
            result = polynomial.polymul(a, b)
        case "/", [a, b] if b.size == 1:
            result = a / b[0]
        # A power of a sum is left alone: expanded, it would cancel.
        case "^", [a, b] if b.size == 1 and b[0] in range(_HIGHEST_POWER) and not a[:-1].any():
            result = polynomial.polypow(a, int(b[0]))
    return result if result is not None and result.size <= _HIGHEST_POWER + 1 else None


def power_law_of(coefficient: Coefficient) -> tuple[float, float] | None:
    """c and p, if it is written as c * x^p."""
    if coefficient.constant is not None:
        return coefficient.constant, 0.0
    scale, node = 1.0, coefficient.tree
    match node:
        case Node("*", (Node("number", _, factor), rest) | (rest, Node("number", _, factor)), _):
            scale, node = factor, rest
    match node:
        case Node("variable", _, _):
            return scale, 1.0
        case Node("sqrt", (Node("variable", _, _),), _):
            return scale, 0.5
        case Node("^", (Node("variable", _, _), Node("number", _, power)), _):
            return scale, power
    return None


def is_plain(coefficient: Coefficient) -> bool:
    """Whether its form rules out a spike."""
    return power_law_of(coefficient) is not None or polynomial_of(coefficient) is not None


def subdivide(knots: Floats, halvings: int) -> Floats:
    """The knots, with each gap cut into 2^halvings equal parts."""
    shares = np.arange(2**halvings) / 2**halvings
    return np.append(knots[:-1, None] + np.diff(knots)[:, None] * shares, knots[-1])


def place(x: float) -> str:
    """A point, for an error message."""
    return f"x = {0.0 if abs(x) < 1e-50 else x:.7g}"
