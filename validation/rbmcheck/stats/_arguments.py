"""Checks on the arguments that `check` and `compare` share."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from rbmcheck.stats._rounding import DOUBLE, Rounding

DEFAULT_SIZE = 10**6
MOST_DRAWS = 10**11


def number(name: str, value: Any, holds: Callable[[float], bool], rule: str) -> float:
    item: Any = value.item() if getattr(value, "shape", None) == () else value
    real = isinstance(item, Real) and not isinstance(item, bool)
    if not (real and abs(item) < 1e308 and holds(float(item))):
        raise ValueError(f"{name} must be {rule}, but is {item!r:.60}")
    return float(item)


def false_alarm_rate(false_alarm: float) -> float:
    return number("false_alarm", false_alarm, lambda v: 1e-100 <= v < 1, "from 1e-100 to below 1")


def settings(
    false_alarm: float, tolerance: float, rounding: Rounding
) -> tuple[float, float, Rounding]:
    if rounding is not None and not (isinstance(rounding, str) and rounding == "auto"):
        rounding = number("rounding", rounding, lambda v: v > 0, '"auto", None or a positive step')
    tolerance = number("tolerance", tolerance, lambda v: v >= 0, "finite and at least 0")
    return (
        false_alarm_rate(false_alarm),
        tolerance * (1 + DOUBLE.relative),  # a move by the whole tolerance is itself rounded
        rounding,
    )


def choose_size(size: int | None, detect: float | None) -> int | None:
    if size is None:
        return None
    if detect is not None:
        raise ValueError(f"give size or detect, not both: size is {size} and detect is {detect}")
    rule = f"a whole number from 1 to {MOST_DRAWS:.0e}"
    return int(number("size", size, lambda v: 1 <= v <= MOST_DRAWS and v == math.floor(v), rule))


def least_size(enough: Callable[[int], bool]) -> int | None:
    """None if no size that is allowed is enough."""
    if not enough(MOST_DRAWS):
        return None
    low, high = 0, MOST_DRAWS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def array_size(name: str, length: int, size: int | None) -> int:
    """An array is used whole."""
    if size not in (None, length):
        raise ValueError(
            f"size must be left out or be the length of {name}, {length}, but is {size}"
        )
    return length
