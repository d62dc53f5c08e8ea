"""Reflected Brownian motion with constant coefficients, and the maximum that shares its law."""

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, finite, nonnegative, positive, require, span
from rbmcheck.laws._gaussian import (
    normal_cdf,
    normal_excess,
    normal_pdf,
    normal_square_excess,
    returned,
    stayed,
)
from rbmcheck.laws._law import Continuous

# By this many times (volatility / drift)², a falling motion has long forgotten its start.
_FOR_EVER = 1e4


class ReflectedBrownian(Continuous):
    """The position at time `t` of Brownian motion from `x0`, reflected at 0.

    With `t=inf` it is the stationary law, exponential with mean volatility² / (2 |drift|).
    """

    _lower = 0.0

    def __init__(
        self,
        drift: ArrayLike,
        volatility: ArrayLike = 1.0,
        *,
        t: ArrayLike = np.inf,
        x0: ArrayLike = 0.0,
    ) -> None:
        mu, sigma = finite("drift", drift), positive("volatility", volatility)
        time, start = span("t", t), nonnegative("x0", x0)
        if (endless := np.isinf(time)).any():
            require(~endless | (mu < 0), "drift", mu, "negative for a stationary law")
            time = np.where(endless, _FOR_EVER * (sigma / np.where(endless, mu, 1.0)) ** 2, time)
            start = np.where(endless, 0.0, start)
        self._collapse(time == 0, start)
        self._x0, self._moved = start, time > 0
        time = np.where(self._moved, time, 1.0)
        self._scale = sigma * np.sqrt(time)
        self._free_mean = start + mu * time
        self._tilt = 2 * mu * time / self._scale

    def _standardised(self, x: Array) -> tuple[Array, Array, Array]:
        """`z`, `gap`, and the log of the chance that a bridge from `x0` to x touches 0."""
        gap = 2 * np.minimum(x / self._scale, 1e300)
        return (x - self._free_mean) / self._scale, gap, -gap * (self._x0 / self._scale)

    def _cdf(self, x: Array) -> Array:
        z, gap, touch = self._standardised(x)
        from_zero = stayed(z, gap)
        return from_zero - np.expm1(touch) * returned(z, gap) if self._x0.any() else from_zero

    def _sf(self, x: Array) -> Array:
        z, gap, touch = self._standardised(x)
        return normal_cdf(-z) + np.exp(touch) * returned(z, gap)

    def _pdf(self, x: Array) -> Array:
        z, gap, touch = self._standardised(x)
        pushed = normal_pdf(z) - self._tilt * returned(z, gap)
        return (normal_pdf(z) + np.exp(touch) * pushed) / self._scale

    def mean(self) -> float | Array:
        value = np.maximum(self._free_mean, 0) + self._scale * self._moments()[0]
        return np.where(self._moved, value, self._x0)[()]

    def variance(self) -> float | Array:
        return np.where(self._moved, self._scale**2 * self._moments()[1], 0.0)[()]

    def _moments(self) -> tuple[Array, Array]:
        """In deviations: how far the mean exceeds max(free mean, 0), and the variance."""
        centre = self._free_mean / self._scale
        with np.errstate(all="ignore"):
            first, second = _pushed_moments(centre, self._tilt, self._x0 / self._scale)
        lift = normal_excess(np.abs(centre)) + first
        square = normal_square_excess(np.abs(centre))
        about_centre = np.where(centre > 0, 1 - square - 2 * centre * lift, square) + second
        return lift, about_centre - lift**2


class BrownianMaximum(ReflectedBrownian):
    """The maximum up to time `t` of Brownian motion from 0. For ever, it may be `inf`."""

    def __init__(
        self, drift: ArrayLike = 0.0, volatility: ArrayLike = 1.0, *, t: ArrayLike = np.inf
    ) -> None:
        mu = finite("drift", drift)
        unbounded = np.isinf(span("t", t)) & (mu >= 0)
        super().__init__(np.where(unbounded, -1.0, mu), volatility, t=t)
        self._collapse(unbounded, np.inf)

    def mean(self) -> float | Array:
        return np.where(self._never > 0, np.inf, super().mean())[()]

    def variance(self) -> float | Array:
        return np.where(self._never > 0, np.inf, super().variance())[()]


def _pushed_moments(centre: Array, tilt: Array, start: Array) -> tuple[Array, Array]:
    """The integrals over x > 0 of f(x) and 2 x f(x), with f(x) = exp(tilt x) Φ(-x - centre)."""

    def transform(rate: Array, exponent: Array) -> tuple[Array, Array, Array]:
        """E[exp(rate V); V > 0] for V ~ N(-centre, 1), and its two derivatives in `rate`."""
        mean = rate - centre
        tail = returned(-centre, -rate)
        value = np.where(mean > 0, np.exp(exponent) * normal_cdf(mean), tail)
        slope = mean * value + normal_pdf(centre)
        return value, slope, value + mean * slope

    value, slope, _ = transform(tilt, -tilt * start)
    first = (value - normal_cdf(-centre)) / tilt
    second = 2 * (slope - first) / tilt
    # Those divided differences cancel for a small tilt, where they are means of derivatives.
    near_first = near_second = np.zeros(())
    for node, weight in zip(*np.polynomial.legendre.leggauss(10), strict=True):
        share = (1 + node) / 2
        _, slope, curve = transform(share * tilt, share * tilt * (share * tilt / 2 - centre))
        near_first, near_second = (
            near_first + weight * slope / 2,
            near_second + weight * share * curve,
        )
    small = np.abs(tilt) < 1
    return np.where(small, near_first, first), np.where(small, near_second, second)
