"""Time-stepping for one-dimensional diffusions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._diffusion._closed_forms import Affine
from rbmcore._diffusion._equation import Equation
from rbmcore._diffusion._model import DiffusionModel
from rbmcore._diffusion._process import Diffusion
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats, allocate, whole_number
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._run import CHEAP_BLOCK, Seed, run, seed_key
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream
from rbmcore.schemes._grid import Grid, euler_on

_LANES = 64  # paths stepped side by side, so that one's arithmetic overlaps the next one's
_MOST_STEPS = 10**12
_VECTOR = 8192  # paths for each call of a coefficient that has no compiled form


class Stepping(NamedTuple):
    """How the kernels step. With `mirror`, a step that leaves the domain is mirrored back."""

    domain: tuple[float, float]
    mirror: bool
    step: float
    steps: int


@euler_on.register
def _mirrored_euler(model: DiffusionModel, grid: Grid) -> Floats:
    return _euler(model, grid, mirror=True)


def full_truncation(
    process: Diffusion,
    t: float,
    steps: int,
    x0: ArrayLike = 0.0,
    *,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """Euler's scheme, in which a path may leave the domain (Lord, Koekkoek and van Dijk).

    The coefficients, and the result, are taken at the nearest point of the domain. So the draws
    have an atom on its edge.
    """
    model = model_for(process, DiffusionModel, "Diffusion")
    return _euler(model, Grid(t, steps, x0, size, rng, workers), mirror=False)


def implicit_milstein(
    process: Diffusion,
    t: float,
    steps: int,
    x0: ArrayLike = 0.0,
    *,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """Milstein's scheme with an implicit drift, for the CIR process (Kahl and Jäckel).

    It stays positive if 4a > sigma². Otherwise a negative value is replaced by zero.
    """
    model = model_for(process, DiffusionModel, "Diffusion")
    stepping, x = _prepare(model, Grid(t, steps, x0, size, rng, workers), mirror=False)
    affine, steps = model.affine, stepping.steps
    if affine is None or not affine.square_root:
        raise ValueError(f"process must be a Diffusion.cir, not {process!r}")
    if affine.b * stepping.step <= -1.0:
        raise ValueError(f"steps must be more than -b t = {-affine.b * t:g}, not {steps}")
    job = _fill_milstein, affine, stepping, x
    run(*job, size=x.size, rng=rng, workers=workers, block=_block(steps))
    return _finite(x, steps)


def _prepare(model: DiffusionModel, grid: Grid, *, mirror: bool) -> tuple[Stepping, Floats]:
    """The steps, and the paths at their starts."""
    grid = grid.checked(_MOST_STEPS)
    x = allocate(grid.size)
    x[:] = model.equation.starts(grid.x0, grid.size)
    return stepping_for(model, mirror, grid.step, grid.steps), x


def stepping_for(model: DiffusionModel, mirror: bool, step: float, steps: int) -> Stepping:
    """Barriers are mirrors. A path that was left beyond one would not tend to the reflected law."""
    if any(model.equation.walls) and not mirror:
        raise ValueError("process must have no floor or ceiling, which only euler reflects from")
    return Stepping((model.equation.low, model.equation.high), mirror, step, steps)


def _block(steps: int) -> int:
    return max(8 * CHEAP_BLOCK // steps, _LANES)


def _finite(x: Floats, steps: int) -> Floats:
    if not np.isfinite(x).all():
        raise ValueError(f"with steps={steps}, a path of the scheme ran to infinity or NaN")
    return x


def _euler(model: DiffusionModel, grid: Grid, *, mirror: bool) -> Floats:
    (stepping, x), (drift, volatility) = _prepare(model, grid, mirror=mirror), model.forms
    if drift is not None and volatility is not None:
        job = _fill_euler, drift, volatility, stepping, x
        run(*job, size=x.size, rng=grid.rng, workers=grid.workers, block=_block(stepping.steps))
    else:
        whole_number("workers", 1 if grid.workers is None else grid.workers, least=1)
        _vector_euler(model.equation, stepping, x, grid.rng)
    return _finite(x, stepping.steps).clip(*stepping.domain)


def _vector_euler(equation: Equation, stepping: Stepping, x: Floats, rng: Seed) -> None:
    """Coefficients that only Python can evaluate are called on many paths at once."""
    job = np.array((*seed_key(rng).words, 0, 0), dtype=np.uint64)
    for number, first in enumerate(range(0, x.size, _VECTOR)):
        paths = x[first : first + _VECTOR]
        for k in range(stepping.steps):
            inside = paths.clip(*stepping.domain)
            drift, volatility = equation.mu.unchecked(inside), equation.volatility(inside)
            _step_all(job, number * stepping.steps + k, drift, volatility, stepping, paths)


@inlined
def _moved(x: float, rise: float, stepping: Stepping) -> float:
    x, (low, high) = x + rise, stepping.domain
    if stepping.mirror and not low <= x <= high:
        return 2.0 * (low if x < low else high) - x
    return x


@entry
def _step_all(
    job: Job, index: int, drift: Floats, volatility: Floats, stepping: Stepping, x: Floats
) -> None:
    stream, root = open_stream(job, index), math.sqrt(stepping.step)
    for row in range(x.size):
        rise = drift[row] * stepping.step + volatility[row] * root * normal(stream)
        x[row] = _moved(x[row], rise, stepping)


@inlined
def _power(x: float, power: float) -> float:
    if power == 0.0:
        return 1.0
    if power == 0.5:
        return math.sqrt(x)
    return x if power == 1.0 else math.pow(x, power)


@inlined
def euler_step(
    x: float, dw: float, drift: Floats, volatility: tuple[float, float], stepping: Stepping
) -> float:
    """For a polynomial drift and a volatility c x^p, which most named models have."""
    inside, slope = min(max(x, stepping.domain[0]), stepping.domain[1]), 0.0
    for k in range(drift.size - 1, -1, -1):
        slope = slope * inside + drift[k]
    noise = volatility[0] * dw * _power(inside, volatility[1])
    return _moved(x, slope * stepping.step + noise, stepping)


@inlined
def milstein_step(x: float, dw: float, model: Affine, step: float) -> float:
    a, b, sigma, _ = model
    # X + sigma sqrt(X) dW + sigma² dW² / 4 is a square.
    root = math.sqrt(x) + 0.5 * sigma * dw
    return max((root * root + (a - 0.25 * sigma * sigma) * step) * (1.0 / (1.0 + b * step)), 0.0)


@entry
def _fill_euler(
    job: Job,
    first: int,
    last: int,
    drift: Floats,
    volatility: tuple[float, float],
    stepping: Stepping,
    x: Floats,
) -> None:
    stream, root = open_stream(job, first), math.sqrt(stepping.step)
    for lane in range(first, last, _LANES):
        for _ in range(stepping.steps):
            if interrupted(stream):
                return
            for row in range(lane, min(lane + _LANES, last)):
                x[row] = euler_step(x[row], root * normal(stream), drift, volatility, stepping)


@entry
def _fill_milstein(
    job: Job, first: int, last: int, model: Affine, stepping: Stepping, x: Floats
) -> None:
    stream, root = open_stream(job, first), math.sqrt(stepping.step)
    for lane in range(first, last, _LANES):
        for _ in range(stepping.steps):
            if interrupted(stream):
                return
            for row in range(lane, min(lane + _LANES, last)):
                x[row] = milstein_step(x[row], root * normal(stream), model, stepping.step)
