"""Knots: the floors of correlated coordinates.

Minima of correlated coordinates have no known joint law, so their floors are levels that they
almost never pass. For a plain bridge that is five deviations down, and the number of cells that
cannot be ruled out grows with the square of that depth. So a cell that matters is cut into `PIECES`
equal pieces, and these coordinates are drawn together at the *knots* between them. A floor is then
five deviations of one piece below the lowest knot, and a knot costs far less than a cell.

Given the knots, each piece is a plain bridge. A knot is stored as its offset from the cell's chord,
so that a steep cell rounds it no more than a flat one.
"""

import math

import numpy as np

from rbmcore._bridges._variates import excess_for
from rbmcore._orthant._layers import UNREACHED, is_plain, lay
from rbmcore._runtime._arguments import Floats, Record, Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Scratch, Stream, exponential, normal, scratch

#: A power of two. More pieces save fewer cells than their knots cost.
PIECES = 64
_HALF = PIECES // 2
_PIECE_ROOT = PIECES**-0.5
_SHARES = np.arange(PIECES + 1) / PIECES
_RESTS = 1.0 - _SHARES
_KNOTS = PIECES + 1
# In deviations of the cell, how far a flat piece can dip.
_DIP = _PIECE_ROOT * math.sqrt(0.5 * UNREACHED)


@kernel
def draw_shocks(
    stream: Stream, covariance: Floats, cell: Records, factor: Floats, shocks: Floats, count: int
) -> None:
    """For a cell's plain layers, `count` independent Gaussian vectors with their covariance.

    `factor` is scratch, for Cholesky's factor of that. Other layers are correlated with none.
    """
    white = scratch(PIECES)  # drawing into an array would keep the generator out of registers
    for a in range(len(cell)):
        leading = 0  # zeros in this row, as most are in a long line
        for b in range(a + 1):
            total = covariance[cell[a].station, cell[b].station]
            for c in range(leading, b):
                total -= factor[a, c] * factor[b, c]
            if total == 0.0 and leading == b:
                factor[a, b], leading = 0.0, leading + 1
            elif b < a:
                factor[a, b] = total / factor[b, b] if factor[b, b] > 0.0 else 0.0
            else:
                factor[a, a] = math.sqrt(max(total, 0.0))
        if is_plain(cell[a]):
            for k in range(count):
                white[k] = normal(stream)
            for k in range(count):
                shocks[a, k] = white[k]
    for a in range(len(cell) - 1, -1, -1):
        if is_plain(cell[a]):
            own, weight = shocks[a], factor[a, a]
            for k in range(count):
                own[k] *= weight
            for b in range(a):
                other, weight = shocks[b], factor[a, b]
                if weight != 0.0:
                    for k in range(count):
                        own[k] += weight * other[k]


@inlined
def _height(start: float, end: float, knots: Floats, k: int) -> float:
    return float(start * _RESTS[k] + end * _SHARES[k] + knots[k])


@inlined
def _lowest(heights: Scratch, count: int) -> float:
    """Heights are positive, so their bits have their order. Comparing those makes a vector loop."""
    bits = np.float64(heights[0]).view(np.int64)
    for k in range(count):
        bits = min(bits, np.float64(heights[k]).view(np.int64))
    return float(np.int64(bits).view(np.float64))


@kernel
def _lay_under(layer: Record, start: float, end: float, knots: Floats, deviation: float) -> None:
    """Put the floor under every piece. A flat one could dip the furthest."""
    heights = scratch(_KNOTS)
    for k in range(len(knots)):
        heights[k] = _height(start, end, knots, k)
    lowest = _lowest(heights, len(knots))
    # The old floor still holds, and may be the higher one.
    dip = min(deviation * _DIP, abs(lowest))
    lay(layer, start, end, lowest, dip, dip)


@inlined
def tie_knots(layer: Record, knots: Floats, shocks: Floats, root: float, volatility: float) -> None:
    """Give a plain layer its first knots, by Lévy's midpoints."""
    knots[0] = knots[PIECES] = 0.0
    reach, scale = len(shocks) // 2, 0.5 * root
    while reach:
        k = reach
        while k < PIECES:
            knots[k] = 0.5 * (knots[k - reach] + knots[k + reach]) + scale * shocks[k]
            k += 2 * reach
        reach, scale = reach // 2, scale * math.sqrt(0.5)
    _lay_under(layer, layer.before, layer.after, knots, volatility * root)


@inlined
def _halve(old: Scratch, first: int, shocks: Floats, scale: float, knots: Floats) -> None:
    """Half of the `old` knots, from `first` on, with a new one between each two."""
    for k in range(len(knots) // 2):
        before, after, shock = old[first + k], old[first + k + 1], shocks[first + k]
        knots[2 * k], knots[2 * k + 1] = before, 0.5 * (before + after) + scale * shock
    knots[PIECES] = 0.0


@kernel
def bisect_knotted(
    left: Record,
    right: Record,
    early: Floats,
    late: Floats,
    shocks: Floats,
    root: float,
    volatility: float,
) -> None:
    """Turn two copies of a layer with the knots `early` into its halves, and halve each piece."""
    start, end, bulge, old = left.before, left.after, early[_HALF], scratch(_KNOTS)
    for k in range(len(early) // 2):
        old[k] = early[k] - bulge * _SHARES[2 * k]
    for k in range(len(early) // 2 + 1):
        old[_HALF + k] = early[_HALF + k] - bulge * _RESTS[2 * k]
    scale = 0.5 * root * _PIECE_ROOT
    _halve(old, 0, shocks, scale, early)
    _halve(old, _HALF, shocks, scale, late)
    middle, half = 0.5 * (start + end) + bulge, volatility * root * math.sqrt(0.5)
    _lay_under(left, start, middle, early, half)
    _lay_under(right, middle, end, late, half)


@kernel
def draw_knotted_minimum(stream: Stream, layer: Record, knots: Floats, deviation: float) -> None:
    """Raise the floor to the least of the pieces' minima. The layer can no longer be bisected."""
    start, end, piece = layer.before, layer.after, deviation * _PIECE_ROOT
    minima, count, scale = scratch(PIECES), len(knots) - 1, 1.0 / piece
    for k in range(count):
        minima[k] = exponential(stream)
    for k in range(count):
        before, after = _height(start, end, knots, k), _height(start, end, knots, k + 1)
        dip = piece * excess_for(minima[k], (after - before) * scale, 1.0)
        minima[k] = (before if before < after else after) - dip
    lay(layer, start, end, _lowest(minima, count), 0.0, 0.0)
