"""The interface of a law, and the skeleton that the laws with a density share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbmcheck.laws._arguments import Array, Flags, extended, require
from rbmcheck.laws._expectation import Function, over_quantiles

_SIGN_BIT = np.int64(-(2**63))
_INFINITY_RANK = np.array(np.inf).view(np.int64)


class Law(ABC):
    """The law of a random variable on the real line, which may have atoms and mass at infinity.

    A subclass defines `cdf`, and `sf` for an accurate upper tail. One with atoms also sets
    `continuous = False`. Methods take arrays, and broadcast them against array parameters.
    """

    continuous: bool = True
    """Whether no finite point has positive probability."""

    error: float = 0.0
    """The largest error of the CDF: 0 for a closed form."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return 1.0 - self.cdf(x)

    def cdf_left(self, x: ArrayLike) -> Array:
        """P(X < x)."""
        return self.cdf(x if self.continuous else just_below(x))

    def sf_left(self, x: ArrayLike) -> Array:
        """P(X >= x). The mass at infinity is `sf_left(inf)`."""
        return self.sf(x if self.continuous else just_below(x))

    def excludes(self, lower: Array, upper: Array) -> Flags:
        """Whether X surely never lies from `lower` to `upper`, whatever the CDF's `error`."""
        return np.zeros(np.shape(lower), dtype=bool)

    def ppf(self, q: ArrayLike) -> Array:
        """The least x with P(X <= x) >= q. At q = 0, where the CDF leaves 0."""
        chance = probability(q)
        return self._quantile(chance, 1.0 - chance)

    def isf(self, q: ArrayLike) -> Array:
        """The least x with P(X > x) <= q: `ppf(1 - q)`, accurate for a tiny q."""
        chance = probability(q)
        return self._quantile(1.0 - chance, chance)

    def pdf(self, x: ArrayLike) -> Array:
        """The density, where it is known."""
        raise NotImplementedError(f"{type(self).__name__} has no known density")

    def mean(self) -> float | Array:
        """The mean, where it is known."""
        raise NotImplementedError(f"{type(self).__name__} has no known mean")

    def variance(self) -> float | Array:
        """The variance, where it is known."""
        raise NotImplementedError(f"{type(self).__name__} has no known variance")

    def expect(self, f: Callable[[Any], Any]) -> float:
        """E f(X). `f` may jump, and is asked for `f(inf)` if the law has mass there.

        Raises:
            ValueError: If the sum does not settle, as in a heavy tail, or `f` is not finite.
        """
        if not callable(f):
            raise ValueError(f"f must be a function, but is {f!r:.60}")
        if shape := np.shape(self.cdf(0.0)):
            raise ValueError(f"expect needs one law, but the parameters have shape {shape}")
        return self._expect(f)

    def _expect(self, f: Function) -> float:
        return over_quantiles(self, f)

    @property
    def _tails_from_cdf(self) -> bool:
        """Whether a tiny tail is only as good as the CDF, having no formula of its own."""
        return type(self).sf is Law.sf

    @property
    def _for_many_draws(self) -> "Law":
        """Itself, or a faster law whose `error` covers the difference."""
        return self

    def _mass(self, x: Array) -> Array:
        """P(X = x), accurate even where it is too small to show in the CDF. NaN if unknown."""
        return np.full(np.shape(x), np.nan)

    def _quantile(self, below: Array, above: Array) -> Array:
        low = below <= 0.5
        any_low, any_high = low.any(), not low.all()

        def reached(x: Array) -> NDArray[np.bool_]:
            cdf = self.cdf(x) if any_low else 0.0
            sf = self.sf(x) if any_high else 0.0
            found = np.where(low, (cdf >= below) & (cdf > 0), sf <= above)
            # A user's formula may overflow far out, where the answer is plain.
            return np.where(np.isnan(cdf + sf), x > 0, found)

        return least_float(reached)


