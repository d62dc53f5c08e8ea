"""Brownian motion reflected at 0."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian._base import METHODS, BrownianProcess
from rbmcore._brownian._closed import fill_reflected_walks
from rbmcore._brownian._warmup import age_bound, upper_quantile, warmup_size
from rbmcore._engine._model import UNWANTED
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._windows import Way
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._process import model_of
from rbmcore._records import Extreme, State, Warmup
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    choice,
    nonnegative,
    per_draw,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, path_block, run

_PAST = Way(backwards=True)


class ReflectedBrownianMotion(BrownianProcess):
    """dX = drift(t) dt + volatility(t) dB + dL, where L grows just enough to keep X >= 0.

    Each coefficient is a number, an expression in `t`, a callable or a `Schedule`. Give `period`
    if they repeat: the cost then does not depend on `t`, and there may be a steady state.
    `x0` is one start, or one for each draw. `method` is as in `BrownianMotion.maximum`.
    """

    _reflected = True

    def __init__(
        self,
        drift: CoefficientLike,
        volatility: CoefficientLike = 1.0,
        *,
        period: float | None = None,
    ) -> None:
        super().__init__(drift, volatility, period)

    def sample(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        method: str = "auto",
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """X at time `t`, or jointly at increasing times, with shape (size, len(t))."""
        size, (times, single) = whole_number("size", size), time_grid(t)
        values, starts = allocate(size, times.size), per_draw("x0", x0, size, least=0.0)
        model = model_of(self)
        closed = choice("method", method, METHODS) == "auto" and model.dynamics.constants
        if closed or not times.size or times[-1] == 0.0:
            walk = fill_reflected_walks, *model.increments(times), starts, values
            run(*walk, size=size, rng=rng, workers=workers, block=path_block(times.size))
        else:
            model.search(
                times, _PAST, method, Suprema(starts, values, UNWANTED, UNWANTED), rng, workers
            )
        return values[:, 0] if single else values

    def state(
        self,
        t: float,
        x0: ArrayLike = 0.0,
        *,
        method: str = "auto",
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> State:
        """X(t) together with its age: the time since X was last 0, or `inf` if it never was."""
        size, t = whole_number("size", size), nonnegative("t", t)
        starts = per_draw("x0", x0, size, least=0.0)
        peak = model_of(self).supremum(t, _PAST, method, size, rng, workers)
        # Mousavi and Glynn's (2.3) and (2.4).
        free = np.add(peak.end, starts, out=peak.end)
        peak.time[free > peak.value] = math.inf
        return State(np.maximum(peak.value, free, out=peak.value), peak.time)

    def stationary(
        self,
        phase: float = 0.0,
        *,
        method: str = "auto",
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The steady state at time `phase` of the period. The mean drift must be negative."""
        size = whole_number("size", size)
        return self._steady("stationary()", phase, size, rng, workers, method, timed=False).value

    def warmup(
        self,
        t: float,
        x0: float = 0.0,
        tolerance: float = 0.01,
        *,
        phase: float = 0.0,
        size: int | None = None,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Warmup:
        """How long before `t` an empty start is within `tolerance` of X(t) in total variation.

        That is the age's upper quantile (Mousavi and Glynn, Proposition 2.1), with a 95% interval.
        `t=inf` asks about the steady state at `phase`. `size` is chosen to suit the tolerance.
        """
        t, x0 = nonnegative("t", t, infinite=True), nonnegative("x0", x0)
        tolerance = real("tolerance", tolerance)
        size = warmup_size(tolerance, size)
        if t == math.inf:
            ages = self._steady("warmup(inf)", phase, size, rng, workers, "auto", timed=True).time
        else:
            ages = self.state(t, x0, size=size, rng=rng, workers=workers).age
        ages.sort()
        time, interval = upper_quantile(ages, tolerance, math.inf if x0 else t)
        return Warmup(time, interval, age_bound(model_of(self).dynamics, t, phase, x0, tolerance))

    def first_passage(
        self,
        level: CoefficientLike,
        x0: ArrayLike = 0.0,
        horizon: float = math.inf,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """When X first reaches `level`, which may move; `inf` if not by `horizon`."""
        return model_of(self).passage(level, horizon).passage_times(x0, size, rng, workers)

    def _steady(
        self,
        caller: str,
        phase: float,
        size: int,
        rng: Seed,
        workers: int | None,
        method: str,
        *,
        timed: bool,
    ) -> Extreme:
        model = model_of(self)
        if model.dynamics.mean_drift is None:
            raise ValueError(f"{caller} needs constant coefficients, or their period=")
        model.require_falling(caller)
        way = Way(True, 1.0, real("phase", phase) % (self.period or 1.0))
        return model.supremum(math.inf, way, method, size, rng, workers, timed=timed)
