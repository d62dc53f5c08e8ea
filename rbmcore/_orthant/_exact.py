"""Blanchet and Murthy's exact draw of X(t), with its test decided by lazy refinement.

1. Find a cell around t in which no station can be empty (their Algorithm 1). The free path is
   known at its two ends and never looked at inside, so X(t) = X(left end) + Δ, where Δ is the
   midpoint of a plain bridge, independent of the past.
2. Propose X(t) uniformly, and accept with probability π(proposal - X(left end)), their test (19).
   X(left end) is known only within bounds, which are tightened until the answer is certain.

The cell's layer is so wide that the test's other factor, ρ, is 1 but for a negligible chance.
The density π is a product in whitened coordinates, so each has its own proposals: a joint one
would be accepted about once in 7^d tries.
"""

import math

from rbmcore._bridges._variates import NEGLIGIBLE
from rbmcore._orthant._layers import deepest_dip
from rbmcore._orthant._memory import Path
from rbmcore._orthant._network import Network
from rbmcore._orthant._path import attach, draw_noise, draw_rise, restart
from rbmcore._orthant._sweeps import sweep_forward
from rbmcore._orthant._tolerance import LEAST_TOLERANCE, Bounds, Request, tighten
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry, kernel
from rbmcore._runtime._stream import (
    Job,
    Stream,
    exponential,
    interrupted,
    normal,
    open_stream,
    uniform,
)

# A normal is further than this from its mean with probability below 2^-60.
_SUPPORT = math.sqrt(2.0 * NEGLIGIBLE)
# An undecided test asks for this part of the present error.
_TIGHTER = 0.25


@kernel
def _draw_part(
    stream: Stream, factor: Floats, rise: Floats, width: float, share: float, part: Floats
) -> None:
    """A bridge's increment over the first `share` of its `width`. `part` must not be `rise`."""
    draw_noise(stream, factor, math.sqrt(width * share * (1.0 - share)), part)
    for i in range(len(rise)):
        part[i] += share * rise[i]


@kernel
def _append(stream: Stream, network: Network, path: Path, width: float, rise: Floats) -> None:
    attach(stream, network, path, (width, 0, 1), rise, len(path.targets) - 1)


@kernel
def _is_interior(network: Network, path: Path, rise: Floats, width: float, rounding: float) -> bool:
    """Whether every station stays busy in a cell that follows the path."""
    for i in range(len(rise)):
        dip = deepest_dip(rise[i], network.stations[i].volatility * math.sqrt(width))
        if path.targets[0, i].lower - rounding <= max(-rise[i], 0.0) + dip:
            return False
    return True


@kernel
def _shrink(stream: Stream, network: Network, path: Path, rise: Floats, width: float) -> None:
    """Keep the middle quarter of the cell around t, and give what lies before it to the path."""
    part = path.noise
    _draw_part(stream, network.factor, rise, width, 3.0 / 8.0, part)
    _append(stream, network, path, 3.0 / 8.0 * width, part)
    for i in range(len(rise)):
        rise[i] -= part[i]
    _draw_part(stream, network.factor, rise, 5.0 / 8.0 * width, 2.0 / 5.0, part)
    for i in range(len(rise)):
        rise[i] = part[i]


@kernel
def _isolate(
    stream: Stream,
    network: Network,
    path: Path,
    t: float,
    rounding: float,
    rise: Floats,
) -> tuple[float, bool]:
    """Step 1. Sets the cell's `rise`; returns the cell's width and whether it will do."""
    draw_rise(stream, network, 0.5 * t, 0, 1, rise)
    _append(stream, network, path, 0.5 * t, rise)
    width = t
    draw_rise(stream, network, width, 0, 1, rise)
    while True:
        tolerance = max(network.quietest * math.sqrt(width), LEAST_TOLERANCE * rounding)
        error = tighten(stream, network, path, tolerance)
        if _is_interior(network, path, rise, width, rounding):
            return width, True
        spent = (
            error > tolerance or path.tally[0].made >= path.tally[0].budget or interrupted(stream)
        )
        if spent or network.loudest * math.sqrt(width) < rounding:
            return width, False
        _shrink(stream, network, path, rise, width)
        width *= 0.25


