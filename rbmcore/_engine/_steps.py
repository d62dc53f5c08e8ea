"""Paths on a grid of times (Buonocore, Nobile and Pirozzi 2017, Algorithms 2.1, 4.1 and 4.2)."""

import numpy as np

from rbmcore._bridges._variates import bridge_excess
from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry, inlined, own
from rbmcore._runtime._stream import Job, Stream, interrupted, normal, open_stream

FREE, FOLD, PUSH = range(3)
# A step's columns. FROM_FLOOR is where the free mean ends if it starts on the floor.
GROWTH, SHIFT, DEVIATION, FLOOR, FROM_FLOOR = range(5)
# Kernels square their values.
_LARGEST = 1e150


def step_table(dynamics: Dynamics, floor: Boundary | None, times: Floats) -> Floats:
    """One row for the step from each time to the next."""
    growth, shift, variance = dynamics.steps(times)
    with np.errstate(all="ignore"):
        floors = floor(times) if floor else np.zeros_like(times)
        columns = growth, shift, np.sqrt(variance), floors[1:], growth * floors[:-1] + shift
        table = np.column_stack(columns)
        bounded = (np.abs(table) < _LARGEST).all(axis=1) & (np.cumprod(growth) < _LARGEST)
    if not bounded.all():
        where = times[1:][~bounded][0]
        raise ValueError(f"the process overflows floating point by t = {where:.6g}")
    return table


@inlined
def free_step(step: Floats, x: float, noise: float) -> float:
    """Equation (11)."""
    return float(step[GROWTH] * x + step[SHIFT] + noise)


@inlined
def folded(step: Floats, x: float) -> float:
    """The mirror image of a point below the floor: equation (26)."""
    return float(max(x, 2.0 * step[FLOOR] - x))


@inlined
def pushed_step(stream: Stream, step: Floats, x: float, noise: float) -> float:
    """Equations (49) and (50): the higher of the free path and the best restart from the floor."""
    restart = step[FROM_FLOOR] + noise
    # Not floor + maximum: those two cancel when the floor falls far.
    excess = bridge_excess(stream, restart - step[FLOOR], step[DEVIATION] * step[DEVIATION])
    return float(max(free_step(step, x, noise), max(restart, step[FLOOR]) + excess))


@entry
def fill_paths(
    job: Job, first: int, last: int, paths: Floats, starts: Floats, steps: Floats, mode: int
) -> None:
    stream = open_stream(job, first)
    for row in range(first, last):
        x, path = own(starts, row), paths[row]
        if mode == PUSH:
            # Normals first, so that a seed gives the first path the same noise in every mode.
            for k in range(len(steps)):
                path[k] = steps[k, DEVIATION] * normal(stream)
            for k in range(len(steps)):
                path[k] = x = pushed_step(stream, steps[k], x, path[k])
        else:
            for k in range(len(steps)):
                x = free_step(steps[k], x, steps[k, DEVIATION] * normal(stream))
                path[k] = folded(steps[k], x) if mode == FOLD else x
        if interrupted(stream):
            return
