"""Euler's scheme in the orthant: a free step, then the Skorokhod map of that straight step."""

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._arguments import Floats, allocate, nonnegative, whole_number
from rbmcore._compile import allocating_entry
from rbmcore._orthant._network import Network, rounding_bound
from rbmcore._orthant._path import draw_rise
from rbmcore._orthant._process import OrthantRBM, starting_points
from rbmcore._orthant._skorokhod import new_solver, reflect_step
from rbmcore._run import CHEAP_BLOCK, Seed, run
from rbmcore._stream import Job, interrupted, open_stream

_MOST_STEPS = 10**15


@allocating_entry
def _fill(
    job: Job,
    first: int,
    last: int,
    network: Network,
    starts: Floats,
    step: float,
    steps: int,
    out: Floats,
) -> None:
    stream, dimension = open_stream(job, first), len(network.drift)
    solver, rise = new_solver(dimension), np.empty(dimension)
    state, pushed = np.empty(dimension), np.empty(dimension)
    for row in range(first, last):
        for i in range(dimension):
            state[i] = starts[min(row, len(starts) - 1), i]
        for _ in range(steps):
            draw_rise(stream, network, step, rise)
            outside = False
            for i in range(dimension):
                state[i] += rise[i]
                outside |= state[i] < 0.0
            if outside:
                reflect_step(network.feed, solver, state, pushed)
            if interrupted(stream, network.work if outside else 0):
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
    rounding_bound(process._network, np.array([t]), highest)  # refuses a t out of range
    out = allocate(size, process.dimension)
    block = max(1, 2 * CHEAP_BLOCK // (steps * process.dimension))
    arguments = process._network, starts, t / steps, steps, out
    run(_fill, *arguments, size=size, rng=rng, workers=workers, block=block)
    return out
