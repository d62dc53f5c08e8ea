"""Whether a coefficient ends as a straight line, which lets a table end too."""

import math
from typing import NamedTuple

from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._expression import Node


class Line(NamedTuple):
    """From time `since` on, a function is straight, with this slope."""

    since: float
    slope: float


def final_line(coefficient: Coefficient) -> Line | None:
    """The line on which a coefficient ends, if that is sure. Nothing is sure of a callable."""
    if coefficient.constant is not None:
        return Line(-math.inf, 0.0)
    if coefficient.schedule and coefficient.period is None:
        return Line(float(coefficient.schedule.times[-1]), 0.0)
    slope = _slope(coefficient.tree) if coefficient.tree else math.nan
    return Line(-math.inf, slope) if math.isfinite(slope) else None


def _slope(node: Node) -> float:
    """The slope of a formula that is written as a straight line, or else NaN."""
    match node.operation, node.operands:
        case "number", _:
            return 0.0
        case "variable", _:
            return 1.0
        case "negative", (operand,):
            return -_slope(operand)
        case "+", (left, right):
            return _slope(left) + _slope(right)
        case "-", (left, right):
            return _slope(left) - _slope(right)
        case ("*", (Node("number", _, factor), other)) | ("*", (other, Node("number", _, factor))):
            return factor * _slope(other)
        case "/", (other, Node("number", _, divisor)) if divisor:
            return _slope(other) / divisor
    return math.nan
