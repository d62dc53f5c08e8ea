"""Maximum and first crossing of Z(s) = B(s) + P(s) between two known points, for a polynomial P.

`s` is B's own clock, its variance. A *curve* is one row of `curve_table`; it covers
0 <= s <= length. Given both ends of Z only the bend P'' matters, so P may leave out its chord.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._variates import (
    bridge_crosses,
    bridge_excess,
    bridge_passage,
    bridge_point,
)
from rbmcore._functions._chebyshev import DEGREE, TO_POWERS
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, exponential, interrupted, uniform

# A curve's columns: 2 / length; a bound on |P''|, 0 if straight; the longest cell to thin at
# once; then P and P'' as powers of x = 2 s / length - 1.
SCALE, BEND_BOUND, CELL, HEIGHT = range(4)
BEND = HEIGHT + DEGREE + 1
_COLUMNS = BEND + DEGREE + 1

# A bridge over a cell h strays REACH √h from its chord with probability 2 exp(-2 REACH²) < 2^-60.
_REACH = 4.7
#: Mean number of Poisson points in a cell. More means fewer cells, and more rejections.
LOAD = 0.5
# Crossings need no thinning, and gain from longer cells.
CELLS_IN_A_CROSSING = 8.0


def curve_table(series: Floats, lengths: Floats, load: float = LOAD) -> Floats:
    """Curves from Chebyshev series of degree `DEGREE` in the clock, one row for each length."""
    table = np.zeros((len(lengths), _COLUMNS))
    table[:, HEIGHT:BEND] = series @ TO_POWERS
    with np.errstate(divide="ignore", over="ignore"):
        table[:, SCALE] = scale = np.where(lengths > 0.0, 2.0 / lengths, 0.0)
        bend = chebyshev.chebder(series, 2, axis=1) * scale[:, None] * scale[:, None]
        table[:, BEND_BOUND] = np.abs(bend).sum(axis=1)
        if not np.isfinite(table[:, BEND_BOUND]).all():
            raise ValueError("the volatility is too small beside the drift for doubles to hold")
        table[:, CELL] = (load / (2.0 * _REACH * table[:, BEND_BOUND])) ** (2.0 / 3.0)
    table[:, BEND:-2] = bend @ TO_POWERS[:-2, :-2]
    return table


@inlined
def polynomial(row: Floats, first: int, x: float) -> float:
    """The polynomial whose DEGREE + 1 powers start at column `first`."""
    # Even and odd powers apart: two short chains run side by side.
    square, even, odd = x * x, row[first + DEGREE], 0.0
    for power in range(DEGREE - 2, -1, -2):
        even = even * square + row[first + power]
        odd = odd * square + row[first + power + 1]
    return float(even + x * odd)


@inlined
def height(curve: Floats, s: float) -> float:
    """P(s)."""
    return polynomial(curve, HEIGHT, s * curve[SCALE] - 1.0)


@kernel
def bulge(curve: Floats, start: float, s: float, stop: float) -> float:
    """How far P(s) lies above P's chord from `start` to `stop`."""
    if curve[BEND_BOUND] == 0.0:
        return 0.0
    # Horner's rule for the second divided difference: three heights would cancel on a short chord.
    scale, value, slope, bend = curve[SCALE], 0.0, 0.0, 0.0
    for power in range(DEGREE, -1, -1):
        bend = bend * (stop * scale - 1.0) + slope
        slope = slope * (s * scale - 1.0) + value
        value = value * (start * scale - 1.0) + curve[HEIGHT + power]
    return float(bend * ((start - s) * scale) * ((stop - s) * scale))


@inlined
def curved_point(
    stream: Stream, curve: Floats, start: float, s: float, stop: float, rise: float
) -> float:
    """Z(s) - Z(start), given Z(stop) - Z(start) = rise."""
    return bridge_point(stream, rise, s - start, stop - s) + bulge(curve, start, s, stop)


class Summit(NamedTuple):
    """The plain bridge that holds a maximum, `climb` above its start and `fall` above its end."""

    start: float
    width: float
    climb: float
    fall: float


@inlined
def _summit(stream: Stream, start: float, width: float, rise: float) -> Summit:
    excess = bridge_excess(stream, rise, width)
    return Summit(start, width, excess + max(rise, 0.0), excess + max(-rise, 0.0))


@inlined
def cell_excess(
    stream: Stream, curve: Floats, start: float, width: float, rise: float
) -> tuple[float, Summit]:
    """How far Z peaks above the higher end of a cell no wider than `curve[CELL]`, and where.

    A plain bridge is accepted with chance proportional to exp(-∫ P'' w), w being path minus chord,
    by thinning a Poisson process. Between the Poisson points the accepted path is a plain bridge.
    """
    bound = curve[BEND_BOUND] * _REACH * math.sqrt(width)
    excess, best = -math.inf, Summit(start, width, 0.0, 0.0)
    # At the last point: the clock, w, and Z less the higher end.
    clock, stray, z = 0.0, 0.0, min(-rise, 0.0)
    while True:
        wait = exponential(stream)
        if wait >= 2.0 * bound * (width - clock) or interrupted(stream):
            break
        step = min(wait / (2.0 * bound), width - clock)
        move = bridge_point(stream, -stray, step, width - clock - step)
        bend = polynomial(curve, BEND, (start + clock + step) * curve[SCALE] - 1.0)
        if (2.0 * uniform(stream) - 1.0) * bound < bend * (stray + move):
            excess, clock, stray, z = -math.inf, 0.0, 0.0, min(-rise, 0.0)
            continue
        gain = move + rise * (step / width)
        summit = _summit(stream, start + clock, step, gain)
        if z + summit.climb > excess:
            excess, best = z + summit.climb, summit
        clock, stray, z = clock + step, stray + move, z + gain
    end = min(rise, 0.0)
    summit = _summit(stream, start + clock, max(width - clock, 0.0), end - z)
    # From the higher end, so that a steep cell does not round its small excess away.
    top = max(z, end) + min(summit.climb, summit.fall)
    return (top, summit) if top > excess else (excess, best)


@kernel
def curved_crossing(
    stream: Stream, curve: Floats, start: float, stop: float, gap: float, end_gap: float
) -> float:
    """The first s at which Z reaches a level, or inf. The gaps are the level minus Z at each end.

    Z stays below the plain bridge plus a line that starts at 0. Jump to the time at which that
    sum reaches the level, and repeat. Near a crossing the gap is squared at each jump, so it
    falls below the rounding of the time in a few, and no event is neglected.
    """
    while gap > 0.0 and start < stop and not interrupted(stream):
        edge = min(start + CELLS_IN_A_CROSSING * curve[CELL], stop)
        edge_gap = end_gap
        if edge < stop:
            edge_gap = gap - curved_point(stream, curve, start, edge, stop, gap - end_gap)
        while gap > 0.0 and start < edge and not interrupted(stream):
            width = edge - start
            slope = 0.5 * curve[BEND_BOUND] * width
            if not bridge_crosses(stream, gap, edge_gap - slope * width, width):
                break
            hit = min(start + bridge_passage(stream, gap, edge_gap - slope * width, width), edge)
            start, gap = hit, slope * (hit - start) - bulge(curve, start, hit, edge)
        if gap > 0.0:
            start, gap = edge, edge_gap
    return start if gap <= 0.0 else math.inf
