"""Piecewise Chebyshev fits, which turn any function into a table that kernels can read."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._runtime._arguments import Floats

DEGREE = 12  # even, for `polynomial`
#: Interpolation points in (-1, 1), increasing. None is on an edge, where a jump may sit.
NODES: Floats = chebyshev.chebpts1(DEGREE + 1)
#: `values @ TO_SERIES` is the Chebyshev series through the values at `NODES`.
TO_SERIES: Floats = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T.astype(np.float64)
#: `series @ TO_POWERS` is the same polynomial in increasing powers.
TO_POWERS: Floats = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(DEGREE + 1)]
)
RESOLUTION = 2e-13
MAX_PIECES = 1 << 18
EPSILON = float(np.finfo(float).eps)

#: Values this small are near the end of the doubles, and have lost digits.
UNDERFLOW = 1e-290

_ROUNDING = 8.0 * EPSILON  # the error that rounding an argument is allowed, relative to it
_SINGULAR = 2.0**10  # a piece only this many roundings wide holds a jump, a cusp or a pole
_NEWTON_STEPS = 8
_CROWDED = 4096  # so many unresolved pieces at once suggest noise
# The noise of a callable is measured at two places in a piece. Each pair is a share of the piece to
# look at, and the most, beside the function, that can count as noise there. The wider views catch
# rounding that leaves a short piece with only a few steps.
_PLACES = 0.382, 0.707
_CLOSE_UPS = (2.0**-14, 1e-6), (2.0**-8, 2.0**-32), (2.0**-3, 2.0**-32)

Function = Callable[[Floats], Floats]


class TableTooLargeError(ValueError):
    """A function needs more pieces than a table may have."""

    def __init__(self, name: str, start: float, stop: float, limit: int) -> None:
        super().__init__(
            f"{name} varies too fast, or is too noisy, to tabulate from {start:g} to {stop:g} in "
            f"{limit:,} pieces"
        )

    def __reduce__(self) -> tuple[type[ValueError], tuple[str]]:
        return ValueError, (str(self),)


class Pieces(NamedTuple):
    """A function as one Chebyshev series between each pair of edges, and where it jumps."""

    edges: Floats
    series: Floats
    jumps: Floats


def nodes_between(low: Floats, high: Floats) -> Floats:
    """The interpolation points of each piece, one row for each."""
    return low[:, None] + (high - low)[:, None] * (0.5 + 0.5 * NODES)


def evaluate(series: Floats, x: Floats) -> Floats:
    """Row i of `series` at row i of `x`, which is in [-1, 1]."""
    return np.asarray(chebyshev.chebval(x.T, series.T, tensor=False), dtype=np.float64).T


def turning_points(function: Function, edges: Floats) -> Floats:
    """Points that include the extremes inside each piece of a function that is smooth there."""
    low, high = edges[:-1], edges[1:]
    nodes = nodes_between(low, high)
    x = turning_places(function(nodes) @ TO_SERIES)
    return np.append(nodes, low[:, None] + (high - low)[:, None] * (0.5 + 0.5 * x))


def turning_places(series: Floats) -> Floats:
    """Points of (-1, 1), a row for each series, that include its extremes there."""
    x = np.tile(NODES, (len(series), 1))
    slope, bend = (np.asarray(chebyshev.chebder(series, k, axis=1), float) for k in (1, 2))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            step = np.nan_to_num(evaluate(slope, x) / evaluate(bend, x))
            x = np.where(np.abs(x - step) < 1.0, x - step, x)
    return x


def finest_step(start: float, stop: float) -> float:
    """Where bisection stops at 0, which has no rounding. A long range does not make it coarser."""
    return max(2.0**-150 * min(stop - start, 1.0), math.ulp(0.0))


class Target(NamedTuple):
    """A function to fit. `rounding`, if known, bounds the error of working it out."""

    function: Function
    name: str
    variable: str = "t"
    rounding: Function | None = None


@np.errstate(over="ignore", invalid="ignore")  # a series that overflows never fits
def fit(target: Target, edges: Floats, probes: Floats, limit: int = MAX_PIECES) -> Pieces:
    """Bisect the pieces between `edges` until each series is within `RESOLUTION` of its values.

    The series must also match at `probes`, which is how a narrow feature is noticed. Jumps are
    located to rounding and become edges. A pole is refused.
    """
    probes = np.unique(probes)
    fine, series = _bisect(target, edges, probes, limit)
    _refuse_poles(target, fine)
    jumps = _jumps(target.function, fine, series)
    if not np.isin(jumps, edges).all():  # start again, without the slivers that closed in on them
        fine, series = _bisect(target, np.union1d(edges, jumps), probes, limit)
    return Pieces(fine, series, jumps)


def _bisect(target: Target, edges: Floats, probes: Floats, limit: int) -> tuple[Floats, Floats]:
    function, low, high = target.function, edges[:-1], edges[1:]
    finest = finest_step(edges[0], edges[-1])
    at_probes = function(probes)
    typical = float(np.median(np.abs(function(nodes_between(low, high)))))
    parent_error = np.full(low.size, np.inf)
    kept_low: list[Floats] = []
    kept_series = []
    while low.size:
        if low.size > limit or low.size + sum(map(len, kept_low)) > MAX_PIECES:
            raise TableTooLargeError(target.name, edges[0], edges[-1], limit)
        width = high - low
        ends = np.column_stack([low, high])
        inset = np.maximum(_ROUNDING * np.abs(ends), finest)
        rounding = inset.max(axis=1)
        values = function(nodes_between(low, high))
        series = (values - values[:, :1]) @ TO_SERIES
        series[:, 0] += values[:, 0]  # so that a constant has exactly one term

        # A jump could hide between the outer node and the edge, so look just inside each edge.
        ends += np.minimum(inset, 0.5 * width[:, None]) * [1.0, -1.0]
        local = 2.0 * (ends - low[:, None]) / width[:, None] - 1.0
        error = np.abs(evaluate(series, local) - function(ends)).max(axis=1)
        error = np.maximum(error, np.abs(series[:, -1]))
        owner = np.maximum(np.searchsorted(low, probes) - 1, 0)
        inside = (probes > ends[owner, 0]) & (probes < ends[owner, 1])
        owner, probes, at_probes = owner[inside], probes[inside], at_probes[inside]
        local = 2.0 * (probes - low[owner]) / width[owner] - 1.0
        np.maximum.at(error, owner, np.abs(evaluate(series[owner], local) - at_probes))

        size = np.abs(values).max(axis=1)
        allowed = RESOLUTION * size + UNDERFLOW + np.ptp(values, axis=1) * (rounding / width)
        done = (error <= allowed) | (width <= rounding)
        # An error that bisection no longer shrinks may be cancellation, as in 1 - cos(t).
        if (stuck := ~done & (error > parent_error / 8.0)).any():
            if target.rounding:
                points = nodes_between(low[stuck], high[stuck])
                noise = 8.0 * np.median(target.rounding(points), axis=1)
            else:
                noise = _noise(function, low[stuck], width[stuck], size[stuck])
                noise += min(_ROUNDING, 1e-3 * typical) if low.size >= _CROWDED else 0.0
            done[stuck] = error[stuck] <= noise
        kept_low.append(low[done])
        kept_series.append(series[done])
        low, high = halves(low[~done], high[~done])
        parent_error = np.repeat(error[~done], 2)
    lows = np.concatenate(kept_low)
    order = np.argsort(lows)
    return np.append(lows[order], edges[-1]), np.concatenate(kept_series)[order]


def _noise(function: Function, low: Floats, width: Floats, size: Floats) -> Floats:
    """How far a function is from smooth, seen so closely that its true features are."""
    noise, rows = np.zeros(low.size), np.arange(low.size)
    for share, most in _CLOSE_UPS:
        starts = (low[rows] + np.outer(_PLACES, width[rows])).ravel()
        values = function(nodes_between(starts, starts + share * np.tile(width[rows], 2)))
        misses = np.abs((values - values[:, :1]) @ TO_SERIES[:, DEGREE // 2 :]).sum(axis=1)
        least = misses.reshape(2, -1).min(axis=0)  # a jump would be in only one place
        noise[rows] = np.minimum(8.0 * least, most * size[rows])
        rows = rows[least == 0.0]
    return noise


def halves(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Both halves of each interval, in order."""
    middle = 0.5 * (low + high)
    return np.column_stack([low, middle]).ravel(), np.column_stack([middle, high]).ravel()


