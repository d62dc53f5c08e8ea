"""Time-stepping for Brownian motion, free or reflected."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian import ReflectedBrownianMotion
from rbmcore._brownian._base import BrownianModel
from rbmcore._brownian._closed import fill_reflected_walks, fill_walks
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._run import Seed, path_block, run
from rbmcore.schemes._grid import Grid, euler_on

MAX_STEPS = 10**7  # each step's coefficients are tabulated


@euler_on.register
def _euler(model: BrownianModel, grid: Grid) -> Floats:
    t, steps, x0, size, rng, workers = grid.checked(MAX_STEPS)
    times, floor = np.linspace(0.0, t, steps + 1), 0.0 if model.floor else -math.inf
    values, walk = (
        allocate(size, 1),
        model.walk(frozen(model, times[:-1], times[1]), model.starts(x0, size)),
    )
    run(
        fill_walks,
        walk,
        floor,
        values,
        size=size,
        rng=rng,
        workers=workers,
        block=path_block(steps),
    )
    return model.restore(values)[:, 0]


def frozen(model: BrownianModel, starts: Floats, step: float) -> tuple[Floats, Floats]:
    """The mean and the deviation of each step, from the coefficients at its start."""
    return model.dynamics.drift(starts) * step, model.dynamics.volatility(starts) * math.sqrt(step)


def lepingle(
    process: ReflectedBrownianMotion,
    t: float,
    steps: int,
    x0: ArrayLike = 0.0,
    *,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """Reflected motion at time `t`, with the coefficients averaged over each of `steps` steps.

    Reflection within a step is exact, so the bias is of order step² (Mousavi and Glynn, 8.1).
    With a ceiling, each step is reflected in the nearer barrier.
    """
    model = model_for(process, BrownianModel, "ReflectedBrownianMotion")
    if not model.floor:
        raise ValueError("process must be a ReflectedBrownianMotion, not BrownianMotion")
    t, steps, x0, size, rng, workers = Grid(t, steps, x0, size, rng, workers).checked(MAX_STEPS)
    walk = model.walk(model.increments(np.linspace(0.0, t, steps + 1)[1:]), model.starts(x0, size))
    values, block = allocate(size, 1), path_block(steps + 1)
    run(fill_reflected_walks, walk, values, size=size, rng=rng, workers=workers, block=block)
    return model.restore(values)[:, 0]
