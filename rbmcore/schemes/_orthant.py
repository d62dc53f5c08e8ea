"""Euler's scheme in the orthant: a free step, then the Skorokhod map of that straight step."""

import math
from typing import NamedTuple

import numpy as np

from rbmcore._orthant._network import Network, rounding_bound
from rbmcore._orthant._process import starting_points
from rbmcore._orthant._skorokhod import Solver, new_solver, reflect_step
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._compile import allocating_entry, inlined, kernel
from rbmcore._runtime._run import CHEAP_BLOCK, run
from rbmcore._runtime._stream import Job, Stream, interrupted, normal, open_stream
from rbmcore.schemes._grid import Grid, euler_on

_MOST_STEPS = 10**15
# Free steps are drawn this many at a time, so that correlating them is a vector loop.
_BATCH = 128


class FreeSteps(NamedTuple):
    """The mean of one step, the factor of its covariance, and how many there are."""

    mean: Floats
    factor: Floats
    steps: int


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
    job: Job, first: int, last: int, free: FreeSteps, feed: Floats, starts: Floats, out: Floats
) -> None:
    mean, factor, steps = free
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


@euler_on.register
def _euler(network: Network, grid: Grid) -> Floats:
    """X(t) has shape `(size, d)`. Its bias is of order 1 / √steps."""
    grid, dimension = grid.checked(_MOST_STEPS), len(network.drift)
    starts, highest = starting_points(grid.x0, grid.size, dimension)
    rounding_bound(network, np.array([grid.t]), highest)  # refuses a t out of range
    out, block = allocate(grid.size, dimension), max(1, 2 * CHEAP_BLOCK // (grid.steps * dimension))
    free = FreeSteps(network.drift * grid.step, network.factor * math.sqrt(grid.step), grid.steps)
    job = _fill, free, network.feed, starts, out
    run(*job, size=grid.size, rng=grid.rng, workers=grid.workers, block=block)
    return out
