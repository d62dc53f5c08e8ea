"""The power of the step at which an error falls, and what that says of a claimed order."""

import math
from typing import NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array

#: Orders are multiples of a half. One that is measured within this of a claim meets it.
SLACK = 0.125
#: An error is read only where it is so many times its rounding, and its quadrature's doubt.
ABOVE_ROUNDING, ABOVE_DOUBT = 100.0, 4.0


class Decay(NamedTuple):
    """The slope over the last step of a ladder that can be read, and over the one before."""

    slope: float
    before: float
    rung: int


class Order(NamedTuple):
    """An order that is between `least` and `most`. `fault` says what limits it.

    `value` is the order that was seen, if any error was, and infinite for an exact scheme.
    """

    value: float | None
    least: float
    most: float = math.inf
    fault: str = ""
    advice: str = ""  # in place of the fault, for a claim that is left unsettled

    def meets(self, claim: float) -> bool:
        return self.least >= claim - SLACK

    def refutes(self, claim: float) -> bool:
        return self.most < claim - SLACK


EXACT = Order(math.inf, math.inf)


def decay(steps: Array, errors: Array, floors: Array) -> Decay | None:
    """From the finest three steps in a row whose errors are above their floors, if there are any.

    An error that later vanishes was that of a distant kink, and is no power.
    """
    clear = errors > floors
    ends = np.flatnonzero(clear[2:] & clear[1:-1] & clear[:-2]) + 2
    if not ends.size:
        return None
    last = int(ends[-1])
    near = slice(last - 2, last + 1)
    before, slope = np.diff(np.log(errors[near])) / np.diff(np.log(steps[near]))
    due = errors[last] * (steps[last:] / steps[last]) ** slope
    if (due > 10.0 * np.maximum(floors, errors)[last:]).any():
        return None
    return Decay(float(slope), float(before), last)


def order_of(found: Decay, lost: float, fault: str) -> Order:
    """`lost` is the power that adding up the steps takes away.

    A slope that is still moving may move as far again twice over.
    """
    value, change = found.slope - lost, 2.0 * (found.slope - found.before)
    return Order(value, value + min(change, 0.0), value + max(change, 0.0), fault)


def lowest(orders: list[Order]) -> Order:
    """The order of a sum of errors. Of those that are about as low, the first names the fault."""
    least, most = min(each.least for each in orders), min(each.most for each in orders)
    seen = [(each.value, each.fault) for each in orders if each.value is not None]
    value = min((value for value, _ in seen), default=math.inf)
    if value > least + 0.5:
        return Order(None, least, most)
    fault = next((fault for each, fault in seen if each <= value + SLACK), "")
    return Order(value, least, most, fault)


def power_of_h(power: float) -> str:
    halves = round(2.0 * power) / 2.0
    near = halves if abs(power - halves) < SLACK else round(power, 1)
    return {0.5: "√h", 1.0: "h", 2.0: "h²", 3.0: "h³", 4.0: "h⁴"}.get(near, f"h^{near:g}")
