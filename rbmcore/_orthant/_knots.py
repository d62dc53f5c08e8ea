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
from rbmcore._orthant._layers import deepest_dip, is_plain, lay
from rbmcore._runtime._arguments import Floats, Record, Records
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, exponential, normal, scratch

#: A power of two. More pieces save fewer cells than their knots cost. Loops read it from their
#: arrays: a constant would have them unrolled, which is slow to compile.
PIECES = 64
_HALF = PIECES // 2
_PIECE_ROOT = PIECES**-0.5
_SHARES = np.arange(PIECES + 1) / PIECES


@kernel
def draw_shocks(stream: Stream, factor: Floats, layers: Records, shocks: Floats) -> None:
    """For the plain layers, `PIECES` independent Gaussian vectors with the network's covariance."""
    white, pieces = scratch(PIECES), shocks.shape[1]
    for i in range(len(layers)):
        for k in range(pieces):
            shocks[i, k] = 0.0
    for j in range(len(layers)):
        drawn = False
        for i in range(j, len(layers)):
            weight = factor[i, j]
            if weight != 0.0 and is_plain(layers[i]):
                if not drawn:
                    for k in range(pieces):
                        white[k] = normal(stream)
                    drawn = True
                for k in range(pieces):
                    shocks[i, k] += weight * white[k]


@inlined
def _height(start: float, end: float, knots: Floats, k: int) -> float:
    return float(start * _SHARES[PIECES - k] + end * _SHARES[k] + knots[k])


@kernel
def _lay_under(layer: Record, start: float, end: float, knots: Floats, deviation: float) -> None:
    """Put the floor under every piece. Of them all, the flattest could dip the furthest."""
    lowest, flattest, last = start, math.inf, start
    for k in range(1, len(knots)):
        height = _height(start, end, knots, k)
        rise, last = abs(height - last), height
        # `min` minds NaN, and takes several times as long.
        lowest = lowest if lowest < height else height
        flattest = flattest if flattest < rise else rise
    # The old floor still holds, and may be the higher one.
    dip = min(deepest_dip(flattest, deviation * _PIECE_ROOT), abs(lowest))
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
    start, end, bulge, count = left.before, left.after, early[_HALF], len(shocks) // 2
    for k in range(count + 1):
        late[2 * k] = early[_HALF + k] - bulge * _SHARES[PIECES - 2 * k]
    for k in range(count, 0, -1):
        early[2 * k] = early[k] - bulge * _SHARES[2 * k]
    scale = 0.5 * root * _PIECE_ROOT
    for k in range(count):
        early[2 * k + 1] = 0.5 * (early[2 * k] + early[2 * k + 2]) + scale * shocks[k]
        late[2 * k + 1] = 0.5 * (late[2 * k] + late[2 * k + 2]) + scale * shocks[_HALF + k]
    middle, half = 0.5 * (start + end) + bulge, volatility * root * math.sqrt(0.5)
    _lay_under(left, start, middle, early, half)
    _lay_under(right, middle, end, late, half)


@inlined
def draw_knotted_minimum(stream: Stream, layer: Record, knots: Floats, deviation: float) -> None:
    """Raise the floor to the least of the pieces' minima. The layer can no longer be bisected."""
    start, end, piece = layer.before, layer.after, deviation * _PIECE_ROOT
    knot, dip, last = layer.slack, 0.0, start  # the minimum so far is `dip` below `knot`
    for k in range(1, len(knots)):
        height, variate = _height(start, end, knots, k), exponential(stream)
        if variate >= 2.0 * ((last - knot + dip) / piece) * ((height - knot + dip) / piece):
            knot, dip = min(last, height), piece * excess_for(variate, (height - last) / piece, 1.0)
        last = height
    lay(layer, start, end, knot, dip, 0.0)
