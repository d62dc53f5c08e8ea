"""First passage of Gauss-Markov processes and of reflected Brownian motion."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from rbmcheck import laws
from rbmcheck.stats import Moments
from rbmcheck.suite._catalogue._gauss_markov_models import FLIPPED, OU, Array, calls, ou_solver
from rbmcheck.suite._entries import Check
from rbmcore import GaussMarkov, ReflectedBrownianMotion, Schedule, schemes

# Buonocore, Nobile and Pirozzi's Tables 1 and 2: from 3 to 4.5, reflected at 0.
_TABLE_1 = GaussMarkov.wiener(0, 1).reflected()
_TABLE_2 = GaussMarkov.ornstein_uhlenbeck(-0.1, 0, 1).reflected()
_QUEUE = ReflectedBrownianMotion(-0.6, 1.4)
_PERIODIC = ReflectedBrownianMotion("2*cos(2*pi*t) - 0.5", "0.9 + 0.3*sin(2*pi*t)", period=1)
# Where the heat kernel equals the mean of its images at 1 and 2 (Daniels 1969).
_DANIELS = "0.5 - t*log(0.25 + 0.25*sqrt(1 + 8*exp(-1/max(t, 1e-9))))"


def _siegert(drift: float | Callable[[Array], Array]) -> Moments:
    m1, m2, m3, m4 = laws.passage_moments(drift, level=4.5, x0=3.0, order=4)
    variance, fourth = m2 - m1**2, m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
    return Moments(m1, variance, kurtosis=fourth / variance**2, bounds=(0.0, np.inf))


def _daniels_cdf(t: Array) -> Array:
    t = np.clip(t, 1e-9, 1e9)
    level = 0.5 - t * np.log(0.25 + 0.25 * np.sqrt(1 + 8 * np.exp(-1 / t)))
    images = ndtr((level - 1) / np.sqrt(t)) + ndtr((level - 2) / np.sqrt(t))
    return np.asarray(ndtr(-level / np.sqrt(t)) + 0.5 * images)


def _flipped_clock(t: Array) -> Array:
    return (t + t**2) / (1 + 0.5 * np.cos(t))


def _flipped_clock_at_passage(size: int, rng: Generator) -> Array:
    """The level is m + 0.3 h1 + h2, so in the clock h1/h2 it is a line, below the start."""
    level = "sin(t) - 0.3*(t + t^2) - (1 + 0.5*cos(t))"
    times = FLIPPED.first_passage(level, 0.3, 2.0, size=size, rng=rng)
    return np.where(times < np.inf, _flipped_clock(np.minimum(times, 2.0)), np.inf)


def _periodic_solver() -> laws.Kolmogorov:
    return laws.Kolmogorov(
        lambda t, x: 2 * np.cos(2 * np.pi * t) - 0.5,
        lambda t, x: 0.9 + 0.3 * np.sin(2 * np.pi * t),
        floor=0.0,
        period=1.0,
    )


def _level_falls_at_one() -> laws.Law:
    return laws.Clipped(laws.ReflectedPassageTime(1.5, -0.6, 1.4, x0=0.2), upper=1.0)


CHECKS = [
    Check(
        "passage/table-1",
        calls(_TABLE_1.first_passage, 4.5, 3.0),
        lambda: laws.ReflectedPassageTime(4.5, x0=3.0),
        cost=100,
    ),
    Check(
        "passage/table-1-siegert",
        calls(_TABLE_1.first_passage, 4.5, 3.0),
        lambda: _siegert(0.0),
        cost=25,
    ),
    Check(
        "passage/table-2",
        calls(_TABLE_2.first_passage, 4.5, 3.0),
        lambda: laws.Kolmogorov(lambda t, x: -0.1 * x, floor=0.0).passage(4.5, x0=3.0),
        cost=450,
        level="standard",
    ),
    Check(
        "passage/table-2-siegert",
        calls(_TABLE_2.first_passage, 4.5, 3.0),
        lambda: _siegert(lambda x: -0.1 * x),
        cost=400,
    ),
    Check(
        "passage/table-1-on-a-grid",
        calls(schemes.grid_first_passage, _TABLE_1, 4.5, step=0.1, x0=3.0),
        lambda: laws.ReflectedPassageTime(4.5, x0=3.0),
        cost=100,
        reject=True,
    ),
    Check(
        "passage/queue",
        calls(_QUEUE.first_passage, 2.5, 0.7, 9.0),
        lambda: laws.Censored(laws.ReflectedPassageTime(2.5, -0.6, 1.4, x0=0.7), 9.0),
        cost=120,
    ),
    Check(
        "passage/queue-empties",
        calls(_QUEUE.first_passage, 0.0, 0.7),
        lambda: laws.PassageTime(-0.7, -0.6, 1.4),
        cost=25,
        level="standard",
    ),
    Check(
        "passage/level-that-jumps",
        calls(_QUEUE.first_passage, Schedule([0, 1], [1.5, 0]), 0.2),
        _level_falls_at_one,
        cost=150,
    ),
    Check(
        "passage/periodic-queue",
        calls(_PERIODIC.first_passage, 1.3, 0.2, 8.0),
        lambda: _periodic_solver().passage(1.3, x0=0.2, horizon=8.0),
        cost=400,
        level="standard",
    ),
    Check(
        "passage/receding-line",
        calls(GaussMarkov.wiener(0.2, 1.3).first_passage, "1.5 + 0.6*t", 0.4),
        lambda: laws.PassageTime(1.1, -0.4, 1.3),
        cost=25,
        level="standard",
    ),
    Check(
        "passage/daniels-curve",
        calls(GaussMarkov.wiener().first_passage, _DANIELS, 0.0, 3.0),
        lambda: laws.Censored(laws.as_law(_daniels_cdf), 3.0),
        cost=100,
    ),
    Check(
        "passage/triple-downwards",
        _flipped_clock_at_passage,
        lambda: laws.PassageTime(1.2, -0.3, horizon=_flipped_clock(np.array(2.0))),
        cost=70,
    ),
    Check(
        "passage/ou-downwards",
        calls(OU.first_passage, 0.0, 1.0),
        lambda: ou_solver().passage(0.0, x0=1.0),
        cost=90,
        level="standard",
    ),
    Check(
        "passage/ou-to-a-wave",
        calls(OU.first_passage, "1 + 0.5*sin(5*t)", 0.2, 2.0),
        lambda: ou_solver().passage(lambda t: 1 + 0.5 * np.sin(5 * t), x0=0.2, horizon=2.0),
        cost=150,
        level="standard",
    ),
    Check(
        "passage/ou-between-waves",
        calls(OU.reflected_at("0.3*sin(4*t)").first_passage, "1.2 + 0.3*cos(3*t)", 0.2, 4.0),
        lambda: ou_solver(floor=lambda t: 0.3 * np.sin(4 * t)).passage(
            lambda t: 1.2 + 0.3 * np.cos(3 * t), x0=0.2, horizon=4.0
        ),
        cost=900,
        level="standard",
    ),
    Check(
        "passage/widening-corridor",
        calls(
            GaussMarkov.wiener(0.1, 1.3).reflected_at("-0.3*t").first_passage, "2 + t/2", 0.5, 30
        ),
        lambda: laws.Kolmogorov(0.1, 1.3, floor=lambda t: -0.3 * t).passage(
            lambda t: 2 + t / 2, x0=0.5, horizon=30.0
        ),
        cost=150,
        level="standard",
    ),
]
