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


def symmetric_mean(stations: int, share: float, correlation: float) -> float:
    """Each station's steady mean, if all have drift -1 and variance 1, and each pair is alike.

    A station sends `share` of its output to each other. The basic adjoint relationship for x_i² and
    x_i x_j gives this; the law is not in general of product form.
    """
    others = stations - 1
    return (1 - (others - 1) * share + others * share * correlation) / (2 * (1 + share))


def line_idleness(stations: int, t: float) -> float:
    """The mean idleness up to `t` of the last station of a line that starts empty.

    Arrivals and services have variance 1, and every server is faster than the arrivals by 1. The
    idleness is a last passage time through n = `stations` + 1 Brownian motions, less the last one.
    That time has the law of the top eigenvalue of an n by n Hermitian Brownian motion with drift
    diag(1, 0, ..., 0), whose CDF is a determinant. The mean total in the line is the result less t.
    """
    shift, step = np.sqrt(t), 0.002
    x = np.arange(-2 * np.sqrt(stations) - 10, 2 * np.sqrt(stations) + shift + 10, step)
    orders = np.arange(stations + 1)[:, None]
    polynomials = special.eval_hermitenorm(orders, x) / np.sqrt(special.factorial(orders))
    weights = np.vstack([polynomials[:-1] * np.exp(-(x**2) / 2), np.exp(-((x - shift) ** 2) / 2)])
    determinants = np.linalg.det(np.einsum("ik,jk->kij", polynomials, weights).cumsum(axis=0))
    # Each running sum is the midpoint rule up to half a step past its last node.
    return float(shift * (x[-1] + step - step * determinants.sum() / determinants[-1]))
