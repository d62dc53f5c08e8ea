"""Finds every jump, corner and narrow feature of a formula, by interval arithmetic.

A fit sees a function only at its nodes, so it must be told where to look. Cut an interval into
equal parts. A smooth piece of the formula spreads its range over them. One that keeps half of its
range in a single part has something sharp there, however small that is beside the whole formula,
so that part is cut again, and so are the others, in which it could be dwarfing a lower spike. So is
any part in which a comparison, `floor` or the like may switch.
"""

from typing import NamedTuple

import numpy as np

from rbmcore._functions._chebyshev import RESOLUTION, UNDERFLOW, TableTooLargeError, finest_step
from rbmcore._functions._expression import STEPS, Node
from rbmcore._functions._intervals import Interval, enclose
from rbmcore._runtime._arguments import Floats, Mask

_PARTS = 8
_SHARES = np.linspace(0.0, 1.0, _PARTS + 1)
_CORNERS = ("abs", "min", "max")
# These make no spike of their own: any that they show is found in an operand, or as a switch.
_SPIKELESS = (*STEPS, *_CORNERS, "mod", "+", "-", "*", "negative")
# More parts than this that may hold a corner suggest two branches that run close together, as
# sin(t) and t do near 0. Where they do, they are followed only if they are sharp.
_MOST_CORNERS = 4096
# Branches run close if their gap varies over a row by less than this share of its bounds in a part.
_CLOSE = 1.0 / 16.0
# Where in a row the gap is read: off any grid that the formula could share.
_SAMPLES = np.sqrt(np.arange(2.0, 11.0) * np.pi) % 1.0
# Parts that may be open at once for each piece of the table: a wave takes several.
_PARTS_IN_A_PIECE = 4


class Features(NamedTuple):
    """`breaks` are jumps and corners, to the last bit. `probes` lie on the other features."""

    breaks: Floats
    probes: Floats


def has_steps(formula: Node) -> bool:
    """Whether it holds an operation that can jump."""
    return formula.operation in (*STEPS, "mod") or any(map(has_steps, formula.operands))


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
    sharp, steps = np.zeros((2, *low.shape), dtype=bool)
    corners: list[Mask] = []
    gaps: list[Floats] = []

    def visit(operation: str, operands: list[Interval], bounds: Interval) -> None:
        width = _range(bounds)
        peaks = (width > 0.0) & (width >= 0.5 * width[:, -1:])
        if operation not in _SPIKELESS:
            peaks = (peaks[:, :-1] | _lopsided(bounds)).any(axis=1, keepdims=True) & (width > 0.0)
        sharp[...] |= peaks
        if operation in STEPS:
            steps[...] |= width > 0.0
        elif operation == "mod":  # bounds on a remainder that wraps round span the divisor
            steps[...] |= width >= np.abs(operands[1][0])
        elif operation in _CORNERS:
            least, most = _gap(operands)
            corners.append(~((least > 0.0) | (most < 0.0) | (least == most)))
            gaps.append(most - least)

    bounds = enclose(formula, low, high, visit)
    with np.errstate(all="ignore"):
        matters = (_range(bounds) > 0.0) & (high > low)
    if (np.any(corners, axis=0) & matters).sum() > _MOST_CORNERS:
        for corner, gap, spread in zip(corners, gaps, _gap_spreads(formula, cuts), strict=True):
            corner &= ~(spread < _CLOSE * gap)
    switching = (steps | np.any(corners, axis=0)) & matters
    return (sharp & matters)[:, :-1], switching[:, :-1]


def _lopsided(bounds: Interval) -> Mask:
    """The parts with half of the range of all parts, for when the bounds on a row are loose."""
    low, high = bounds[0][:, :-1], bounds[1][:, :-1]
    width, hull = _range((low, high)), high.max(axis=1) - low.min(axis=1)
    # Bounds that are wide only because they are loose are about as wide in every part.
    return np.asarray(width > np.maximum(0.5 * hull, 4.0 * width.min(axis=1))[:, None])


def _gap(operands: list[Interval]) -> Interval:
    """Bounds on the difference between the two branches of a corner."""
    if len(operands) == 1:
        return operands[0]
    first, second = operands
    return first[0] - second[1], first[1] - second[0]


def _gap_spreads(formula: Node, cuts: Floats) -> list[Floats]:
    """For each corner of the formula, how much its gap is seen to vary over each row."""
    points = cuts[:, :1] + (cuts[:, -1:] - cuts[:, :1]) * _SAMPLES
    spreads = []

    def visit(operation: str, operands: list[Interval], _: Interval) -> None:
        if operation in _CORNERS:
            spreads.append(np.ptp(_gap(operands)[0], axis=1, keepdims=True))

    enclose(formula, points, points, visit)
    return spreads


def _range(bounds: Interval) -> Floats:
    """The width of the bounds, or 0 if a table could not tell it from rounding."""
    width = bounds[1] - bounds[0]
    size = np.maximum(np.abs(bounds[0]), np.abs(bounds[1]))
    return np.where(width >= RESOLUTION * size + UNDERFLOW, width, 0.0)
