"""First passage when the drift is constant and the boundaries are straight.

Speeds are against the clock, which runs at `rate` from time `origin`.
"""

import math
from typing import NamedTuple

from rbmcore._bridges._variates import NEGLIGIBLE, bridge_passage, line_passage, safe_cell
from rbmcore._engine._route import EXHAUSTED, Draws
from rbmcore._runtime._compile import entry, inlined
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
    """A floor, and a level `width` above it. `drift` is that of the height above the floor."""

    floor: float
    width: float
    drift: float
    widening: float
    escape: float  # see `escape_distance`
    origin: float
    rate: float
    horizon: float


@inlined
def _time_to_line(stream: Stream, line: OneLine, start: float) -> float:
    distance, time = line.side * (line.level - start), line.origin
    if distance > 0.0:
        time += line_passage(stream, distance, line.speed) * (1.0 / line.rate)
    return time if time <= line.horizon else math.inf


@entry
def reach_line(job: Job, first: int, last: int, draws: Draws, line: OneLine) -> int:
    stream, starts, times = open_stream(job, first), draws.starts, draws.times
    if starts.size == 1:  # a loop of its own, out of which the compiler lifts the divisions
        start = starts[0]
        for row in range(first, last):
            times[row] = _time_to_line(stream, line, start)
    else:
        for row in range(first, last):
            times[row] = _time_to_line(stream, line, starts[row])
    return 0


@entry
def walk_lines(job: Job, first: int, last: int, draws: Draws, lines: TwoLines) -> int:
    """Crosses the cells of `_walks`, which here need no table."""
    stream = open_stream(job, first)
    floor, first_width, drift, widening, escape, origin, rate, horizon = lines
    closing = max(abs(drift), abs(widening - drift)) + 0.5 * abs(widening)
    # With no drift the height is |W|, which has a corridor twice as wide and no floor.
    mirrored = drift == 0.0
    room = 2.0 if mirrored else 1.0
    clock_limit = (horizon - origin) * rate
    for row in range(first, last):
        height = max(draws.starts[min(row, draws.starts.size - 1)] - floor, 0.0)
        width, clock, cell, deviation = first_width, 0.0, 0.0, 0.0
        deadline = variates(stream) + draws.budget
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
        draws.times[row] = time if time <= horizon else math.inf
    return 0


def escape_distance(drift: float, widening: float, clock: float) -> float:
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