def _refuse_poles(target: Target, edges: Floats) -> None:
    """Bisection closes in on jumps, cusps and poles. Only at a pole do values grow all the way."""
    first, last, widths = edges[0], edges[-1], np.diff(edges)
    finest = finest_step(first, last)
    narrow = _SINGULAR * np.maximum(_ROUNDING * np.abs(edges[1:]), finest)
    suspects = np.flatnonzero(widths <= narrow)
    centres = edges[suspects] + 0.5 * widths[suspects]
    for side in (-1.0, 1.0) if suspects.size else ():
        way_in = centres[:, None] + side * narrow[suspects, None] * [2.0**10, 2.0**5, 2.0]
        inside = (way_in[:, 0] > first) & (way_in[:, 0] < last)
        sizes = np.abs(target.function(way_in[inside]))
        poles = (sizes[:, 1:] > 1.005 * sizes[:, :-1]).all(axis=1)
        if poles.any():
            where = centres[inside][poles][np.argmax(sizes[poles, -1])]
            raise ValueError(
                f"{target.name} must be finite, but has a pole near {target.variable} = "
                f"{0.0 if abs(where) < _SINGULAR * finest else where:.6g}"
            )


def _jumps(function: Function, edges: Floats, series: Floats) -> Floats:
    """Where the fitted function jumps."""
    first, last = edges[0], edges[-1]
    # Measure each change across an edge over a short and a long gap: only a jump keeps its size.
    inner = edges[1:-1]
    reach = 64.0 * _ROUNDING * np.abs(inner)  # bisection stops at least this near to a jump
    low, high = np.maximum(inner - reach, first), np.minimum(inner + reach, last)
    wide_low, wide_high = np.clip([inner - 64.0 * reach, inner + 64.0 * reach], first, last)
    change = np.abs(function(high) - function(low))
    size = np.abs(series).sum(axis=1)
    jumping = change > 1e3 * RESOLUTION * (size[1:] + size[:-1])
    jumping &= change > 0.5 * np.ptp(function(np.array([wide_low, low, high, wide_high])), axis=0)
    low, high = low[jumping], high[jumping]
    at_low, at_high = function(low), function(high)
    for _ in range(16 if low.size else 0):  # down to neighbouring doubles
        middle = 0.5 * (low + high)
        value = function(middle)
        before = np.abs(value - at_low) < np.abs(value - at_high)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.unique(high[high < last])
