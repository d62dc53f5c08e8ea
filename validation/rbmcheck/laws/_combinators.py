"""Laws built from other laws."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, Flags, extended, finite, require
from rbmcheck.laws._elementary import proportions
from rbmcheck.laws._expectation import Function, total
from rbmcheck.laws._law import Law, integrated_moments


class Censored(Law):
    """A time that is reported as `inf` when it is later than `horizon`."""

    def __init__(self, law: Law, horizon: ArrayLike) -> None:
        self.law, self.horizon = _checked(law), extended("horizon", horizon)
        self.continuous, self.error = law.continuous, law.error

    def cdf(self, x: ArrayLike) -> Array:
        return np.where(np.equal(x, np.inf), 1.0, self.law.cdf(np.minimum(x, self.horizon)))[()]

    def sf(self, x: ArrayLike) -> Array:
        return np.where(np.equal(x, np.inf), 0.0, self.law.sf(np.minimum(x, self.horizon)))[()]

    def cdf_left(self, x: ArrayLike) -> Array:
        late = np.greater(x, self.horizon)
        return np.where(late, self.law.cdf(self.horizon), self.law.cdf_left(x))[()]

    def sf_left(self, x: ArrayLike) -> Array:
        late = np.greater(x, self.horizon)
        return np.where(late, self.law.sf(self.horizon), self.law.sf_left(x))[()]

    @property
    def _tails_from_cdf(self) -> bool:
        return self.law._tails_from_cdf

    def excludes(self, lower: Array, upper: Array) -> Flags:
        late = (upper == np.inf) & ~self.law.excludes(self.horizon, np.array(np.inf))
        return np.where(late, False, self.law.excludes(lower, upper) | (lower > self.horizon))

    def pdf(self, x: ArrayLike) -> Array:
        return np.where(np.greater(x, self.horizon), 0.0, self.law.pdf(x))[()]

    def mean(self) -> float | Array:
        return np.inf if np.all(self.sf_left(np.inf) > 0) else self.law.mean()

    def variance(self) -> float | Array:
        return np.inf if np.all(self.sf_left(np.inf) > 0) else self.law.variance()


class Clipped(Law):
    """The law of `numpy.clip(X, lower, upper)`, which has an atom at each end."""

    continuous = False

    def __init__(self, law: Law, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.law, self.error = _checked(law), law.error
        self.lower, self.upper = extended("lower", lower), extended("upper", upper)
        require(self.lower <= self.upper, "upper", self.upper, "at least lower")

    def cdf(self, x: ArrayLike) -> Array:
        inside = np.where(np.less(x, self.lower), 0.0, self.law.cdf(x))
        return np.where(np.greater_equal(x, self.upper), 1.0, inside)[()]

    def sf(self, x: ArrayLike) -> Array:
        inside = np.where(np.less(x, self.lower), 1.0, self.law.sf(x))
        return np.where(np.greater_equal(x, self.upper), 0.0, inside)[()]

    def cdf_left(self, x: ArrayLike) -> Array:
        inside = np.where(np.less_equal(x, self.lower), 0.0, self.law.cdf_left(x))
        return np.where(np.greater(x, self.upper), 1.0, inside)[()]

    def sf_left(self, x: ArrayLike) -> Array:
        inside = np.where(np.less_equal(x, self.lower), 1.0, self.law.sf_left(x))
        return np.where(np.greater(x, self.upper), 0.0, inside)[()]

    def excludes(self, lower: Array, upper: Array) -> Flags:
        # An interval that holds an end also holds all that was moved there.
        start = np.where(lower <= self.lower, -np.inf, lower)
        stop = np.where(upper >= self.upper, np.inf, upper)
        return (upper < self.lower) | (lower > self.upper) | self.law.excludes(start, stop)

    def mean(self) -> float:
        return integrated_moments(self)[0]

    def variance(self) -> float:
        return integrated_moments(self)[1]

    @property
    def _tails_from_cdf(self) -> bool:
        return self.law._tails_from_cdf

    def _quantile(self, below: Array, above: Array) -> Array:
        return np.clip(self.law._quantile(below, above), self.lower, self.upper)


class Affine(Law):
    """The law of `shift + scale * X`. A negative `scale` turns a maximum into a minimum."""

    def __init__(self, law: Law, *, scale: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> None:
        self.law = _checked(law)
        self.scale, self.shift = finite("scale", scale), finite("shift", shift)
        self._rising = bool(np.all(self.scale > 0))
        require(self._rising | (self.scale < 0), "scale", self.scale, "nonzero and of one sign")
        self.continuous, self.error = law.continuous, law.error

    def cdf(self, x: ArrayLike) -> Array:
        return (self.law.cdf if self._rising else self.law.sf_left)(self._undo(x, +1))

    def sf(self, x: ArrayLike) -> Array:
        return (self.law.sf if self._rising else self.law.cdf_left)(self._undo(x, +1))

    def cdf_left(self, x: ArrayLike) -> Array:
        return (self.law.cdf_left if self._rising else self.law.sf)(self._undo(x, -1))

    def sf_left(self, x: ArrayLike) -> Array:
        return (self.law.sf_left if self._rising else self.law.cdf)(self._undo(x, -1))

    def excludes(self, lower: Array, upper: Array) -> Flags:
        slack = 4 * np.finfo(float).eps * np.abs(self.shift)
        ends = self._undo(lower - slack, -1), self._undo(upper + slack, +1)
        return self.law.excludes(*(ends if self._rising else ends[::-1]))

    def pdf(self, x: ArrayLike) -> Array:
        return self.law.pdf(self._undo(x, 0)) / np.abs(self.scale)

    def mean(self) -> float | Array:
        return self.shift + self.scale * self.law.mean()

    def variance(self) -> float | Array:
        return self.scale**2 * self.law.variance()

    def _quantile(self, below: Array, above: Array) -> Array:
        if self._rising:
            return self.shift + self.scale * self.law._quantile(below, above)
        return super()._quantile(below, above)

    @property
    def _tails_from_cdf(self) -> bool:
        return self.law._tails_from_cdf

    def _mass(self, x: Array) -> Array:
        # A scale would leave gaps between the atoms, which doubles miss beyond 2^53.
        return self.law._mass(x - self.shift) if np.all(self.scale == 1) else super()._mass(x)

    def _expect(self, f: Function) -> float:
        return self.law._expect(lambda x: f(self.shift + self.scale * x))

    def _undo(self, x: ArrayLike, side: int) -> Array:
        points = np.asarray(x, dtype=float)
        with np.errstate(over="ignore"):
            moved = points - self.shift
            if not self.continuous:
                # Rounding must not carry a point to the wrong side of its own atom.
                size = np.where(np.isfinite(points), np.abs(points), 0.0) + np.abs(self.shift)
                moved = moved + side * 4 * np.finfo(float).eps * size
            return np.asarray(moved / self.scale)


class Mixture(Law):
    """A draw from one of `laws`, picked with the probabilities `weights`."""

    def __init__(self, laws: Sequence[Law], weights: ArrayLike) -> None:
        masses = proportions("weights", weights, len(laws))
        self._parts = [(w, _checked(law)) for w, law in zip(masses, laws, strict=True) if w > 0]
        self.continuous = all(law.continuous for _, law in self._parts)
        self.error = float(sum(weight * law.error for weight, law in self._parts))

    def cdf(self, x: ArrayLike) -> Array:
        return self._average("cdf", x)

    def sf(self, x: ArrayLike) -> Array:
        return self._average("sf", x)

    def cdf_left(self, x: ArrayLike) -> Array:
        return self._average("cdf_left", x)

    def sf_left(self, x: ArrayLike) -> Array:
        return self._average("sf_left", x)

    def excludes(self, lower: Array, upper: Array) -> Flags:
        return reduce(np.logical_and, (law.excludes(lower, upper) for _, law in self._parts))

    def pdf(self, x: ArrayLike) -> Array:
        return self._average("pdf", x)

    def mean(self) -> float | Array:
        return self._average("mean")

    def variance(self) -> float | Array:
        mean = self.mean()
        if np.all(np.isinf(mean)):
            return np.inf
        between = sum(weight * (law.mean() - mean) ** 2 for weight, law in self._parts)
        return np.asarray(self._average("variance") + between)[()]

    @property
    def _tails_from_cdf(self) -> bool:
        return any(law._tails_from_cdf for _, law in self._parts)

    def _mass(self, x: Array) -> Array:
        return self._average("_mass", x)

    def _expect(self, f: Function) -> float:
        return total([weight * law._expect(f) for weight, law in self._parts])

    def _average(self, method: str, *x: ArrayLike) -> Array:
        total = sum(weight * getattr(law, method)(*x) for weight, law in self._parts)
        # Dividing by the rounded sum of the weights keeps a certain event at exactly 1.
        return np.asarray(total / sum(weight for weight, _ in self._parts))[()]


def _checked(law: Law) -> Law:
    if not isinstance(law, Law):
        raise ValueError(f"law must be a Law (as_law makes one), but is {law!r:.60}")
    return law