@kernel
def _whitened_bounds(
    network: Network, path: Path, k: int, origin: Floats, deviation: float, rounding: float
) -> tuple[float, float, float]:
    """Centre and radius of coordinate k of X(left end) - origin, whitened; and the error in X."""
    centre = radius = error = 0.0
    for j in range(k + 1):
        target = path.targets[0, j]
        half = 0.5 * (target.upper - target.lower) + rounding
        centre += network.whitening[k, j] * (0.5 * (target.lower + target.upper) - origin[j])
        radius += abs(network.whitening[k, j]) * half
        error = max(error, half)
    return centre / deviation, radius / deviation, error


@kernel
def _accept_reject(
    stream: Stream,
    network: Network,
    path: Path,
    k: int,
    origin: Floats,
    deviation: float,
    rounding: float,
) -> tuple[float, float]:
    """Step 2 for whitened coordinate k. Returns the draw, and its error: 0 if decided."""
    centre, radius, error = _whitened_bounds(network, path, k, origin, deviation, rounding)
    while True:
        proposal = centre + (radius + _SUPPORT) * (2.0 * uniform(stream) - 1.0)
        # V < exp(-distance² / 2) just when the distance is below this.
        reach = math.sqrt(2.0 * exponential(stream))
        while abs(proposal - centre) - radius < reach:
            if abs(proposal - centre) + radius < reach:
                return proposal, 0.0
            tolerance = max(_TIGHTER * error, LEAST_TOLERANCE * rounding)
            tighten(stream, network, path, tolerance)
            before = error
            centre, radius, error = _whitened_bounds(network, path, k, origin, deviation, rounding)
            if error >= before or interrupted(stream):
                # The draw is this proposal or, if it would be rejected, a fresh one. Cover both.
                fresh = centre + normal(stream)
                low, high = min(proposal, fresh - radius), max(proposal, fresh + radius)
                return 0.5 * (low + high), 0.5 * (high - low)


@entry
def fill_exact(
    job: Job,
    first: int,
    last: int,
    network: Network,
    path: Path,
    request: Request,
    out: Bounds,
) -> None:
    """Draw X(t), with error 0 if the draw finished and a bound on its error if not."""
    stream, dimension = open_stream(job, first), len(network.drift)
    starts, rounding, t = request.starts, request.rounding, request.times[0]
    value, error, cells, _ = out
    rise, origin, doubt = path.vectors[0], path.vectors[1], path.vectors[2]
    for row in range(first, last):
        restart(path, starts[min(row, len(starts) - 1)], rounding)
        width, interior = _isolate(stream, network, path, t, rounding, rise)
        if interrupted(stream) or path.tally[0].outgrown:
            return
        if not interior:  # bound this path's own X(t)
            cells[row] = path.tally[0].made
            _draw_part(stream, network.factor, rise, width, 0.5, path.noise)
            _append(stream, network, path, 0.5 * width, path.noise)
            error[row] = sweep_forward(stream, network, path)
            for i in range(dimension):
                value[row, i] = 0.5 * (path.targets[0, i].lower + path.targets[0, i].upper)
            continue
        deviation, error[row] = 0.5 * math.sqrt(width), 0.0
        for i in range(dimension):
            origin[i], doubt[i] = path.targets[0, i].lower, 0.0
            value[row, i] = origin[i] + 0.5 * rise[i]
        for k in range(dimension):
            white, radius = _accept_reject(stream, network, path, k, origin, deviation, rounding)
            for i in range(k, dimension):
                value[row, i] += deviation * network.factor[i, k] * white
                doubt[i] += deviation * abs(network.factor[i, k]) * radius
            value[row, k] = max(value[row, k], 0.0)
            if doubt[k] > 0.0:
                error[row] = max(error[row], doubt[k] + rounding)
        cells[row] = path.tally[0].made
