"""A bridge against a curved boundary, skipping whatever lies out of the boundary's reach.

A *gap* is the distance to the boundary, and `curve` is the bend of minus the gap.
"""

import math

from rbmcore._bridges._curved import (
    BEND_BOUND,
    CELL,
    CELLS_IN_A_CROSSING,
    bulge,
    cell_excess,
    curved_crossing,
    curved_point,
)
from rbmcore._bridges._variates import bridge_crosses, bridge_passage
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, interrupted

#: Over a clock h, even a reflected motion rises by SWING √h with chance 4 Φ(-SWING) < 2^-60.
SWING = 8.95


@inlined
def safe_cell(gap: float, slope: float) -> float:
    """The clock for which noise and `slope` together cannot close `gap`: SWING √h + slope h."""
    root = 2.0 * gap / (SWING + math.sqrt(SWING * SWING + 4.0 * slope * gap))
    return root * root


@inlined
def approach(
    stream: Stream, curve: Floats, start: float, stop: float, gap: float, end_gap: float
) -> tuple[float, float]:
    """When the bridge first meets a line that screens the boundary, or inf; and the gap then.

    Most cells need no more than this one exponential.
    """
    width = stop - start
    slope = 0.5 * curve[BEND_BOUND] * width
    if gap <= 0.0 or width == 0.0:
        return start, gap
    if not bridge_crosses(stream, gap, end_gap - slope * width, width):
        return math.inf, gap
    hit = min(start + bridge_passage(stream, gap, end_gap - slope * width, width), stop)
    return hit, slope * (hit - start) - bulge(curve, start, hit, stop)


@inlined
def _advance(
    stream: Stream,
    curve: Floats,
    start: float,
    stop: float,
    gap: float,
    end_gap: float,
    cell: float,
) -> tuple[float, float, bool]:
    """The end of the next cell, the gap there, and whether the boundary can matter in it."""
    left, safe = stop - start, 0.0
    if left > cell and gap > 0.0:
        safe = safe_cell(gap, abs(gap - end_gap) / left + 0.5 * curve[BEND_BOUND] * left)
    # Where a cell is below the clock's rounding, the noise in it is below the boundary's.
    finest = 4.0 * EPSILON * stop
    edge, close = start + max(safe, cell, finest), max(safe, finest) < cell
    if edge >= stop:
        return stop, end_gap, close
    return edge, gap - curved_point(stream, curve, start, edge, stop, gap - end_gap), close


@kernel
def overshoot(
    stream: Stream, curve: Floats, start: float, stop: float, gap: float, end_gap: float
) -> float:
    """How far the path goes past the boundary at most, or 0."""
    beyond = max(0.0, -gap, -end_gap)
    while start < stop and not interrupted(stream):
        edge, edge_gap, close = _advance(
            stream, curve, start, stop, gap + beyond, end_gap + beyond, curve[CELL]
        )
        edge_gap -= beyond
        if close:
            excess, _ = cell_excess(stream, curve, start, edge - start, gap - edge_gap)
            beyond = max(beyond, excess - min(gap, edge_gap))
        start, gap = edge, edge_gap
    return beyond


@kernel
def crossing(
    stream: Stream, curve: Floats, start: float, stop: float, gap: float, end_gap: float
) -> float:
    """The clock at which the path first meets the boundary, or inf."""
    cell = CELLS_IN_A_CROSSING * curve[CELL]
    while gap > 0.0 and start < stop and not interrupted(stream):
        edge, edge_gap, close = _advance(stream, curve, start, stop, gap, end_gap, cell)
        if close:
            hit = curved_crossing(stream, curve, start, edge, gap, edge_gap)
            if hit < math.inf:
                return hit
        start, gap = edge, edge_gap
    return start if min(gap, end_gap) <= 0.0 else math.inf
