"""Finds every jump, corner and narrow feature of a formula, by interval arithmetic.

A fit sees a function only at its nodes, so it must be told where to look. Cut an interval into
equal parts. A smooth piece of the formula spreads its range over them. One that keeps half of its
range in a single part has something sharp there, however small that is beside the whole formula,
so that part is cut again. So is any part in which a comparison, `floor` or the like may switch.
"""

from typing import NamedTuple

import numpy as np

from rbmcore._functions._chebyshev import RESOLUTION, UNDERFLOW, TableTooLargeError, finest_step
from rbmcore._functions._expression import Node
from rbmcore._functions._intervals import Interval, enclose
from rbmcore._runtime._arguments import Floats, Mask

_PARTS = 8
_SHARES = np.linspace(0.0, 1.0, _PARTS + 1)
_STEPS = ("<", "<=", "floor", "ceil", "sign")
_CORNERS = ("abs", "min", "max")
# More parts than this that may hold a corner are two branches that run close together, as sin(t)
# and t do near 0. Those are then followed only where they are sharp.
_MOST_CORNERS = 4096
# Parts that may be open at once for each piece of the table: a wave takes several.
_PARTS_IN_A_PIECE = 4


class Features(NamedTuple):
    """`breaks` are jumps and corners, to the last bit. `probes` lie on the other features."""

    breaks: Floats
    probes: Floats


def find_features(formula: Node, name: str, grid: Floats, limit: int) -> Features:
    """The features between the ends of `grid`. Raises if they need over `limit` pieces."""
    low, high = grid[:-1], grid[1:]
    finest = finest_step(grid[0], grid[-1])
    breaks, probes = [np.empty(0)], [np.empty(0)]
    while low.size:
        if low.size + sum(map(len, breaks)) > _PARTS_IN_A_PIECE * limit:
            raise TableTooLargeError(name, grid[0], grid[-1], limit)
        cuts = low[:, None] + (high - low)[:, None] * _SHARES
        cuts[:, -1] = high
        sharp, switching = _examine(formula, cuts)
        probes.append(cuts[~(sharp | switching).any(axis=1), 1:-1].ravel())
        low, high = cuts[:, :-1], cuts[:, 1:]
        closed = high - low <= np.maximum(np.spacing(np.minimum(np.abs(low), np.abs(high))), finest)
        breaks.append(high[closed & switching])
        low, high = (ends[~closed & (sharp | switching)] for ends in (low, high))
    found = np.unique(np.concatenate(breaks))
    return Features(found[(found > grid[0] + finest) & (found < grid[-1])], np.concatenate(probes))


def _examine(formula: Node, cuts: Floats) -> tuple[Mask, Mask]:
    """Which parts between the cuts of each row hold something sharp, and which may switch."""
    # The last column is the whole row.
    low, high = np.hstack([cuts[:, :-1], cuts[:, :1]]), np.hstack([cuts[:, 1:], cuts[:, -1:]])
    sharp, steps, corners = np.zeros((3, *low.shape), dtype=bool)

    def visit(operation: str, operands: list[Interval], bounds: Interval) -> None:
        width = _range(bounds)
        sharp[...] |= (width > 0.0) & (width >= 0.5 * width[:, -1:])
        if operation in _STEPS:
            steps[...] |= width > 0.0
        elif operation == "mod":  # bounds on a remainder that wraps round span the divisor
            steps[...] |= width >= np.abs(operands[1][0])
        elif operation in _CORNERS:
            first, second = [*operands, (0.0 * low, 0.0 * low)][:2]
            corners[...] |= (first[0] <= second[1]) & (second[0] < first[1])
            corners[...] |= (second[0] <= first[1]) & (first[0] < second[1])

    bounds = enclose(formula, low, high, visit)
    with np.errstate(all="ignore"):
        matters = (_range(bounds) > 0.0) & (high > low)
    corners &= matters
    switching = steps & matters | corners & (corners.sum() <= _MOST_CORNERS)
    return (sharp & matters)[:, :-1], switching[:, :-1]


def _range(bounds: Interval) -> Floats:
    """The width of the bounds, or 0 if a table could not tell it from rounding."""
    width = bounds[1] - bounds[0]
    size = np.maximum(np.abs(bounds[0]), np.abs(bounds[1]))
    return np.where(width >= RESOLUTION * size + UNDERFLOW, width, 0.0)
