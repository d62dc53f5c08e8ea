"""First passage of a reflected Brownian motion, which is a Gauss-Markov process with h2 = 1."""

import functools

from numpy.typing import ArrayLike

from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._gauss_markov._boundaries import GivenBoundary
from rbmcore._gauss_markov._corridor import Corridor
from rbmcore._gauss_markov._dynamics import Integrated
from rbmcore._gauss_markov._route import is_fixed
from rbmcore._runtime._arguments import Floats, nonnegative
from rbmcore._runtime._run import Seed

ZERO_FLOOR = GivenBoundary(Coefficient(0.0, "boundary"))


def reflected_brownian_passage(
    drift: Coefficient,
    volatility: Coefficient,
    period: float | None,
    level: CoefficientLike,
    x0: ArrayLike,
    horizon: float,
    size: int,
    rng: Seed,
    workers: int | None,
) -> Floats:
    """When the process reflected at 0 first meets `level`, from either side, or else inf."""
    horizon = nonnegative("horizon", horizon, infinite=True)
    build = _corridor if is_fixed(level) else _corridor.__wrapped__
    return build(drift, volatility, period, level, horizon).passage_times(x0, size, rng, workers)


@functools.lru_cache(maxsize=8)
def _corridor(
    drift: Coefficient,
    volatility: Coefficient,
    period: float | None,
    level: CoefficientLike,
    horizon: float,
) -> Corridor:
    return Corridor(Integrated(drift, volatility, period), ZERO_FLOOR, level, horizon)
