"""Batches of draws from closed forms. Each works in the clock of the variance."""

import math

from rbmcore._bridges._variates import (
    bridge_argmax,
    bridge_excess,
    bridge_maximum,
    bridge_point,
    passage_time,
)
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry
from rbmcore._runtime._stream import Job, exponential, interrupted, normal, open_stream


@entry
def fill_walks(
    job: Job,
    first: int,
    last: int,
    rises: Floats,
    deviations: Floats,
    floor: float,
    x0: Floats,
    values: Floats,
) -> None:
    """Gaussian steps, put back on the floor when they end below it.

    `values` has a column for each step, or one for the last.
    """
    stream = open_stream(job, first)
    for row in range(first, last):
        x = x0[min(row, x0.size - 1)]
        for step in range(rises.size):
            x = max(x + (rises[step] + deviations[step] * normal(stream)), floor)
            values[row, min(step, values.shape[1] - 1)] = x
        if interrupted(stream):
            return


@entry
def fill_reflected_walks(
    job: Job, first: int, last: int, rises: Floats, deviations: Floats, x0: Floats, values: Floats
) -> None:
    """Reflected motion whose drift is constant within each step. `values` is as in `fill_walks`."""
    stream = open_stream(job, first)
    for row in range(first, last):
        x = x0[min(row, x0.size - 1)]
        for step in range(rises.size):
            rise = rises[step] + deviations[step] * normal(stream)
            x = max(x + rise, bridge_maximum(stream, rise, deviations[step] ** 2))
            values[row, min(step, values.shape[1] - 1)] = x
        if interrupted(stream):
            return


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
        x, end = starts[min(row, starts.size - 1)], ends[min(row, ends.size - 1)]
        for step in range(before.size):
            if after[step] > 0.0:
                x += bridge_point(stream, end - x, before[step], after[step])
            else:
                x = end
            values[row, step] = x
        if interrupted(stream):
            return


@entry
def fill_peaks(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    means: Floats,
    deviation: float,
    variance: float,
    duration: float,
    sign: float,
    values: Floats,
    times: Floats,
    ends: Floats,
) -> None:
    """The maximum (sign 1) or minimum (-1) of a path whose end is normal, or fixed."""
    stream = open_stream(job, first)
    for row in range(first, last):
        start, end = starts[min(row, starts.size - 1)], means[min(row, means.size - 1)]
        if deviation > 0.0:
            end += deviation * normal(stream)
        rise = sign * (end - start)
        excess = bridge_excess(stream, rise, variance)
        clock = bridge_argmax(stream, excess + max(rise, 0.0), excess + max(-rise, 0.0), variance)
        values[row] = sign * (max(sign * start, sign * end) + excess)
        times[row], ends[row] = clock / variance * duration, end


@entry
def fill_final_peaks(
    job: Job, first: int, last: int, speed: float, rate: float, values: Floats, times: Floats
) -> None:
    """The maximum over all time under drift -speed, and its time unless `times` is empty.

    Up to its maximum the path has drift +speed (Williams 1974).
    """
    stream = open_stream(job, first)
    for row in range(first, last):
        values[row] = 0.5 * exponential(stream) / speed
        if times.size:
            times[row] = passage_time(stream, values[row], speed) / rate


@entry
def fill_passage_times(
    job: Job,
    first: int,
    last: int,
    distance: float,
    speed: float,
    rate: float,
    horizon: float,
    times: Floats,
) -> None:
    """Under a drift away from the level, a path that gets there has the opposite drift."""
    stream = open_stream(job, first)
    for row in range(first, last):
        time = math.inf
        if speed >= 0.0 or exponential(stream) > -2.0 * speed * distance:
            time = passage_time(stream, distance, abs(speed)) / rate
        times[row] = time if time <= horizon else math.inf
