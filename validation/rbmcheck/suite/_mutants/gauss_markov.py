"""Slips that are easy to make with Gauss-Markov processes, some of them printed in the paper."""

from functools import partial

import numpy as np
from numpy.random import Generator

from rbmcheck import laws
from rbmcheck.suite._catalogue._gauss_markov_models import (
    ALPHA,
    BETA,
    FLIPPED,
    FLIPPED_LAWS,
    OU,
    OU_LAWS,
    SIGMA,
    TIMES,
    Array,
    calls,
    ou_solver,
    path_law,
)
from rbmcheck.suite._entries import Mutant
from rbmcore import GaussMarkov
from rbmcore._bridges._curved import CELL, HEIGHT, LOAD
from rbmcore._engine._boundaries import GivenBoundary
from rbmcore._engine._model import UNWANTED, search_windows
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._windows import Way, windows_between
from rbmcore._functions._coefficient import Coefficient
from rbmcore._process import model_of

_QUEUE = GaussMarkov.wiener(-0.6, 1.4).reflected_at(0)


def _equation_seven(size: int, rng: Generator) -> Array:
    """The paper's (7): one Wiener path read at the variances, so only the marginals are right."""
    t = np.array(TIMES)
    variances = np.diff(SIGMA**2 * np.expm1(2 * ALPHA * t) / (2 * ALPHA), prepend=0.0)
    noise = np.cumsum(np.sqrt(variances) * rng.standard_normal((size, len(t))), axis=1)
    return np.asarray(np.exp(ALPHA * t) + BETA * np.expm1(ALPHA * t) / ALPHA + noise)


def _folded_on_a_slope(size: int, rng: Generator) -> Array:
    """Algorithm 4.1 where a is not 0."""
    floor = OU_LAWS.boundary(0.8, a=0.2, b=0.4)
    return np.asarray(floor + np.abs(OU.sample(0.8, 1.0, size=size, rng=rng) - floor))


def _sign_of_h2_ignored(size: int, rng: Generator) -> Array:
    """Algorithm 4.2 with Ã = -A although h2 < 0: the height drifts the wrong way."""
    wrong = FLIPPED.reflected(-0.2, -0.3).sample(0.8, 1.0, size=size, rng=rng)
    floors = [FLIPPED_LAWS.boundary(0.8, a=a, b=-0.3) for a in (0.2, -0.2)]
    return np.asarray(wrong + floors[0] - floors[1])


def _independent_push(size: int, rng: Generator) -> Array:
    """The two terms of (49), each with a normal of its own."""
    free, restart = -0.6 + 1.4 * rng.standard_normal((2, size))
    peak = 0.5 * (restart + np.sqrt(restart**2 + 2 * 1.4**2 * rng.standard_exponential(size)))
    return np.asarray(np.maximum(0.7 + free, peak))


def _chord_for_the_floor(size: int, rng: Generator) -> Array:
    """The paper's boundary that is 0 at both ends of the step, in place of the constant 0."""
    mean, with_h1 = (OU_LAWS.boundary(0.8, a=a) for a in (0.0, 1.0))
    return OU.reflected(float(mean / (mean - with_h1))).sample(0.8, 1.0, size=size, rng=rng)


def _floor_bent_the_wrong_way(size: int, rng: Generator) -> Array:
    """The floor is right at the ends of each piece, and the sign of its bend is wrong."""
    floor = GivenBoundary(Coefficient("0.6*sin(4*t)", "boundary"))
    # Pieces that are cut into cells would have hardly any bend left to spoil.
    way = Way(backwards=True, load=1e3)
    windows = windows_between(model_of(OU).dynamics, floor, np.array([0.0, 2.2]), way)
    windows.tree.curves[:, HEIGHT:] *= -1.0
    windows.tree.curves[:, CELL] *= (LOAD / way.load) ** (2 / 3)
    paths = np.empty((size, 1))
    search_windows(windows, Suprema(np.array([0.2]), paths, UNWANTED, UNWANTED), rng, 1)
    return paths[:, 0]


def _crossing_placed_at_random(size: int, rng: Generator) -> Array:
    """The right cell of length 1, but a uniform time in it in place of the bridge's."""
    return np.floor(_QUEUE.first_passage(2.5, 0.7, size=size, rng=rng)) + rng.random(size)


def _slow_draws_restarted(size: int, rng: Generator) -> Array:
    """A draw that outlasts its table starts again, once, on fresh noise."""
    times = _QUEUE.first_passage(2.5, 0.7, size=size, rng=rng)
    slow = times > 20.0
    times[slow] = _QUEUE.first_passage(2.5, 0.7, size=int(slow.sum()), rng=rng)
    return times


def _queue_passage() -> laws.Law:
    return laws.ReflectedPassageTime(2.5, -0.6, 1.4, x0=0.7)


MUTANTS = [
    Mutant(
        "gauss-markov/equation-7-paths",
        _equation_seven,
        lambda: path_law(OU_LAWS.transition, 1.0),
        cost=120,
    ),
    Mutant(
        "gauss-markov/folded-on-a-slope",
        _folded_on_a_slope,
        partial(OU_LAWS.reflected, 0.8, a=0.2, b=0.4, x0=1.0),
    ),
    Mutant(
        "gauss-markov/sign-of-h2-ignored",
        _sign_of_h2_ignored,
        partial(FLIPPED_LAWS.reflected, 0.8, a=0.2, b=-0.3, x0=1.0),
    ),
    Mutant(
        "gauss-markov/independent-push",
        _independent_push,
        partial(laws.ReflectedBrownian, -0.6, 1.4, t=1.0, x0=0.7),
    ),
    Mutant(
        "gauss-markov/chord-for-the-floor",
        _chord_for_the_floor,
        lambda: ou_solver(floor=0.0).transient(0.8, x0=1.0),
    ),
    Mutant(
        "gauss-markov/floor-bent-the-wrong-way",
        _floor_bent_the_wrong_way,
        lambda: ou_solver(floor=lambda t: 0.6 * np.sin(4 * t)).transient(2.2, x0=0.2),
        cost=200,
    ),
    Mutant("passage/crossing-placed-at-random", _crossing_placed_at_random, _queue_passage, 120),
    Mutant("passage/slow-draws-restarted", _slow_draws_restarted, _queue_passage, 120),
    Mutant(
        "passage/floor-forgotten",
        calls(OU.first_passage, 1.0, 0.2),
        lambda: ou_solver(floor=-0.3).passage(1.0, x0=0.2),
        cost=120,
    ),
]
