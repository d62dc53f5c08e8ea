"""Reflected Brownian motion in the orthant (Blanchet and Murthy).

Most problems start in a stationary law, which must then be unchanged at any time.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import rbmcore
from rbmcheck import laws
from rbmcheck._problems._problem import Benchmark, Contest, Model, Problem, Rival, Thunk
from rbmcheck._problems.queue import queue
from rbmcheck.laws._arguments import Array
from rbmcheck.stats import Joint

FINE = 1e-9
# A check's cost sets its size. Dearer ones declare these, which buy enough draws at `quick` to
# detect an error of 0.1: against a law, and against another sampler.
DEAREST, _DEAREST_PAIR = 3600, 1900
# No symmetry, and no variance of 1, so that a transposed or misread table shows.
_ROUTING = np.array(
    [
        [0.0, 0.6, 0.1, 0.0, 0.2],
        [0.2, 0.0, 0.5, 0.1, 0.0],
        [0.1, 0.1, 0.0, 0.4, 0.0],
        [0.0, 0.2, 0.0, 0.0, 0.5],
        [0.3, 0.0, 0.1, 0.0, 0.0],
    ]
)
_VARIANCES = np.array([0.8, 1.5, 1.2, 0.6, 0.9])
_RATES = np.array([1.6, 0.9, 1.3, 2.2, 1.1])


def network(drift: Any, covariance: Any, routing: Any) -> Model:
    return Model(lambda: rbmcore.OrthantRBM(drift, covariance, routing))


def symmetric(dimension: int, *, correlated: bool = False) -> Model:
    """Half of each station's output goes to the others, in equal shares."""
    routing = 0.5 * (1 - np.eye(dimension)) / (dimension - 1)
    return network(-np.ones(dimension), np.eye(dimension) - correlated * routing, routing)


def within(model: Model, tolerance: float, law: Thunk | None = None, **given: Any) -> Problem:
    return replace(
        model.ask("sample", law, "value", tolerance=tolerance, **given), tolerance=tolerance
    )


def _exact(problem: Problem, budget: int = 10**9) -> Problem:
    """With this budget a draw is flagged only by rounding: too rarely for any check to see."""
    given = {name: value for name, value in problem.arguments.items() if name != "tolerance"}
    return replace(
        problem, call="sample_exact", arguments=given | {"budget": budget}, tolerance=0.0
    )


def _tandem_start(size: int, rng: Generator) -> Array:
    gamma, uniform = rng.gamma(1.5, 0.5, size), rng.random(size)
    return np.column_stack([gamma * (1 - uniform**2), 2 * gamma * uniform])


def tandem_law() -> Joint:
    return Joint(
        marginals=[None, laws.TandemSecond()],
        projections=[([1, 1], laws.TandemTotal())],
        conditionals=[laws.Exponential(2), lambda x: laws.TandemSecondGivenFirst(x[:, 0])],
    )


def _steady_tandem(tolerance: float = FINE, t: float = 1.3) -> Problem:
    return within(TANDEM, tolerance, tandem_law, start=_tandem_start, t=t)


def product_form(
    dimension: int, tolerance: float, t: float = 0.5, *, spoilt: bool = False
) -> Problem:
    """The network whose stations are, in steady state, independent with the first `_RATES`.

    If `spoilt`, the sampler is not told of the correlation.
    """
    routing, rates = _ROUTING[:dimension, :dimension], _RATES[:dimension]
    scaled = (np.eye(dimension) - routing.T) * _VARIANCES[:dimension]
    drift, covariance = -scaled @ rates / 2, (scaled + scaled.T) / 2

    def law() -> Joint:
        found = laws.product_form_rates(drift, covariance, routing)
        first, *rest = (laws.Exponential(rate) for rate in found)
        return Joint(
            projections=[(found, laws.Gamma(dimension))],
            conditionals=[first, *(partial(_regardless, law) for law in rest)],
        )

    def start(size: int, rng: Generator) -> Array:
        return rng.exponential(1 / rates, (size, dimension))

    model = network(drift, np.diag(covariance.diagonal()) if spoilt else covariance, routing)
    return within(model, tolerance, law, start=start, t=t)


def _regardless(law: laws.Law, earlier: Array) -> laws.Law:
    return law


def _loop(covariance: float, tolerance: float) -> Problem:
    """Two stations that feed each other."""
    model = network([-0.8, -0.3], [[0.7, covariance], [covariance, 1.4]], [[0, 0.7], [0.4, 0]])
    return within(model, tolerance, t=0.8, x0=[0.2, 0.5])


def _unfed(covariance: float) -> Problem:
    """The path of a station that nothing feeds. The one that it feeds has its cells bisected."""
    model = network([0.2, -0.7], [[1.3, covariance], [covariance, 0.6]], [[0.0, 0.0], [0.9, 0.0]])
    alone = queue(-0.7, 0.6**0.5).at((0.4, 0.9, 2.1), x0=0.35)
    return within(model, FINE, **alone.arguments).judged_by(
        alone.law, lambda draws: draws.value[:, :, 1]
    )


def _flagged_draws_redrawn(size: int, rng: Generator) -> Array:
    draws, missing = np.empty((size, 2)), np.arange(size)
    while count := missing.size:
        again = replace(_exact(_steady_tandem(), 8), observe=None).draw(count, rng)
        draws[missing] = again.value
        missing = missing[again.error > 0]
    return draws


