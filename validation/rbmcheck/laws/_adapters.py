"""Other people's laws behind our interface."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from timeit import timeit
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, Flags, evaluate
from rbmcheck.laws._combinators import Affine
from rbmcheck.laws._elementary import Discrete
from rbmcheck.laws._expectation import Function, over_integers
from rbmcheck.laws._incomplete_gamma import LARGE_SHAPE, gamma_tail, large_poisson_mass
from rbmcheck.laws._law import Law, probability
from rbmcheck.laws._summed import MOST_TERMS, Sums, zipf_tail
from rbmcheck.laws._tabulated import tabulate
from rbmcheck.laws._wrapped import wrapped

_LARGEST = np.finfo(float).max
_FAR = np.array([_LARGEST, 1e300, 1e100, 1e30, 1e9, 1e2])
# Families whose own CDF is a quadrature or a long sum at each point.
_SLOW_DENSITY = {"irwinhall", "ksone", "kstwo", "levy_stable", "studentized_range"}
_SLOW = {"genhyperbolic", "geninvgauss", *_SLOW_DENSITY}
_SLOW_SECONDS = 2.5e-4  # for each point: a million draws would take over ten minutes
_CLASSIC = {"sf": "sf", "ppf": "ppf", "isf": "isf", "variance": "var"}
_NEW_STYLE = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "variance": "variance"}
# Families that are a gamma variable in disguise. From a standard point and the parameters: its
# shape, its value, and whether it falls as the point rises.
_GAMMAS: dict[str, Callable[..., tuple[Any, Any, Any]]] = {
    "chi": lambda z, df: (df / 2, z * abs(z) / 2, False),
    "chi2": lambda z, df: (df / 2, z / 2, False),
    "erlang": lambda z, a: (a, z, False),
    "gamma": lambda z, a: (a, z, False),
    "gengamma": lambda z, a, c: (a, np.maximum(z, 0) ** c, c < 0),
    "invgamma": lambda z, a: (a, 1 / np.maximum(z, 0), True),
    "loggamma": lambda z, c: (c, np.exp(z), False),
    "nakagami": lambda z, nu: (nu, nu * z * abs(z), False),
    # scipy takes a tiny skew for none.
    "pearson3": lambda z, s: (4 / s**2 * (abs(s) >= 1.6e-5), 4 / s**2 + 2 * z / s, s < 0),
    "poisson": lambda k, mu: (np.clip(k + 1, mu / 2, 2 * mu), mu, True),
}
_SQUARE_OVERFLOWS = 1e150
_RARE, _MOST_OVERFLOW = 1e-20, 1e-2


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
    if family := vector_family(law):
        raise ValueError(f"law must be that of one number here, but scipy's {family} is not")
    if hasattr(law, "cdf"):
        return _from_distribution(law)
    if callable(law):
        return _BareCdf(law)
    raise ValueError(f"law must be a Law, a scipy distribution or a CDF, but is {law!r:.60}")


def vector_family(law: object) -> str:
    """scipy's name for a law of vectors or matrices, and nothing for any other."""
    kind = type(law)
    if kind.__module__ != "scipy.stats._multivariate":
        return ""
    if hasattr(law, "cdf") and getattr(law, "dim", None) == 1:
        return ""
    return kind.__name__.removesuffix("_frozen").removesuffix("_gen")


