"""Other people's laws behind our interface."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, Flags, evaluate
from rbmcheck.laws._combinators import Affine
from rbmcheck.laws._elementary import Discrete
from rbmcheck.laws._expectation import Function, over_integers
from rbmcheck.laws._law import Law, probability

_LARGEST = np.finfo(float).max
_FAR = np.array([_LARGEST, 1e300, 1e100, 1e30, 1e9, 1e2])
_CLASSIC = {"sf": "sf", "ppf": "ppf", "isf": "isf", "variance": "var"}
_NEW_STYLE = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "variance": "variance"}


def as_law(law: object) -> Law:
    """A `Law` from a scipy distribution (frozen or new-style, continuous or discrete) or a CDF.

    A bare CDF may have jumps, and may stop short of 1: the rest is then mass at infinity.
    The `cdf` method of a distribution stands for the distribution, which knows its atoms and tails.
    """
    owner = getattr(law, "__self__", None)
    known = isinstance(owner, Law) or type(owner).__module__.startswith("scipy.")
    if known and getattr(law, "__name__", "") == "cdf":
        law = owner
    if isinstance(law, Law):
        return law
    if isinstance(law, type):
        raise ValueError(f"law must be an instance, but is the class {law.__name__}: call it")
    if hasattr(law, "cdf"):
        return _from_distribution(law)
    if callable(law):
        return _BareCdf(law)
    raise ValueError(f"law must be a Law, a scipy distribution or a CDF, but is {law!r:.60}")


def _from_distribution(law: Any) -> Law:
    from scipy import stats  # slow to import, and already loaded if this is one of its laws

    if hasattr(law, "ccdf"):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        return _Scipy(law, _NEW_STYLE, lattice=discrete)
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise ValueError(f"law must be frozen with its parameters: {law.name}({law.shapes})")
        law = law()
    family = getattr(law, "dist", None)
    if isinstance(family, stats.rv_continuous):
        return _Scipy(law, _CLASSIC, lattice=False)
    if not isinstance(family, stats.rv_discrete):
        return _BareCdf(law.cdf)
    keywords = dict(law.kwds)
    shift = law.args[-1] if len(law.args) > family.numargs else keywords.pop("loc", 0)
    unshifted: Law
    if hasattr(family, "xk"):
        unshifted = Discrete(family.xk, family.pk / family.pk.sum())
    else:
        unshifted = _Scipy(family(*law.args[: family.numargs], **keywords), _CLASSIC, lattice=True)
    return Affine(unshifted, shift=shift) if np.any(shift) else unshifted


class _Scipy(Law):
    """On the integers, scipy is asked only about integers: between them its families disagree."""

    def __init__(self, distribution: Any, names: dict[str, str], *, lattice: bool) -> None:
        self._distribution, self._names, self.continuous = distribution, names, not lattice

    def cdf(self, x: ArrayLike) -> Array:
        return self._call("cdf", self._point(x))

    def sf(self, x: ArrayLike) -> Array:
        tail = self._call("sf", self._point(x))
        failed = np.isnan(tail)
        return np.where(failed, 1.0 - self.cdf(x), tail)[()] if failed.any() else tail

    def excludes(self, lower: Array, upper: Array) -> Flags:
        least, most = self._distribution.support()
        outside = np.asarray((upper < least) | (lower > most))
        return outside if self.continuous else outside | (np.floor(upper) < lower)

    def pdf(self, x: ArrayLike) -> Array:
        return self._call("pdf", x) if self.continuous else super().pdf(x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._inverse("ppf", q)

    def isf(self, q: ArrayLike) -> Array:
        return self._inverse("isf", q)

    def mean(self) -> float | Array:
        return self._call("mean")

    def variance(self) -> float | Array:
        return self._call("variance")

    def _expect(self, f: Function) -> float:
        if self.continuous:
            return super()._expect(f)
        return over_integers(f, self._mass, float(self.ppf(0.5)))

    def _quantile(self, below: Array, above: Array) -> Array:
        return np.where(below <= 0.5, self.ppf(below), self.isf(above))[()]

    def _inverse(self, name: str, q: ArrayLike) -> Array:
        # On the integers, scipy puts the 0 quantile one step below the support.
        least = self._distribution.support()[0]
        chance = probability(q)
        x = self._call(name, chance)
        if np.isnan(x).any() and not np.isnan(least).any():  # as for a Poisson law with a huge mean
            tails = (chance, 1 - chance) if name == "ppf" else (1 - chance, chance)
            x = np.where(np.isnan(x), super()._quantile(*tails), x)
        return np.asarray(np.maximum(x, least))[()]

    def _mass(self, x: Array) -> Array:
        return super()._mass(x) if self.continuous else self._call("pmf", x)

    def _point(self, x: ArrayLike) -> ArrayLike:
        if self.continuous:
            return x
        # Near the largest double some families give NaN, and others try to sum that many terms.
        return np.where(np.greater(x, 1e300), np.inf, np.floor(x))

    def _call(self, name: str, *x: ArrayLike) -> Array:
        method = getattr(self._distribution, self._names.get(name, name))
        with np.errstate(all="ignore"):
            return np.asarray(method(*x), dtype=float)[()]


class _BareCdf(Law):
    continuous = False  # nothing says that it has no jump

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def cdf(self, x: ArrayLike) -> Array:
        points = np.asarray(x, dtype=float)
        far = np.abs(points) >= _LARGEST
        if not far.any():
            return evaluate(self._function, points)[()]
        values = np.array(points > 0, dtype=float)
        values[~far] = evaluate(self._function, points[~far])
        # The farthest point at which the formula does not overflow stands in for the limit.
        for sign, farthest in (-1, np.fmin), (1, np.fmax):
            if np.any(last := points == sign * _LARGEST):
                values[last] = farthest.reduce(evaluate(self._function, sign * _FAR).clip(0, 1))
        return values[()]
