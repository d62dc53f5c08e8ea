"""Cuts the time that a window covers into the leaves of its trees."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._bridges._curved import CELL, LOAD, curve_table
from rbmcore._bridges._variates import SWING
from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._pieces import Pieces, tabulate
from rbmcore._functions._chebyshev import MAX_PIECES
from rbmcore._runtime._arguments import Floats

# The search bisects a node faster than a leaf, but a large tree falls out of the cache.
_MOST_CELLS = 4096


class Way(NamedTuple):
    """How a window is travelled: backwards above a floor, or forwards for the maximum of sign × Y.

    An endless window starts at `phase`. `load` sets the length of a cell, and so does the `width`
    between a floor and a ceiling.
    """

    backwards: bool = False
    sign: float = 1.0
    phase: float = 0.0
    load: float = LOAD
    width: float = math.inf

    @property
    def curve_sign(self) -> float:
        """Forwards, Y is measured from a boundary at 0, so it rises as that curve falls."""
        return 1.0 if self.backwards else -self.sign


def pieces_between(
    dynamics: Dynamics, floor: Boundary, low: Floats, high: Floats, way: Way
) -> Pieces:
    """The pieces of some smooth intervals, cut into cells if those are few."""
    first, last = (high, low) if way.backwards else (low, high)
    pieces = tabulate(dynamics, [floor], first, last, MAX_PIECES + low.size)
    curved = pieces.curves[:, 0, 2:].any(axis=1) & (pieces.clock > 0.0)
    series = pieces.curves[curved, 0] / np.sqrt(pieces.clock[curved, None])
    counts = np.ones(curved.size)
    counts[curved] = np.ceil(
        1.0 / curve_table(series, counts[curved], way.load)[:, CELL].clip(max=1)
    )
    if way.width < math.inf:
        finer = np.maximum(counts, _cells_to_fit(pieces, way.width) * curved)
        counts = finer if finer.sum() <= _MOST_CELLS else counts
    if not counts.size < counts.sum() <= _MOST_CELLS:
        return pieces
    owner = np.repeat(np.arange(counts.size), counts.astype(int))
    shares = (np.arange(owner.size) - np.searchsorted(owner, owner)) / counts[owner]
    first = pieces.first[owner] + shares * (pieces.last - pieces.first)[owner]
    last = np.where(np.append(shares[1:], 0.0) > 0.0, np.roll(first, -1), pieces.last[owner])
    owner, first, last = (column[first != last] for column in (owner, first, last))
    cells = tabulate(dynamics, [floor], first, last, MAX_PIECES)
    return cells._replace(interval=pieces.interval[owner[cells.interval]])


def _cells_to_fit(pieces: Pieces, width: float) -> Floats:
    """Into how many cells to cut each piece, for a path not to travel `width` in one."""
    travel = np.abs(chebyshev.chebder(pieces.curves[:, 0], scl=2.0, axis=1)).sum(axis=1) / width
    noise = 0.5 * SWING * np.sqrt(pieces.clock) / width
    with np.errstate(over="ignore"):
        counts: Floats = np.ceil((noise + np.sqrt(noise * noise + travel)) ** 2)
    return counts.clip(max=_MOST_CELLS)
