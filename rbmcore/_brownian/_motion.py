"""Free Brownian motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian._base import ORIGIN, BrownianProcess
from rbmcore._brownian._closed import fill_passage_times, fill_walks
from rbmcore._brownian._horizon import passage_window
from rbmcore._brownian._model import Way
from rbmcore._brownian._varying import BLOCK, fill_passages
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._records import Exit, Extreme
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, time_grid, whole_number
from rbmcore._runtime._run import Seed, path_block, run


class BrownianMotion(BrownianProcess):
    """dY = drift(t) dt + volatility(t) dB, from Y(0) = 0.

    Each coefficient is a number, an expression in `t`, a callable or a `Schedule`. Give `period`
    if they repeat: the cost then does not depend on the horizon.
    """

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
        arguments = *self._increments(times), -math.inf, ORIGIN, values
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
        t = nonnegative("t", t, infinite=True)
        if t == math.inf:
            self._require_falling("maximum(inf)")
        return self._supremum(t, whole_number("size", size), rng, workers, method, Way())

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
        t = nonnegative("t", t, infinite=True)
        if t == math.inf:
            self._require_falling("minimum(inf)", -1.0)
        peak = self._supremum(t, whole_number("size", size), rng, workers, method, Way(sign=-1.0))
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
        size, horizon = whole_number("size", size), nonnegative("horizon", horizon, infinite=True)
        boundary, constants = Coefficient(level, "level"), self._model.constants
        start = boundary.constant
        if start is None:
            start = float(self._level_at_start(boundary)[0])
        sign, gap, times = math.copysign(1.0, start), abs(start), allocate(size)
        if gap == 0.0 or horizon == 0.0:
            times.fill(math.inf if gap else 0.0)
        elif constants and boundary.constant is not None:
            drift, rate = constants
            arguments = gap, sign * drift / rate, rate, horizon, times
            run(fill_passage_times, *arguments, size=size, rng=rng, workers=workers)
        else:
            windows, open_after = self._table(
                ("passage", boundary.key, horizon),
                lambda: passage_window(self._model, level, sign, gap, horizon),
            )
            search = fill_passages, windows, gap, horizon, times
            run(*search, size=size, rng=rng, workers=workers, block=BLOCK)
            if open_after is not None and size and times.max() == math.inf:
                raise ValueError(
                    f"a path had not reached the level by t = {open_after:.3g}, past which the "
                    "coefficients cannot be tabulated: give an earlier horizon=, or period= and "
                    "a level that is a number, an expression or a Schedule"
                )
        return times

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
        from rbmcore._brownian._exit import brownian_first_exit

        drift, volatility = self._drift.constant, self._volatility.constant
        if drift is None or volatility is None:
            raise ValueError("first_exit() needs a constant drift and volatility")
        return brownian_first_exit(drift, volatility, lower, upper, size, rng, workers)

    def _level_at_start(self, level: Coefficient) -> Floats:
        if level.schedule and level.schedule.times[0] > 0.0:  # only a period gives it a value at 0
            level = Coefficient(level.source, "level", period=self.period)
        return level(ORIGIN)
