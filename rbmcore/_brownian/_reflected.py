"""Brownian motion reflected at 0, and perhaps at a ceiling."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._brownian._base import ORIGIN, BrownianModel, BrownianProcess, RateLike
from rbmcore._brownian._buffer import draw_buffer, feels_ceiling
from rbmcore._brownian._closed import fill_reflected_walks, fill_steady_buffers
from rbmcore._brownian._warmup import age_bound, upper_quantile, warmup_size
from rbmcore._engine._buffers import AGE, MEMORY, PUSHES, VALUE
from rbmcore._engine._model import UNWANTED, Stoppable
from rbmcore._engine._suprema import Suprema
from rbmcore._engine._windows import Way
from rbmcore._process import model_of
from rbmcore._records import Regulated, State, Warmup
from rbmcore._runtime._arguments import (
    Floats,
    allocate,
    nonnegative,
    positive,
    real,
    time_grid,
    whole_number,
)
from rbmcore._runtime._run import Seed, path_block, run

_PAST = Way(backwards=True)
_NO_CEILING = np.array([math.inf])


class ReflectedBrownianMotion(BrownianProcess, Stoppable):
    """dX = drift(t) dt + volatility(t) dB + dL - dU, kept between 0 and any `ceiling`.

    Each coefficient is a number, an expression in `t`, a callable or a `Schedule`. Give `period`
    if they repeat: the cost then does not depend on `t`, and there may be a steady state.
    `x0`, and a constant coefficient, level or bound, may be an array with a value for each draw.
    `method` is as in `BrownianMotion.maximum`.

    Example:
        >>> queue = rbmcore.ReflectedBrownianMotion("cos(2*pi*t) - 0.5", period=1)
        >>> print(queue.stationary(phase=0.25, size=1000, rng=0).mean())
    """

    ceiling: float | None = None
    _reflected = True

    def __init__(
        self,
        drift: RateLike,
        volatility: RateLike = 1.0,
        *,
        period: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        top = math.inf if ceiling is None else positive("ceiling", ceiling, infinite=True)
        super().__init__(drift, volatility, period, **({"ceiling": top} if top < math.inf else {}))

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
        model = model_of(self)
        starts, method = model.starts(x0, size), model.method(method)
        if times.size and feels_ceiling(model, starts.max(initial=0.0), times[-1]):
            values = draw_buffer(model, times, starts, VALUE, size, rng, workers).values
        elif (method == "auto" and model.dynamics.constants) or not times.any():
            values, walk = allocate(size, times.size), model.walk(model.increments(times), starts)
            job = fill_reflected_walks, walk._replace(ceilings=_NO_CEILING), values
            run(*job, size=size, rng=rng, workers=workers, block=path_block(times.size))
        else:
            values = allocate(size, times.size)
            out = Suprema(starts, values, UNWANTED, UNWANTED)
            model.search(times, _PAST, method, out, rng, workers)
        return model.restore(values)[:, 0] if single else model.restore(values)

    def regulated(
        self,
        t: ArrayLike,
        x0: ArrayLike = 0.0,
        *,
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Regulated:
        """X with the total pushes L and U, a queue's idleness and loss, at one time or several.

        With a ceiling, the cost grows in proportion to `t`.
        """
        size, (times, single) = whole_number("size", size), time_grid(t)
        model = model_of(self)
        out = draw_buffer(model, times, model.starts(x0, size), PUSHES, size, rng, workers)
        model.variation.outward(out.lower, out.upper)
        results = model.restore(out.values), out.lower, out.upper
        return Regulated(*(result[:, 0] if single else result for result in results))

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
        return _state(model_of(self), t, x0, AGE, method, size, rng, workers)

    def stationary(
        self,
        phase: float = 0.0,
        *,
        method: str = "auto",
        size: int = 1,
        rng: Seed = None,
        workers: int | None = None,
    ) -> Floats:
        """The steady state at time `phase` of the period. It needs a ceiling, or a falling mean."""
        size = whole_number("size", size)
        return self._steady("stationary()", phase, VALUE, method, size, rng, workers).value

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
        """How long before `t` a queue can start empty, and change no chance by over `tolerance`.

        That is the age's upper quantile (Mousavi and Glynn, Proposition 2.1), with a 95% interval.
        With a ceiling the two also agree once both have been full.
        `t=inf` asks about the steady state at `phase`. `size` is chosen to suit the tolerance.
        """
        t, x0 = nonnegative("t", t, infinite=True), nonnegative("x0", x0)
        tolerance = real("tolerance", tolerance)
        size, model = warmup_size(tolerance, size), model_of(self)
        model.variation.refuse("warmup()")
        if t == math.inf:
            ages = self._steady("warmup(inf)", phase, MEMORY, "auto", size, rng, workers).age
        else:
            ages = _state(model, t, x0, MEMORY, "auto", size, rng, workers).age
        if not x0:  # a queue that started empty agrees with itself
            np.minimum(ages, t, out=ages)
        ages.sort()
        time, interval = upper_quantile(ages, tolerance, math.inf if x0 else t)
        return Warmup(time, interval, age_bound(model.dynamics, t, phase, x0, tolerance))

    def _steady(
        self,
        caller: str,
        phase: float,
        mode: int,
        method: str,
        size: int,
        rng: Seed,
        workers: int | None,
    ) -> State:
        model, phase = model_of(self), real("phase", phase) % (self.period or 1.0)
        if model.dynamics.mean_drift is None:
            raise ValueError(f"{caller} needs constant coefficients, or their period=")
        model.variation.check(size)
        method, constants = model.method(method), model.dynamics.constants
        if not feels_ceiling(model, 0.0, math.inf):
            model.require_falling(caller)
            way, timed = Way(True, 1.0, phase), mode != VALUE
            peak = model.supremum(math.inf, way, method, size, rng, workers, timed=timed)
            values, ages = peak.value, peak.time
        elif constants and mode == VALUE:
            values, ages = allocate(size), UNWANTED
            tilts = constants[0] / constants[1] + model.variation.tilts
            job = fill_steady_buffers, tilts, model.ceilings, values
            run(*job, size=size, rng=rng, workers=workers)
        else:
            out = draw_buffer(model, np.array([math.inf]), ORIGIN, mode, size, rng, workers, phase)
            values, ages = out.values[:, 0], out.times
        return State(model.restore(values), ages)


def _state(
    model: BrownianModel,
    t: float,
    x0: ArrayLike,
    mode: int,
    method: str,
    size: int,
    rng: Seed,
    workers: int | None,
) -> State:
    starts, method = model.starts(x0, size), model.method(method)
    if feels_ceiling(model, starts.max(initial=0.0), t):
        out = draw_buffer(model, np.array([t]), starts, mode, size, rng, workers)
        ages = np.minimum(out.times, t, out=out.times, where=out.times < math.inf)
        return State(model.restore(out.values[:, 0]), ages)
    peak = model.supremum(t, _PAST, method, size, rng, workers)
    # Mousavi and Glynn's (2.3) and (2.4).
    free = np.add(peak.end, starts, out=peak.end)
    peak.time[free > peak.value] = math.inf
    return State(model.restore(np.maximum(peak.value, free, out=peak.value)), peak.time)
