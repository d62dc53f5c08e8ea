"""Reasons why a check may fail at extreme parameters though the sampler is right.

Each *doubt* is a more lenient check of the same draws, proposed only where the law itself shows
the need. A failure stands if it survives them all, so they add no false alarm.

Student's t with 0.001 degrees of freedom overflows, and exp(500 + 1e-12 z) is too narrow for
doubles. A CDF may be flawed, as where it jumps on changing from one formula to another.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws import Law, as_law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._transform import ROUNDOFF

_HUGE = 1e150  # beyond this a square overflows, and below its inverse one underflows
_DECADES = np.logspace(-150, 150, 301)
_WIDE = 20  # decades
_AMPLIFIED = 2.0**-43  # exp(x) magnifies the rounding of x up to 709 times
_RARE = 1e-15
_STEPS = 1024
_ABRUPT = 5  # times both neighbours. On a lattice, rounding alone makes a step twice theirs
_LARGEST_JUMP = 1e-4  # a larger one is likelier an atom than a change of formula
_ANYWHERE = np.array([-1e3, -1.0, 0.0, 1e-9, 0.5, 1.0, 1e3])


class Doubt(NamedTuple):
    """A sampler is not to blame if `view` of its draws follows `law`, to within `tolerance`."""

    reason: str
    law: Law
    view: Callable[[Any], Any] = np.asarray
    tolerance: float = 0.0
    of_law: bool = False


def undefined(law: Any) -> bool:
    """Whether its CDF is NaN everywhere, which is how scipy refuses parameters."""
    scalar = _scalar(law)
    return scalar is not None and bool(np.isnan(scalar.cdf(_ANYWHERE)).all())


def doubts(law: Any, pilot: Array) -> Iterator[Doubt]:
    """`pilot` is some draws, which show where to look at the law."""
    scalar = _scalar(law)
    if scalar is None:
        return
    bare = not hasattr(law, "cdf")
    if scalar.continuous or bare:  # a law on the integers might sum its way to 1e150
        yield from _out_of_range(scalar)
    x = np.sort(pilot[np.isfinite(pilot)])
    if not x.size:
        return
    if scalar.continuous:
        yield from _too_narrow(scalar, float(x[x.size // 2]))
    if not bare:  # a bare formula need make no sense beyond its support
        yield from _flawed(scalar, x)


def _scalar(law: Any) -> Law | None:
    try:
        found = as_law(law)
        return None if np.ndim(found.cdf(0.5)) else found
    except (ValueError, TypeError, IndexError, ArithmeticError):
        return None


def _out_of_range(law: Law) -> Iterator[Doubt]:
    """A law spread over hundreds of decades makes a sampler's steps underflow or overflow."""
    sizes = law.cdf(_DECADES) - law.cdf(-_DECADES)  # the CDF of |X|
    tiny, huge = 1 / _last_decade(1 - sizes[::-1]), _last_decade(sizes)
    small = law.cdf(tiny) - law.cdf(0.0) + law.cdf_left(0.0) - law.cdf(-tiny)
    large = law.sf(huge) - law.sf_left(np.inf) + law.cdf(-huge) - law.cdf(-np.inf)
    mass = float(small + large)
    if _RARE < mass < 1 - _RARE:
        reason = (
            f"{mass:.2g} of the law is below {tiny:.0e} or above {huge:.0e} in size, where "
            "doubles underflow or overflow, and the other draws pass"
        )
        censored = _Censored(law, tiny, huge)
        yield Doubt(reason, censored, censored.censor)


def _last_decade(cdf: Array) -> float:
    """Where to stop trusting a CDF: short of a leap to 1 after many even decades, an overflow."""
    steps = np.diff(cdf)
    leap, last, early = steps[_WIDE:], steps[_WIDE - 1 : -1], steps[:-_WIDE]
    even = (last > 0) & (early > last / 100)
    cliffs = np.flatnonzero(even & (leap > _ABRUPT * last) & (cdf[_WIDE + 1 :] >= 1))
    return float(_DECADES[cliffs[0] + _WIDE - 1]) if cliffs.size else _HUGE


def _too_narrow(law: Law, middle: float) -> Iterator[Doubt]:
    reach = _AMPLIFIED * abs(middle)
    if law.cdf(middle + reach) - law.cdf(middle - reach) > ROUNDOFF:
        reason = (
            f"the law is so narrow that rounding in the 13th digit, {reach:.2g}, is all that fails"
        )
        yield Doubt(reason, law, tolerance=reach)


def _flawed(law: Law, x: Array) -> Iterator[Doubt]:
    """A CDF that falls, jumps where its formula changes, or disagrees with its own upper tail."""
    low, high = x[x.size // 100], x[-1 - x.size // 100]
    grid = np.linspace(2 * low - high, 2 * high - low, 2 * _STEPS)
    below, above = law.cdf(grid), law.sf(grid)
    steps = np.diff(below)
    inner, beside = steps[1:-1], np.array([steps[:-2], steps[2:]])
    abrupt = (inner > _ABRUPT * beside.max(axis=0)) & (beside.min(axis=0) > 0)
    flaws = {
        "falls by": np.fmax.accumulate(below) - below,
        "jumps by": np.pad(np.where(abrupt & (inner < _LARGEST_JUMP), inner, 0.0), (1, 2)),
        "and its upper tail disagree by": np.abs(below + above - 1),
    }
    size, words, at = max(
        (float(np.nanmax(flaw, initial=0.0)), words, grid[np.nan_to_num(flaw).argmax()])
        for words, flaw in flaws.items()
    )
    if size > ROUNDOFF + 2 * law.error:
        reason = f"its CDF {words} {size:.2g} near {at:.10g}, which explains all that fails"
        yield Doubt(reason, _Inexact(law, min(1.0, 2 * size)), of_law=True)


class _Censored(Law):
    """The law of `censor(X)`."""

    continuous = False

    def __init__(self, law: Law, tiny: float, huge: float) -> None:
        self._law, self.error, self._tiny, self._huge = law, law.error, tiny, huge

    def censor(self, draws: Any) -> Array:
        x = np.asarray(draws, dtype=float)
        return np.where(np.abs(x) <= self._tiny, 0.0, x.clip(-self._huge, self._huge))

    def cdf(self, x: ArrayLike) -> Array:
        at = np.asarray(x, dtype=float)
        inner = np.where(at < 0, -1, 1) * np.abs(at).clip(self._tiny, self._huge)
        return np.select([at < -self._huge, at >= self._huge], [0.0, 1.0], self._law.cdf(inner))[()]


class _Inexact(Law):
    def __init__(self, law: Law, error: float) -> None:
        self._law, self.continuous, self.error = law, law.continuous, error

    def cdf(self, x: ArrayLike) -> Array:
        return self._law.cdf(x)

    def excludes(self, lower: Array, upper: Array) -> Any:
        return self._law.excludes(lower, upper)
