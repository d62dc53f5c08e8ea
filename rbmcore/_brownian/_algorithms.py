"""Mousavi and Glynn's Algorithms 1 and 2, over a row of pieces, or *leaves*, that repeats."""

import math
from typing import NamedTuple

from rbmcore._bridges._curved import SCALE
from rbmcore._bridges._variates import bridge_crosses, bridge_passage, bridge_point, passage_time
from rbmcore._brownian._subroutine import UNDERFLOW, Leaf, climb, localized_step
from rbmcore._engine._search import gain
from rbmcore._engine._suprema import Suprema
from rbmcore._runtime._arguments import Floats, Integers
from rbmcore._runtime._compile import entry, inlined, kernel
from rbmcore._runtime._stream import Job, Stream, exponential, interrupted, normal, open_stream

TIME, CLOCK, CLIMB, WIDTH, STEEPEST, CHORD = range(6)
_JUST_OVER = 1.0 + 1e-12  # what is left of the last leaf and of the window round differently


class Course(NamedTuple):
    """The leaves, with Assumption 3.2's line: over any stretch u, Γ gains <= slack - speed u."""

    marks: Floats  # for each leaf, the columns named above; the first three also for the end
    curves: Floats
    slopes: Floats
    paces: Floats  # the time within each leaf, as `gain` reads it
    speed: float
    slack: float
    firsts: Integers  # each window's first leaf
    lengths: Floats  # and its variance


class Place(NamedTuple):
    lap: float
    leaf: int
    clock: float  # within the leaf


@inlined
def _leaf(course: Course, index: int) -> Leaf:
    marks = course.marks[index]
    return Leaf(course.curves[index], course.slopes[index], marks[STEEPEST], marks[CHORD])


@kernel
def _leap(course: Course, place: Place, length: float) -> tuple[Place, float]:
    """The place `length` further on, and what Γ gains on the way."""
    marks = course.marks
    laps, clock = divmod(marks[place.leaf, CLOCK] + place.clock + length, marks[-1, CLOCK])
    low, high = 0, len(marks) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if marks[middle, CLOCK] <= clock else (low, middle)
    clock = min(clock - marks[low, CLOCK], marks[low, WIDTH])
    rise = laps * marks[-1, CLIMB] + marks[low, CLIMB] - marks[place.leaf, CLIMB]
    rise += climb(_leaf(course, low), 0.0, clock)
    rise -= climb(_leaf(course, place.leaf), 0.0, place.clock)
    return Place(place.lap + laps, low, clock), rise


@inlined
def _time(course: Course, place: Place, origin: int) -> float:
    marks, leaf = course.marks, place.leaf
    before = place.lap * marks[-1, TIME] + marks[leaf, TIME] - marks[origin, TIME]
    share = 0.5 * place.clock * course.curves[leaf, SCALE]
    return float(before + max(gain(course.paces[leaf], share), 0.0))


@kernel
def _walk(
    stream: Stream, course: Course, origin: int, left: float, pin: float
) -> tuple[float, float, float]:
    """The maximum, its time and the end, over a clock of `left`.

    With `pin` NaN this is Algorithm 2. Otherwise B is a bridge that gains `pin`.
    """
    place, pinned = Place(0.0, origin, 0.0), not math.isnan(pin)
    end = pin + _leap(course, place, left)[1] if pinned else math.nan
    z, record, best, speed = 0.0, 0.0, place, course.speed
    while left > 0.0 and not interrupted(stream):
        room = course.marks[place.leaf, WIDTH] - place.clock
        if room <= 0.0:
            lap, index = divmod(place.leaf + 1, len(course.curves))
            place = Place(place.lap + lap, index, 0.0)
            continue
        leaf, gap = _leaf(course, place.leaf), record - z - course.slack
        if pinned:
            # Steps shrink towards the pin, until the chance of a record is 0 in doubles.
            slack = 2.0 * leaf.steepest * left if left <= _JUST_OVER * room else course.slack
            margin = max(record - z - slack, 0.0) * max(record - end - slack, 0.0)
            if 2.0 * margin > UNDERFLOW * left:
                break
        elif gap > 0.0 and (gap * abs(speed) > 0.25 or 4.0 * gap * gap > left):
            # Far below the record, jump to where the dominating process reaches it, if it does.
            if left == math.inf:
                if exponential(stream) < 2.0 * speed * gap:
                    break
                length = passage_time(stream, gap, speed)
            else:
                noise = math.sqrt(left) * normal(stream)
                end_gap = gap - noise + speed * left
                if not bridge_crosses(stream, gap, end_gap, left):
                    z += noise + _leap(course, place, left)[1]
                    break
                length = bridge_passage(stream, gap, end_gap, left)
            place, rise = _leap(course, place, length)
            z, left = z + gap + speed * length + rise, left - length
            continue
        ahead, target = (left, pin) if pinned else (math.inf, 0.0)
        step = localized_step(stream, leaf, place.clock, min(room, left), record - z, target, ahead)
        if step.peak > record - z:
            record, best = z + step.peak, Place(place.lap, place.leaf, place.clock + step.peak_time)
        pin -= step.rise - climb(leaf, place.clock, step.length)
        z, left = z + step.rise, left - step.length
        clock = place.clock + step.length if step.length < room else math.inf
        place = Place(place.lap, place.leaf, clock)
    return record, _time(course, best, origin), end if pinned else z


@kernel
def _first_algorithm(
    stream: Stream, course: Course, origin: int, length: float
) -> tuple[float, float, float]:
    """Draw the last time that B is above the line speed * s - slack; the maximum comes before."""
    speed = course.speed
    if speed <= 0.0:
        return _walk(stream, course, origin, length, math.sqrt(length) * normal(stream))
    last = 1.0 / passage_time(stream, speed, course.slack)
    on_line = speed * last - course.slack
    if last > length:
        pin = bridge_point(stream, on_line, length, last - length)
        return _walk(stream, course, origin, length, pin)
    record, time, _ = _walk(stream, course, origin, last, on_line)
    if length == math.inf:
        return record, time, -math.inf
    # After that, the gap to the line is the length of a three-dimensional motion with drift.
    rest = length - last
    along = speed * rest + math.sqrt(rest) * normal(stream)
    gap = math.sqrt(along * along + 2.0 * rest * exponential(stream))
    rise = _leap(course, Place(0.0, origin, 0.0), length)[1]
    return record, time, on_line + speed * rest - gap + rise


@entry
def fill_localized_suprema(
    job: Job, first: int, last: int, course: Course, algorithm: int, out: Suprema
) -> None:
    """As `fill_suprema`, by the paper's own algorithms."""
    stream, (x0, values, times, ends, _) = open_stream(job, first), out
    for row in range(first, last):
        x = x0[min(row, x0.size - 1)]
        for column, length in enumerate(course.lengths):
            if length > 0.0:
                origin = course.firsts[column]
                if algorithm == 1:
                    peak, time, end = _first_algorithm(stream, course, origin, length)
                else:
                    peak, time, end = _walk(stream, course, origin, length, math.nan)
                x = max(x + end, peak)
                if times.size:
                    times[row], ends[row] = time, end
            values[row, column] = x
        if interrupted(stream):
            return
