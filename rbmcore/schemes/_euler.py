"""Euler's scheme for every process, and Lépingle's for reflected Brownian motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian import BrownianMotion, ReflectedBrownianMotion
from rbmcore._brownian._closed import fill_reflected_walks, fill_walks
from rbmcore._diffusion import Diffusion
from rbmcore._orthant import OrthantRBM
from rbmcore._process import model_of
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, per_draw, whole_number
from rbmcore._runtime._run import Seed, path_block, run
from rbmcore.schemes._diffusion import diffusion_euler
from rbmcore.schemes._orthant import orthant_euler

MAX_STEPS = 10**7  # each step's coefficients are tabulated


def euler(
    process: BrownianMotion | ReflectedBrownianMotion | Diffusion | OrthantRBM,
    t: float,
    steps: int,
    x0: ArrayLike = 0.0,
    *,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """The process at time `t` after `steps` equal steps, each with the coefficients of its start.

    A reflected process is put back on its boundary after each step, for a bias of order √step.
    """
    if isinstance(process, Diffusion):
        return diffusion_euler(process, t, steps, x0, size, rng, workers)
    if isinstance(process, OrthantRBM):
        return orthant_euler(process, t, steps, x0, size, rng, workers)
    if not isinstance(process, BrownianMotion | ReflectedBrownianMotion):
        kinds = "BrownianMotion, ReflectedBrownianMotion, Diffusion or OrthantRBM"
        raise ValueError(f"process must be a {kinds}, not {type(process).__name__}")
    grid, size = _grid(t, steps), whole_number("size", size)
    floor = -math.inf if isinstance(process, BrownianMotion) else 0.0
    rises = model_of(process).dynamics.drift(grid[:-1]) * grid[1]
    deviations = model_of(process).dynamics.volatility(grid[:-1]) * math.sqrt(grid[1])
    values, starts = allocate(size, 1), per_draw("x0", x0, size, least=floor)
    walk = fill_walks, rises, deviations, floor, starts, values
    run(*walk, size=size, rng=rng, workers=workers, block=path_block(rises.size))
    return values[:, 0]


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
    """
    if not isinstance(process, ReflectedBrownianMotion):
        raise ValueError(f"process must be a ReflectedBrownianMotion, not {type(process).__name__}")
    grid, size = _grid(t, steps), whole_number("size", size)
    values, starts = allocate(size, 1), per_draw("x0", x0, size, least=0.0)
    walk = fill_reflected_walks, *model_of(process).increments(grid[1:]), starts, values
    run(*walk, size=size, rng=rng, workers=workers, block=path_block(grid.size))
    return values[:, 0]


def _grid(t: float, steps: int) -> Floats:
    steps = whole_number("steps", steps, least=1)
    if steps > MAX_STEPS:
        raise ValueError(f"steps must be at most {MAX_STEPS:,}, not {steps:,}")
    return np.linspace(0.0, nonnegative("t", t), steps + 1)
