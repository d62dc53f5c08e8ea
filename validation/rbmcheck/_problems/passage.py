"""First passage of Gauss-Markov processes and of reflected Brownian motion."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Contest, Rival, function_of
from rbmcheck._problems.gauss_markov import FLIPPED, NEURON, OU, ou, triple, varying_ou, wiener
from rbmcheck._problems.queue import CONSTANT, queue
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Moments

START, LEVEL = 3.0, 4.5
# Where the heat kernel equals the mean of its images at 1 and 2 (Daniels 1969).
_DANIELS = "0.5 - t*log(0.25 + 0.25*sqrt(1 + 8*exp(-1/max(t, 1e-9))))"


def siegert(alpha: float, level: float = LEVEL) -> Array:
    """Four moments of the passage from `START` under drift alpha x, reflected at 0."""
    return laws.passage_moments(lambda x: alpha * x, level=level, x0=START, order=4)


def _moments(alpha: float) -> Moments:
    return replace(Moments.from_raw(siegert(alpha).tolist()), bounds=(0.0, math.inf))


def _daniels_cdf(t: Array) -> Array:
    from scipy.special import ndtr

    t = np.clip(t, 1e-9, 1e9)
    level = function_of(_DANIELS, "t")(t)
    images = ndtr((level - 1) / np.sqrt(t)) + ndtr((level - 2) / np.sqrt(t))
    return np.asarray(ndtr(-level / np.sqrt(t)) + 0.5 * images)


def _flipped_clock(t: Array) -> Array:
    return (t + t**2) / (1 + 0.5 * np.cos(t))


def _queue_passage(level: float, x0: float) -> laws.Law:
    return laws.ReflectedPassageTime(level, -0.6, 1.4, x0=x0)


def _crossing_placed_at_random(size: int, rng: Generator) -> Array:
    """The right cell of length 1, but a uniform time in it in place of the bridge's."""
    return np.asarray(np.floor(_TO_OVERFLOW.draw(size, rng)) + rng.random(size))


def _slow_draws_restarted(size: int, rng: Generator) -> Array:
    """A draw that outlasts its table starts again, once, on fresh noise."""
    times: Array = _TO_OVERFLOW.draw(size, rng)
    slow = times > 20.0
    times[slow] = _TO_OVERFLOW.draw(int(slow.sum()), rng)
    return times


#: Buonocore, Nobile and Pirozzi's tables.
TABLE_1 = (
    wiener()
    .reflected()
    .passage(LEVEL, lambda: laws.ReflectedPassageTime(LEVEL, x0=START), x0=START)
)
TABLE_2 = ou(-0.1).reflected().passage(LEVEL, x0=START)
_MEAN_1, _MEAN_2 = 11.25, 33.636121
_TO_OVERFLOW = wiener(-0.6, 1.4).above(0).passage(2.5, partial(_queue_passage, 2.5, 0.7), x0=0.7)
_SWAYING = queue("2*cos(2*pi*t) - 0.5", "0.9 + 0.3*sin(2*pi*t)", 1.0)
# The level is m + 0.3 h1 + h2, so in the clock h1/h2 it is a line, below the start.
_ON_A_LINE = FLIPPED.passage("sin(t) - 0.3*(t + t^2) - (1 + 0.5*cos(t))", x0=0.3, horizon=2.0)
_LATER_SPIKE = NEURON.passage(1.0, x0=0.1, t0=7.3, horizon=13.3).judged_by(
    varying_ou("-2", "1.5 + 1.2*cos(2*pi*(t + 0.3))", "0.6").passage(1.0, x0=0.1, horizon=6.0).law,
    lambda times: times - 7.3,
)

