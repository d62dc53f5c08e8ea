"""Kernels for the first passage up to a level, above a floor or without one.

A cell is so short that only one of the two can matter in it: the one that is nearer to the free
bridge's ends. To touch the other, the path would have to travel the corridor's whole width. So
either the level is checked against the free bridge, or the floor's push is that bridge's overshoot.
"""

import math

from rbmcore._bridges._curved import CELL, cell_excess, polynomial
from rbmcore._bridges._variates import bridge_passage, passage_time
from rbmcore._functions._chebyshev import DEGREE, EPSILON
from rbmcore._gauss_markov._cells import approach, crossing, overshoot, safe_cell
from rbmcore._gauss_markov._route import EXHAUSTED
from rbmcore._runtime._arguments import Floats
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

# A piece's columns. Within a piece X = growth(t) Z + shift(t), where Z is a Brownian motion that
# starts at X. CLOSING is the slope that narrows a cell, and STEP a cell that serves throughout,
# or 0 if the width varies too much. The last three are polynomials in the fraction of the clock.
CLOCK, GROWTH, SHIFT, CLOSING, STEP, TIME = range(6)
LEVEL = TIME + DEGREE + 1
FLOOR = LEVEL + DEGREE + 1
# A corridor this narrow beside its height has closed, as far as doubles can tell.
_CLOSED = 64.0 * EPSILON


@inlined
def _cross_piece(
    stream: Stream, piece: Floats, curves: Floats, z: float, floored: bool, deadline: int
) -> tuple[float, float]:
    """The clock at the passage, or else inf and Z at the end of the piece."""
    length, start = piece[CLOCK], 0.0
    level = piece[LEVEL]
    floor = piece[FLOOR] if floored else -math.inf
    z = max(z, floor)
    while z < level and level - floor > _CLOSED * abs(level):
        if start >= length or variates(stream) > deadline or interrupted(stream):
            return math.inf, z
        width = piece[STEP] or safe_cell(level - floor, piece[CLOSING])
        stop = start + width
        if stop >= length:
            width, stop = length - start, length
        end = z + math.sqrt(width) * normal(stream)
        end_level = polynomial(piece, LEVEL, stop / length)
        end_floor = polynomial(piece, FLOOR, stop / length) if floored else -math.inf
        low = (z - floor) + (end - end_floor) < (level - z) + (end_level - end)
        gap, end_gap = (z - floor, end - end_floor) if low else (level - z, end_level - end)
        curve = curves[int(low)]
        if low and width <= curve[CELL]:
            excess, _ = cell_excess(stream, curve, start, width, gap - end_gap)
            end += max(excess - min(gap, end_gap), 0.0)
        else:
            near, gap = approach(stream, curve, start, stop, gap, end_gap)
            if near < math.inf and low:
                end += overshoot(stream, curve, near, stop, gap, end_gap)
            elif near < math.inf:
                hit = crossing(stream, curve, near, stop, gap, end_gap)
                if hit < math.inf:
                    return hit, z
        start, z, level, floor = stop, end, end_level, end_floor
    return start, z


@entry
def walk_pieces(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    times: Floats,
    ends: Floats,
    budget: int,
    pieces: Floats,
    curves: Floats,
    side: float,
    floored: bool,
    origin: float,
    period: float,
    escape: float,
    horizon: float,
) -> int:
    """Cross the pieces once, or for ever if they have a `period`. Below `escape` is no return."""
    stream = open_stream(job, first)
    for row in range(first, last):
        x, time = side * starts[min(row, starts.size - 1)], math.nan
        index, laps, deadline = 0, 0, variates(stream) + budget
        while True:
            piece, offset = pieces[index], origin + laps * period
            if offset + piece[TIME] > horizon or (index == 0 and x < escape):
                time = math.inf
                break
            hit, z = _cross_piece(stream, piece, curves[index], x, floored, deadline)
            if hit < math.inf:
                time = offset + polynomial(piece, TIME, hit / piece[CLOCK] if hit else 0.0)
                break
            if variates(stream) > deadline or interrupted(stream):
                return EXHAUSTED
            x, index = piece[GROWTH] * z + piece[SHIFT], index + 1
            if index == len(pieces):
                if period == 0.0:
                    break
                index, laps = 0, laps + 1
        ends[row], times[row] = side * x, math.inf if time > horizon else time
    return 0


@entry
def walk_lines(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    times: Floats,
    ends: Floats,
    budget: int,
    floor: float,
    first_width: float,
    drift: float,
    widening: float,
    escape: float,
    origin: float,
    rate: float,
    horizon: float,
) -> int:
    """Between two straight lines. `drift` is the height's, and slopes are against the clock."""
    stream = open_stream(job, first)
    closing = max(abs(drift), abs(widening - drift)) + 0.5 * abs(widening)
    # With no drift the height is |W|, which has a corridor twice as wide and no floor.
    mirrored = drift == 0.0
    room = 2.0 if mirrored else 1.0
    clock_limit = (horizon - origin) * rate
    for row in range(first, last):
        height = max(starts[min(row, starts.size - 1)] - floor, 0.0)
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
        times[row] = time if time <= horizon else math.inf
    return 0


@entry
def reach_line(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    times: Floats,
    ends: Floats,
    budget: int,
    side: float,
    level: float,
    speed: float,
    origin: float,
    rate: float,
    horizon: float,
) -> int:
    """To a straight level with no floor, which the process nears at `speed` against the clock."""
    stream = open_stream(job, first)
    for row in range(first, last):
        distance, time = side * (level - starts[min(row, starts.size - 1)]), origin
        if speed < 0.0 and exponential(stream) < -2.0 * speed * distance:
            time = math.inf
        elif distance > 0.0:
            time += passage_time(stream, distance, abs(speed)) / rate
        times[row] = time if time <= horizon else math.inf
    return 0
