"""Draws to uniforms, through the law.

A true draw X has a uniform U: F(X) where F is continuous, and a random point of the jump at an
atom. Rounding and tolerance hide X, so each record gives only a bracket that contains U.

The random points come from a stream that is separate from the sampler's. Each test takes the end of
a bracket that is kindest to the sampler, which keeps the false-alarm rate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._rounding import DOUBLE, Precision
from rbmcheck.stats._findings import BROKEN_LAW, forbid
from rbmcheck.stats._types import Integers

ROUNDOFF = 1e-10
"""The error allowed in any CDF, beyond the error that its law declares."""

_GROSS = 0.01  # a formula may stray a little outside [0, 1] at the edge of a rounding cell
_PROBE = 64
_NUDGE = 1e-3
_SLIGHT = 2.0**-18  # a cell with no more mass is too small against a bin to be worth spreading


class Unjudgeable(Exception):
    """These draws cannot be set against the law, which is itself a failure of the given `kind`."""

    def __init__(self, kind: str, detail: str) -> None:
        self.finding = forbid(kind, 1, detail)


class Guarded(Law):
    """A law whose formula is trusted only within the range of the sorted draws `x`.

    Rounding cells reach past the support, where `1 - exp(-x)` is negative and `sqrt(x)` is NaN.
    Mass beyond the largest double belongs to the infinite draws. If the draws themselves
    may `stray` past the support, the formula is cut off at 0 and 1.
    """

    def __init__(self, law: Law, x: Array, *, stray: bool = False) -> None:
        self._law, self.continuous, self._ends = law, law.continuous, x[[0, -1]]
        self._stray = stray
        largest = np.finfo(float).max
        with np.errstate(all="ignore"):
            self._levels = law.cdf(self._ends.clip(-largest, largest))

    def cdf(self, x: ArrayLike) -> Array:
        u = self._mend(self._law.cdf(x), x)
        if self._ends[0] > -np.inf:
            return u
        return np.where(np.equal(x, -np.inf), np.fmax(u, self._levels[0]), u)

    def cdf_left(self, x: ArrayLike) -> Array:
        u = self._mend(self._law.cdf_left(x), x)
        if self._ends[1] < np.inf:
            return u
        return np.where(np.equal(x, np.inf), np.fmin(u, self._levels[1]), u)

    def _mend(self, values: Array, x: ArrayLike) -> Array:
        u = np.array(values, dtype=float)
        before, after = np.less(x, self._ends[0]), np.greater(x, self._ends[1])
        u[before] = np.minimum(np.fmax(u[before], 0.0), self._levels[0])
        u[after] = np.maximum(np.fmin(u[after], 1.0), self._levels[1])
        return u.clip(0.0, 1.0) if self._stray else u


@dataclass(frozen=True)
class Bracket:
    """low + V low_jump <= U <= high + V high_jump, for a uniform V independent of the record."""

    low: Array
    high: Array
    low_jump: Array | None = None
    high_jump: Array | None = None
    rounded: bool = False
    hidden: Array | float = 0.0  # the mass that rounding gathered on each record

    def mass(self) -> Array:
        """The most probability that the law gives to each record."""
        return self.high - self.low + (0.0 if self.high_jump is None else self.high_jump)

    def realise(self, copies: Integers | None, rng: np.random.Generator) -> tuple[Array, Array]:
        """Bounds on U for every draw, where each record stands for `copies` draws."""

        def spread(values: Array) -> Array:
            return values if copies is None else np.repeat(values, copies)

        low = spread(self.low)
        high = low if self.high is self.low else spread(self.high)
        if self.low_jump is None or self.high_jump is None:
            return low, high
        v = rng.random(low.size)
        low = low + v * spread(self.low_jump)
        if (
            np.max(np.abs(self.high - self.low) + np.abs(self.high_jump - self.low_jump))
            <= ROUNDOFF / 2
        ):
            return low, low
        return low, high + v * spread(self.high_jump)


def bracket(
    law: Law, x: Array, precision: Precision, tolerance: Array | float, blur: Array | float
) -> Bracket:
    """The bracket of each record. `blur` is rounding error beyond that of the record itself."""
    found = _bracket(law, x, precision, tolerance, blur)
    if precision.largest < DOUBLE.largest and np.isinf(x).any():
        return _overflowed(found, law, x, precision, tolerance)
    return found


def _overflowed(
    found: Bracket, law: Law, x: Array, precision: Precision, tolerance: Array | float
) -> Bracket:
    """An infinite short float is a cell that holds all beyond the largest one."""
    edge = x.clip(-precision.largest, precision.largest)
    reach = precision.reach(edge) + tolerance
    least, most = _at(law.cdf_left, edge, -reach), _at(law.cdf, edge, reach)
    ends = [x == np.inf, x == -np.inf]

    def patch(rest: Array | float | None, above: ArrayLike, below: ArrayLike) -> Array:
        return np.select(ends, [above, below], 0.0 if rest is None else rest)

    hidden = np.maximum(patch(0.0, 1 - least, most) - found.mass(), found.hidden)
    return Bracket(
        patch(found.low, least, 0.0),
        patch(found.high, most, 0.0),
        patch(found.low_jump, 1 - least, least),
        patch(found.high_jump, 1 - most, most),
        rounded=True,
        hidden=hidden,
    )


def _bracket(
    law: Law, x: Array, precision: Precision, tolerance: Array | float, blur: Array | float
) -> Bracket:
    with np.errstate(over="ignore"):
        blur = precision.blur(x) + blur
        if np.any(tolerance):
            reach = precision.reach(x) + blur + tolerance
            window = Bracket(_at(law.cdf_left, x, -reach), _at(law.cdf, x, reach), rounded=True)
            return _spread_infinite(window, x)
        if not precision.has_cells:
            return _points(law, x, precision, blur)
        cells = _cells(law, x, precision, blur)
        if law.continuous:
            return replace(cells, hidden=np.where(np.isinf(x), 0.0, cells.mass()))
        points = _points(law, x, precision, blur)
        # Draws from a lattice law look rounded, but then their cells add nothing.
        hidden = cells.mass() - points.mass()
        return points if np.all(hidden <= ROUNDOFF) else replace(cells, hidden=hidden)


def plain_bracket(law: Law, x: Array, tied: Array) -> Bracket | None:
    """One evaluation of a continuous CDF at sorted doubles, unless it is steep enough to feel them.

    It can be steep only where draws gather or where the support ends, so those places are probed.
    """
    if not (np.isfinite(x[0]) and np.isfinite(x[-1])):
        return None
    probe = np.concatenate([x[::_PROBE], x[-1:], tied[:: tied.size // 4096 + 1]])
    blur = DOUBLE.blur(probe)
    with np.errstate(over="ignore"):
        ends = _at(law.cdf, np.tile(probe, 2), np.concatenate([-blur, blur])).reshape(2, -1)
    if np.max(ends[1] - ends[0]) > ROUNDOFF / 2:
        return None
    u = _at(law.cdf, x, None)
    return Bracket(u, u)


def _points(law: Law, x: Array, precision: Precision, blur: Array) -> Bracket:
    low, high = _at(law.cdf_left, x, -blur), _at(law.cdf, x, blur)
    window = Bracket(low, high, rounded=precision.noise > 0)
    jump = high - low
    faint = ROUNDOFF / 2 + precision.noise
    if law.continuous or jump.max() <= faint:
        return _spread_infinite(window, x)
    # A jump is an atom if a wider window holds no more. Otherwise the law is only steep there.
    wider = _at(law.cdf, x, 4 * blur) - _at(law.cdf_left, x, -4 * blur)
    jump = np.where(wider - jump <= faint, jump, 0.0)
    return Bracket(low, high - jump, jump, jump, rounded=precision.noise > 0)


def _spread_infinite(window: Bracket, x: Array) -> Bracket:
    """An infinite draw is exact whatever the tolerance, so its atom can be spread."""
    infinite = np.isinf(x)
    if not infinite.any():
        return window
    jump = np.where(infinite, window.high - window.low, 0.0)
    return Bracket(window.low, window.high - jump, jump, jump, window.rounded)


def _cells(law: Law, x: Array, precision: Precision, blur: Array) -> Bracket:
    """Rounding makes an atom of each cell. An atom on an edge may have gone to either side."""
    down, up = precision.half_cells(x)
    blur = blur + DOUBLE.relative * up
    least_start, most_end = _at(law.cdf_left, x, -down - blur), _at(law.cdf, x, up + blur)
    if law.continuous and np.max(most_end - least_start) <= _SLIGHT:
        return Bracket(least_start, most_end, rounded=True)
    most_start, least_end = _at(law.cdf, x, blur - down), _at(law.cdf_left, x, up - blur)
    infinite = np.isinf(x)
    most_start = np.where(infinite, least_start, most_start)
    least_end = np.where(infinite, most_end, least_end)
    return Bracket(least_start, most_start, least_end - least_start, most_end - most_start, True)


def _at(cdf: Callable[[Array], Array], x: Array, offset: Array | None) -> Array:
    u = np.asarray(cdf(x if offset is None else x + offset), dtype=float)
    if u.min() >= 0 and u.max() <= 1:
        return u
    if offset is not None and np.isnan(u).any():
        # A formula may be undefined just outside its support.
        u = np.where(np.isnan(u), cdf(x), u)
    bad = ~(np.abs(u - 0.5) <= 0.5 + _GROSS)
    if not bad.any():
        return u.clip(0.0, 1.0)
    at, value = x[bad][0] + 0.0, u[bad][0]
    # A formula such as 1 - exp(-x) goes on rising outside its support. A density would not.
    if value < 0.5 if np.isinf(value) else np.asarray(cdf(x + _NUDGE * np.abs(x)))[bad][0] > value:
        raise Unjudgeable(
            "support",
            f"outside the support: at the draw {at:.10g} the law's formula gives {value:.4g}, "
            "which is no probability",
        )
    gives = "NaN" if np.isnan(value) else f"{value:.4g}"
    raise Unjudgeable(
        BROKEN_LAW, f"its CDF gives {gives} at {at:.6g} (unless that is outside its support)"
    )
