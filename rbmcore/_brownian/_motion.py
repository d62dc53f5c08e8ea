"""Free Brownian motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian._base import BrownianProcess, RateLike
from rbmcore._brownian._closed import fill_walks
from rbmcore._engine._model import Stoppable
from rbmcore._engine._stopping import BoundLike
from rbmcore._engine._windows import Way
from rbmcore._process import model_of
from rbmcore._records import Extreme
from rbmcore._runtime._arguments import Floats, allocate, nonnegative, time_grid, whole_number
from rbmcore._runtime._run import Seed, path_block, run


class BrownianMotion(BrownianProcess, Stoppable):
    """dY = drift(t) dt + volatility(t) dB, from Y(0) = `x0`.

    Each coefficient is a number, an expression in `t`, a callable or a `Schedule`. Give `period`
    if they repeat: the cost then does not depend on the horizon.
    `x0`, and a constant coefficient, level or bound, may be an array with a value for each draw.

    Example:
        >>> motion = rbmcore.BrownianMotion(drift=1)
        >>> trials = motion.first_exit("t/2 - 1", "1 - t/2", size=1000, rng=0)
        >>> print((trials.side == 1).mean(), trials.time.mean())
    """

    _reflected = False

    def __init__(
        self,
        drift: RateLike = 0.0,
        volatility: RateLike = 1.0,
        *,
        period: float | None = None,
    ) -> None:
        super().__init__(drift, volatility, period)

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """Y at time `t`, or jointly at increasing times, with shape (size, len(t))."""
        size, (times, single) = whole_number("size", size), time_grid(t)
        model, values = model_of(self), allocate(size, times.size)
        arguments = model.walk(model.increments(times), model.starts(x0, size)), -math.inf, values
        block = path_block(times.size)
        run(fill_walks, *arguments, size=size, rng=rng, workers=workers, block=block)
        return model.restore(values)[:, 0] if single else model.restore(values)

    def maximum(
        self,
        t: float,
        method: str = "auto",
        *,
        x0: ArrayLike = 0.0,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The maximum up to `t`, its time, and Y(t). `t=inf` needs a negative mean drift.

        `method="localization"`, also called `"algorithm2"`, is Mousavi and Glynn's Algorithm 2
        and `"algorithm1"` their first. All methods are exact; `"auto"` is much the fastest.
        """
        return self._peak("maximum", 1.0, t, x0, method, size, rng, workers)

    def minimum(
        self,
        t: float,
        method: str = "auto",
        *,
        x0: ArrayLike = 0.0,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Extreme:
        """The minimum up to `t`, its time, and Y(t). `t=inf` needs a positive mean drift."""
        return self._peak("minimum", -1.0, t, x0, method, size, rng, workers)

    def first_passage(  # type: ignore[override]  # released with the horizon second
        self,
        level: BoundLike,
        horizon: float = math.inf,
        *,
        x0: ArrayLike = 0.0,
        t0: float = 0.0,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """When Y, from `x0` at time `t0`, first reaches `level`; `inf` if not by `horizon`.

        The level may be above or below, and may move and jump. If a path outlasts all that can be
        tabulated, and cannot be shown never to arrive, a `ValueError` asks for a horizon.
        """
        return super().first_passage(level, x0, horizon, t0=t0, size=size, rng=rng, workers=workers)

    def _peak(
        self,
        name: str,
        sign: float,
        t: float,
        x0: ArrayLike,
        method: str,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> Extreme:
        model, t = model_of(self), nonnegative("t", t, infinite=True)
        if t == math.inf:
            model.require_falling(f"{name}(inf)", sign)
        size = whole_number("size", size)
        starts = model.starts(x0, size)
        peak = model.supremum(t, Way(sign=sign), method, size, rng, workers)
        for positions in (peak.value, peak.end):
            if sign < 0.0 or starts.any():
                (np.add if sign > 0.0 else np.subtract)(starts, positions, out=positions)
            model.restore(positions)
        return peak
