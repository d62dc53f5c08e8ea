"""Cut time into pieces on which some curves are polynomials in the piece's own clock.

The clock has no closed-form inverse, so a curve is interpolated at the clock's values at Chebyshev
times, and checked halfway between them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import NDArray

from rbmcore._bridges._curved import curve_table
from rbmcore._functions._chebyshev import DEGREE, EPSILON
from rbmcore._runtime._arguments import Floats

TOLERANCE = 1e-12
# Rounding in a value, as interpolation magnifies it.
ROUNDING = 16 * EPSILON
# An error that halving does not reduce is rounding inside a coefficient, up to so many tolerances.
_NOISIEST = 1e6
# A piece this short, against the interval that it was cut from, holds a jump and nothing else.
_SHORTEST = 2.0**-48
# Interpolation stays well conditioned while the clock moves the nodes by less than this.
_NODE_SHIFT = 0.3
# Pieces fitted at a time, which bounds the memory.
_BATCH = 4096
# Over a longer clock, a bend that matters would underflow to 0.
_LONGEST_CLOCK = 1e200

_NODES = -np.cos(np.linspace(0.0, np.pi, 2 * DEGREE + 1))
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(DEGREE + 1)
    ]
)


class Readings(NamedTuple):
    """Curves at k times in each of n pieces. The clock starts from 0 at the first of the k."""

    clock: Floats  # (n, k)
    curves: Floats  # (n, curves, k)
    growth: Floats  # (n,), the factor by which the piece rescales space
    clock_size: Floats  # (n,), the size of the terms that cancel in the clock
    curve_size: Floats  # (n, curves), the same for each curve


class Pieces(NamedTuple):
    """Fitted pieces, in the order of their intervals and then of travel."""

    interval: NDArray[np.intp]
    first: Floats
    last: Floats
    clock: Floats
    series: Floats  # (n, curves, DEGREE + 1), Chebyshev coefficients over the clock
    origin: Floats  # (n, curves), the values at `first`


def powers(series: Floats, origin: Floats) -> Floats:
    """The polynomials as coefficients of 1, s, s², ... on [0, 1], starting exactly at `origin`."""
    coefficients = series @ _TO_POWERS
    coefficients[..., 0] = origin
    return np.asarray(coefficients)


def slope_bound(series: Floats, clock: Floats) -> Floats:
    """A bound on the size of each polynomial's slope against the clock."""
    steepest = np.abs(chebyshev.chebder(series, 1, 2.0, axis=-1)).sum(axis=-1)
    return np.asarray(steepest / np.where(clock > 0.0, clock, np.inf))


def bends(series: Floats, clock: Floats) -> Floats:
    """Curves for the bridge samplers, less the linear part, which would only add rounding."""
    if series[clock > _LONGEST_CLOCK, 2:].any():
        raise ValueError(f"the model overflows floating point: a variance is {clock.max():.3g}")
    return curve_table(np.where(np.arange(DEGREE + 1) < 2, 0.0, series), clock)


