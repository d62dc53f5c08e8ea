"""Batches of draws from closed forms. Each works in the clock of the variance."""

import math
from typing import NamedTuple

from rbmcore._bridges._variates import (
    bridge_argmax,
    bridge_excess,
    bridge_point,
    excess_for,
    passage_time,
)
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._stream import Job, exponential, interrupted, normal, open_stream, uniform


class Span(NamedTuple):
    """Paths from `starts` to `means`, give or take `deviation`, over a variance and a duration."""

    starts: Floats
    means: Floats
    deviation: float
    variance: float
    duration: float


class Peaks(NamedTuple):
    """What the kernels for extremes write."""

    values: Floats
    times: Floats
    ends: Floats


class Walk(NamedTuple):
    """Gaussian steps, and for each draw its start, its tilt and its ceiling."""

    rises: Floats
    deviations: Floats
    starts: Floats
    tilts: Floats
    ceilings: Floats


@inlined
def projected(x: float, rise: float, floor: float) -> float:
    return max(x + rise, floor)


@inlined
def reflected(x: float, rise: float, deviation: float, variate: float) -> float:
    """One step above a floor at 0. The standard exponential `variate` sets how low it went."""
    return max(x + rise, max(rise, 0.0) + excess_for(variate, rise, deviation**2))


@entry
def fill_walks(job: Job, first: int, last: int, walk: Walk, floor: float, values: Floats) -> None:
    """Gaussian steps, put back on the floor or the ceiling when they end beyond it.

    `values` has a column for each step, or one for the last.
    """
    stream, (rises, deviations, starts, tilts, ceilings) = open_stream(job, first), walk
    for row in range(first, last):
        x, tilt, ceiling = own(starts, row), own(tilts, row), own(ceilings, row)
        for step in range(rises.size):
            rise = rises[step] + deviations[step] * (normal(stream) + tilt * deviations[step])
            x = min(projected(x, rise, floor), ceiling)
            values[row, min(step, values.shape[1] - 1)] = x
        if interrupted(stream):
            return


@entry
def fill_reflected_walks(job: Job, first: int, last: int, walk: Walk, values: Floats) -> None:
    """Reflected motion whose drift is constant within each step. `values` is as in `fill_walks`.

    A step is reflected in the nearer barrier, so it is exact only if it cannot reach the other.
    """
    stream, (rises, deviations, starts, tilts, ceilings) = open_stream(job, first), walk
    for row in range(first, last):
        x, tilt, ceiling = own(starts, row), own(tilts, row), own(ceilings, row)
        for step in range(rises.size):
            deviation = deviations[step]
            rise = rises[step] + deviation * (normal(stream) + tilt * deviation)
            if 2.0 * x + rise < ceiling:
                x = min(reflected(x, rise, deviation, exponential(stream)), ceiling)
            else:
                x = max(
                    ceiling - reflected(ceiling - x, -rise, deviation, exponential(stream)), 0.0
                )
            values[row, min(step, values.shape[1] - 1)] = x
        if interrupted(stream):
            return


@entry
def fill_steady_buffers(
    job: Job, first: int, last: int, tilts: Floats, ceilings: Floats, values: Floats
) -> None:
    """The density exp(2 tilt x) from 0 to the ceiling, by inversion from its heavier end."""
    stream = open_stream(job, first)
    for row in range(first, last):
        tilt, ceiling = own(tilts, row), own(ceilings, row)
        rate = 2.0 * abs(tilt)
        if rate * ceiling > 1.0:  # an exponential forgets each whole width
            gap = exponential(stream) / rate % ceiling
        elif rate * ceiling > 1e-17:
            gap = -math.log1p(uniform(stream) * math.expm1(-rate * ceiling)) / rate
        else:
            gap = uniform(stream) * ceiling
        values[row] = max(ceiling - gap, 0.0) if tilt > 0.0 else min(gap, ceiling)


@entry
def fill_bridge_points(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    ends: Floats,
    before: Floats,
    after: Floats,
    values: Floats,
) -> None:
    """`before` is the variance since the previous time, and `after` that until the end."""
    stream = open_stream(job, first)
    for row in range(first, last):
        x, end = own(starts, row), own(ends, row)
        for step in range(before.size):
            if after[step] > 0.0:
                x += bridge_point(stream, end - x, before[step], after[step])
            else:
                x = end
            values[row, step] = x
        if interrupted(stream):
            return


@entry
def fill_peaks(job: Job, first: int, last: int, span: Span, sign: float, out: Peaks) -> None:
    """The maximum (sign 1) or minimum (-1) of a path whose end is normal, or fixed."""
    stream, (starts, means, deviation, variance, duration) = open_stream(job, first), span
    values, times, ends = out
    for row in range(first, last):
        start, end = own(starts, row), own(means, row)
        if deviation > 0.0:
            end += deviation * normal(stream)
        rise = sign * (end - start)
        excess = bridge_excess(stream, rise, variance)
        clock = bridge_argmax(stream, excess + max(rise, 0.0), excess + max(-rise, 0.0), variance)
        values[row] = sign * (max(sign * start, sign * end) + excess)
        times[row], ends[row] = clock / variance * duration, end


@entry
def fill_final_peaks(
    job: Job, first: int, last: int, speeds: Floats, rate: float, out: Peaks
) -> None:
    """The maximum over all time under drift -speed, and its time unless `times` is empty.

    Up to its maximum the path has drift +speed (Williams 1974).
    """
    stream, (values, times, _) = open_stream(job, first), out
    for row in range(first, last):
        speed = own(speeds, row)
        values[row] = 0.5 * exponential(stream) / speed
        if times.size:
            times[row] = passage_time(stream, values[row], speed) / rate
