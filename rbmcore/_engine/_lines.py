"""First passage when the drift is constant and the boundaries are straight.

Speeds are against the clock, which runs at `rate` from time `origin`.
"""

import math
from typing import NamedTuple

from rbmcore._bridges._variates import NEGLIGIBLE, bridge_passage, line_passage, safe_cell
from rbmcore._engine._route import EXHAUSTED, Paths, Stops
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._stream import (
    Job,
    Stream,
    exponential,
    interrupted,
    normal,
    open_stream,
    variates,
)


class OneLine(NamedTuple):
    """A level above (side 1) or below (-1), which the process nears at `speed`."""

    side: float
    level: float
    speed: float
    origin: float
    rate: float
    horizon: float


class TwoLines(NamedTuple):
    """A barrier, and a level above (side 1) or below it. The *height* is the way between them."""

    side: float
    barrier: float
    level: float
    drift: float  # of the height
    widening: float
    origin: float
    rate: float
    horizon: float


@inlined
def _time_to_line(stream: Stream, line: OneLine, distance: float, speed: float) -> float:
    time = line.origin
    if distance > 0.0:
        time += line_passage(stream, distance, speed) * (1.0 / line.rate)
    return time if time <= line.horizon else math.inf


@entry
def reach_line(
    job: Job, first: int, last: int, paths: Paths, out: Stops, budget: int, line: OneLine
) -> int:
    stream, starts, tilts, times = open_stream(job, first), paths.starts, paths.tilts, out.times
    side, offsets = line.side, paths.uppers if line.side > 0.0 else paths.lowers
    # A loop of its own, out of which the compiler lifts the divisions.
    if starts.size == tilts.size == offsets.size == 1:
        distance, speed = side * (line.level + offsets[0] - starts[0]), line.speed + side * tilts[0]
        for row in range(first, last):
            times[row] = _time_to_line(stream, line, distance, speed)
    else:
        for row in range(first, last):
            distance = side * (line.level + own(offsets, row) - own(starts, row))
            times[row] = _time_to_line(stream, line, distance, line.speed + side * own(tilts, row))
    return 0


@entry
def walk_lines(
    job: Job, first: int, last: int, paths: Paths, out: Stops, budget: int, lines: TwoLines
) -> int:
    """Crosses the cells of `_walks`, which here need no table."""
    stream = open_stream(job, first)
    side, _, _, _, widening, origin, rate, horizon = lines
    behind, ahead = (paths.lowers, paths.uppers) if side > 0.0 else (paths.uppers, paths.lowers)
    clock_limit, escape = (horizon - origin) * rate, 0.0
    for row in range(first, last):
        drift, barrier = (
            lines.drift + side * own(paths.tilts, row),
            lines.barrier + own(behind, row),
        )
        if row == first or paths.tilts.size > 1:
            escape = _escape_distance(drift, widening, clock_limit)
        closing = max(abs(drift), abs(widening - drift)) + 0.5 * abs(widening)
        # With no drift the height is |W|, which has a corridor twice as wide and no barrier.
        mirrored = drift == 0.0
        room = 2.0 if mirrored else 1.0
        height = max(side * (own(paths.starts, row) - barrier), 0.0)
        first_width = side * (lines.level + own(ahead, row) - barrier)
        width, clock, cell, deviation = first_width, 0.0, 0.0, 0.0
        deadline = variates(stream) + budget
        while height < width:
            if widening or not cell:
                cell = safe_cell(room * width, room * closing)
                deviation = math.sqrt(cell)
            if clock > clock_limit or width - height > escape:
                clock = math.inf
                break
            rise, end_width = drift * cell + deviation * normal(stream), width + widening * cell
            end = height + rise
            if mirrored and height + end < 0.0:
                height, end = -height, -end
            gap, end_gap = width - height, end_width - end
            low = not mirrored and height + end < gap + end_gap
            # One exponential says whether the bridge touches, and how far past the floor it goes.
            spread = 0.5 * cell * exponential(stream)
            if spread >= (height * end if low else gap * end_gap):
                if not low:
                    clock += bridge_passage(stream, gap, end_gap, cell)
                    break
                half = 0.5 * abs(rise)
                end = max(rise, 0.0) + spread / (math.sqrt(half * half + spread) + half)
            height, width, clock = abs(end), end_width, clock + cell
            if variates(stream) > deadline or interrupted(stream):
                return EXHAUSTED
        time = origin + clock / rate
        out.times[row] = time if time <= horizon else math.inf
    return 0


@inlined
def _escape_distance(drift: float, widening: float, clock: float) -> float:
    """From this far below the level, the chance of ever passing is below 2^-60.

    The level leaves the free path at a speed c, so exp(-2 c distance) is a martingale but for the
    floor's pushes. Their mean by clock u is under max(-drift, 0) u + √u. They stop counting at
    the horizon's `clock`, and count for less as the corridor widens.
    """
    speed, fall = widening - drift, max(-drift, 0.0)
    if widening < 0.0 or speed <= 0.0:
        return math.inf
    pushes = 2.0 * speed * (fall * clock + math.sqrt(clock)) if clock < math.inf else math.inf
    if widening > 0.0:
        pushes = min(pushes, fall / widening + math.sqrt(2.0 * speed / widening))
    return (NEGLIGIBLE + math.log1p(pushes)) / (2.0 * speed)
