"""Networks in their steady state, with drifts by time of day, and their idleness."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Contest, Model, Problem, Rival, Thunk
from rbmcheck._problems.orthant import (
    DEAREST,
    FINE,
    TANDEM,
    network,
    product_form,
    tandem_law,
    within,
)
from rbmcheck._problems.queue import queue
from rbmcheck.laws._arguments import Array
from rbmcheck.laws._orthant import line_idleness, symmetric_mean
from rbmcheck.stats import Joint, Moments

_PERIOD = 3.0
# Of the two stations, and of both together. Each changes at times of its own.
_FIRST = rbmcore.Schedule([0.5, 1.4], [-0.3, -2.1])
_SECOND = rbmcore.Schedule([0.0, 1.0, 2.2], [1.6, 0.2, 1.1])
_BOTH = rbmcore.Schedule([0.0, 0.5, 1.0, 1.4, 2.2], [-0.5, 1.3, -0.1, -1.9, -1.0])
_PHASE = 1.2


def _steady(model: Model, tolerance: float, law: Thunk | None = None, **given: Any) -> Problem:
    problem = within(model, tolerance, law, **given)
    return replace(problem, call="stationary", needs="OrthantRBM.stationary")


def _product_form(dimension: int, tolerance: float) -> Problem:
    problem = product_form(dimension, tolerance)
    return _steady(problem.model, tolerance, problem.law)


def _loaded(spare: float) -> Problem:
    """The tandem with little `spare` capacity: the same law, on a larger scale."""
    problem = _steady(network([-spare, 0.0], np.eye(2), np.eye(2, k=1)), 1e-6 / spare, tandem_law)
    return replace(problem, observe=lambda draws: spare * draws.value, tolerance=1e-6)


def _symmetric(stations: int, share: float, correlation: float, tolerance: float) -> Problem:
    """The mean over the stations. Their total is at most what it would be with no routing."""
    others = 1 - np.eye(stations)
    model = network(-np.ones(stations), np.eye(stations) + correlation * others, share * others)
    mean = symmetric_mean(stations, share, correlation)
    square = 0.5 if correlation else 0.25 + 0.25 / stations
    law = partial(Moments, mean, max_variance=square - mean**2)
    return _steady(model, tolerance).judged_by(law, lambda draws: draws.value.mean(axis=1))


def _line(stations: int) -> Model:
    """The usual line of servers. In steady state they are independent, each with mean 1."""
    reflection = np.eye(stations) - np.eye(stations, k=-1)
    return network(-np.eye(stations)[0], reflection + reflection.T, np.eye(stations, k=1))


def _steady_line(stations: int, tolerance: float) -> Problem:
    def law() -> Joint:
        each = laws.Exponential(1.0)
        given = [each, *[lambda _: each] * (stations - 1)]
        return Joint(projections=[(np.ones(stations), laws.Gamma(stations))], conditionals=given)

    return _steady(_line(stations), tolerance, law)


def _regulated(model: Model, tolerance: float, **given: Any) -> Problem:
    problem = within(model, tolerance, **given)
    return replace(problem, call="regulated", needs="OrthantRBM.regulated")


def _line_idleness(stations: int, t: float) -> Problem:
    """A maximum of Gaussians varies no more than the widest of them, here by 2 t."""
    return _regulated(_line(stations), 1e-4, t=t).judged_by(
        lambda: Moments(line_idleness(stations, t), max_variance=2 * t),
        lambda draws: draws.lower[:, -1],
    )


def _daily(covariance: Any, routing: Any, drift: Any = (_FIRST, _SECOND)) -> Model:
    return Model(lambda: rbmcore.OrthantRBM(drift, covariance, routing, _PERIOD))


def _free_path() -> Problem:
    """X - R L is the free path. The drifts' integrals up to 7 are -10.56 and 7.04."""
    covariance, routing = np.array([[0.7, -0.4], [-0.4, 1.4]]), np.array([[0.2, 0.6], [0.3, 0.0]])
    means, deviations = np.array([0.4 - 10.56, 0.1 + 7.04]), np.sqrt(7 * covariance.diagonal())

    def law() -> Joint:
        total = laws.Normal(means.sum(), np.sqrt(7 * covariance.sum()))
        return Joint(list(map(laws.Normal, means, deviations)), [([1, 1], total)])

    problem = _regulated(_daily(covariance, routing), 1e-3, t=7.0, x0=[0.4, 0.1])
    free = problem.judged_by(law, lambda draws: draws.value - draws.lower @ (np.eye(2) - routing))
    return replace(free, tolerance=3e-3)


def _second(draws: Any) -> Array:
    return np.asarray(draws.value[..., 1])


def _redrawn_past(size: int, rng: Generator) -> Array:
    """Start high, and accept once each station has emptied in turn. If not, try a *new* past."""
    draws, missing, span = np.empty((size, 2)), np.arange(size), 8.0
    while missing.size:
        again = TANDEM.process.regulated([span / 2, span], 8.0, size=missing.size, rng=rng)
        draws[missing] = again.value[:, 1]
        (first, second), (_, last) = again.lower.transpose(1, 2, 0)
        missing, span = missing[(first < 1e-5) | (last < second + 1e-5)], 1.25 * span
    return draws


