"""Free Brownian motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian._base import ORIGIN, BrownianProcess
from rbmcore._brownian._closed import fill_walks
from rbmcore._brownian._exit import brownian_first_exit
from rbmcore._engine._windows import Way
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._process import model_of
from rbmcore._records import Exit, Extreme
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, time_grid, whole_number
from rbmcore._runtime._run import Seed, path_block, run


class BrownianMotion(BrownianProcess):
    """dY = drift(t) dt + volatility(t) dB, from Y(0) = 0.

    Each coefficient is a number, an expression in `t`, a callable or a `Schedule`. Give `period`
    if they repeat: the cost then does not depend on the horizon.
    """

    _reflected = False

    def __init__(
        self,
        drift: CoefficientLike = 0.0,
        volatility: CoefficientLike = 1.0,
        *,
        period: float | None = None,
    ) -> None:
        super().__init__(drift, volatility, period)

    def sample(
        self, t: ArrayLike, *, size: int = 1, rng: Seed = None, workers: int | None = None
    ) -> Floats:
        """Y at time `t`, or jointly at increasing times, with shape (size, len(t))."""
        size, (times, single) = whole_number("size", size), time_grid(t)
        values = allocate(size, times.size)
        arguments = *model_of(self).increments(times), -math.inf, ORIGIN, values
        block = path_block(times.size)
        run(fill_walks, *arguments, size=size, rng=rng, workers=workers, block=block)
        return values[:, 0] if single else values

    def maximum(
        self,
        t: float,
        method: str = "auto",
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The maximum up to `t`, its time, and Y(t). `t=inf` needs a negative mean drift.

        `method="localization"`, also called `"algorithm2"`, is Mousavi and Glynn's Algorithm 2
        and `"algorithm1"` their first. All methods are exact; `"auto"` is much the fastest.
        """
        return self._peak("maximum", 1.0, t, method, size, rng, workers)

    def minimum(
        self,
        t: float,
        method: str = "auto",
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The minimum up to `t`, its time, and Y(t). `t=inf` needs a positive mean drift."""
        peak = self._peak("minimum", -1.0, t, method, size, rng, workers)
        for mirrored in (peak.value, peak.end):
            np.subtract(0.0, mirrored, out=mirrored)
        return peak

    def first_passage(
        self,
        level: CoefficientLike,
        horizon: float = math.inf,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """When Y first reaches `level`, from above or below; `inf` if not by `horizon`.

        The level may move and jump. If a path outlasts all that can be tabulated, and cannot be
        shown never to arrive, a `ValueError` asks for a horizon.
        """
        return model_of(self).passage(level, horizon).passage_times(0.0, size, rng, workers)

    def first_exit(
        self,
        lower: float,
        upper: float,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Exit:
        """When Y first leaves (lower, upper), and on which side. Coefficients must be constant."""
        dynamics = model_of(self).dynamics
        if not (dynamics.tail and dynamics.constants):
            raise ValueError("first_exit() needs a constant drift and volatility")
        drift, volatility = dynamics.tail.beta, dynamics.tail.sigma
        return brownian_first_exit(drift, volatility, lower, upper, size, rng, workers)

    def _peak(
        self,
        name: str,
        sign: float,
        t: float,
        method: str,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> Extreme:
        model, t = model_of(self), nonnegative("t", t, infinite=True)
        if t == math.inf:
            model.require_falling(f"{name}(inf)", sign)
        return model.supremum(t, Way(sign=sign), method, whole_number("size", size), rng, workers)