def _from_distribution(law: Any) -> Law:
    from scipy import stats  # slow to import, and already loaded if this is one of its laws

    if hasattr(law, "ccdf"):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        return _wrap(law, _NEW_STYLE, lattice=discrete, slow=_lacks_formula(law))
    if type(law).__name__ == "multivariate_t_frozen":  # whose own CDF is Monte Carlo
        law = stats.t(law.df, law.loc.item(), np.sqrt(law.shape.item()))
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise ValueError(f"law must be frozen with its parameters: {law.name}({law.shapes})")
        law = law()
    family = getattr(law, "dist", None)
    if isinstance(family, stats.rv_continuous):
        slow = family.name in _SLOW or _lacks_cdf(family, stats.rv_continuous)
        return wrapped(law) or _wrap(law, _CLASSIC, lattice=False, slow=slow)
    if not isinstance(family, stats.rv_discrete):
        return _BareCdf(law.cdf)
    keywords = dict(law.kwds)
    shift = law.args[-1] if len(law.args) > family.numargs else keywords.pop("loc", 0)
    unshifted: Law
    if hasattr(family, "xk"):
        unshifted = Discrete(family.xk, family.pk / family.pk.sum())
    else:
        frozen = family(*law.args[: family.numargs], **keywords)
        unshifted = _wrap(
            frozen, _CLASSIC, lattice=True, slow=_lacks_cdf(family, stats.rv_discrete)
        )
    return Affine(unshifted, shift=shift) if np.any(shift) else unshifted


def _wrap(distribution: Any, names: dict[str, str], *, lattice: bool, slow: bool) -> Law:
    kind = (_SummedScipy if lattice else _SlowScipy) if slow else _Scipy
    family = getattr(distribution, "dist", None)
    # A user's own family may have any name. Parameters that scipy refuses are left to it.
    if type(family).__module__.startswith("scipy.") and not np.isnan(distribution.support()).any():
        if np.any(_gamma_shape(distribution) >= LARGE_SHAPE):
            kind = _LargeGamma
        elif np.any(_overflow(distribution) > _RARE):
            kind = _OverflowingStudent
    return kind(distribution, names, lattice=lattice)


def _parameters(frozen: Any) -> tuple[list[Array], Array, Array]:
    """The shapes, the location and the scale."""
    shapes, place, scale = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    return [np.asarray(each, dtype=float) for each in shapes], np.asarray(place), np.asarray(scale)


def _gamma_shape(frozen: Any) -> Array:
    """That of the gamma variable behind a family, and 0 if there is none."""
    if frozen.dist.name not in _GAMMAS:
        return np.zeros(())
    with np.errstate(all="ignore"):
        return np.asarray(_GAMMAS[frozen.dist.name](np.ones(()), *_parameters(frozen)[0])[0])


def _overflow(frozen: Any) -> Array:
    """A bound on the share of a Student's law that is too large to square."""
    if frozen.dist.name not in ("t", "nct"):
        return np.zeros(())
    degrees, *centre = _parameters(frozen)[0]
    return np.asarray(((1 + np.abs(sum(centre))) / _SQUARE_OVERFLOWS) ** degrees)


def _lacks_cdf(family: Any, base: Any) -> bool:
    """Whether scipy falls back on integrating the density, or summing the masses, at each point."""
    return type(family)._cdf is base._cdf


def _lacks_formula(law: Any) -> bool:
    """The same for a new-style distribution, unless it is made from another."""
    if hasattr(law, "_dist") or not hasattr(law, "_overrides"):
        return False
    return not any(law._overrides(f"_{name}_formula") for name in ("cdf", "logcdf"))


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
        outside = np.asarray(
            (upper < least) | (lower > most) | (np.isinf(lower) & (lower == upper))
        )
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


class _LargeGamma(_Scipy):
    """scipy's functions lose one tail of these, and so do its quantiles."""

    _quantile = Law._quantile
    ppf, isf = Law.ppf, Law.isf

    def cdf(self, x: ArrayLike) -> Array:
        return self._tail("cdf", x)

    def sf(self, x: ArrayLike) -> Array:
        return self._tail("sf", x)

    def _tail(self, name: str, x: ArrayLike) -> Array:
        shapes, place, scale = _parameters(self._distribution)
        point = np.asarray(self._point(x), dtype=float)
        with np.errstate(all="ignore"):
            a, value, falls = _GAMMAS[self._distribution.dist.name](
                (point - place) / scale, *shapes
            )
            tail = gamma_tail(a, value, upper=np.not_equal(falls, name == "sf"))
        return self._where_large(tail, name, point)

    def _mass(self, x: Array) -> Array:
        if self.continuous:
            return super()._mass(x)
        with np.errstate(all="ignore"):
            mass = large_poisson_mass(x, *_parameters(self._distribution)[0])
        return self._where_large(mass * (x == np.floor(x)), "pmf", x)

    def _where_large(self, ours: Array, name: str, x: Array) -> Array:
        large = _gamma_shape(self._distribution) >= LARGE_SHAPE
        return (ours if large.all() else np.where(large, ours, self._call(name, x)))[()]


