"""Layers: what is known of one coordinate of the free path within one cell.

A layer is a floor, and the heights of the cell's two ends above it. The floor is of two kinds.

- *Attained*: it is the coordinate's exact minimum in the cell. That needs a coordinate independent
  of the others still alive there.
- *Plain*: it is a level passed with negligible probability. Nothing was drawn to find it, so the
  path is still a plain bridge between the cell's ends, or between its knots (see `_knots`).

Heights are relative to the floor, so they keep their precision in cells of any width.
"""

import math

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE, bessel_point, bridge_argmax, bridge_excess
from rbmcore._runtime._arguments import Record
from rbmcore._runtime._compile import inlined, kernel
from rbmcore._runtime._stream import Stream, uniform

LAYER = np.dtype(
    [
        ("floor", float),
        ("residue", float),  # what `floor` has lost to rounding, lest it build up with depth
        ("before", float),  # height of the cell's start
        ("after", float),  # height of the cell's end
        ("slack", float),  # height of the lowest point known to be visited: 0 if attained
        # Written by the forward sweep:
        ("entering", float),  # lower bounds on this station's regulator at the two ends
        ("leaving", float),
        ("least", float),  # bounds on the greatest candidate in the cell
        ("most", float),
    ],
    align=True,
)
#: The floor of a layer that cannot affect the answer. Its coordinate is no longer drawn there.
DEAD = math.inf
# 2^-76 a bridge is 2^-60 a cell, with up to 1,024 stations of 64 pieces each.
_UNREACHED = NEGLIGIBLE + 16.0 * math.log(2.0)


@inlined
def is_plain(layer: Record) -> bool:
    """Whether the layer is alive, and its floor not attained."""
    return bool(layer.slack > 0.0 and layer.floor != DEAD)


@inlined
def add_exactly(high: float, low: float, step: float) -> tuple[float, float]:
    """Add `step` to the unevaluated sum high + low (Knuth's two-sum)."""
    step += low
    total = high + step
    part = total - high
    return total, (high - (total - part)) + (step - part)


@inlined
def _dip(rise: float, deviation: float, rarity: float) -> float:
    """How far below its lower end a bridge goes with probability exp(-rarity)."""
    slope = abs(rise) / deviation
    return deviation * rarity / (math.sqrt(slope * slope + 2.0 * rarity) + slope)


@inlined
def deepest_dip(rise: float, deviation: float) -> float:
    """How far below its lower end a bridge can go, but for a negligible chance."""
    return _dip(rise, deviation, _UNREACHED)


@inlined
def lay(layer: Record, start: float, end: float, point: float, dip: float, slack: float) -> None:
    """Give a layer new ends, and a floor `dip` below `point`: all heights above the old floor."""
    layer.floor, layer.residue = add_exactly(layer.floor, layer.residue, point - dip)
    layer.before, layer.after, layer.slack = (start - point) + dip, (end - point) + dip, slack


@inlined
def draw_minimum(stream: Stream, layer: Record, deviation: float) -> None:
    """Raise the floor of a plain bridge to its minimum."""
    start, end = layer.before, layer.after
    dip = deviation * bridge_excess(stream, (end - start) / deviation, 1.0)
    lay(layer, start, end, min(start, end), dip, 0.0)


@inlined
def bisect_plain(left: Record, right: Record, deviation: float, noise: float) -> None:
    """Turn two copies of a layer with no knots into halves that meet `noise` off the chord."""
    start, end = left.before, left.after
    middle = 0.5 * (start + end) + noise
    half = deviation * math.sqrt(0.5)
    # The old floor still holds, and may be the higher one.
    dip = min(deepest_dip(middle - start, half), min(start, abs(middle)))
    lay(left, start, middle, min(start, middle), dip, dip)
    dip = min(deepest_dip(end - middle, half), min(end, abs(middle)))
    lay(right, middle, end, min(middle, end), dip, dip)


@kernel
def bisect_attained(stream: Stream, left: Record, right: Record, deviation: float) -> None:
    """Turn two copies of an attained layer into its halves, each with its own exact minimum.

    On each side of its minimum the path is a Bessel(3) bridge. The time of the minimum decides
    nothing but this step, so it can be forgotten, and drawn afresh for a later one.
    """
    start, end = left.before, left.after
    time = bridge_argmax(stream, start / deviation, end / deviation, 1.0)
    far = end if time < 0.5 else start
    middle = deviation * bessel_point(stream, far / deviation, 0.5, abs(0.5 - time))
    # The other half is a bridge conditioned to stay above the old floor.
    half = deviation * math.sqrt(0.5)
    stays = -math.expm1(-2.0 * (middle / half) * (far / half))
    rarity = -math.log1p(-uniform(stream) * stays)
    dip = min(_dip(far - middle, half, rarity), min(middle, far)) if rarity > 0.0 else 0.0
    if time < 0.5:
        left.after = middle
        lay(right, middle, end, min(middle, end), dip, 0.0)
    else:
        right.before = middle
        lay(left, start, middle, min(start, middle), dip, 0.0)
