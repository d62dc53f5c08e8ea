"""A user's Python function: called on arrays if it takes them, and watched for changes."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rbmcore._runtime._arguments import Floats

# Values that are remembered: so many of each call, until there are so many in all. After that only
# a call that goes somewhere new adds any.
_WITNESSES_IN_A_CALL, _WITNESSES = 16, 128


class UserFunction:
    """Gives floats, with NaN where the function has no value."""

    def __init__(self, function: Callable[[Any], Any], name: str, variable: str) -> None:
        self.function, self.name, self.variable = function, name, variable
        self._witnesses = np.empty((2, 0))

    def __call__(self, x: Floats) -> Floats:
        values, seen = self._values(x), self._witnesses[0]
        if seen.size < _WITNESSES or x.max() > seen.max() or x.min() < seen.min():
            rows = np.linspace(0, x.size - 1, min(x.size, _WITNESSES_IN_A_CALL)).astype(int)
            rows = np.unique([*rows, x.argmin(), x.argmax(), values.argmin(), values.argmax()])
            self._witnesses = np.hstack([self._witnesses, [x[rows], values[rows]]])
        return values

    def has_changed(self) -> bool:
        """Whether it now gives other values than it did, as when its closure has been changed."""
        x, before = self._witnesses
        with np.errstate(all="ignore"):
            return not np.allclose(self._values(x), before, rtol=1e-13, atol=0.0, equal_nan=True)

    def _values(self, x: Floats) -> Floats:
        try:
            values = np.asarray(self.function(x.copy())) if x.size > 1 else np.empty(0)
        except Exception:  # it takes only scalars, as math.cos does; a real fault recurs below
            values = np.empty(0)
        if values.shape == x.shape and values.dtype.kind in "biuf":
            return values.astype(float)
        return np.array([self._value(point) for point in x.tolist()])

    def _value(self, point: float) -> float:
        try:
            value = self.function(point)
        except (ArithmeticError, ValueError):
            return math.nan
        if isinstance(value, float):
            return value
        try:
            return math.nan if isinstance(value, complex) else float(np.asarray(value).item())
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.name} must return a number, but gave {reprlib.repr(value)} "
                f"at {self.variable} = {point:.6g}"
            ) from None
