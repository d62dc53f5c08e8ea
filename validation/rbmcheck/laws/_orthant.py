"""Stationary laws of reflected Brownian motion in the orthant.

The tandem queue has drift (-1, 0), identity covariance, and routes all of the first station's
output to the second. Its stationary draw is (G (1 - U²), 2 G U), with G ~ Gamma(1.5, rate 2) and U
uniform. With r the norm of (x1, x2), the density is proportional to
exp(-(r + x1)) √(r + x1) / r.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array, finite, nonnegative, positive, require
from rbmcheck.laws._law import Continuous

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class TandemSecondGivenFirst(Continuous):
    """The tandem queue's second station in steady state, given the `first`, one per draw.

    The first station alone is `Exponential(2)`. Given it, 2 (G - first) is Gamma(0.5).
    """

    _lower = 0.0

    def __init__(self, first: ArrayLike) -> None:
        self._first = nonnegative("first", first)

    def _root(self, x: Array) -> Array:
        """√(2 (G - first)) = √(r - first), without the subtraction."""
        return x / np.sqrt(np.hypot(self._first, x) + self._first)

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.erf(self._root(x)))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.erfc(self._root(x)))

    def _pdf(self, x: Array) -> Array:
        root = self._root(x)
        return np.asarray(np.exp(-(root**2)) * x / root / np.hypot(self._first, x) / np.sqrt(np.pi))


class TandemSecond(Continuous):
    """The tandem queue's second station in steady state: mean 0.75."""

    _lower = 0.0

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.gammainc(1.5, x) + x * self._pdf(x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.gammaincc(1.5, x) - x * self._pdf(x))

    def _pdf(self, x: Array) -> Array:
        return np.asarray(2 * special.erfc(np.sqrt(x)))


class TandemTotal(Continuous):
    """The sum of the tandem queue's two stations in steady state: mean 1.25."""

    _lower = 0.0
    error = 1e-12

    def _cdf(self, x: Array) -> Array:
        return 1.0 - self._sf(x)

    def _sf(self, x: Array) -> Array:
        # The sum is G (2 - V²), with V = 1 - U uniform.
        total = np.zeros(x.shape)
        for node, weight in zip(_NODES[24:], _WEIGHTS[24:], strict=True):
            root = np.sqrt(np.minimum(x, 1e4) * 2 / (2 - node**2))
            total += weight * (special.erfc(root) + 2 / np.sqrt(np.pi) * root * np.exp(-(root**2)))
        return total


def product_form_rates(drift: ArrayLike, covariance: ArrayLike, routing: ArrayLike) -> Array:
    """The rates of the independent exponential stations of a network in steady state.

    With R = I - routing.T and D the diagonal of the covariance, this needs a stable network with
    2 covariance = R D + D R.T.
    """
    mu, sigma = finite("drift", drift), finite("covariance", covariance)
    flows = nonnegative("routing", routing)
    if mu.ndim != 1 or not mu.size or not sigma.shape == flows.shape == (mu.size, mu.size):
        shapes = f"{mu.shape}, {sigma.shape} and {flows.shape}"
        raise ValueError(
            f"drift, covariance and routing must be (d,), (d, d), (d, d), not {shapes}"
        )
    radius = np.abs(np.linalg.eigvals(flows)).max()
    require(radius < 1, "the spectral radius of routing", radius, "below 1")
    require(np.diag(flows) == 0, "the diagonal of routing", np.diag(flows), "0")
    variances = positive("the diagonal of covariance", np.diag(sigma))
    reflection = np.eye(mu.size) - flows.T
    skew = 2 * sigma - reflection * variances - (reflection * variances).T
    balanced = np.abs(skew) <= 1e-9 * np.sqrt(np.outer(variances, variances))
    require(balanced, "2 covariance - R D - D R.T", skew, "0 for a product form")
    net = np.linalg.solve(reflection, mu)
    require(net < 0, "inverse(R) @ drift", net, "negative for a stable network")
    return np.asarray(-2 * net / variances)
