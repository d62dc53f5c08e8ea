"""What the form of a formula proves for all time: that it is straight, or that it repeats."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._expression import OPERATIONS, Node

_WAVES = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
# Two cycles share a period if it holds no more than this many of the longer one.
_MOST_CYCLES = 1000


def slope_of(node: Node) -> float:
    """The slope of a formula that is written as a straight line, or else NaN."""
    slope, rest = trend_of(node)
    return slope if rest.operation == "number" else math.nan


def trend_of(node: Node) -> tuple[float, Node]:
    """A formula as slope × variable + rest, where the slope is that of its straight terms."""
    match node.operation, node.operands:
        case "variable", _:
            return 1.0, Node("number", value=0.0)
        case (("+" | "-" | "negative"), operands):
            slopes, rests = zip(*map(trend_of, operands), strict=True)
        case ("*" | "/", (other, Node("number") as factor)) | (
            "*",
            (Node("number") as factor, other),
        ) if factor.value or node.operation == "*":
            slope, rest = trend_of(other)
            slopes, rests = (slope, factor.value), (rest, factor)
        case _:
            return 0.0, node
    apply = OPERATIONS[node.operation]
    with np.errstate(all="ignore"):
        if all(rest.operation == "number" for rest in rests):
            value = float(apply(*(rest.value for rest in rests)))
            return float(apply(*slopes)), Node("number", value=value)
        return float(apply(*slopes)), Node(node.operation, rests)


def period_of(node: Node) -> float:
    """A period of a formula in waves and `mod`s of straight lines; 0 for a number, else NaN."""
    if not node.operands:
        return 0.0 if node.operation == "number" else math.nan
    if node.operation in (*_WAVES, "mod"):
        turn = _WAVES.get(node.operation) or node.operands[1].value
        slope = slope_of(node.operands[0])
        if slope and math.isfinite(turn / slope):
            return abs(turn / slope)
    return common_period(map(period_of, node.operands))


def common_period(periods: Iterable[float]) -> float:
    """The least multiple of all the periods, to rounding, or NaN. A period of 0 suits any."""
    common = 0.0
    for period in periods:
        if not math.isfinite(period):
            return math.nan
        short, common = sorted((period, common))
        if short:
            ratio = Fraction(common) / Fraction(short)
            near = ratio.limit_denominator(_MOST_CYCLES)
            if abs(near / ratio - 1) > 16.0 * EPSILON or near.numerator > _MOST_CYCLES**2:
                return math.nan
            common *= near.denominator
    return common
