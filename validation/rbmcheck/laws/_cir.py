"""The Cox–Ingersoll–Ross process: a scaled noncentral chi-square law."""

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, nonnegative, positive, require, single, span
from rbmcheck.laws._gauss_markov import growth
from rbmcheck.laws._gaussian import normal_cdf, normal_pdf
from rbmcheck.laws._law import Continuous

# scipy's series slows, then fails, as degrees + 2 noncentrality grows. Past this size the
# saddlepoint formula takes over, whose error is below size^-1.5.
_LARGE = 2e5


class CoxIngersollRoss(Continuous):
    """The law at `t` of dX = (a - b X) dt + sigma √X dW, from `x0`, which may be one per draw.

    Zero reflects where it can be reached. With `t=inf` it is the stationary gamma law.
    """

    _lower = 0.0

    def __init__(
        self, a: float, b: float, sigma: float, *, t: float = np.inf, x0: ArrayLike = 0.0
    ) -> None:
        rate, time, start = single("b", b), single("t", t, span), nonnegative("x0", x0)
        variance = single("sigma", sigma, positive) ** 2
        self._degrees = 4 * single("a", a, positive) / variance
        self._scale = variance * growth(-rate, time) / 4
        require(np.isfinite(self._scale), "t", t, "small enough for the mean to be finite")
        self._remembered: Array = start * np.exp(-rate * time)
        self._collapse(time == 0, start)
        self._centrality = self._remembered / (self._scale if time else 1.0)
        self._large = self._degrees + 2 * self._centrality > _LARGE
        self.error = _LARGE**-1.5 if self._large.any() else 0.0

    def mean(self) -> float | Array:
        return self._remembered + self._scale * self._degrees

    def variance(self) -> float | Array:
        return 2 * self._scale * (self._scale * self._degrees + 2 * self._remembered)

    def _cdf(self, x: Array) -> Array:
        return self._either("cdf", x)

    def _sf(self, x: Array) -> Array:
        return self._either("sf", x)

    def _pdf(self, x: Array) -> Array:
        return self._either("pdf", x) / self._scale

    def _either(self, method: str, x: Array) -> Array:
        from scipy.stats import ncx2  # slow to import

        score, density = self._saddlepoint(x)
        # The series also fails far out in the tails, where there is no mass to speak of.
        series = ~self._large & (score < 30) & ((score > -30) | (self._centrality < 200))
        chosen = [np.broadcast_to(v, series.shape)[series] for v in (x, self._centrality)]
        values = np.array(
            density if method == "pdf" else normal_cdf(score if method == "cdf" else -score)
        )
        values[series] = getattr(ncx2, method)(chosen[0] / self._scale, self._degrees, chosen[1])
        return values

    def _saddlepoint(self, x: Array) -> tuple[Array, Array]:
        """Barndorff-Nielsen's normal score r*, and the density that goes with it."""
        degrees, centrality = self._degrees, self._centrality
        size = degrees + 2 * centrality
        excess = np.minimum((x - self.mean()) / self._scale / size, 1e100)
        # The tilted law's mean is degrees (1 + u) + centrality (1 + u)².
        u = 2 * excess / (1 + np.sqrt(np.maximum(1 + 4 * centrality / size * excess, 0)))
        u = np.maximum(u, np.nextafter(-1, 0))
        taylor = 1 / 3 - u * (1 / 4 - u * (1 / 5 - u / 6))
        small = np.abs(u) < 1e-3
        quadratic = np.where(small, 0.5 - u * taylor, (u - np.log1p(u)) / u**2)
        cubic = np.where(small, taylor, (0.5 - quadratic) / u)
        width = np.sqrt(centrality + degrees * quadratic)
        skew = (centrality + degrees * cubic) / width**2
        correction = np.where(u == 0, skew, np.log1p(u * skew) / u) / (2 * width)
        spread = (1 + u) * np.sqrt(2 * degrees + 4 * centrality * (1 + u))
        return u * width + correction, normal_pdf(u * width) / spread
