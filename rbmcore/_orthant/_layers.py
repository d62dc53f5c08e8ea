"""Layers: what is known of one coordinate of the free path within one cell.

A layer is a floor, and the heights of the cell's two ends above it. The floor is of two kinds.

- *Attained*: it is the coordinate's exact minimum in the cell. That needs a coordinate independent
  of the others still alive there.
- *Plain*: it is a level passed with negligible probability. Nothing was drawn to find it, so the
  path is still a plain bridge between the cell's ends, or between its knots (see `_knots`).

Heights are relative to the floor, so they keep their precision in cells of any width. A cell across
which the drift changes is *bent*. Its layers are plain, and have no knots.
"""

import math

import numpy as np

from rbmcore._bridges._variates import NEGLIGIBLE, bessel_point, bridge_argmax, bridge_excess
from rbmcore._runtime._arguments import Record, Records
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
        ("low", float),  # bounds on this station's regulator at the cell's start
        ("high", float),
        ("least", float),  # bounds on its greatest candidate in the cell
        ("most", float),
        # The same in all the layers of a cell:
        ("root", float),  # of the cell's width
        ("shift", np.int64),  # the cell starts in this shift, and is *bent* if it spans several
        ("shifts", np.int64),
        ("slot", np.int32),  # the first target at or after the cell's end
        # Its own:
        ("row", np.int32),  # where its knots are
        ("station", np.uint32),
        ("opens", bool),  # whether it is the first layer of its cell
        ("alive", bool),  # written by the backward sweep
        ("marked", bool),
    ],
    align=True,
)
NO_KNOTS = -1
#: 2^-76 a bridge is 2^-60 a cell, with up to 1,024 stations of 64 pieces each.
UNREACHED = NEGLIGIBLE + 16.0 * math.log(2.0)


@inlined
def is_plain(layer: Record) -> bool:
    """Whether the layer's floor is not attained."""
    return bool(layer.slack > 0.0)


@inlined
def cell_end(layers: Records, first: int, held: int) -> int:
    """The place after the cell that opens at `first`."""
    last = first + 1
    while last < held and not layers[last].opens:
        last += 1
    return last


@inlined
def cell_start(layers: Records, last: int) -> int:
    """Where the cell opens that comes just before `last`."""
    first = last - 1
    while not layers[first].opens:
        first -= 1
    return first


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
    return _dip(rise, deviation, UNREACHED)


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
def lay_plain(layer: Record, station: Record, start: float, end: float, deepest: float) -> None:
    """Put a floor under a layer with no knots, no more than `deepest` below its lower end.

    In a bent cell the path is a plain bridge, plus the wave less the wave's chord. That is within
    the wave's range, and within a quarter of the width times the range of its slopes.
    """
    dip = deepest_dip(end - start, station.volatility * layer.root)
    if layer.shifts > 1:
        dip += min(station.swing, 0.25 * station.spread * layer.root**2)
    dip = min(dip, deepest)
    lay(layer, start, end, min(start, end), dip, dip)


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