class Continuous(Law):
    """A law with a density, whose formulas need hold only strictly between its two ends."""

    _lower: float | Array = -np.inf
    _upper: float | Array = np.inf
    _never: float | Array = 0.0  # the mass at +inf
    _span: tuple[float, float | Array] | None = None  # of finite draws, if the ends do not give it

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    def _sf(self, x: Array) -> Array:
        return 1.0 - self._cdf(x)

    def _pdf(self, x: Array) -> Array:
        return super().pdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        return self._piecewise(self._cdf, x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return self._piecewise(self._sf, x, 1.0, 0.0)

    def cdf_left(self, x: ArrayLike) -> Array:
        return self._piecewise(self._cdf, x, 0.0, 1.0 - self._never, left=True)

    def sf_left(self, x: ArrayLike) -> Array:
        return self._piecewise(self._sf, x, 1.0, self._never, left=True)

    def excludes(self, lower: Array, upper: Array) -> Flags:
        least, most = self._span or (self._lower, self._upper)
        outside = (upper < least) | (lower > most) | (upper == -np.inf)
        return np.asarray((outside | (lower == np.inf)) & ((upper < np.inf) | (self._never == 0)))

    def pdf(self, x: ArrayLike) -> Array:
        return self._piecewise(self._pdf, x, 0.0, 0.0, most=np.inf)

    def mean(self) -> float | Array:
        return integrated_moments(self)[0]

    def variance(self) -> float | Array:
        return integrated_moments(self)[1]

    def _collapse(self, where: ArrayLike, point: ArrayLike) -> None:
        """Put all the mass on `point` for some parameters, as at time 0."""
        if np.any(where):
            self._lower = np.where(where, point, self._lower)
            self._upper = np.where(where, point, self._upper)
            self._never = np.where(where, np.equal(point, np.inf), self._never)
            self.continuous = not np.any(np.isfinite(point) & where)

    def _piecewise(
        self,
        formula: Callable[[Array], Array],
        x: ArrayLike,
        before: float,
        after: float | Array,
        *,
        most: float = 1.0,
        left: bool = False,
    ) -> Array:
        points = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            values = np.clip(formula(points), 0.0, most)
        ends = [(points <= self._lower, before), (points >= self._upper, after)]
        # The order matters where the two ends meet in an atom.
        for outside, value in reversed(ends) if left else ends:
            if outside.any():
                values = np.where(outside, value, values)
        return np.asarray(values)[()]


def just_below(x: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.nextafter(np.asarray(x, dtype=float), -np.inf))


def probability(q: ArrayLike) -> Array:
    chance = extended("q", q)
    require((chance >= 0) & (chance <= 1), "q", chance, "between 0 and 1")
    return chance


def integrated_moments(law: Law) -> tuple[float, float]:
    """Mean and variance of a law with light tails, by quadrature between its quantiles."""
    if np.ndim(law.cdf(0.0)):
        raise NotImplementedError(f"{type(law).__name__} has no known moments for array parameters")
    if law.sf_left(np.inf) > 0:
        return np.inf, np.inf
    tail = np.concatenate([np.geomspace(1e-15, 0.05, 40), np.linspace(0.1, 0.5, 9)])
    knots = np.concatenate([law.ppf(tail), law.isf(tail[::-1])])
    median = knots[tail.size]
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(knots)[:, None] / 2
    x = knots[:-1, None] + half * (1 + nodes)
    signed_tail = half * weights * np.where(x < median, -law.cdf(x), law.sf(x))
    excess = signed_tail.sum()
    return float(median + excess), float(2 * np.sum((x - median) * signed_tail) - excess**2)


def least_float(reached: Callable[[Array], NDArray[np.bool_]]) -> Array:
    """Bisect the ranks of the doubles, so that scale does not matter and atoms are hit exactly."""

    def unrank(rank: NDArray[np.int64]) -> Array:
        return np.where(rank < 0, -rank | _SIGN_BIT, rank).view(np.float64)

    low, high = -_INFINITY_RANK - 1, _INFINITY_RANK
    for _ in range(64):
        middle = np.maximum((low >> 1) + (high >> 1) + (low & high & 1), -_INFINITY_RANK)
        with np.errstate(all="ignore"):
            found = reached(unrank(middle))
        low, high = np.where(found, low, middle), np.where(found, middle, high)
    return unrank(high)[()]
