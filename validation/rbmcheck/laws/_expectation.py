"""E f(X), as the integral of f over the quantiles. An atom is then just a flat stretch.

A solved law adds to the error its own `error` times the variation of f. So the result is refused if
over 1% of it comes from a tail rarer than that, in which f still grows.
"""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, evaluate

Function = Callable[[Any], Any]

_BODY = 1024  # cells in each half of the law, before any is split
_MOST_CELLS = 400_000
_SHELLS = 8  # halvings of a tail that are looked at together
_NEGLIGIBLE = 1e-9  # of E |f(X)|
# Lobatto's nodes include both ends of a cell, so no jump can hide between two cells.
_NODES = np.concatenate([[-1.0], legendre.Legendre.basis(6).deriv().roots(), [1.0]])
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 6)).T
_HEAVY = "E f(X) is infinite, or a tail is too heavy to sum as far as the law can be trusted"


class _Law(Protocol):
    error: float

    @property
    def _tails_from_cdf(self) -> bool: ...
    def cdf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Array: ...
    def sf_left(self, x: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> Array: ...


def over_atoms(f: Function, values: Array, masses: Array) -> float:
    values, masses = values[masses > 0], masses[masses > 0]
    if not values.size:
        return 0.0
    heights = evaluate(f, values)
    if np.isnan(heights).any():
        raise ValueError(f"f is NaN at {values[np.isnan(heights)][0]:g}, where the law has mass")
    return total(masses * heights)


def total(terms: ArrayLike) -> float:
    with np.errstate(invalid="ignore"):
        value = float(np.sum(terms))
    if np.isnan(value):
        raise ValueError("E f(X) does not exist: f(X) is both inf and -inf with some chance")
    return value


def over_integers(f: Function, mass: Callable[[Array], Array], median: float) -> float:
    """Sum outwards from the median, until a doubling of the range adds nothing."""
    value = size = covered = 0.0
    for power in range(12, 22):
        steps = np.arange(2 ** (power - 1) if power > 12 else 0, 2**power)
        k = median + np.concatenate([steps, -1 - steps])
        masses = mass(k)
        ring = over_atoms(lambda x: np.abs(evaluate(f, x)), k, masses)
        if ring == np.inf:
            break
        value, size, covered = value + over_atoms(f, k, masses), size + ring, covered + masses.sum()
        if covered > 1 - 1e-6 and power > 12 and ring <= _NEGLIGIBLE * size:
            return float(value / covered)
    raise ValueError(f"{_HEAVY}, or the law is spread over millions of integers")


def over_quantiles(law: _Law, f: Function) -> float:
    never = np.array([law.cdf(-np.inf), law.sf_left(np.inf)], dtype=float)
    at_infinity, half = over_atoms(f, np.array([-np.inf, np.inf]), never), (1 - never.sum()) / 2
    if half <= 0 or np.isinf(at_infinity):
        return at_infinity
    sides = [_Side(law, f, upper, never[int(upper)], half) for upper in (False, True)]
    size = sum(side.size for side in sides)
    for side in sides:
        side.require_light_tail(size)
    accuracy = max(1e-12, 1e-5 * law.error)
    return at_infinity + sum(_integrate(side.heights, side.edges, size, accuracy) for side in sides)


class _Side:
    """Half of the finite mass, as a function of the mass `v` that lies further out."""

    def __init__(self, law: _Law, f: Function, upper: bool, never: float, half: float) -> None:
        self._law, self._f, self._upper, self._never = law, f, upper, never
        body = np.linspace(half / _BODY, half, _BODY)
        self.edges = np.concatenate([self._tail(body[0])[::-1], body])
        self._sizes = np.abs(self.heights(self.edges))
        self._parts = np.diff(self.edges) * (self._sizes[1:] / 2 + self._sizes[:-1] / 2)
        self.size = float(self._parts.sum())

    def _quantile(self, v: Array) -> Array:
        inverse = self._law.isf if self._upper else self._law.ppf
        # scipy warns of its searches in a far tail, where `_tail` checks their results.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return inverse(np.minimum(self._never + v, 1.0))

    def heights(self, v: Array) -> Array:
        x = self._quantile(v.ravel())
        values = evaluate(self._f, x)
        if (bad := ~np.isfinite(values)).any():
            raise ValueError(f"f must be finite, but is {values[bad][0]} at {x[bad][0]:.6g}")
        return values.reshape(v.shape)

    def _tail(self, start: float) -> Array:
        """Halvings of `start`, for as long as the law's quantiles agree with its tail."""
        law, sign = self._law, 1 if self._upper else -1
        least = 2.0**-46 * (1.0 if self._upper and law._tails_from_cdf else self._never)
        beyond = law.sf if self._upper else law.cdf
        levels = start * 0.5 ** np.arange(1, 960)
        levels, kept = levels[levels > least], 0
        while (v := levels[kept : 2 * kept + _SHELLS]).size:
            try:
                with np.errstate(all="ignore"):
                    x = self._quantile(v)
                    nudge = sign * (1e-12 * np.abs(x) + 1e-300)
                    good = beyond(x + nudge) - self._never <= 1.05 * v
                    good &= beyond(x - nudge) - self._never >= 0.95 * v
            except (ArithmeticError, RuntimeError):  # scipy's searches give up in a far tail
                break
            # Far out f may overflow, which matters only if the tail has not died away by then.
            good &= np.isfinite(x) & (np.isfinite(evaluate(self._f, x)) | (v > 1e-12))
            if not good.all():
                return levels[: kept + int(good.argmin())]
            kept += v.size
        return levels[:kept]

    def require_light_tail(self, size: float) -> None:
        last, before = self._parts[:_SHELLS].sum(), self._parts[_SHELLS : 2 * _SHELLS].sum()
        # What lies beyond the last shell is taken to shrink at the same rate.
        ratio = last / before if last < before else 1.0
        rest = last * ratio / (1 - ratio) if ratio < 1 else np.inf if last else 0.0
        short = self.edges[0] > 1e-9
        if short or rest > max(_NEGLIGIBLE, self._law.error) * size:
            raise ValueError(_HEAVY)
        unknown = self.edges < self._law.error
        growing = self._sizes[unknown].max(initial=0) > 1.2 * self._sizes[~unknown].max(initial=0)
        if growing and self._parts[unknown[1:]].sum() > 0.01 * size:
            raise ValueError(
                f"E f(X) rests on a tail that is rarer than the law's error, {self._law.error:.2g}"
            )


def _integrate(
    heights: Callable[[Array], Array], edges: Array, size: float, accuracy: float
) -> float:
    """Halve each cell until a polynomial fits it, or it is too narrow to matter."""
    low, high, value, cells = edges[:-1], edges[1:], 0.0, 0
    while low.size:
        if (cells := cells + low.size) > _MOST_CELLS:
            raise ValueError("E f(X) does not settle: f or the law has too many jumps or swings")
        width = high - low
        series = heights(low[:, None] + width[:, None] * (1 + _NODES) / 2) @ _TO_SERIES
        parts, errors = width * series[:, 0], width * np.abs(series[:, -2:]).sum(axis=1)
        size = size or float(np.abs(parts).sum())
        narrow = width < 1e-15 * high
        if np.any(errors[narrow] > 1e-7 * size):
            raise ValueError("E f(X) does not settle, and may be infinite: f has a pole")
        done = narrow | (errors <= accuracy * size)
        value += float(parts[done].sum())
        low, high = low[~done], high[~done]
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return value