def _stations_from_different_paths(size: int, rng: Generator) -> Array:
    start = _tandem_start(size, rng)
    one, other = (_steady_tandem().draw(size, rng, x0=start) for _ in range(2))
    return np.column_stack([one[:, 0], other[:, 1]])


def _tandem(routing: list[list[float]]) -> Model:
    return network([-1.0, 0.0], np.eye(2), routing)


def _first_station(draws: Any) -> Any:
    return getattr(draws, "value", draws)[:, 0]


TANDEM = _tandem([[0, 1], [0, 0]])
#: The start is forgotten exponentially fast, so by this time to far below rounding.
SETTLED = within(TANDEM, FINE, tandem_law, t=400.0)
_FROM_ONES = within(TANDEM, FINE, t=1.0, x0=[1.0, 1.0])

CHECKS = [
    _steady_tandem().check("orthant/tandem", 1300),
    _steady_tandem(0.005).check("orthant/tandem-coarse", 1200),
    SETTLED.check("orthant/tandem-from-empty", 3000),
    _steady_tandem().by("euler", steps=64).check("orthant/tandem-euler", 1000, reject=True),
    product_form(2, 1e-4).check("orthant/product-form-2", 2500),
    product_form(3, 1e-3).check("orthant/product-form-3", DEAREST),
    product_form(5, 1e-3).check("orthant/product-form-5", DEAREST),
    _unfed(0.0).check("orthant/unfed-station", 1700),
    _unfed(-0.5).check("orthant/unfed-station-correlated", DEAREST),
    # The least correlation sends a network down the other route: no exact minima in shared cells.
    _loop(0.0, 1e-4).agrees_with(
        _loop(1e-30, 1e-4), "orthant/minima-against-floors", 2e4, "standard"
    ),
    _exact(_steady_tandem()).check("orthant/exact-tandem", 1200),
    _exact(product_form(2, FINE)).check("orthant/exact-product-form", DEAREST),
    _exact(_FROM_ONES).agrees_with(_FROM_ONES, "orthant/exact-against-sample", _DEAREST_PAIR),
    _exact(_loop(0.0, FINE)).agrees_with(
        _loop(0.0, 1e-4), "orthant/exact-against-sample-loop", _DEAREST_PAIR
    ),
]
MUTANTS = [
    _steady_tandem().on(_tandem([[0, 0], [1, 0]])).mutant("orthant/routing-transposed", cost=700),
    _steady_tandem().on(_tandem([[0, 0.7], [0, 0]])).mutant("orthant/routing-leaks", cost=700),
    _steady_tandem().using(tolerance=0.5).mutant("orthant/stopped-early", cost=700),
    _steady_tandem().mutant("orthant/flagged-draws-redrawn", _flagged_draws_redrawn, 1200),
    _steady_tandem().mutant(
        "orthant/stations-from-different-paths", _stations_from_different_paths, 1400
    ),
    product_form(2, 1e-4, 4).mutant(
        "orthant/correlation-ignored", product_form(2, 1e-4, 4, spoilt=True).draw, 2000
    ),
]
STUDIES = [
    Contest(
        "tandem",
        "The tandem queue: the tolerance route against Euler",
        _steady_tandem(1e-3, 1),
        exact="the tolerance route",
        quantity="E[X₁(1) + X₂(1)]",
        cost=600,
        rivals=[Rival("Euler", _steady_tandem(t=1).by("euler"), [2**k for k in range(15)], 3)],
        text="Two stations in tandem, with drift (−1, 0) and independent unit noises, start in "
        "their steady state, so their law at time 1 is the same. The tolerance route puts each "
        "station within 0.001 of a true draw, so its bias here is at most 0.002. Euler's bias has "
        "order 1/2 in the step.",
        statistic=lambda x: x.sum(axis=1),
        true=lambda _: float(laws.Exponential(2.0).mean() + laws.TandemSecond().mean()),
        place=6,
    )
]
# Nothing feeds the first station, which by t = 10 is within 2e-4 of its stationary mean.
_FIRST_MEAN: dict[str, Any] = {"truth": 0.5, "statistic": _first_station}
BENCHMARKS = [
    Benchmark("orthant/tandem-1e-9", within(TANDEM, 1e-9, t=10.0), 1_000, 3e5, 1e5, **_FIRST_MEAN),
    *(
        Benchmark(f"orthant/tandem-{text}", within(TANDEM, float(text), t=10.0), 1_000)
        for text in ("1e-2", "1e-3", "1e-6", "1e-12")
    ),
    Benchmark("orthant/2-stations-1e-6", within(symmetric(2), 1e-6, t=1.0), 100, 4e6),
    *(
        Benchmark(f"orthant/{d}-stations-1e-3", within(symmetric(d), 1e-3, t=1.0), size, target)
        for d, size, target in ((2, 300, None), (3, 150, None), (5, 50, 8e6), (8, 20, None))
    ),
    Benchmark(
        "orthant/2-correlated-1e-3",
        within(symmetric(2, correlated=True), 1e-3, t=1.0),
        100,
        10e3,
        3e3,
    ),
    Benchmark("orthant/exact", _exact(_FROM_ONES, 10**6), 1_000),
    Benchmark(
        "scheme/euler-tandem",
        within(TANDEM, 0.0, t=10.0).by("euler", steps=1000),
        500,
        **_FIRST_MEAN,
    ),
]
