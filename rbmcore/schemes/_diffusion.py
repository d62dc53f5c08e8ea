"""Time-stepping for one-dimensional diffusions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._diffusion._equation import Equation, polynomial_of, power_law_of
from rbmcore._diffusion._process import Diffusion, starts_within
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, whole_number
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._run import CHEAP_BLOCK, Seed, run, seed_key
from rbmcore._runtime._stream import Job, Stream, interrupted, normal, open_stream

_LANES = 64  # paths stepped side by side, so that one's arithmetic overlaps the next one's
_VECTOR = 8192  # paths for each call of a coefficient that has no compiled form


def diffusion_euler(
    process: Diffusion,
    t: float,
    steps: int,
    x0: ArrayLike,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Floats:
    """Euler's scheme. A step that leaves the domain is mirrored back into it."""
    return _euler(process, t, steps, x0, size, rng, workers, mirror=True)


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
    return _euler(process, t, steps, x0, size, rng, workers, mirror=False)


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
    step, steps, x = _prepare(process, t, steps, x0, size)
    model = process._affine
    if model is None or not model.square_root:
        raise ValueError(f"process must be a Diffusion.cir, not {process!r}")
    if model.b * step <= -1.0:
        raise ValueError(f"steps must be more than -b t = {-model.b * t:g}, not {steps}")
    arguments = model.a, model.b, model.sigma, step, steps, x
    run(_fill_milstein, *arguments, size=x.size, rng=rng, workers=workers, block=_block(steps))
    return _finite(x, steps)


def _prepare(
    process: Diffusion, t: float, steps: int, x0: ArrayLike, size: int
) -> tuple[float, int, Floats]:
    """The length and number of the steps, and the paths at their starts."""
    if not isinstance(process, Diffusion):
        raise ValueError(f"process must be a Diffusion, not {type(process).__name__}")
    steps, size = whole_number("steps", steps, least=1), whole_number("size", size)
    if steps > 1e12:
        raise ValueError(f"steps must be at most 1e12, not {steps:,}")
    x = allocate(size)
    x[:] = starts_within("the domain", *process.domain, x0, size)
    return nonnegative("t", t) / steps, steps, x


def _block(steps: int) -> int:
    return max(8 * CHEAP_BLOCK // steps, _LANES)


def _finite(x: Floats, steps: int) -> Floats:
    if not np.isfinite(x).all():
        raise ValueError(f"with steps={steps}, a path of the scheme ran to infinity or NaN")
    return x


def _euler(
    process: Diffusion,
    t: float,
    steps: int,
    x0: ArrayLike,
    size: int,
    rng: Seed,
    workers: int | None,
    *,
    mirror: bool,
) -> Floats:
    step, steps, x = _prepare(process, t, steps, x0, size)
    equation = process._equation
    drift, volatility = polynomial_of(equation.mu), power_law_of(equation.sigma)
    if drift is not None and volatility is not None:
        arguments = drift, volatility, process.domain, mirror, step, steps, x
        run(_fill_euler, *arguments, size=x.size, rng=rng, workers=workers, block=_block(steps))
    else:
        whole_number("workers", 1 if workers is None else workers, least=1)
        _vector_euler(equation, mirror, step, steps, x, rng)
    return _finite(x, steps).clip(*process.domain)


def _vector_euler(
    equation: Equation, mirror: bool, step: float, steps: int, x: Floats, rng: Seed
) -> None:
    """Coefficients that only Python can evaluate are called on many paths at once."""
    job = np.array((*seed_key(rng).words, 0, 0), dtype=np.uint64)
    domain = equation.low, equation.high
    for number, first in enumerate(range(0, x.size, _VECTOR)):
        paths = x[first : first + _VECTOR]
        for k in range(steps):
            inside = paths.clip(*domain)
            drift, volatility = equation.mu.unchecked(inside), equation.volatility(inside)
            _step_all(job, number * steps + k, drift, volatility, domain, mirror, step, paths)


@inlined
def _moved(
    stream: Stream, x: float, rise: float, spread: float, domain: tuple[float, float], mirror: bool
) -> float:
    x += rise + spread * normal(stream)
    if mirror and not domain[0] <= x <= domain[1]:
        return 2.0 * (domain[0] if x < domain[0] else domain[1]) - x
    return x


@entry
def _step_all(
    job: Job,
    index: int,
    drift: Floats,
    volatility: Floats,
    domain: tuple[float, float],
    mirror: bool,
    step: float,
    x: Floats,
) -> None:
    stream, root = open_stream(job, index), math.sqrt(step)
    for row in range(x.size):
        x[row] = _moved(stream, x[row], drift[row] * step, volatility[row] * root, domain, mirror)


@inlined
def _power(x: float, power: float) -> float:
    if power == 0.0:
        return 1.0
    if power == 0.5:
        return math.sqrt(x)
    return x if power == 1.0 else math.pow(x, power)


@entry
def _fill_euler(
    job: Job,
    first: int,
    last: int,
    drift: Floats,
    volatility: tuple[float, float],
    domain: tuple[float, float],
    mirror: bool,
    step: float,
    steps: int,
    x: Floats,
) -> None:
    """For a polynomial drift and a volatility c x^p, which most named models have."""
    stream = open_stream(job, first)
    scale, power = volatility[0] * math.sqrt(step), volatility[1]
    for lane in range(first, last, _LANES):
        for _ in range(steps):
            if interrupted(stream):
                return
            for row in range(lane, min(lane + _LANES, last)):
                inside, slope = min(max(x[row], domain[0]), domain[1]), 0.0
                for k in range(drift.size - 1, -1, -1):
                    slope = slope * inside + drift[k]
                spread = scale * _power(inside, power)
                x[row] = _moved(stream, x[row], slope * step, spread, domain, mirror)


@entry
def _fill_milstein(
    job: Job,
    first: int,
    last: int,
    a: float,
    b: float,
    sigma: float,
    step: float,
    steps: int,
    x: Floats,
) -> None:
    stream = open_stream(job, first)
    spread, shrink = 0.5 * sigma * math.sqrt(step), 1.0 / (1.0 + b * step)
    inflow = (a - 0.25 * sigma * sigma) * step
    for lane in range(first, last, _LANES):
        for _ in range(steps):
            if interrupted(stream):
                return
            for row in range(lane, min(lane + _LANES, last)):
                # X + sigma sqrt(X) dW + sigma² dW² / 4 is a square.
                root = math.sqrt(x[row]) + spread * normal(stream)
                x[row] = max((root * root + inflow) * shrink, 0.0)