def _line_total(t: float = np.inf) -> Thunk:
    """The mean of the total in a line of three, which starts empty."""
    return lambda: Moments(3.0 if t == np.inf else line_idleness(3, t) - t, max_variance=12.0)


def _study_text() -> str:
    short = _line_total(_SHORT)().mean
    return (
        "Three servers in a line, each faster than the arrivals by 1, with unit variances. In "
        "steady state the mean total is 3. `stationary` needs no warm-up, and puts each station "
        f"within 0.0001 of a true draw. Euler's scheme starts empty. At T = {_SHORT} the true mean "
        f"has only reached {short:.3f}, a warm-up bias that no step removes. At T = {_LONG} that "
        "bias is gone, but each run is longer, and the bias of its steps has order 1/2."
    )


_TANDEM = _steady(TANDEM, FINE, tandem_law)
# The first station has next to no noise, and is always empty. So the second is a queue by itself,
# fed at the sum of both drifts. What the first does hold is below 1e-7.
_QUIET_FEEDER = _daily([[1e-14, 0], [0, 0.81]], np.eye(2, k=1))
_ALONE = queue(_BOTH, 0.9, _PERIOD)
_DAILY = _steady(_QUIET_FEEDER, 1e-4, phase=_PHASE).judged_by(_ALONE.steady(_PHASE).law, _second)
_DAILY_PATH = _ALONE.at(7.3, x0=0.6)
# Here the second station is fed by none, and is correlated with the one that it feeds.
_UNFED = _daily([[1.3, -0.5], [-0.5, 0.81]], 0.7 * np.eye(2, k=-1), (_FIRST, _BOTH))
_SHORT, _LONG = 5, 50

CHECKS = [
    _TANDEM.check("orthant/steady-tandem", 1400),
    _loaded(0.01).check("orthant/steady-tandem-loaded", 1400),
    _product_form(2, 1e-3).check("orthant/steady-product-form-2", DEAREST),
    _product_form(5, 1e-3).check("orthant/steady-product-form-5", 3e4, "standard"),
    _steady_line(4, 1e-4).check("orthant/steady-line-4", 3e4, "standard"),
    _steady_line(20, 1e-4).check("orthant/steady-line-20", 3e5, "deep"),
    _symmetric(2, 0.2, 0.5, 1e-3).check("orthant/steady-mean-2", 1e4, "standard"),
    _symmetric(5, 0.125, 0.0, 1e-3).check("orthant/steady-mean-5", 3e4, "standard"),
    _symmetric(10, 0.2 / 9, -0.2 / 9, 1e-3).check("orthant/steady-mean-10", 3e5, "deep"),
    _symmetric(50, 0.2 / 49, 0.0, 1e-3).check("orthant/steady-mean-50", 1e6, "deep"),
    _DAILY.check("orthant/steady-daily", DEAREST),
    _DAILY.on(_UNFED).check("orthant/steady-daily-correlated", 1e4, "standard"),
    within(_QUIET_FEEDER, 1e-4, t=7.3, x0=[0.0, 0.6])
    .judged_by(_DAILY_PATH.law, _second)
    .check("orthant/daily", DEAREST),
    _free_path().check("orthant/idleness-daily", 2e4, "standard"),
    _line_idleness(3, 2.5).check("orthant/idleness-line-3", 1e4, "standard"),
    _line_idleness(20, 10.0).check("orthant/idleness-line-20", 8e5, "deep"),
]
MUTANTS = [
    _TANDEM.mutant("orthant/started-empty", within(TANDEM, FINE, tandem_law, t=4.0).draw, 700),
    _TANDEM.mutant("orthant/past-redrawn", _redrawn_past, 4000),
    _DAILY.using(phase=0.0).mutant("orthant/phase-ignored", cost=DEAREST),
]
STUDIES = [
    Contest(
        "network-steady-state",
        "The steady state of a line: exact against a long Euler run",
        _steady(_line(3), 1e-4, _line_total()),
        quantity="E[X₁ + X₂ + X₃]",
        cost=1e4,
        rivals=[
            Rival(
                f"Euler (T = {t})",
                within(_line(3), 0.0, _line_total(t), t=t).by("euler"),
                [t * 2**k for k in range(11)],
                3,
                truncated=True,
            )
            for t in (_SHORT, _LONG)
        ],
        text=_study_text,
        statistic=lambda x: x.sum(axis=1),
        true=lambda law: law.mean,
        place=7,
    )
]
BENCHMARKS = [
    Benchmark("orthant/steady-tandem-1e-6", _steady(TANDEM, 1e-6), 1_000, 2_500, 1_000),
    Benchmark("orthant/steady-5-stations-1e-2", _symmetric(5, 0.125, 0.0, 1e-2), 50, 3e4, 1e4),
    Benchmark("orthant/steady-50-stations-1e-2", _symmetric(50, 0.2 / 49, 0.0, 1e-2), 4, 15e5, 5e5),
    Benchmark("orthant/steady-daily-1e-4", _DAILY.on(_UNFED), 100),
    # 50 ms is about 5e6 units. Before `stationary` came, this ran out of memory.
    Benchmark(
        "orthant/line-of-20",
        replace(within(_line(20), 0.1, t=10.0), needs="OrthantRBM.stationary"),
        4,
        5e6,
    ),
]
