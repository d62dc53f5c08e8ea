"""Cuts time into pieces, on each of which some curves are polynomials in the piece's own clock.

A piece is seen from the time at which it is entered. Forwards, a boundary b is the curve
(b - shift) / growth. Backwards it is growth b + shift: the mean of a path restarted on b.

The clock has no closed-form inverse, so a curve is interpolated at the clock's values at Chebyshev
times, and checked halfway between them. Its tolerance comes from the noise and the movement nearby,
never from the rest of the table. An *instant* is a piece too short to look inside: it holds a jump.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._variates import SWING
from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import SHARES, Dynamics, Transition
from rbmcore._functions._chebyshev import DEGREE, EPSILON, UNDERFLOW, TableTooLargeError
from rbmcore._runtime._arguments import Floats, Integers, Mask

TOLERANCE = 1e-12
#: The most that sizes may differ where they are added up, so that rounding stays near TOLERANCE.
CONTRAST = 2.0**13
# Rounding in a value, as interpolation magnifies it.
_ROUNDING = 16 * EPSILON
# An error that halving does not reduce is rounding inside a coefficient, up to so many tolerances.
_NOISIEST = 1e6
# The longest instants: beside their time, at time 0, and at time 0 if their clock underflows.
_SHORTEST, _SHORTEST_AT_ZERO, _SHORTEST_SILENT = 2.0**-48, 2.0**-100, 2.0**-30
# A piece of this share of its time has too few doubles to be sure of a fit. Its clock has jumped
# if it has run by the second share of all that came before.
_BRIEF, _LEAST_CLOCK_JUMP = 2.0**-44, 2.0**-30
# Interpolation stays well conditioned while the clock moves the nodes by less than this.
_NODE_SHIFT = 0.3
# Pieces fitted at a time, which bounds the memory.
_BATCH = 4096
_NODES = 2.0 * SHARES - 1.0
_AT_EVEN_PACE = chebyshev.chebvander(_NODES, DEGREE)
_FROM_EVEN_PACE = np.linalg.inv(_AT_EVEN_PACE[::2])


class Pieces(NamedTuple):
    """One row for each piece, in the order of their intervals and then of travel."""

    interval: Integers
    first: Floats  # the times at which it is entered and left
    last: Floats
    instant: Mask
    clock: Floats
    # A position x at `last` is offset + stretch x, as seen from `first`.
    stretch: Floats
    offset: Floats
    pace: Floats  # the time that has passed, as a Chebyshev series over the clock
    curves: Floats  # [piece, boundary]: the same for what each curve has gained
    rises: Floats  # [piece, boundary]: what it gains in all
    heights: Floats  # [piece, boundary]: the boundary itself, at `first` and at `last`

    def take(self, rows: Integers | Mask) -> "Pieces":
        return Pieces._make(column[rows] for column in self)


def smooth_edges(
    dynamics: Dynamics, boundaries: Sequence[Boundary], start: float, stop: float, limit: int
) -> Floats:
    """Times from `start` to `stop` between which the whole model is smooth."""
    parts = [boundary.edges(start, stop, limit) for boundary in boundaries]
    return np.unique(np.concatenate([dynamics.edges(start, stop, limit), *parts]))


def tabulate(
    dynamics: Dynamics, boundaries: Sequence[Boundary], first: Floats, last: Floats, limit: int
) -> Pieces:
    """Split each smooth interval from `first` to `last`, forwards or backwards, until it fits."""
    heading, unit = np.sign(last - first), np.minimum(np.abs(last - first), 1.0)
    ends = np.array([first, last])
    first, last, interval = _with_instants(dynamics, boundaries, first, last)
    inherited, parent_error = np.zeros((first.size, 2)), np.zeros(0)
    found: list[Pieces] = []
    while first.size:
        if first.size + sum(part.first.size for part in found) > limit:
            raise TableTooLargeError("the model", ends.min(), ends.max(), limit)
        pieces, error = _fit_in_batches(dynamics, boundaries, interval, first, last, inherited)
        if parent_error.size:
            halves = error.reshape(2, -1)
            noise = (halves.min(axis=0) > parent_error / 8) & (halves.max(axis=0) < _NOISIEST)
            error = np.where(np.tile(noise, 2), 0.0, error)
        duration, nearest = np.abs(last - first), np.minimum(np.abs(first), np.abs(last))
        instant = _too_short(pieces, duration, nearest, unit[interval])
        if not parent_error.size:
            plain = _straighten_short(dynamics, pieces, instant, error)
            instant, error = instant & ~plain, np.where(plain, 0.0, error)
        done = instant | (error <= 1.0)
        _refuse_out_of_range(pieces, instant, ~done & (pieces.clock < UNDERFLOW))
        found.append(pieces._replace(instant=instant).take(done))

        # Closing in on a zero of the volatility ends sooner if halves keep their parent's scales.
        # Those are local if the parent is shorter than its time, and hardly rescales space.
        local = (duration <= nearest) & (pieces.stretch > 0.5) & (pieces.stretch < 2.0)
        scales = np.fmax(inherited, np.column_stack([pieces.clock, duration]))
        inherited = np.tile(np.where(local[:, None], scales, 0.0)[~done], (2, 1))
        first, last, parent_error = first[~done], last[~done], error[~done]
        middle = np.where(first * last == 0.0, (first + last) / 8.0, 0.5 * (first + last))
        first, last = np.concatenate([first, middle]), np.concatenate([middle, last])
        interval = np.tile(interval[~done], 2)

    pieces = Pieces._make(map(np.concatenate, zip(*found, strict=True)))
    pieces.pace[pieces.instant] = pieces.curves[pieces.instant] = 0.0
    if dynamics.continuous:
        pieces.clock[pieces.instant] = 0.0
    return pieces.take(np.lexsort((heading[pieces.interval] * pieces.first, pieces.interval)))


def _too_short(pieces: Pieces, duration: Floats, nearest: Floats, unit: Floats) -> Mask:
    silent = pieces.clock < UNDERFLOW / TOLERANCE**2
    at_zero = np.where(silent, _SHORTEST_SILENT, _SHORTEST_AT_ZERO) * unit
    return duration <= np.maximum(np.where(nearest > 0.0, _SHORTEST * nearest, at_zero), UNDERFLOW)


def _straighten_short(dynamics: Dynamics, pieces: Pieces, short: Mask, error: Floats) -> Mask:
    """Make chords of the given intervals that have too few doubles for a fit, but hold no jump."""
    duration = np.abs(pieces.last - pieces.first)
    plain = short | (error > 1.0) & (duration <= _BRIEF * np.abs(pieces.first))
    if not plain.any():
        return plain
    with np.errstate(all="ignore"):
        moves = np.abs(pieces.rises).max(axis=1)
        plain &= np.isfinite(moves + pieces.clock + np.log(pieces.stretch))
        # A jump is one rounding step long. Within the noise of that step, it may as well be a ramp.
        several = duration > np.spacing(np.minimum(np.abs(pieces.first), np.abs(pieces.last)))
        plain &= several | dynamics.continuous & (moves <= SWING * np.sqrt(pieces.clock))
    if not dynamics.continuous:
        plain &= pieces.clock <= _LEAST_CLOCK_JUMP * dynamics.cancelling(pieces.first)[1]
    pieces.pace[plain] = pieces.curves[plain] = 0.0
    pieces.pace[plain, :2] = 0.5 * duration[plain, None]
    pieces.curves[plain, :, :2] = 0.5 * pieces.rises[plain, :, None]
    return plain


def _refuse_out_of_range(pieces: Pieces, instant: Mask, stalled: Mask) -> None:
    # The last instant of a bridge has no growth, and is taken as a step that needs no curves.
    finite = np.isfinite(pieces.rises).all(axis=1) & np.isfinite(pieces.clock)
    broken = instant & (pieces.stretch < np.inf) & ~finite
    if broken.any():
        where = pieces.first[broken].min()
        raise ValueError(f"the model overflows floating point at t = {where:.6g}")
    if stalled.any():
        where = pieces.first[stalled].min()
        raise ValueError(f"the noise is too small for doubles to hold at t = {where:.6g}")


def _with_instants(
    dynamics: Dynamics, boundaries: Sequence[Boundary], first: Floats, last: Floats
) -> tuple[Floats, Floats, Integers]:
    """Cut the last rounding step off each interval that ends in a jump. Bisection would be slow."""

    def changes(s: Floats, t: Floats) -> Floats:
        growth, shift, variance = dynamics.transition(s, t)
        moves = [boundary(t) - growth * boundary(s) - shift for boundary in boundaries]
        return np.abs([variance, growth - 1.0, shift, *moves])

    low, high = np.minimum(first, last), np.maximum(first, last)
    before = np.nextafter(high, -np.inf)
    mean_size, clock_size = dynamics.cancelling(high)
    sizes = [clock_size, np.ones(high.size), mean_size]
    sizes += [mean_size + np.abs(boundary(high)) for boundary in boundaries]
    with np.errstate(all="ignore"):
        usual = changes(np.maximum(high - 1024.0 * (high - before), low), before)
        jumps = (changes(before, high) > usual + _ROUNDING * np.array(sizes)).any(axis=0)
    jumps &= before > low
    interval = np.concatenate([np.arange(first.size), np.flatnonzero(jumps)])
    low, high = np.append(low, before[jumps]), np.append(np.where(jumps, before, high), high[jumps])
    return (high, low, interval) if last[0] < first[0] else (low, high, interval)


def _fit_in_batches(
    dynamics: Dynamics, boundaries: Sequence[Boundary], *columns: Floats | Integers
) -> tuple[Pieces, Floats]:
    cuts = [*range(0, len(columns[0]), _BATCH), None]
    with np.errstate(all="ignore"):
        batches = [
            _fit(dynamics, boundaries, *(column[low:high] for column in columns))  # type: ignore[arg-type]
            for low, high in itertools.pairwise(cuts)
        ]
    pieces, errors = zip(*batches, strict=True)
    return Pieces._make(map(np.concatenate, zip(*pieces, strict=True))), np.concatenate(errors)


def _fit(
    dynamics: Dynamics,
    boundaries: Sequence[Boundary],
    interval: Integers,
    first: Floats,
    last: Floats,
    inherited: Floats,
) -> tuple[Pieces, Floats]:
    """Each interval as one piece, and its error in tolerances."""
    times = first[:, None] + (last - first)[:, None] * SHARES
    times[:, -1] = last
    heights = np.stack([boundary(times) for boundary in boundaries], axis=2)
    clocks, stretch, offset, gains = _seen(dynamics.across(times), heights, last[0] < first[0])
    mean_size, clock_size = dynamics.cancelling(first)
    clocks = _steadied(clocks, _ROUNDING * clock_size)
    duration, clock = np.abs(last - first), clocks[:, -1]
    values = np.concatenate([(duration[:, None] * SHARES)[..., None], gains], axis=2)

    # What is allowed for the time, and then for each curve.
    blur = np.fmin(_ROUNDING * np.abs(first) / duration, 1.0)[:, None]
    # From the median step, since the greatest would let a jump excuse itself.
    travel = SHARES.size * np.median(np.abs(np.diff(values, axis=1)), axis=1)
    scales = np.fmax(inherited, np.column_stack([clock, duration]))
    wanted = TOLERANCE * np.column_stack([scales[:, 1], *[np.sqrt(scales[:, 0])] * len(boundaries)])
    sizes = np.column_stack([np.abs(first), mean_size[:, None] + np.abs(heights).min(axis=1)])
    sizes[:, 1:] += np.abs(offset)[:, None]
    allowed = wanted + (TOLERANCE + blur) * travel + _ROUNDING * sizes
    for column, boundary in enumerate(boundaries, 1):
        allowed[:, column] += 8.0 * boundary.rounding(times[:, :: DEGREE // 2]).min(axis=1)

    series, misfit = _interpolate(clocks, values, allowed)
    error = np.where(misfit == 0.0, 0.0, misfit / allowed).max(axis=1)
    error[(misfit > allowed + _NOISIEST * wanted).any(axis=1)] += _NOISIEST
    # A polynomial, too, can dwarf its own beginning, which would then be lost in rounding.
    beginning = np.abs(gains[:, 1]) + np.abs(heights[:, 0]) + np.sqrt(clocks[:, 1:2])
    beginning += (_ROUNDING / TOLERANCE * (mean_size + np.abs(offset * first / duration)))[:, None]
    error[(travel[:, 1:] > CONTRAST * beginning).any(axis=1)] = np.inf
    if not dynamics.continuous:  # a straight curve would fit across a jump of the clock
        error[np.diff(clocks).max(axis=1) > 0.5 * clock] = np.inf
    error[~np.isfinite(error + clock + np.log(stretch) + allowed.sum(axis=1))] = np.inf

    table = series[:, 0], series[:, 1:], gains[:, -1], heights[:, [0, -1]].swapaxes(1, 2)
    return Pieces(interval, first, last, duration < 0.0, clock, stretch, offset, *table), error


def _seen(
    steps: Transition, heights: Floats, backwards: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """The clock at each node, the stretch and the offset, and each curve's gain at each node."""
    growth, shift, start = steps.growth[..., None], steps.shift[..., None], heights[:, :1]
    if backwards:
        gains = (growth * heights - start) + shift
        return steps.variance, steps.growth[:, -1], steps.shift[:, -1], gains
    # A bridge's last growth is a zero of either sign.
    stretch, gains = (
        1.0 / (steps.growth[:, -1] + 0.0),
        ((heights - growth * start) - shift) / growth,
    )
    return steps.variance / steps.growth**2, stretch, -stretch * steps.shift[:, -1], gains


