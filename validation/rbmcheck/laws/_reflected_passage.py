"""First passage of reflected Brownian motion with constant coefficients.

Lengths are in levels and times in (level / volatility)². With drift ν and γ² = ν² + 2s, the Laplace
transform from x is exp(ν (1 - x)) (γ cosh γx + ν sinh γx) / (γ cosh γ + ν sinh γ). Its poles give
the series for long times, and its first two exponentials the formula for short ones.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array, nonnegative, positive, require, single
from rbmcheck.laws._gaussian import normal_pdf, reached, returned, stayed
from rbmcheck.laws._law import Continuous

# Up to this time a second reflection weighs exp(-40); from it on, so does the first mode left out.
_SHORT = 0.05
_MODE_COUNT = 15
# A drift this strong makes a second reflection as rare at all times.
_STRONG = 20.0
# Against a drift ν the mean is about exp(2 |ν|), and its square must fit in a double.
_STEEPEST = -150.0


class ReflectedPassageTime(Continuous):
    """When Brownian motion from `x0`, reflected at 0, first rises to `level`."""

    _lower = 0.0

    def __init__(
        self, level: float, drift: float = 0.0, volatility: float = 1.0, *, x0: ArrayLike = 0.0
    ) -> None:
        height, sigma = single("level", level, positive), single("volatility", volatility, positive)
        self._start = nonnegative("x0", x0) / height
        require(self._start <= 1, "x0", x0, "at most level")
        self._unit, self._tilt = (height / sigma) ** 2, single("drift", drift) * height / sigma**2
        rule = f"at least {_STEEPEST}"
        require(self._tilt >= _STEEPEST, "drift * level / volatility**2", self._tilt, rule)
        self._modes = _modes(self._tilt, 1 - self._start) if self._tilt < _STRONG else []
        self._collapse(self._start == 1, 0.0)

    def _cdf(self, x: Array) -> Array:
        time = x / self._unit
        early = reached(*self._direct(time)) + self._reflection(time)
        return np.where(time < _SHORT, early, 1 - self._series(time)) if self._modes else early

    def _sf(self, x: Array) -> Array:
        time = x / self._unit
        early = stayed(*self._direct(time)) - self._reflection(time)
        return np.where(time < _SHORT, early, self._series(time)) if self._modes else early

    def _direct(self, time: Array) -> tuple[Array, Array]:
        root = np.sqrt(time)
        distance = (1 - self._start) / root
        return distance - self._tilt * root, 2 * distance

    def _reflection(self, time: Array) -> Array:
        """What one push from the floor adds to the chance of having passed."""
        root = np.sqrt(np.minimum(time, 1e3))  # by then it is 0, and later the terms overflow
        distance, pull = (1 + self._start) / root, self._tilt * root
        tail = returned(distance - pull, 2 * distance)
        excess = normal_pdf(distance - pull) - (distance + pull) * tail
        return np.asarray(2 * np.exp(-2 * self._tilt * self._start) * (tail - pull * excess))

    def _series(self, time: Array) -> Array:
        return np.asarray(sum(weight * np.exp(-rate * time) for rate, weight in self._modes))


def _modes(tilt: float, distance: Array) -> list[tuple[float, Array]]:
    """The rate and the weight of each exponential in the survival function."""
    from scipy.optimize import brentq  # slow to import

    def sinc(square: float | Array) -> Array:
        """sin(k) / k as a function of k², which is negative for the slow mode of a steep climb."""
        return np.asarray(special.hyp0f1(1.5, -square / 4))

    def denominator(square: float) -> float:
        return float(special.hyp0f1(0.5, -square / 4) + tilt * sinc(square))

    edges = (np.pi * np.arange(_MODE_COUNT + 1)) ** 2
    edges[0] = -((min(tilt, 0) - 1) ** 2)
    modes = []
    for lower, upper in pairwise(edges):
        square = brentq(denominator, lower, upper, xtol=1e-15, rtol=1e-15)
        rate = (tilt**2 + square) / 2 if square > 0 else float(0.5 / sinc(square) ** 2)
        slope = sinc(square) + tilt * special.hyp0f1(2.5, -square / 4) / 3
        shape = distance * sinc(square * distance**2) / sinc(square)
        modes.append((rate, np.exp(tilt * distance) * shape / (rate * slope)))
    return modes
