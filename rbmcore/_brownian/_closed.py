"""Batches of draws from closed forms. Each works in the clock of the variance."""

from typing import NamedTuple

from rbmcore._bridges._variates import (
    bridge_argmax,
    bridge_excess,
    bridge_point,
    excess_for,
    passage_time,
)
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._stream import Job, exponential, interrupted, normal, open_stream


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


@inlined
def projected(x: float, rise: float, floor: float) -> float:
    return max(x + rise, floor)


@inlined
def reflected(x: float, rise: float, deviation: float, variate: float) -> float:
    """One step above a floor at 0. The standard exponential `variate` sets how low it went."""
    return max(x + rise, max(rise, 0.0) + excess_for(variate, rise, deviation**2))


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
            x = projected(x, rises[step] + deviations[step] * normal(stream), floor)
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
            x = reflected(x, rise, deviations[step], exponential(stream))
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
def fill_peaks(job: Job, first: int, last: int, span: Span, sign: float, out: Peaks) -> None:
    """The maximum (sign 1) or minimum (-1) of a path whose end is normal, or fixed."""
    stream, (starts, means, deviation, variance, duration) = open_stream(job, first), span
    values, times, ends = out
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
    job: Job, first: int, last: int, speed: float, rate: float, out: Peaks
) -> None:
    """The maximum over all time under drift -speed, and its time unless `times` is empty.

    Up to its maximum the path has drift +speed (Williams 1974).
    """
    stream, (values, times, _) = open_stream(job, first), out
    for row in range(first, last):
        values[row] = 0.5 * exponential(stream) / speed
        if times.size:
            times[row] = passage_time(stream, values[row], speed) / rate
