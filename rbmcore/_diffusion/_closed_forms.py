"""Drift a - b x with volatility sigma or sigma sqrt(x), whose transition laws are known.

They are normal and noncentral chi-square, so these draws need no localisation.
"""

import math
from typing import NamedTuple

from rbmcore._runtime._arguments import Floats, allocate
from rbmcore._runtime._compile import entry, inlined
from rbmcore._runtime._run import CHEAP_BLOCK, Seed, run
from rbmcore._runtime._stream import Job, Stream, exponential, normal, open_stream, uniform


class Affine(NamedTuple):
    """The Ornstein-Uhlenbeck process, or with `square_root` the Cox-Ingersoll-Ross process."""

    a: float
    b: float
    sigma: float
    square_root: bool


def affine_paths(
    model: Affine, times: Floats, starts: Floats, size: int, rng: Seed, workers: int | None
) -> Floats:
    """Paths at `times`, one to a row."""
    out = allocate(size, times.size)
    block = max(CHEAP_BLOCK // max(times.size, 1), 1)
    if run(_fill, model, times, starts, out, size=size, rng=rng, workers=workers, block=block):
        raise ValueError(f"t is too large: by {times[-1]:g} the process overflows a float")
    return out


@inlined
def _gamma(stream: Stream, shape: float) -> float:
    """Marsaglia and Tsang (2000), with a test that keeps its digits at a huge shape."""
    if shape == 0.0:
        return 0.0
    centre = shape + (2.0 if shape < 1.0 else -1.0) / 3.0
    spread = 1.0 / math.sqrt(9.0 * centre)
    while True:
        z = normal(stream)
        w, chance = spread * z, uniform(stream)
        if w > -1.0 and (
            chance < 1.0 - 0.0331 * z**4
            or math.log(chance) < centre * (3.0 * (math.log1p(w) - w) + w * w * (1.5 - w))
        ):
            value = centre * (1.0 + w) ** 3
            return value * math.exp(-exponential(stream) / shape) if shape < 1.0 else value


@inlined
def chi_square(stream: Stream, degrees: float, scale: float, shift: float) -> float:
    """`scale` times a chi-square of noncentrality `shift` / `scale`, however large that is."""
    if degrees >= 1.0:
        root = math.sqrt(shift) + math.sqrt(scale) * normal(stream)
        return root * root + 2.0 * scale * _gamma(stream, 0.5 * (degrees - 1.0))
    # The law is a Poisson mixture. Draw only the first arrival: if it comes in time it brings two
    # more degrees of freedom, and with those the case above applies.
    shift -= 2.0 * scale * exponential(stream)
    if shift <= 0.0:
        return 2.0 * scale * _gamma(stream, 0.5 * degrees)
    root = math.sqrt(shift) + math.sqrt(scale) * normal(stream)
    return root * root + 2.0 * scale * _gamma(stream, 0.5 * (degrees + 1.0))


@inlined
def _discounted(rate: float, time: float) -> float:
    """The integral of exp(-rate s) up to `time`."""
    return -math.expm1(-rate * time) / rate if abs(rate * time) > 1e-17 else time


@entry
def _fill(
    job: Job, first: int, last: int, model: Affine, times: Floats, starts: Floats, out: Floats
) -> int:
    stream, (a, b, sigma, square_root) = open_stream(job, first), model
    degrees = 4.0 * a / sigma / sigma
    for column in range(times.size):
        wait = times[column] - (times[column - 1] if column else 0.0)
        decay, memory = math.exp(-b * wait), _discounted(b, wait)
        spread, scale = sigma * math.sqrt(_discounted(2.0 * b, wait)), 0.25 * sigma * sigma * memory
        for row in range(first, last):
            x = out[row, column - 1] if column else starts[min(row, starts.size - 1)]
            if not square_root:
                x = x * decay + a * memory + spread * normal(stream)
            elif wait > 0.0:
                x = chi_square(stream, degrees, scale, x * decay)
            if not math.isfinite(x):
                return 1
            out[row, column] = x
    return 0
