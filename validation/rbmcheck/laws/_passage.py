"""The time at which Brownian motion with constant coefficients first reaches a level."""

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, finite, positive, span
from rbmcheck.laws._gaussian import normal_pdf, reached, stayed
from rbmcheck.laws._law import Continuous


class PassageTime(Continuous):
    """First passage of Brownian motion from 0 to `level`, above or below.

    Inverse Gaussian with a drift towards the level, Lévy with none, and defective with a drift
    away from it. A passage later than `horizon` is `inf`.
    """

    _lower = 0.0

    def __init__(
        self,
        level: ArrayLike,
        drift: ArrayLike = 0.0,
        volatility: ArrayLike = 1.0,
        *,
        horizon: ArrayLike = np.inf,
    ) -> None:
        height, sigma = finite("level", level), positive("volatility", volatility)
        self._distance = np.abs(height) / sigma
        self._speed = np.sign(height) * finite("drift", drift) / sigma
        self._horizon = span("horizon", horizon)
        self._span = 0.0, self._horizon
        with np.errstate(all="ignore"):
            escapes = np.abs(np.expm1(2 * np.minimum(self._speed, 0) * self._distance))
            late = np.where(self._horizon > 0, np.clip(self._sf(self._horizon), 0, 1), 1.0)
        self._never = np.where(np.isinf(self._horizon), escapes, late)
        self._collapse(height == 0, 0.0)

    def _standardised(self, x: Array) -> tuple[Array, Array]:
        root = np.sqrt(np.minimum(x, self._horizon))
        return self._distance / root - self._speed * root, 2 * self._distance / root

    def _cdf(self, x: Array) -> Array:
        return reached(*self._standardised(x))

    def _sf(self, x: Array) -> Array:
        return stayed(*self._standardised(x))

    def _pdf(self, x: Array) -> Array:
        z, gap = self._standardised(x)
        return np.where(x > self._horizon, 0.0, gap * normal_pdf(z) / (2 * x))

    def mean(self) -> float | Array:
        return self._cumulant(1)

    def variance(self) -> float | Array:
        return self._cumulant(3)

    def _cumulant(self, power: int) -> Array:
        with np.errstate(all="ignore"):
            value = np.where(self._never > 0, np.inf, self._distance / np.abs(self._speed) ** power)
        return np.where(self._distance == 0, 0.0, value)[()]
