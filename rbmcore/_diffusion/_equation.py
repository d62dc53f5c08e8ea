"""The equation dX = mu(X) dt + sigma(X) dW, and what its formulas give away.

Notation, after Chen and Huang (2013): y is the integral of 1 / sigma, so that
dY = alpha(Y) dt + dW with alpha = mu / sigma - sigma' / 2. A is the integral of alpha, and the
potential is phi = (alpha² + alpha') / 2.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._expression import Node, evaluate
from rbmcore._runtime._arguments import Floats, per_draw

_HIGHEST_POWER = 8
_OFF_WALL, _OFF_ZERO = 2.0**-51, 1e-150  # beside a wall's size, and beside a wall at 0


class Equation(NamedTuple):
    """Two coefficients from `low` to `high`. Each end is an open edge, or a *wall* that reflects.

    Beyond a wall the coefficients count as having no value, so nothing there can be a fault. On it
    they take their limit from inside: the path spends no time there, so a jump does not matter.
    """

    mu: Coefficient
    sigma: Coefficient
    low: float
    high: float
    walls: tuple[bool, bool] = (False, False)

    def end(self, side: int) -> float:
        """The lower (-1) or upper (+1) end."""
        return self.high if side > 0 else self.low

    def volatility(self, x: Floats) -> Floats:
        """sigma, with NaN or inf where it has no value."""
        return self._read(self.sigma, x)

    def tilt(self, x: Floats) -> Floats:
        """mu / sigma, the part of alpha that needs no derivative."""
        return self._read(self.mu, x) / self._read(self.sigma, x)

    def _read(self, coefficient: Coefficient, x: Floats) -> Floats:
        if not any(self.walls):
            return coefficient.unchecked(x)
        within = (self.low <= x) & (x <= self.high)
        return np.where(within, coefficient.unchecked(self.off_walls(x)), np.nan)

    def off_walls(self, x: Floats) -> Floats:
        """The nearest points that rounding cannot put on a wall."""
        low, high = (
            end - side * max(_OFF_WALL * abs(end), _OFF_ZERO) if wall else end
            for side, end, wall in zip((-1, 1), (self.low, self.high), self.walls, strict=True)
        )
        return np.clip(x, low, high)

    @property
    def edges(self) -> tuple[float, float]:
        """The ends, with infinity in place of a wall."""
        return -math.inf if self.walls[0] else self.low, math.inf if self.walls[1] else self.high

    @property
    def barriers(self) -> list[float]:
        """Where the walls are."""
        return [self.end(side) for side in (-1, 1) if self.walls[side > 0]]

    def starts(self, x0: ArrayLike, size: int) -> Floats:
        """`x0` as `per_draw` gives it, and where the process can be."""
        name = "the range between the barriers" if any(self.walls) else "the domain"
        starts = per_draw("x0", x0, size)
        require_within(name, self.low, self.high, starts)
        return starts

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


def require_within(name: str, low: float, high: float, starts: Floats) -> None:
    for x in (starts.min(), starts.max()) if starts.size > 1 else starts.tolist():
        if not low <= x <= high:
            raise ValueError(f"x0 must be in {name}, from {low:g} to {high:g}, not {x:g}")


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
