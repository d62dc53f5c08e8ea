"""The two tails of a gamma law, for any shape.

Past a shape of a million, scipy cuts its series short beyond 4.5 deviations below the mean, and at
1e11 loses 97% of that tail. Temme's uniform expansion (DLMF 8.12) is used instead. With shape a,
λ = x / a and η² / 2 = λ - 1 - log λ, where η has the sign of λ - 1,

    P(X > x) = Φ(-η √a) + φ(η √a) / √a × (c0(η) + c1(η) / a + O(1 / a²)).
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._gaussian import normal_cdf, normal_pdf

LARGE_SHAPE = 2e5
_WIDEST = 0.1  # |λ - 1|. For a large shape the tails beyond it underflow
# Taylor series: of η² / (λ - 1)² in 1 - λ, and of c0 and c1 in η.
_SQUARE = 2 / np.arange(2, 18)
_C0 = [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600]
_C1 = [-1 / 540, -1 / 288]


def gamma_tail(shape: ArrayLike, x: ArrayLike, *, upper: ArrayLike) -> Array:
    """P(X > x) where `upper`, and P(X <= x) elsewhere, at rate 1."""
    if np.ndim(upper) == 0 and np.all(np.less(shape, LARGE_SHAPE)):
        return np.asarray((special.gammaincc if upper else special.gammainc)(shape, x))
    a, x, upper = np.broadcast_arrays(shape, x, upper)
    tail, large = np.empty(a.shape), a >= LARGE_SHAPE
    for function, chosen in (
        (special.gammaincc, upper & ~large),
        (special.gammainc, ~upper & ~large),
    ):
        tail[chosen] = function(a[chosen], x[chosen])
    a, sign = a[large], np.where(upper[large], 1.0, -1.0)
    eta, root = _eta(a, x[large]), np.sqrt(a)
    rest = normal_pdf(eta * root) / root * (polyval(eta, _C0) + polyval(eta, _C1) / a)
    tail[large] = np.maximum(normal_cdf(-sign * eta * root) + sign * rest, 0.0)
    return tail


def large_poisson_mass(k: Array, mean: ArrayLike) -> Array:
    """By Stirling's series, if `mean` is at least `LARGE_SHAPE`. scipy's logarithms cancel."""
    k = np.clip(k, np.multiply(mean, 0.5), np.multiply(mean, 2.0))  # beyond, it is 0 as well
    return np.asarray(normal_pdf(_eta(k, mean) * np.sqrt(k)) / np.sqrt(k) * np.exp(-1 / 12 / k))


def _eta(a: Array, x: ArrayLike) -> Array:
    excess = np.clip(np.subtract(x, a) / a, -_WIDEST, _WIDEST)
    return np.asarray(excess * np.sqrt(polyval(-excess, _SQUARE)))
