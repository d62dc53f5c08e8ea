"""The Brownian bridge (Abrahamson)."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._entries import Mutant
from rbmcheck._problems._problem import Benchmark, Model, Problem
from rbmcheck._problems.motion import motion
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint


def bridge(
    start: float = 0.0,
    end: Any = 0.0,
    duration: float = 1.0,
    volatility: float = 1.0,
    drift: float | str = 0.0,
) -> Model:
    return Model(
        lambda: rbmcore.BrownianBridge(start, end, duration, volatility=volatility, drift=drift),
        transition=lambda t, x0, t0: laws.BridgePosition(
            t - t0, x0 if t0 else start, end, duration - t0, volatility=volatility
        ),
    )


def peak(
    start: float, end: float, duration: float, volatility: float, drift: float, sign: float = 1.0
) -> Problem:
    """The maximum (sign 1) or the minimum (-1), and its time."""
    name, marginal = (
        ("maximum", laws.BridgeMaximum) if sign > 0 else ("minimum", laws.BridgeMinimum)
    )

    def law() -> Joint:
        return Joint(
            conditionals=[
                marginal(start, end, duration, volatility=volatility),
                lambda x: laws.BridgeMaximumTime(
                    sign * x[:, 0], sign * start, sign * end, duration, volatility=volatility
                ),
            ]
        )

    return bridge(start, end, duration, volatility, drift).ask(name, law, "value", "time")


def _swaying_peak(sign: float) -> Problem:
    """Bridges to the ends of free paths are free paths, whose extremes the solver knows."""
    free = motion(_SWAY, _SWAY_NOISE).solver

    def call(_: Any, size: int, rng: Generator) -> Array:
        ends = rng.normal(0.4 + _sway(_SWAY_TIME), _SWAY_NOISE * math.sqrt(_SWAY_TIME), size)
        process = bridge(0.4, ends, _SWAY_TIME, _SWAY_NOISE, _SWAY).process
        found = (process.maximum if sign > 0 else process.minimum)(size=size, rng=rng)
        return np.column_stack([found.value, found.time, ends])

    def law() -> Joint:
        extreme = free.maximum if sign > 0 else free.minimum
        level = 0.4 + sign
        bounds = (None, level) if sign > 0 else (level, None)
        survivor = free.first_exit(*bounds, x0=0.4, horizon=_SWAY_TIME).survivor
        time = laws.running_maximum_time(f"{sign}*({_SWAY})", _SWAY_NOISE, t=_SWAY_TIME)
        return Joint(
            [extreme(_SWAY_TIME, x0=0.4), time, None],
            [(lambda x: np.where(sign * x[:, 0] < sign * level, x[:, 2], np.inf), survivor)],
        )

    return replace(bridge().ask("", law), call=call)


def _swaying_path() -> Problem:
    """Less its mean, which is known, it is a plain bridge."""
    times = np.array([0.6, 1.9])
    plain = bridge(0.4, -0.9, _SWAY_TIME, _SWAY_NOISE).at(times)
    bulge = _sway(times) - times / _SWAY_TIME * _sway(_SWAY_TIME)
    swaying = plain.on(bridge(0.4, -0.9, _SWAY_TIME, _SWAY_NOISE, _SWAY))
    return swaying.judged_by(plain.law, lambda paths: paths - bulge)


def _sway(t: Any) -> Any:
    """The integral of `_SWAY`."""
    return 0.3 * t + 0.7 * np.sin(3 * t)


def _extremes_law() -> Joint:
    return Joint(
        marginals=[None, laws.BridgeMinimum(**_SHORT)],
        projections=[([1, -1], laws.BridgeRange(**_SHORT))],
        conditionals=[
            laws.BridgeMaximum(**_SHORT),
            lambda x: laws.BridgeMinimumGivenMaximum(x[:, 0], **_SHORT),
        ],
    )


def _uniform_for_exponential(size: int, rng: Generator) -> Array:
    """Abrahamson's (5) as printed."""
    return 0.5 * (0.3 + np.sqrt(0.3**2 + 2.0 * rng.random(size)))


def _independent_extremes(size: int, rng: Generator) -> Array:
    """Abrahamson's formula twice: both marginals are right."""
    start, end = _SHORT["start"], _SHORT["end"]
    spread = 2 * _SHORT["volatility"] ** 2 * _SHORT["duration"]
    roots = np.sqrt((end - start) ** 2 + spread * rng.standard_exponential((size, 2)))
    return np.asarray((start + end + roots * [1, -1]) / 2)


_SWAY, _SWAY_NOISE, _SWAY_TIME = "0.3 + 2.1*cos(3*t)", 0.8, 2.5
_LONG = 0.4, -0.9, 2.5, 1.7, 0.6
_SHORT: dict[str, Any] = {"start": 0.3, "end": -0.4, "duration": 1.7, "volatility": 0.8}
_EXTREMES = bridge(**_SHORT).ask("extremes", _extremes_law, "maximum", "minimum")
_STANDARD_MEAN = math.sqrt(math.pi / 8)

CHECKS = [
    bridge(*_LONG).at([0.6, 1.9]).check("bridge/two-times", 60),
    peak(*_LONG).check("bridge/maximum-and-its-time", 90),
    peak(*_LONG, sign=-1.0).check("bridge/minimum-and-its-time", 90),
    _swaying_path().check("bridge/varying-drift-path", 60),
    _swaying_peak(1.0).check("bridge/varying-drift-maximum", 300),
    _swaying_peak(-1.0).check("bridge/varying-drift-minimum", 300, "standard"),
    _EXTREMES.check("orthant/bridge-extremes", 350),
]
MUTANTS = [
    Mutant(
        "bridge/uniform-for-exponential",
        _uniform_for_exponential,
        lambda: laws.BridgeMaximum(0.0, 0.3),
    ),
    _EXTREMES.mutant("orthant/independent-extremes", _independent_extremes, 120),
]
BENCHMARKS = [
    Benchmark("bridge/sample", bridge(0.2, 0.7).at(0.4), 200_000, truth=0.4),
    Benchmark(
        "bridge/maximum",
        peak(0.0, 0.0, 1.0, 1.0, 0.0),
        200_000,
        10,
        truth=_STANDARD_MEAN,
        statistic=attrgetter("value"),
    ),
    Benchmark(
        "bridge/extremes",
        bridge().ask("extremes", None),
        20_000,
        truth=-_STANDARD_MEAN,
        statistic=attrgetter("minimum"),
    ),
]
