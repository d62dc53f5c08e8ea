"""Interval arithmetic on a formula: bounds that hold between the points where it was evaluated."""

import functools
import math
from collections.abc import Callable

import numpy as np

from rbmcore._functions._expression import OPERATIONS, Node
from rbmcore._runtime._arguments import Floats

Interval = tuple[Floats, Floats]
Visitor = Callable[[str, list[Interval], Interval], None]


def enclose(node: Node, low: Floats, high: Floats, visit: Visitor | None = None) -> Interval:
    """Bounds, up to rounding, on the formula over each interval. They are infinite if unknown.

    `visit` is shown each operation, with the bounds on its operands and on its result.
    """
    if not node.operands:
        constant = np.full(low.shape, node.value)
        return (low, high) if node.operation == "variable" else (constant, constant)
    operands = [enclose(operand, low, high, visit) for operand in node.operands]
    with np.errstate(all="ignore"):
        if len(operands) == 1:
            least, most = _unary(node.operation, *operands[0])
        else:
            least, most = _binary(node.operation, *operands)
        bounds = np.fmax(least, -np.inf), np.fmin(most, np.inf)
        if visit:
            visit(node.operation, operands, bounds)
    return bounds


def _hull(*values: Floats) -> Interval:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _holds(low: Floats, high: Floats, point: float, period: float) -> np.ndarray:
    """Whether the interval holds `point` plus a whole number of periods."""
    return np.asarray(~(np.floor((high - point) / period) < np.ceil((low - point) / period)))


def _unary(operation: str, low: Floats, high: Floats) -> Interval:
    function = OPERATIONS[operation]
    if operation == "sqrt":  # bounds may reach below 0 where the operand does not
        low = np.maximum(low, 0.0)
    least, most = _hull(function(low), function(high))  # enough where the function is monotone
    if operation in ("sin", "cos"):
        crest = 0.5 * math.pi if operation == "sin" else 0.0
        least = np.where(_holds(low, high, crest + math.pi, math.tau), -1.0, least)
        most = np.where(_holds(low, high, crest, math.tau), 1.0, most)
    elif operation in ("abs", "cosh"):
        least = np.where((low < 0.0) & (high > 0.0), function(0.0), least)
    elif operation == "tan":
        least, most = np.where(_holds(low, high, 0.5 * math.pi, math.pi), np.nan, [least, most])
    return least, most


def _binary(operation: str, left: Interval, right: Interval) -> Interval:
    function = OPERATIONS[operation]
    corners = [function(a, b) for a in left for b in right]
    if operation == "*":  # 0 times an overflow is 0
        corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    least, most = _hull(*corners)  # enough where the operation is monotone in each operand
    if operation == "/":
        least, most = np.where((right[0] <= 0.0) & (right[1] >= 0.0), np.nan, [least, most])
    elif operation == "^":
        through_zero = (left[0] < 0.0) & (left[1] >= 0.0)
        least = np.where(through_zero, np.minimum(least, 0.0), least)
        unknown = (through_zero & (right[0] < 0.0)) | ((left[0] < 0.0) & (right[0] < right[1]))
        least, most = np.where(unknown, np.nan, [least, most])
    elif operation == "mod":
        wraps = (left[0] // right[0] != left[1] // right[0]) | np.isnan(least)
        wraps |= right[0] < right[1]
        least = np.where(wraps, np.minimum(right[0], 0.0), least)
        most = np.where(wraps, np.maximum(right[1], 0.0), most)
    return least, most
