"""Euler's scheme in the orthant: a free step, then the Skorokhod map of that straight step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._orthant._network import rounding_bound
from rbmcore._orthant._process import OrthantRBM, starting_points
from rbmcore._orthant._skorokhod import Solver, new_solver, reflect_step
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, whole_number
from rbmcore._runtime._compile import allocating_entry, inlined, kernel
from rbmcore._runtime._run import CHEAP_BLOCK, Seed, run
from rbmcore._runtime._stream import Job, Stream, interrupted, normal, open_stream

_MOST_STEPS = 10**15
# Free steps are drawn this many at a time, so that correlating them is a vector loop.
_BATCH = 128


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
def _walk(
    stream: Stream,
    feed: Floats,
    solver: Solver,
    rises: Floats,
    count: int,
    state: Floats,
    pushed: Floats,
) -> None:
    for k in range(count):
        outside = False
        for i in range(len(state)):
            state[i] += rises[i, k]
            outside |= state[i] < 0.0
        if outside and not _push_in_turn(feed, state):
            reflect_step(feed, solver, state, pushed)
            if interrupted(stream, len(state) ** 2):
                return


@allocating_entry
def _fill(
    job: Job,
    first: int,
    last: int,
    mean: Floats,
    factor: Floats,
    feed: Floats,
    starts: Floats,
    steps: int,
    out: Floats,
) -> None:
    stream, dimension = open_stream(job, first), len(mean)
    solver, rises = new_solver(dimension), np.empty((dimension, _BATCH))
    state, pushed = np.empty(dimension), np.empty(dimension)
    for row in range(first, last):
        for i in range(dimension):
            state[i] = starts[min(row, len(starts) - 1), i]
        for done in range(0, steps, _BATCH):
            count = min(_BATCH, steps - done)
            _draw_rises(stream, mean, factor, count, rises)
            _walk(stream, feed, solver, rises, count, state, pushed)
            if interrupted(stream, count * dimension**2 // 8):
                return
        for i in range(dimension):
            out[row, i] = state[i]


def orthant_euler(
    process: OrthantRBM,
    t: float,
    steps: int,
    x0: ArrayLike,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Floats:
    """X(t) after `steps` equal steps, shape `(size, d)`. Its bias is of order 1 / √steps."""
    t, size = nonnegative("t", t), whole_number("size", size)
    if (steps := whole_number("steps", steps, least=1)) > _MOST_STEPS:
        raise ValueError(f"steps must be at most {_MOST_STEPS:.0e}, not {steps}")
    starts, highest = starting_points(x0, size, process.dimension)
    network, step = process._network, t / steps
    rounding_bound(network, np.array([t]), highest)  # refuses a t out of range
    out = allocate(size, process.dimension)
    block = max(1, 2 * CHEAP_BLOCK // (steps * process.dimension))
    mean, factor = network.drift * step, network.factor * math.sqrt(step)
    arguments = mean, factor, network.feed, starts, steps, out
    run(_fill, *arguments, size=size, rng=rng, workers=workers, block=block)
    return out