def fit_pieces(
    read: Callable[[Floats], Readings],
    first: Floats,
    last: Floats,
    spatial: list[bool],
    limit: int,
) -> Pieces:
    """Halve each interval from `first` to `last`, which may run backwards, until its curves fit.

    `spatial` tells the curves that are positions from those that are times.
    """
    span = np.abs(last - first)
    heading = np.sign(last - first)
    interval = np.arange(len(first))
    inherited, parent_error = np.zeros((len(first), 2)), np.zeros(0)
    found: list[Pieces] = []
    count = len(first)
    while len(first):
        with np.errstate(all="ignore"):
            batches = [
                _interpolate(read, first[part], last[part], inherited[part], np.array(spatial))
                for part in (slice(i, i + _BATCH) for i in range(0, len(first), _BATCH))
            ]
        clock, series, flat, error, inherited = map(np.concatenate, zip(*batches, strict=True))
        if len(parent_error):
            halves = error.reshape(2, -1)
            noise = (halves.min(axis=0) > parent_error / 8) & (halves.max(axis=0) < _NOISIEST)
            error = np.where(np.tile(noise, 2), 0.0, error)
        shortest = np.abs(last - first) <= _SHORTEST * np.maximum(span[interval], np.abs(first))
        jump = shortest & (error > 1)
        series[jump] = flat[jump]
        done = shortest | (error <= 1)
        broken = ~np.isfinite(flat).all(axis=(1, 2)) | (done & ~np.isfinite(clock))
        if broken.any():
            raise ValueError(f"the model overflows floating point at t = {first[broken].min():.6g}")
        columns: tuple[Any, ...] = interval, first, last, clock, series, flat[..., 0]
        found.append(Pieces(*(column[done] for column in columns)))

        count += int((~done).sum())
        if count > limit:
            raise ValueError(
                f"the model varies too much near t = {first[~done].min():.6g}: "
                f"following it takes more than {limit:,} polynomial pieces"
            )
        first, last, parent_error = first[~done], last[~done], error[~done]
        middle = first + 0.5 * (last - first)
        first, last = np.concatenate([first, middle]), np.concatenate([middle, last])
        interval, inherited = np.tile(interval[~done], 2), np.tile(inherited[~done], (2, 1))

    pieces = Pieces(*map(np.concatenate, zip(*found, strict=True)))
    order = np.lexsort((heading[pieces.interval] * pieces.first, pieces.interval))
    return Pieces._make(column[order] for column in pieces)


def _interpolate(
    read: Callable[[Floats], Readings],
    first: Floats,
    last: Floats,
    inherited: Floats,
    spatial: NDArray[np.bool_],
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each piece's clock, fit, flat fit, error in tolerances, and the scales its halves inherit."""
    times = first[:, None] + (last - first)[:, None] * (0.5 + 0.5 * _NODES)
    times[:, -1] = last
    seen = read(times)
    duration, clock = np.abs(last - first), seen.clock[:, -1]
    at = np.nan_to_num(2 * seen.clock / clock[:, None] - 1).clip(-1, 1)
    usable = (np.abs(at - _NODES).max(axis=1) < _NODE_SHIFT) & (np.diff(at) > 0).all(axis=1)
    nodes = np.where(usable[:, None], at, _NODES)[:, ::2]
    rises = (seen.curves - seen.curves[..., :1]).swapaxes(1, 2)
    series = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), rises[:, ::2])

    scales = np.fmax(inherited, np.stack([clock, duration], axis=1))
    # A clock that is lost in rounding cannot follow a curve that still moves.
    blur = np.fmin(ROUNDING * seen.clock_size / clock, 1.0)[:, None]
    blur = np.where(spatial, np.minimum(blur, _NOISIEST * TOLERANCE), blur)
    blur += np.fmin(ROUNDING * np.abs(first) / duration, 1.0)[:, None]
    # From the median step, since the greatest would let a jump excuse itself.
    travel = len(_NODES) * np.median(np.abs(np.diff(rises, axis=1)), axis=1)
    wanted = TOLERANCE * np.where(spatial, np.sqrt(scales[:, :1]), scales[:, 1:])
    allowed = (
        wanted
        + (TOLERANCE + blur) * travel
        + ROUNDING * (seen.curve_size + np.abs(seen.curves).min(axis=-1))
    )
    # Rounding must not pass for curvature: a straight line needs no thinning.
    tail = np.cumsum(np.abs(series)[:, ::-1], axis=1)[:, ::-1]
    series[:, 2:] *= tail[:, 2:] > 0.5 * allowed[:, None]
    misfit = np.abs(chebyshev.chebvander(at, DEGREE) @ series - rises).max(axis=1)
    error = np.where(misfit == 0, 0.0, misfit / allowed).max(axis=1)
    error[(misfit > allowed + _NOISIEST * wanted).any(axis=1)] += _NOISIEST
    error[~np.isfinite(error + clock + np.log(seen.growth) + allowed.sum(axis=1))] = np.inf

    flat = np.zeros((*seen.curves.shape[:2], DEGREE + 1))
    flat[..., 0] = seen.curves[..., 0]
    # A scale means something to the halves only if the piece hardly rescales space.
    scales[~(np.abs(np.log(seen.growth)) < 1)] = 0.0
    return clock, series.swapaxes(1, 2) + flat, flat, error, scales
