"""Paths above a floor of any shape.

By Skorokhod's formula, X(t) is the highest of the free path and of every path restarted from the
floor at an earlier time. Read backwards from t, those restarts are a Brownian motion plus a curve,
so a step is the maximum of one, and can stop once the remaining past cannot raise it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rbmcore._gauss_markov._boundaries import GivenBoundary
from rbmcore._gauss_markov._cells import SWING, approach, overshoot
from rbmcore._gauss_markov._dynamics import Dynamics
from rbmcore._gauss_markov._pieces import Readings, bends, fit_pieces
from rbmcore._gauss_markov._steps import FLOOR, free_step, step_table
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream

MAX_PIECES = 1 << 18
# A piece's columns, as they count at the end of its step: its deviation; the mean restart from
# its later and its earlier end; the deviation of it and all before it; their highest restart.
_DEVIATION, _LATER, _EARLIER, _REST, _CEILING = range(5)
# After so many relaxation times, a distance of one deviation has decayed far below rounding.
_MEMORY = 45.0
# Noise this small beside what follows it in the step is lost in rounding.
_SILENT = 1e-60

Ranges = NDArray[np.intp]


def floor_tables(
    dynamics: Dynamics, floor: GivenBoundary, times: Floats
) -> tuple[Floats, Ranges, Floats, Floats]:
    """The steps between `times`, each step's range of pieces, the pieces and their bends.

    A bend is in units of its piece's deviation, since those of one step can span 150 decades.
    """
    steps = step_table(dynamics, floor, times)
    memory = _memory(dynamics, floor, times)
    if dynamics.settles == -math.inf and floor.coefficient.constant is not None:
        # Only the length of a step matters, so steps of one length share their pieces.
        spans, kind = np.unique(np.diff(times), return_inverse=True)
        begin, end = -spans, np.zeros_like(spans)
        owner = np.flatnonzero(spans > 0.0)
        low, high = np.maximum(begin[owner], -memory), end[owner]
    else:
        begin, end, kind = times[:-1], times[1:], np.arange(len(steps))
        low, high = _smooth_stretches(dynamics, floor, np.maximum(begin, end - memory), end)
        owner = np.searchsorted(end, high)

    def read(t: Floats) -> Readings:
        later = t[:, :1]
        t = np.minimum(t, np.nextafter(later, -math.inf))  # a jump belongs to the later piece
        growth, shift, variance = dynamics.transition(t, later)
        mean_size, clock_size = dynamics.cancelling(later)
        restart = growth * floor(t) + shift
        size = mean_size + np.abs(shift[:, -1:])
        return Readings(variance, restart[:, None], growth[:, -1], clock_size[:, 0], size)

    fitted = fit_pieces(read, high[::-1], low[::-1], [True], MAX_PIECES + len(high))
    owner = owner[::-1][fitted.interval]
    growth, shift, following = dynamics.transition(fitted.first, end[owner])
    clock, series = fitted.clock * growth**2, fitted.series[:, 0] * growth[:, None]
    deviation = np.where(clock > _SILENT * following, np.sqrt(clock), 0.0)
    later = shift + growth * fitted.origin[:, 0]
    ceiling = shift + series[:, 0] + np.abs(series[:, 1:]).sum(axis=1)
    ranges = np.column_stack([np.searchsorted(-owner, -kind, side) for side in ("left", "right")])
    for first, last in np.unique(ranges[ranges[:, 1] - ranges[:, 0] > 1], axis=0):
        ceiling[first:last] = np.maximum.accumulate(ceiling[first:last][::-1])[::-1]
    rest = growth * np.sqrt(dynamics.transition(begin[owner], fitted.first).variance)
    pieces = np.column_stack([deviation, later, shift + series.sum(axis=1), rest, ceiling])
    unit = np.where(deviation > 0.0, deviation, math.inf)
    return steps, ranges, pieces, bends(series / unit[:, None], np.ones_like(clock))


def _memory(dynamics: Dynamics, floor: GivenBoundary, times: Floats) -> float:
    """How far back the floor can move X by more than rounding."""
    process = dynamics.tail
    if not process or process.alpha * (times[-1] - times[0]) > -_MEMORY:
        return math.inf
    schedule = floor.coefficient.schedule
    seen = schedule.values if schedule else floor(floor.coefficient.probes(times[0], times[-1]))
    distance = np.abs(seen + process.beta / process.alpha).max(initial=0.0)
    return (_MEMORY + math.log1p(distance / process.spread)) / -process.alpha


def _smooth_stretches(
    dynamics: Dynamics, floor: GivenBoundary, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The intervals from `low` to `high`, cut at the edges of the coefficients."""
    runs = np.split(np.arange(len(low)), np.flatnonzero(low[1:] > high[:-1]) + 1)
    lows, highs, count = [np.empty(0)], [np.empty(0)], 0
    for run in runs:
        start, stop = low[run[0]], high[run[-1]]
        if start < stop:
            cuts = dynamics.edges(start, stop), floor.edges(start, stop), high[run]
            edges = np.unique(np.concatenate(cuts))
            lows.append(edges[:-1])
            highs.append(edges[1:])
            count += len(edges) - len(run)
        if count > MAX_PIECES:
            raise ValueError(f"boundary needs more than {MAX_PIECES:,} pieces by t = {stop:.6g}")
    return np.concatenate(lows), np.concatenate(highs)


@entry
def fill_curved_paths(
    job: Job,
    first: int,
    last: int,
    paths: Floats,
    starts: Floats,
    steps: Floats,
    ranges: Ranges,
    pieces: Floats,
    curves: Floats,
) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        x = starts[min(row, starts.size - 1)]
        for k in range(len(steps)):
            noise, highest = 0.0, steps[k, FLOOR]
            for index in range(ranges[k, 0], ranges[k, 1]):
                piece, curve = pieces[index], curves[index]
                if noise + piece[_CEILING] + SWING * piece[_REST] < highest:
                    noise += piece[_REST] * normal(stream)
                    break
                gap, unit = highest - noise - piece[_LATER], piece[_DEVIATION]
                noise += unit * normal(stream)
                end_gap = highest - noise - piece[_EARLIER]
                if unit == 0.0:
                    highest += max(0.0, -gap, -end_gap)
                    continue
                near, gap = approach(stream, curve, 0.0, 1.0, gap / unit, end_gap / unit)
                if near < math.inf:
                    highest += unit * overshoot(stream, curve, near, 1.0, gap, end_gap / unit)
            paths[row, k] = x = max(highest, free_step(steps[k], x, noise))
            if interrupted(stream):
                return
