"""Queues with a finite buffer, and the amounts pushed at each barrier."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Contest, Model, Problem, Rival
from rbmcheck._problems.motion import WAVES, motion
from rbmcheck._problems.queue import CONSTANT, PERIODIC, STEADY, WAVY, queue
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

_NEW = "ReflectedBrownianMotion.regulated"


def buffer(drift: Any, volatility: Any, ceiling: float, period: float | None = None) -> Model:
    return Model(
        lambda: rbmcore.ReflectedBrownianMotion(drift, volatility, period=period, ceiling=ceiling),
        {**queue(drift, volatility, period).equation, "ceiling": ceiling},
    )


def regulated(model: Model, times: list[float], x0: float) -> Problem:
    """For each time the position, the lower and the upper push; and last, an exponential.

    The exponential turns each pair of pushes into a death, which has the law of elastic barriers.
    Without the pushes the path is free Brownian motion.
    """

    def call(process: Any, size: int, rng: Generator, **given: Any) -> Array:
        found = process.regulated(size=size, rng=rng, **given)
        parts = np.stack([found.value, found.lower, found.upper], axis=-1)
        return np.column_stack([parts.reshape(size, -1), rng.standard_exponential(size)])

    def law() -> Joint:
        free = motion(model.equation["drift"], model.equation["volatility"]).solver
        views: list[tuple[Any, laws.Law]] = []
        for k, (t0, t) in enumerate(zip([0.0, *times], times, strict=False)):
            weights = np.zeros((len(times) + 1, 3))
            weights[k - 1], weights[k] = [-1, 1, -1], [1, -1, 1]
            weights[-1] = 0
            views.append((weights.ravel()[:-2], free.transient(t, x0=0.0 if k else x0, t0=t0)))
            views.append((partial(_unless_killed, k, (0, 0)), model.solver.transient(t, x0=x0)))
        means = model.solver.pushes(times[-1], x0=x0)
        # A rate near one over the mean push kills about half of the paths.
        a, b = (1 / mean if mean else 1.0 for mean in (means.lower, means.upper))
        for rates in (a, 0.0), (0.0, b), (a / 2, b / 2):
            elastic = model.solver.elastic(times[-1], rates=rates, x0=x0)
            views.append((partial(_unless_killed, len(times) - 1, rates), elastic))
        return Joint(projections=views)

    return replace(model.ask("", law, t=times if times[1:] else times[0], x0=x0), call=call)


def _unless_killed(k: int, rates: tuple[float, float], rows: Array) -> Array:
    alive = rows[:, 3 * k + 1 : 3 * k + 3] @ rates <= rows[:, -1]
    return np.where(alive, rows[:, 3 * k], np.inf)


def _capped_exponential(drift: float, volatility: float, ceiling: float) -> Problem:
    def law() -> laws.Law:
        from scipy.stats import truncexpon

        scale = volatility**2 / (2 * abs(drift))
        falling = laws.as_law(truncexpon(ceiling / scale, scale=scale))
        return falling if drift < 0 else laws.Affine(falling, scale=-1.0, shift=ceiling)

    return buffer(drift, volatility, ceiling).steady(law=law)


def _clipped(size: int, rng: Generator) -> Array:
    """The queue with no ceiling, cut off at the end."""
    return np.asarray(np.minimum(CONSTANT.at(2.0, x0=0.8).draw(size, rng), 2.5))


def _pushes_netted(size: int, rng: Generator) -> Array:
    """Only the difference of the pushes is kept, so the position and the free path are right."""
    rows: Array = _LOSSES.draw(size, rng)
    rows[:, 1:3] -= rows[:, 1:3].min(axis=1, keepdims=True)
    return rows


def _pushes_apart_from_the_path(size: int, rng: Generator) -> Array:
    rows: Array = _LOSSES.draw(size, rng)
    rows[:, 1:3] = rng.permutation(rows[:, 1:3])
    return rows


_CYCLE = "3*cos(2*pi*t) - 0.5"
FINITE, _STILL, _WAVY = buffer(_CYCLE, 1.0, 1.0, 1.0), buffer(-0.6, 1.4, 2.5), buffer(*WAVES, 1.7)
_STEADY = replace(FINITE.steady(), needs=_NEW)
_VAST = replace(STEADY.on(buffer(PERIODIC.equation["drift"], 1.0, 1000.0, 1.0)), needs=_NEW)
_SHIFTS = [0.0, 1.5, 2.2]
_OVERLOADED = buffer(
    rbmcore.Schedule(_SHIFTS, [-0.6, 2.9, 0.4]),
    rbmcore.Schedule(_SHIFTS, [0.7, 1.4, 0.9]),
    2.4,
    3.0,
)
_LOSSES = regulated(_WAVY, [4.2], x0=1.2)
# Little noise, and a swing to the ceiling and back within one step. The floor is out of reach.
_TIDE = buffer("2*sin(2*pi*t)", 0.04, 1.0, 1.0).at(1.0, x0=0.4)
_TIDE_UPSIDE_DOWN = replace(queue("-2*sin(2*pi*t)", 0.04).at(1.0, x0=0.6), observe=lambda x: 1 - x)

CHECKS = [
    _STEADY.check("buffer/periodic-steady", 200),
    _OVERLOADED.steady(2.4).check("buffer/overloaded-steady", 200),
    _capped_exponential(0.6, 1.4, 2.5).check("buffer/constant-steady", 100),
    _capped_exponential(-0.6, 1.4, 0.01).check("buffer/narrow-steady", 100, "standard"),
    buffer(0.0, 1.4, 2.5)
    .steady(law=lambda: laws.Uniform(0.0, 2.5))
    .check("buffer/no-drift-steady", 100, "standard"),
    # Each barrier matters, but only after many periods.
    buffer("cos(2*pi*t) - 0.1", 0.8, 7.0, 1.0).steady(0.3).check("buffer/wide-steady", 600),
    _VAST.check("buffer/vast-ceiling", 100, "standard"),
    buffer("0.5 - cos(2*pi*t)", 1.0, 1000.0, 1.0)
    .steady(law=lambda: laws.Affine(STEADY.law(), scale=-1.0, shift=1000.0))
    .check("buffer/vast-and-full", 100, "standard"),
    FINITE.ask("sample", _STEADY.law, t=1e9, x0=0.4).check("buffer/t-1e9", 200, "standard"),
    FINITE.ask("sample", FINITE.steady(0.3).law, start=_STEADY.draw, t=0.3).check(
        "buffer/stays-steady", 400, "standard"
    ),
    _WAVY.at([0.9, 1.6], x0=1.2, reach=(0.0, 1.7)).check("buffer/varying-two-times", 400),
    _STILL.at(2.0, x0=2.5).check("buffer/constant-from-full", 100, "standard"),
    FINITE.passage(0.15, x0=0.8, horizon=1.4).check("buffer/passage-downwards", 400),
    _STILL.passage(2.5, lambda: laws.ReflectedPassageTime(2.5, -0.6, 1.4, x0=0.7), x0=0.7).check(
        "buffer/passage-to-the-ceiling", 150, "standard"
    ),
    _WAVY.passage("0.5 + 0.3*sin(3*t)", x0=1.7, horizon=5.0).check(
        "buffer/passage-moving-level", 400, "standard"
    ),
    _WAVY.ask(
        "state",
        lambda: Joint([_WAVY.solver.transient(2.6, x0=1.2), _WAVY.solver.age(2.6, x0=1.2)]),
        "value",
        "age",
        t=2.6,
        x0=1.2,
    ).check("buffer/value-and-age", 500, "standard"),
    _TIDE.agrees_with(_TIDE_UPSIDE_DOWN, "buffer/swing-out-and-back", 200),
    _LOSSES.check("buffer/pushes", 1000),
    regulated(FINITE, [0.3, 1.1], x0=0.0).check("buffer/pushes-two-times", 1500, "standard"),
    regulated(_STILL, [30.0], x0=2.5).check("buffer/pushes-constant", 3000, "standard"),
    regulated(WAVY, [2.0, 5.1], x0=0.3).check("buffer/pushes-with-no-ceiling", 600),
]
MUTANTS = [
    _STILL.at(2.0, x0=0.8).mutant("buffer/clipped-in-place-of-reflected", _clipped),
    _STEADY.using(phase=0.02).mutant("buffer/phase-off-by-a-cell", cost=200),
    FINITE.passage(0.15, x0=0.8, horizon=1.4)
    .on(queue(_CYCLE, period=1.0))
    .mutant("buffer/ceiling-forgotten-in-a-passage", cost=200),
    _LOSSES.mutant("buffer/pushes-netted", _pushes_netted, 1000),
    _LOSSES.mutant("buffer/pushes-apart-from-the-path", _pushes_apart_from_the_path, 1000),
]
_DRAINING = FINITE.at(0.75)
STUDIES = [
    Contest(
        "finite-buffer",
        "A finite buffer: exact, Euler and Lépingle",
        _DRAINING,
        quantity="E[X(0.75)]",
        cost=200,
        rivals=[
            Rival("Euler", _DRAINING.by("euler"), [2**k for k in range(2, 15)], 0.5),
            Rival("Lépingle", _DRAINING.by("lepingle"), [2, 3, 4, 6, 8, 11, 16, 23, 32, 45], 1.5),
        ],
        text="Brownian motion with drift 3 cos(2πt) − 0.5 starts at 0, and is reflected at 0 and "
        "at a ceiling of 1. The buffer fills and then drains. Euler's scheme misses the pushes "
        "between grid points at both barriers, so its bias has order 1/2 in the step. Lépingle's "
        "reflects each step in the nearer barrier, and has order 2 once a step is too short to "
        "reach the other.",
        work=1e8,
        place=2.5,
    )
]
BENCHMARKS = [
    Benchmark("buffer/periodic-steady-state", _STEADY, 10_000, 300, 100, truth=0.63523),
    Benchmark("buffer/ceiling-1000-steady-state", _VAST, 20_000),
    Benchmark("buffer/constant", replace(_STILL.at(2.0, x0=0.8), needs=_NEW), 20_000),
    Benchmark("buffer/passage", replace(FINITE.passage(0.15, x0=0.8), needs=_NEW), 5_000),
    Benchmark(
        "buffer/pushes",
        replace(FINITE.ask("regulated", None, t=3.0), needs=_NEW),
        2_000,
    ),
]
