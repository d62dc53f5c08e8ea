"""Faults in dependent output: one long run, Markov kernels and event times."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rbmcheck import laws, stats
from rbmcheck._problems._entries import Mutant
from rbmcheck.laws._arguments import Array

_HOURLY = np.array([2.0, 5.0, 1.0, 4.0])
_HORIZON = 100.0  # of a run of the Hawkes process


def _as_series(draw: Any, law: Any, **options: Any) -> "stats.Result":
    return stats.check(draw, law, series=True, **options)


def _beside_series(draw: Any, other: Any, **options: Any) -> "stats.Result":
    return stats.compare(draw, other, series=True, **options)


def _as_kernel(step: Any, law: Any, *, tests: str | None = None, **options: Any) -> "stats.Result":
    """KS on the ends is always among its tests."""
    return stats.check_invariance(step, law, steps=10, **options)


def _steady_wait() -> laws.Law:
    """In an M/M/1 queue with arrival rate 0.8 and service rate 1."""
    return laws.Mixture([laws.Discrete([0.0], [1.0]), laws.Exponential(0.2)], [0.2, 0.8])


def _slow_server(size: int, rng: Generator) -> Array:
    walk = np.cumsum(rng.exponential(1.05, size) - rng.exponential(1 / 0.8, size))
    return np.asarray(walk - np.minimum.accumulate(np.minimum(walk, 0.0)))


def _moving_average(weight: float, size: int, rng: Generator) -> Array:
    noise = rng.standard_normal(size + 1)
    return np.asarray((noise[1:] + weight * noise[:-1]) / np.hypot(1, weight))


def _no_jacobian(x: Any, rng: Generator) -> Array:
    """Metropolis for gamma(3), on a log scale."""
    y = x * np.exp(0.05 * rng.standard_normal(x.shape))
    return np.asarray(np.where(rng.random(x.shape) < (y / x) ** 2 * np.exp(x - y), y, x))


def _strict_inequality(x: Any, rng: Generator) -> Array:
    """A walk on the unit interval that moves only if the density rises, which it never does."""
    y = x + 0.5 * rng.standard_normal(x.shape)
    return np.asarray(np.where((np.abs(y - 0.5) <= 0.5) > (np.abs(x - 0.5) <= 0.5), y, x))


def _hourly(t: Any) -> Any:
    return _HOURLY[np.minimum(t, 3).astype(int)]


def _stale_thinning(size: int, rng: Generator) -> Any:
    """Accepts by the rate at the last arrival, and not at the candidate."""
    runs = []
    for count in rng.poisson(4 * 5, size):
        times = [0.0]
        for t, bar in zip(np.sort(4 * rng.random(count)), 5 * rng.random(count), strict=True):
            if bar < _HOURLY[int(times[-1])]:
                times.append(t)
        runs.append(times[1:])
    return runs


def _excited(t: Array, events: Array) -> Array:
    """t + 0.5 Σ (1 - exp(e - t)), over the events e before t."""
    before, sums = events.searchsorted(t), np.append(-np.inf, np.logaddexp.accumulate(events))
    return np.asarray(t + 0.5 * (before - np.exp(sums[before] - t)))


def _jump_too_large(size: int, rng: Generator) -> Any:
    """A Hawkes process by generations, with 0.55 children to an event in place of 0.5."""
    runs = []
    for count in rng.poisson(_HORIZON, size):
        born = [_HORIZON * rng.random(count)]
        while born[-1].size:
            children = born[-1].repeat(rng.poisson(0.55, born[-1].size))
            children += rng.standard_exponential(children.size)
            born.append(children[children < _HORIZON])
        runs.append(np.sort(np.concatenate(born)))
    return runs


MUTANTS = [
    Mutant("series/slow-server", _slow_server, _steady_wait, _route=_as_series),
    Mutant(
        "series/changed-autocorrelation",
        partial(_moving_average, 0.4),
        lambda: partial(_moving_average, 0.5),
        _route=_beside_series,
    ),
    Mutant("kernel/no-jacobian", _no_jacobian, lambda: laws.Gamma(3), 400, _route=_as_kernel),
    Mutant("kernel/never-moves", _strict_inequality, laws.Uniform, 400, _route=_as_kernel),
    Mutant(
        "events/stale-thinning",
        _stale_thinning,
        lambda: laws.Events(4, rate=_hourly),
        5e3,
        _route=stats.check,
    ),
    Mutant(
        "events/hawkes-jump",
        _jump_too_large,
        lambda: laws.Events(_HORIZON, compensator=_excited),
        5e4,
        _route=stats.check,
    ),
]