class _OverflowingStudent(_Scipy):
    """With next to no degrees of freedom, scipy's CDF ends early, and samplers give infinities."""

    def __init__(self, distribution: Any, names: dict[str, str], *, lattice: bool) -> None:
        super().__init__(distribution, names, lattice=lattice)
        self.error = float(_overflow(distribution).max())

    def excludes(self, lower: Array, upper: Array) -> Flags:
        return Law.excludes(self, lower, upper)

    @property
    def _for_many_draws(self) -> Law:
        if self.error > _MOST_OVERFLOW:
            raise ValueError(
                f"the law cannot be checked: about {self.error:.0%} of it lies beyond "
                f"{_SQUARE_OVERFLOWS:.0e}, where scipy's CDF and the usual samplers overflow"
            )
        return self


class _SlowScipy(_Scipy):
    @cached_property
    def _for_many_draws(self) -> Law:
        least, most = self._distribution.support()
        frozen, place, scale, quick = self._distribution, 0.0, 1.0, True
        if family := getattr(frozen, "dist", None):
            _, place, scale = family._parse_args(*frozen.args, **frozen.kwds)
            quick = family.name not in _SLOW_DENSITY
        return tabulate(self, (least, most), (place, scale), density=quick)


class _SummedScipy(_Scipy):
    _quantile = Law._quantile
    ppf, isf = Law.ppf, Law.isf

    def __init__(self, distribution: Any, names: dict[str, str], *, lattice: bool) -> None:
        from scipy import stats

        super().__init__(distribution, names, lattice=lattice)
        least = distribution.support()[0]
        self._tail: Callable[[Array], Array] = self._term_by_term
        if np.isnan(least).any():
            return
        if type(getattr(distribution, "dist", None)) is type(stats.zipf):
            a = distribution.args[0] if distribution.args else distribution.kwds["a"]
            self._tail = partial(zipf_tail, a=np.asarray(a, dtype=float))
        elif not np.ndim(self._mass(least)) and np.isfinite(least):
            self._tail = sums = Sums(distribution)
            self.error = sums.error

    def cdf(self, x: ArrayLike) -> Array:
        return 1.0 - self.sf(x)

    def sf(self, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._tail(np.floor(np.asarray(x, dtype=float)))[()]

    @property
    def _tails_from_cdf(self) -> bool:
        return True  # the lower one is 1 less a sum

    def _term_by_term(self, k: Array) -> Array:
        least, most = self._distribution.support()
        if np.any((k - least > MOST_TERMS) & (k < np.minimum(most, 1e300))):
            raise ValueError(
                "scipy sums the masses of this law for each draw, and these "
                f"need over {MOST_TERMS:,} terms: give one set of parameters, or a CDF"
            )
        return np.asarray(self._call("sf", self._point(k)))


class _BareCdf(Law):
    continuous = False  # nothing says that it has no jump

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _for_many_draws(self) -> Law:
        """Only the clock can tell that a function is slow."""
        x = np.linspace(0.25, 0.75, 16)
        with (
            suppress(TypeError, ValueError, IndexError, ArithmeticError),
            np.errstate(all="ignore"),
        ):
            # The least of several times, since a first call may compile and a machine may be busy.
            if all(
                timeit(lambda: self.cdf(x), number=1) > _SLOW_SECONDS * x.size for _ in range(5)
            ):
                return tabulate(self, (-np.inf, np.inf), (0.5, 1.0), density=False)
        return self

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