def _steadied(clocks: Floats, noise: Floats) -> Floats:
    """Clocks without their rounding `noise`, through which no curve could be fitted.

    One that is lost in it altogether runs evenly, and far too slowly to matter.
    """
    rows = np.flatnonzero(noise > 0.01 * TOLERANCE * clocks[:, -1])
    raw, noise = clocks[rows], noise[rows, None]
    series = raw[:, ::2] @ _FROM_EVEN_PACE.T
    series[:, 2:] *= np.cumsum(np.abs(series)[:, :1:-1], axis=1)[:, ::-1] > 2.0 * noise
    smooth = series @ _AT_EVEN_PACE.T
    fits = (np.abs(smooth - raw) <= 4.0 * noise).all(axis=1)
    series[:, :2] = 0.0
    bend = series @ _AT_EVEN_PACE.T
    bend -= bend[:, :1] + (bend[:, -1:] - bend[:, :1]) * SHARES
    clocks[rows[fits]] = (np.maximum(raw[:, -1:], EPSILON * noise) * SHARES + bend)[fits]
    return clocks


def _interpolate(clocks: Floats, values: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Series [piece, curve] through every other node, and how far they miss the values."""
    at = np.nan_to_num(2.0 * clocks / clocks[:, -1:] - 1.0).clip(-1.0, 1.0)
    shifts = np.abs(at - _NODES).max(axis=1)
    series = _FROM_EVEN_PACE @ values[:, ::2]
    uneven = shifts > _ROUNDING
    basis = chebyshev.chebvander(at[uneven], DEGREE)
    usable = (shifts[uneven] < _NODE_SHIFT) & (np.diff(at[uneven]) > 0.0).all(axis=1)
    rows = np.flatnonzero(uneven)[usable]
    series[rows] = np.linalg.solve(basis[usable, ::2], values[rows, ::2])
    # Rounding must not pass for curvature: a straight line needs no thinning.
    tail = np.cumsum(np.abs(series)[:, ::-1], axis=1)[:, ::-1]
    series[:, 2:] *= tail[:, 2:] > 0.5 * allowed[:, None]
    fitted = _AT_EVEN_PACE @ series
    fitted[uneven] = basis @ series[uneven]
    return series.swapaxes(1, 2), np.abs(fitted - values).max(axis=1)
