"""Equal steps: the free path at each, and the Skorokhod map of the straight lines between.

Its end is Euler's scheme. With small enough steps, all of it is surely near a true path, as in
Blanchet and Murthy's section 2. With h the step, G = (I - feed)⁻¹, and each bound for all stations:

1. Within a step, Y is within ε = volatility √(h rarity / 2) + spread h / 4 of its chord, but for a
   chance of 2 exp(-rarity). The second term is for changes of drift, whose range is `spread`.
2. So the regulators of Y and of its chords differ by some g <= ε + feed @ g, that is g <= G ε. The
   reflected paths differ by at most ε + g + feed @ g = 2 G ε.
3. Along a chord that falls by at most f, the regulator is convex with slopes from 0 to G f / h. So
   it is within G f / 4 below its own chord, and the reflected path is as near to its chord.
"""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._orthant._layers import UNREACHED
from rbmcore._orthant._network import STRAY, Network, inverse_reflection
from rbmcore._orthant._skorokhod import Solver, new_solver, reflect_step
from rbmcore._orthant._timetable import Timetable, locate
from rbmcore._runtime._arguments import Floats, Records
from rbmcore._runtime._compile import allocating_entry, inlined, kernel
from rbmcore._runtime._run import CHEAP_BLOCK, Seed, run
from rbmcore._runtime._stream import Job, Stream, interrupted, normal, open_stream

# Free steps are drawn this many at a time, so that correlating them is a vector loop.
_BATCH = 128


class FreeSteps(NamedTuple):
    """The mean of one step but for the wave, and the factor of its covariance."""

    mean: Floats
    factor: Floats
    timetable: Timetable
    step: float
    steps: int


def longest_step(network: Network, error: float) -> float:
    """The h for which steps 2 and 3 add up to at most `error`: a √h + b h, at each station."""
    inverse, stations = inverse_reflection(network), network.stations
    a = (math.sqrt(2.0 * UNREACHED) + 0.25 * STRAY) * (inverse @ stations["volatility"])
    b = inverse @ (0.5 * stations["spread"] + 0.25 * network.fastest)
    return float((2.0 * error / (a + np.hypot(a, 2.0 * np.sqrt(b * error)))).min() ** 2)


@kernel
def _draw_rises(stream: Stream, mean: Floats, factor: Floats, count: int, rises: Floats) -> None:
    """`count` free steps, as rises[station, step]."""
    for i in range(len(mean)):
        for k in range(count):
            rises[i, k] = normal(stream)
    for i in range(len(mean) - 1, -1, -1):
        row, shift, weight = rises[i], mean[i], factor[i, i]
        for k in range(count):
            row[k] = shift + weight * row[k]
        for j in range(i):
            weight = factor[i, j]
            if weight != 0.0:
                for k in range(count):
                    row[k] += weight * rises[j, k]


@kernel
def _add_wave(timetable: Timetable, step: float, done: int, count: int, rises: Floats) -> None:
    edges, wave, slopes = timetable
    for k in range(count + 1):
        shift, rest = locate(edges, (done + k) * step)
        shift %= len(wave)
        for i in range(len(rises)):
            height = wave[shift, i] + slopes[shift, i] * (rest - edges[shift])
            if k:
                rises[i, k - 1] += height
            if k < count:
                rises[i, k] -= height


@inlined
def _push_in_turn(feed: Floats, state: Floats) -> bool:
    """Push each station back once. No push is too large, and this says whether they sufficed."""
    inside = True
    for i in range(len(state)):
        short = state[i]
        if short < 0.0:
            state[i] = 0.0
            for j in range(len(state)):
                state[j] += feed[j, i] * short
                inside &= j > i or state[j] >= 0.0
    return inside


@kernel
def _reflect(
    stream: Stream,
    feed: Floats,
    stations: Records,
    solver: Solver,
    rises: Floats,
    count: int,
    vectors: Floats,
    kept: Floats,
) -> None:
    """Take `count` steps from `vectors[0]`, and keep each state if `kept` has rows."""
    state, pushed = vectors[0], vectors[1]
    for k in range(count):
        outside = False
        for i in range(len(state)):
            state[i] += rises[i, k]
            outside |= state[i] < 0.0
        if outside and not _push_in_turn(feed, state):
            reflect_step(feed, stations, solver, state, pushed)
            if interrupted(stream, len(state) ** 2):
                return
        if len(kept):
            for i in range(len(state)):
                kept[k, i] = state[i]


@allocating_entry
def _fill(
    job: Job,
    first: int,
    last: int,
    free: FreeSteps,
    feed: Floats,
    stations: Records,
    starts: Floats,
    out: Floats,
) -> None:
    mean, factor, timetable, step, steps = free
    stream, dimension = open_stream(job, first), len(mean)
    solver, rises = new_solver(dimension), np.empty((dimension, _BATCH))
    vectors = np.empty((2, dimension))
    for row in range(first, last):
        for i in range(dimension):
            out[row, 0, i] = vectors[0, i] = starts[min(row, len(starts) - 1), i]
        for done in range(0, steps, _BATCH):
            count = min(_BATCH, steps - done)
            _draw_rises(stream, mean, factor, count, rises)
            if len(timetable.wave) > 1:
                _add_wave(timetable, step, done, count, rises)
            _reflect(stream, feed, stations, solver, rises, count, vectors, out[row, done + 1 :])
            if interrupted(stream, count * dimension**2 // 8):
                return
        for i in range(dimension):
            out[row, -1, i] = vectors[0, i]


def walk(
    network: Network,
    starts: Floats,
    step: float,
    steps: int,
    out: Floats,
    rng: Seed,
    workers: int | None,
) -> None:
    """Fill out[draw, knot, station], which holds either all `steps` + 1 knots or only the last."""
    factor = network.factor * math.sqrt(step)
    free = FreeSteps(network.drift * step, factor, network.timetable, step, steps)
    block = max(1, 2 * CHEAP_BLOCK // (max(steps, 1) * len(factor)))
    job = _fill, free, network.feed, network.stations, starts, out
    run(*job, size=len(out), rng=rng, workers=workers, block=block)
