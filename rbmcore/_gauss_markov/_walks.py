"""Kernels for the first passage up to a level, above a floor or without one.

A cell is so short that the path cannot meet both the floor and the level in it. So the level is
checked against the free bridge, and the floor's push is that bridge's overshoot.
"""

import math

from rbmcore._arguments import Floats
from rbmcore._chebyshev import DEGREE, EPSILON
from rbmcore._compile import entry, inlined
from rbmcore._curved import BEND_BOUND, polynomial
from rbmcore._gauss_markov._cells import crossing, overshoot, safe_cell, within_reach
from rbmcore._gauss_markov._route import EXHAUSTED
from rbmcore._stream import Job, Stream, exponential, interrupted, normal, open_stream, variates
from rbmcore._variates import bridge_crosses, bridge_maximum, bridge_passage, passage_time

# A piece's columns. Within a piece X = growth(t) Z + shift(t), where Z is a Brownian motion that
# starts at X. CLOSING bounds how fast the level can near any earlier point of the floor, in Z.
# The last three are polynomials in the fraction of the clock.
CLOCK, GROWTH, SHIFT, CLOSING, TIME = range(5)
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
        width, stop = length - start, length
        if floored:
            cell = safe_cell(level - floor, piece[CLOSING])
            if cell < width:
                width, stop = cell, start + cell
        end = z + math.sqrt(width) * normal(stream)
        end_level = polynomial(piece, LEVEL, stop / length)
        if within_reach(level - z, end_level - end, width, curves[0, BEND_BOUND]):
            hit = crossing(stream, curves[0], start, stop, level - z, end_level - end)
            if hit < math.inf:
                return hit, z
        if floored:
            end_floor = polynomial(piece, FLOOR, stop / length)
            if within_reach(z - floor, end - end_floor, width, curves[1, BEND_BOUND]):
                end += overshoot(stream, curves[1], start, stop, z - floor, end - end_floor)
            floor = end_floor
        start, z, level = stop, end, end_level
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
        times[row], ends[row] = math.inf if time > horizon else time, side * x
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
    closing, clock_limit = abs(drift) + max(-widening, 0.0), (horizon - origin) * rate
    for row in range(first, last):
        height = max(starts[min(row, starts.size - 1)] - floor, 0.0)
        width, clock, cell, deviation = first_width, 0.0, 0.0, 0.0
        deadline = variates(stream) + budget
        while height < width:
            if widening or not cell:
                cell = safe_cell(width, closing)
                deviation = math.sqrt(cell)
            if clock > clock_limit or width - height > escape:
                clock = math.inf
                break
            rise, end_width = drift * cell + deviation * normal(stream), width + widening * cell
            gap, end_gap = width - height, end_width - height - rise
            if within_reach(gap, end_gap, cell, 0.0) and bridge_crosses(stream, gap, end_gap, cell):
                clock += bridge_passage(stream, gap, end_gap, cell)
                break
            height = max(height + rise, bridge_maximum(stream, rise, cell))
            width, clock = end_width, clock + cell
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
