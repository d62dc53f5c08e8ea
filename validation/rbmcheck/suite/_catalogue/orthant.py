"""Checks of `OrthantRBM`, and of the joint extremes of a bridge.

Most start in a stationary law, which must then be unchanged at any time.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import rbmcore
from rbmcheck import laws
from rbmcheck.stats import Joint
from rbmcheck.suite._entries import Check

Draws = NDArray[np.float64]

FINE = 1e-9
BRIDGE: dict[str, Any] = {"start": 0.3, "end": -0.4, "duration": 1.7, "volatility": 0.8}
_PATH_TIMES, _PATH_START = (0.4, 0.9, 2.1), 0.35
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


@cache
def tandem() -> rbmcore.OrthantRBM:
    return rbmcore.OrthantRBM([-1, 0], np.eye(2), [[0, 1], [0, 0]])


def tandem_start(size: int, rng: Generator) -> Draws:
    gamma, uniform = rng.gamma(1.5, 0.5, size), rng.random(size)
    return np.column_stack([gamma * (1 - uniform**2), 2 * gamma * uniform])


def tandem_law() -> Joint:
    return Joint(
        marginals=[None, laws.TandemSecond()],
        projections=[([1, 1], laws.TandemTotal())],
        conditionals=[laws.Exponential(2), lambda x: laws.TandemSecondGivenFirst(x[:, 0])],
    )


@cache
def product_form(dimension: int) -> rbmcore.OrthantRBM:
    """The network whose stations are, in steady state, independent with the first `_RATES`."""
    routing = _ROUTING[:dimension, :dimension]
    scaled = (np.eye(dimension) - routing.T) * _VARIANCES[:dimension]
    return rbmcore.OrthantRBM(-scaled @ _RATES[:dimension] / 2, (scaled + scaled.T) / 2, routing)


def product_start(dimension: int, size: int, rng: Generator) -> Draws:
    return rng.exponential(1 / _RATES[:dimension], (size, dimension))


def product_law(dimension: int) -> Joint:
    network = product_form(dimension)
    rates = laws.product_form_rates(network.drift, network.covariance, network.routing)
    first, *rest = (laws.Exponential(rate) for rate in rates)
    return Joint(
        projections=[(rates, laws.Gamma(dimension))],
        conditionals=[first, *(partial(_regardless, law) for law in rest)],
    )


def _regardless(law: laws.Law, earlier: Draws) -> laws.Law:
    return law


def extremes_law() -> Joint:
    return Joint(
        marginals=[None, laws.BridgeMinimum(**BRIDGE)],
        projections=[([1, -1], laws.BridgeRange(**BRIDGE))],
        conditionals=[
            laws.BridgeMaximum(**BRIDGE),
            lambda x: laws.BridgeMinimumGivenMaximum(x[:, 0], **BRIDGE),
        ],
    )


def _extremes(size: int, rng: Generator) -> Draws:
    both = rbmcore.BrownianBridge(**BRIDGE).extremes(size=size, rng=rng)
    return np.column_stack([both.maximum, both.minimum])


def _tandem(tolerance: float, size: int, rng: Generator) -> Draws:
    return tandem().sample(1.3, tandem_start(size, rng), tolerance, size=size, rng=rng).value


def _tandem_from_empty(size: int, rng: Generator) -> Draws:
    # The start is forgotten exponentially fast, so by now to far below rounding.
    return tandem().sample(400, 0, FINE, size=size, rng=rng).value


def _tandem_euler(size: int, rng: Generator) -> Draws:
    start = tandem_start(size, rng)
    return rbmcore.schemes.euler(tandem(), 1.3, steps=64, x0=start, size=size, rng=rng)


def _product(dimension: int, tolerance: float, size: int, rng: Generator) -> Draws:
    start = product_start(dimension, size, rng)
    return product_form(dimension).sample(0.5, start, tolerance, size=size, rng=rng).value


def _exact(network: rbmcore.OrthantRBM, t: float, x0: Any, size: int, rng: Generator) -> Draws:
    """With this budget a draw is flagged only by rounding: too rarely for any check to see."""
    return network.sample_exact(t, x0, budget=10**9, size=size, rng=rng).value


def _tandem_exact(size: int, rng: Generator) -> Draws:
    return _exact(tandem(), 1.3, tandem_start(size, rng), size, rng)


def _product_exact(size: int, rng: Generator) -> Draws:
    return _exact(product_form(2), 0.5, product_start(2, size, rng), size, rng)


@cache
def _loop(covariance: float) -> rbmcore.OrthantRBM:
    """Two stations that feed each other."""
    noise = [[0.7, covariance], [covariance, 1.4]]
    return rbmcore.OrthantRBM([-0.8, -0.3], noise, [[0, 0.7], [0.4, 0]])


def _loop_within(covariance: float, tolerance: float, size: int, rng: Generator) -> Draws:
    return _loop(covariance).sample(0.8, [0.2, 0.5], tolerance, size=size, rng=rng).value


def _unfed_path(covariance: float, size: int, rng: Generator) -> Draws:
    """The path of a station that nothing feeds. The one that it feeds has its cells bisected."""
    noise = [[1.3, covariance], [covariance, 0.6]]
    network = rbmcore.OrthantRBM([0.2, -0.7], noise, [[0.0, 0.0], [0.9, 0.0]])
    return network.sample(_PATH_TIMES, _PATH_START, FINE, size=size, rng=rng).value[:, :, 1]


def _unfed_law() -> Joint:
    def step(t: float, x0: Any) -> laws.Law:
        return laws.ReflectedBrownian(-0.7, 0.6**0.5, t=t, x0=x0)

    def given(t: float) -> Callable[[Draws], laws.Law]:
        return lambda earlier: step(t, np.maximum(earlier[:, -1], 0))

    return Joint(
        conditionals=[step(_PATH_TIMES[0], _PATH_START), *map(given, np.diff(_PATH_TIMES))]
    )


def _product_check(dimension: int, tolerance: float, cost: float) -> Check:
    return Check(
        f"orthant/product-form-{dimension}",
        partial(_product, dimension, tolerance),
        partial(product_law, dimension),
        cost,
        tolerance=tolerance,
    )


CHECKS = [
    Check("orthant/bridge-extremes", _extremes, extremes_law, 350),
    Check("orthant/tandem", partial(_tandem, FINE), tandem_law, 1300, tolerance=FINE),
    Check("orthant/tandem-coarse", partial(_tandem, 0.005), tandem_law, 1200, tolerance=0.005),
    Check("orthant/tandem-from-empty", _tandem_from_empty, tandem_law, 3000, tolerance=FINE),
    Check("orthant/tandem-euler", _tandem_euler, tandem_law, 1000, reject=True),
    _product_check(2, 1e-4, 1.4e4),
    _product_check(3, 1e-3, 4e4),
    _product_check(5, 3e-3, 7e4),
    Check("orthant/unfed-station", partial(_unfed_path, 0.0), _unfed_law, 1700, tolerance=FINE),
    Check(
        "orthant/unfed-station-correlated",
        partial(_unfed_path, -0.5),
        _unfed_law,
        1.5e4,
        tolerance=FINE,
    ),
    # The least correlation sends a network down the other route: no exact minima in shared cells.
    Check(
        "orthant/minima-against-floors",
        partial(_loop_within, 0.0, 1e-3),
        against=partial(_loop_within, 1e-30, 1e-3),
        cost=1.2e5,
        tolerance=2e-3,
        level="standard",
    ),
    Check("orthant/exact-tandem", _tandem_exact, tandem_law, 1200),
    Check("orthant/exact-product-form", _product_exact, partial(product_law, 2), 2e4),
    Check(
        "orthant/exact-against-sample",
        lambda size, rng: _exact(tandem(), 1, [1, 1], size, rng),
        against=lambda size, rng: tandem().sample(1, [1, 1], FINE, size=size, rng=rng).value,
        cost=2400,
        tolerance=FINE,
    ),
    Check(
        "orthant/exact-against-sample-loop",
        lambda size, rng: _exact(_loop(0.0), 0.8, [0.2, 0.5], size, rng),
        against=partial(_loop_within, 0.0, FINE),
        cost=1.5e4,
        tolerance=FINE,
    ),
]
