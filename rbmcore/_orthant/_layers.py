"""Layers: what is known of one coordinate of the free path within one cell.

A layer is a floor, and the heights of the cell's two ends above it. The floor is of two kinds.

- *Attained*: it is the coordinate's exact minimum in the cell. Minima of correlated coordinates
  have no known joint law, so this needs a coordinate independent of the others still alive there.
- Otherwise it is a level that the bridge passes with probability below 2^-70. Nothing was drawn to
  find it, so the bridge is still a plain one.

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
        ("attained", bool),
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
# 2^-70 a layer is 2^-60 a cell, with up to 1,024 stations.
_UNREACHED = NEGLIGIBLE + 10.0 * math.log(2.0)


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
def lay(layer: Record, start: float, end: float, dip: float) -> None:
    """Move the floor to `dip` below the lower of two new ends, given as heights above it."""
    lower = min(start, end)
    layer.floor, layer.residue = add_exactly(layer.floor, layer.residue, lower - dip)
    layer.before, layer.after = (start - lower) + dip, (end - lower) + dip


@kernel
def draw_minimum(stream: Stream, layer: Record, deviation: float) -> None:
    """Raise the floor of a plain bridge to its minimum."""
    dip = deviation * bridge_excess(stream, (layer.after - layer.before) / deviation, 1.0)
    lay(layer, layer.before, layer.after, dip)
    layer.attained = True


@kernel
def bisect_plain(left: Record, right: Record, deviation: float, noise: float) -> None:
    """Turn two copies of a plain layer into its halves; the midpoint is `noise` off the chord."""
    start, end = left.before, left.after
    middle = 0.5 * (start + end) + noise
    half = deviation * math.sqrt(0.5)
    # The old floor still holds, and may be the higher one.
    lay(left, start, middle, min(deepest_dip(middle - start, half), start, abs(middle)))
    lay(right, middle, end, min(deepest_dip(end - middle, half), end, abs(middle)))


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
    dip = min(_dip(far - middle, half, rarity), middle, far) if rarity > 0.0 else 0.0
    if time < 0.5:
        left.after = middle
        lay(right, middle, end, dip)
    else:
        right.before = middle
        lay(left, start, middle, dip)
