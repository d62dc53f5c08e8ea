"""Textbook laws, without scipy.stats' overhead. Parameters may be arrays, one per draw."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rbmcheck.laws._arguments import Array, Flags, extended, finite, nonnegative, positive, require
from rbmcheck.laws._expectation import Function, over_atoms
from rbmcheck.laws._gaussian import normal_cdf, normal_pdf
from rbmcheck.laws._incomplete_gamma import gamma_tail
from rbmcheck.laws._law import Continuous, Law


class Normal(Continuous):
    """The normal law with mean `loc` and standard deviation `scale`, which may be 0."""

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self.loc, self.scale = finite("loc", loc), nonnegative("scale", scale)
        self._collapse(self.scale == 0, self.loc)

    def _cdf(self, x: Array) -> Array:
        return normal_cdf((x - self.loc) / self.scale)

    def _sf(self, x: Array) -> Array:
        return normal_cdf((self.loc - x) / self.scale)

    def _pdf(self, x: Array) -> Array:
        return normal_pdf((x - self.loc) / self.scale) / self.scale

    def _quantile(self, below: Array, above: Array) -> Array:
        z = np.where(below <= 0.5, special.ndtri(below), -special.ndtri(above))
        return self.loc + self.scale * np.where(self.scale > 0, z, 0.0)

    def mean(self) -> float | Array:
        return self.loc[()]

    def variance(self) -> float | Array:
        return self.scale**2


class Exponential(Continuous):
    """The exponential law with mean 1 / `rate`."""

    _lower = 0.0

    def __init__(self, rate: ArrayLike = 1.0) -> None:
        self.rate = positive("rate", rate)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self.rate * x)

    def _sf(self, x: Array) -> Array:
        return np.exp(-self.rate * x)

    def _pdf(self, x: Array) -> Array:
        return self.rate * self._sf(x)

    def mean(self) -> float | Array:
        return 1 / self.rate

    def variance(self) -> float | Array:
        return 1 / self.rate**2


class Uniform(Continuous):
    """The uniform law between `lower` and `upper`."""

    def __init__(self, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> None:
        self._lower, self._upper = finite("lower", lower), finite("upper", upper)
        self._width = self._upper - self._lower
        require(self._width > 0, "upper", self._upper, "above lower")

    def _cdf(self, x: Array) -> Array:
        return (x - self._lower) / self._width

    def _sf(self, x: Array) -> Array:
        return (self._upper - x) / self._width

    def _pdf(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, 1 / self._width)

    def mean(self) -> float | Array:
        return self._lower + self._width / 2

    def variance(self) -> float | Array:
        return self._width**2 / 12


class Gamma(Continuous):
    """The gamma law with mean `shape` / `rate`."""

    _lower = 0.0

    def __init__(self, shape: ArrayLike, *, rate: ArrayLike = 1.0) -> None:
        self.shape, self.rate = positive("shape", shape), positive("rate", rate)

    def _cdf(self, x: Array) -> Array:
        return gamma_tail(self.shape, self.rate * x, upper=False)

    def _sf(self, x: Array) -> Array:
        return gamma_tail(self.shape, self.rate * x, upper=True)

    def _pdf(self, x: Array) -> Array:
        y = self.rate * x
        log_density = special.xlogy(self.shape - 1, y) - y - special.gammaln(self.shape)
        return np.asarray(self.rate * np.exp(log_density))

    def mean(self) -> float | Array:
        return self.shape / self.rate

    def variance(self) -> float | Array:
        return self.shape / self.rate**2


class Discrete(Law):
    """Finitely many `values`, which may include infinity, with their `probabilities`."""

    continuous = False

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        points = extended("values", values).ravel()
        masses = proportions("probabilities", probabilities, points.size)
        order = np.argsort(points)
        order = order[masses[order] > 0]
        self.values, self.probabilities = points[order], masses[order]
        self._below = np.concatenate([[0.0], np.cumsum(self.probabilities[:-1]), [1.0]])
        self._above = np.concatenate([[1.0], np.cumsum(self.probabilities[:0:-1])[::-1], [0.0]])

    def cdf(self, x: ArrayLike) -> Array:
        return self._below[np.searchsorted(self.values, np.asarray(x), "right")]

    def sf(self, x: ArrayLike) -> Array:
        return self._above[np.searchsorted(self.values, np.asarray(x), "right")]

    def cdf_left(self, x: ArrayLike) -> Array:
        return self._below[np.searchsorted(self.values, np.asarray(x), "left")]

    def sf_left(self, x: ArrayLike) -> Array:
        return self._above[np.searchsorted(self.values, np.asarray(x), "left")]

    def excludes(self, lower: Array, upper: Array) -> Flags:
        reached = np.searchsorted(self.values, upper, "right")
        return np.asarray(np.searchsorted(self.values, lower, "left") == reached)

    def _expect(self, f: Function) -> float:
        return over_atoms(f, self.values, self.probabilities)

    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    def variance(self) -> float:
        if np.isinf(self.values).any():
            return np.inf
        return float(self.probabilities @ (self.values - self.mean()) ** 2)


def proportions(name: str, value: ArrayLike, count: int) -> Array:
    """`count` numbers that sum to 1, but for rounding."""
    masses = nonnegative(name, value).ravel()
    require(masses.size == count, f"the number of {name}", masses.size, str(count))
    total = masses.sum()
    require(abs(total - 1) < 1e-9, f"the sum of {name}", total, "1")
    return np.asarray(masses / total)
