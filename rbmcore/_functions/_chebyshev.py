"""Piecewise Chebyshev fits, which turn any function into a table that kernels can read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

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

_ROUNDING = 8.0 * EPSILON  # the error that rounding an argument is allowed, relative to it
_NARROWEST = 2.0**-150  # of the whole range: where bisection stops at 0, which has no rounding
_UNDERFLOW = 1e-290
_SINGULAR = 2.0**10  # a piece only this many roundings wide holds a jump, a cusp or a pole
_CROWDED = 4096  # so many unresolved pieces at once suggest noise


class TableTooLargeError(ValueError):
    """A function needs more than `MAX_PIECES` pieces."""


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


def fit(
    function: Callable[[Floats], Floats],
    edges: ArrayLike,
    *,
    name: str,
    variable: str = "t",
    probes: ArrayLike = (),
) -> Pieces:
    """Bisect the pieces between `edges` until each series matches `function` to `RESOLUTION`.

    The series must also match at `probes`, which is how a narrow feature is noticed. Jumps are
    located to rounding and become edges. A pole is refused.
    """
    edges, probes = np.asarray(edges, dtype=float), np.unique(np.asarray(probes, dtype=float))
    fine, series = _bisect(function, edges, probes, name)
    jumps = _jumps(function, fine, series, name, variable)
    if jumps.size:  # start again, to be rid of the slivers that closed in on each jump
        fine, series = _bisect(function, np.union1d(edges, jumps), probes, name)
    return Pieces(fine, series, jumps)


def _bisect(
    function: Callable[[Floats], Floats], edges: Floats, probes: Floats, name: str
) -> tuple[Floats, Floats]:
    low, high = edges[:-1], edges[1:]
    floor = _NARROWEST * (edges[-1] - edges[0])
    at_probes = function(probes) if probes.size else probes
    typical = float(np.median(np.abs(function(nodes_between(low, high)))))
    parent_error = np.full(low.size, np.inf)
    kept_low, kept_series, count = [], [], 0
    while low.size:
        if count + low.size > MAX_PIECES:
            raise TableTooLargeError(
                f"{name} varies too fast, or is too noisy, to tabulate from {edges[0]:g} to "
                f"{edges[-1]:g} in {MAX_PIECES:,} pieces; if it is periodic, give period="
            )
        width = high - low
        ends = np.column_stack([low, high])
        inset = np.maximum(_ROUNDING * np.abs(ends), floor)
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

        allowed = RESOLUTION * np.abs(values).max(axis=1) + _UNDERFLOW
        allowed += np.ptp(values, axis=1) * (rounding / width)
        # An error that bisection no longer shrinks is noise from cancellation, as in 1 - cos(t).
        cancelled = min(_ROUNDING, 1e-3 * typical) if low.size >= _CROWDED else 0.0
        noise = (error <= max(RESOLUTION * typical, cancelled)) & (error > parent_error / 8.0)
        done = (error <= allowed) | noise | (width <= rounding)
        kept_low.append(low[done])
        kept_series.append(series[done])
        count += int(done.sum())
        low, high = halves(low[~done], high[~done])
        parent_error = np.repeat(error[~done], 2)
    lows = np.concatenate(kept_low)
    order = np.argsort(lows)
    return np.append(lows[order], edges[-1]), np.concatenate(kept_series)[order]


def halves(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Both halves of each interval, in order."""
    middle = 0.5 * (low + high)
    return np.column_stack([low, middle]).ravel(), np.column_stack([middle, high]).ravel()


def _jumps(
    function: Callable[[Floats], Floats], edges: Floats, series: Floats, name: str, variable: str
) -> Floats:
    """Where the fitted function jumps. Raises if it has a pole."""
    first, last, widths = edges[0], edges[-1], np.diff(edges)
    narrow = _SINGULAR * np.maximum(_ROUNDING * np.abs(edges[1:]), _NARROWEST * (last - first))
    suspects = np.flatnonzero(widths <= narrow)
    if suspects.size:
        # Beside a pole the function is larger than it is a little way off, on either side.
        centres = edges[suspects] + 0.5 * widths[suspects]
        around = centres[:, None] + 2.0**10 * narrow[suspects, None] * [-1.0, 1.0]
        around = np.where((around > first) & (around < last), around, around[:, ::-1])
        near = np.abs(function(centres))
        poles = near > 1.01 * np.abs(function(np.clip(around, first, last))).max(axis=1)
        if poles.any() and (last - first) > 2.0**12 * narrow[suspects].max():
            where = centres[poles][np.argmax(near[poles])]
            where = 0.0 if abs(where) < _SINGULAR * _NARROWEST * (last - first) else where
            raise ValueError(f"{name} must be finite, but has a pole near {variable} = {where:.6g}")

    # Measure each change across an edge over a short and a long gap: only a jump keeps its size.
    inner = edges[1:-1]
    reach = 64.0 * _ROUNDING * np.abs(inner)  # bisection stops at least this near to a jump
    low, high = np.maximum(inner - reach, first), np.minimum(inner + reach, last)
    wide_low, wide_high = np.clip([inner - 64.0 * reach, inner + 64.0 * reach], first, last)
    change = np.abs(function(high) - function(low))
    size = np.abs(series).sum(axis=1)
    jumping = change > 1e3 * RESOLUTION * np.maximum(np.median(size), size[1:] + size[:-1])
    jumping &= change > 0.5 * np.ptp(function(np.array([wide_low, low, high, wide_high])), axis=0)
    low, high = low[jumping], high[jumping]
    at_low, at_high = function(low), function(high)
    for _ in range(16):  # down to neighbouring doubles
        middle = 0.5 * (low + high)
        value = function(middle)
        before = np.abs(value - at_low) < np.abs(value - at_high)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.unique(high[high < last])