CHECKS = [
    TABLE_1.check("passage/table-1", 100),
    TABLE_1.judged_by(partial(_moments, 0.0)).check("passage/table-1-siegert", 25),
    TABLE_2.check("passage/table-2", 450, "standard"),
    TABLE_2.judged_by(partial(_moments, -0.1)).check("passage/table-2-siegert", 400),
    TABLE_1.by("grid_first_passage", step=0.1).check("passage/table-1-on-a-grid", 100, reject=True),
    CONSTANT.passage(
        2.5, lambda: laws.Censored(_TO_OVERFLOW.law(), 9.0), x0=0.7, horizon=9.0
    ).check("passage/queue", 120),
    CONSTANT.passage(0.0, lambda: laws.PassageTime(-0.7, -0.6, 1.4), x0=0.7).check(
        "passage/queue-empties", 25, "standard"
    ),
    CONSTANT.passage(
        rbmcore.Schedule([0, 1], [1.5, 0]),
        lambda: laws.Clipped(_queue_passage(1.5, 0.2), upper=1.0),
        x0=0.2,
    ).check("passage/level-that-jumps", 150),
    _SWAYING.passage(1.3, x0=0.2, horizon=8.0).check("passage/periodic-queue", 400, "standard"),
    # So wide that whole periods are searched at once, first for the floor and then for the level.
    queue("0.4 + 2*cos(t)", 0.3, math.tau)
    .passage(12.0, x0=0.2, horizon=45.0)
    .check("passage/wide-corridor", 200, "standard"),
    wiener(0.2, 1.3)
    .passage("1.5 + 0.6*t", lambda: laws.PassageTime(1.1, -0.4, 1.3), x0=0.4)
    .check("passage/receding-line", 25, "standard"),
    wiener()
    .passage(_DANIELS, lambda: laws.Censored(laws.as_law(_daniels_cdf), 3.0), horizon=3.0)
    .check("passage/daniels-curve", 100),
    _ON_A_LINE.judged_by(
        lambda: laws.PassageTime(1.2, -0.3, horizon=_flipped_clock(np.array(2.0))),
        lambda times: np.where(times < np.inf, _flipped_clock(np.minimum(times, 2.0)), np.inf),
    ).check("passage/triple-downwards", 70),
    _LATER_SPIKE.check("passage/later-start", 200),
    # The level is under the floor until t = 0.8, and then jumps to where some paths are beyond it.
    CONSTANT.passage(
        rbmcore.Schedule([0, 0.8], [-1, 0.9]),
        lambda: laws.Discrete(
            [0.8, math.inf], np.diff([0, *CONSTANT.at(0.8, x0=0.7).law().cdf([0.9]), 1])
        ),
        x0=0.7,
        horizon=0.8,
    ).check("passage/level-from-under-the-floor", 100, "standard"),
    # Once the level has sunk under the floor, it is never met.
    CONSTANT.passage(
        "0.5 - t^2",
        lambda: wiener(-0.6, 1.4).passage("0.5 - t^2", x0=1.2, horizon=0.5**0.5).law(),
        x0=1.2,
    ).check("passage/level-sinks-under-the-floor", 100),
    OU.passage(0.0, x0=1.0).check("passage/ou-downwards", 90, "standard"),
    OU.passage("1 + 0.5*sin(5*t)", x0=0.2, horizon=2.0).check(
        "passage/ou-to-a-wave", 150, "standard"
    ),
    OU.above("0.3*sin(4*t)")
    .passage("1.2 + 0.3*cos(3*t)", x0=0.2, horizon=4.0)
    .check("passage/ou-between-waves", 900, "standard"),
    wiener(0.1, 1.3)
    .above("-0.3*t")
    .passage("2 + t/2", x0=0.5, horizon=30.0)
    .check("passage/widening-corridor", 150, "standard"),
]
MUTANTS = [
    _TO_OVERFLOW.mutant("passage/crossing-placed-at-random", _crossing_placed_at_random, 120),
    _TO_OVERFLOW.mutant("passage/slow-draws-restarted", _slow_draws_restarted, 120),
    OU.above(-0.3).passage(1.0, x0=0.2).on(OU).mutant("passage/floor-forgotten", cost=120),
]
STUDIES = [
    Contest(
        "passage",
        "Passage times: exact against the grid",
        TABLE_1,
        quantity="E[T]",
        cost=60,
        rivals=[
            Rival(
                "grid",
                TABLE_1.by("grid_first_passage"),
                [2**k for k in range(2, 15)],
                1,
                arguments=lambda steps: {"step": _MEAN_1 / steps},
            )
        ],
        text=f"A Wiener process reflected at 0 starts at {START:g}, and T is its first passage to "
        f"{LEVEL:g}. The grid draws exact positions but misses crossings between them, so its "
        "times are too long, with a bias of order 1/2 in the step. Paths differ in length: steps "
        "are counted over the true mean time.",
        place=3,
    )
]
_RISING = triple("t + sin(2*pi*t)", "t", "1")
BENCHMARKS = [
    Benchmark("gauss/passage-table-1", TABLE_1, 10_000, 250, 50, truth=_MEAN_1),
    Benchmark("gauss/passage-table-2", TABLE_2, 2_000, 300, 100, truth=_MEAN_2),
    Benchmark("gauss/passage-level-6", TABLE_2.model.passage(6.0, x0=START), 1_000),
    *(
        Benchmark(f"gauss/periodic-passage-t={t}", _RISING.passage(float(t)), 5_000)
        for t in (50, 500)
    ),
    Benchmark(
        "scheme/grid-passage-table-1",
        TABLE_1.by("grid_first_passage", step=0.01),
        1_000,
        truth=_MEAN_1,
    ),
    Benchmark(
        "scheme/grid-passage-table-2",
        TABLE_2.by("grid_first_passage", step=0.01),
        500,
        truth=_MEAN_2,
    ),
]
