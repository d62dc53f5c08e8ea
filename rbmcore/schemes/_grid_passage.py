"""First passage looked for on a grid only (Buonocore, Nobile and Pirozzi 2017, section 5)."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import rbmcore
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._gauss_markov._boundaries import Boundary
from rbmcore._gauss_markov._brownian_passage import ZERO_FLOOR
from rbmcore._gauss_markov._dynamics import Dynamics, Integrated
from rbmcore._gauss_markov._escape import point_of_no_return
from rbmcore._gauss_markov._processes import METHODS, GaussMarkov, ReflectedGaussMarkov
from rbmcore._gauss_markov._route import EXHAUSTED, Route, Stage, is_fixed
from rbmcore._gauss_markov._steps import (
    DEVIATION,
    FOLD,
    FREE,
    PUSH,
    folded,
    free_step,
    pushed_step,
    step_table,
)
from rbmcore._runtime._arguments import Floats, choice, nonnegative, positive
from rbmcore._runtime._compile import entry
from rbmcore._runtime._run import Seed
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream, variates

#: The most steps that are tabulated, for a model whose steps do not repeat.
MAX_STEPS = 1 << 22
_FIRST_STAGE, _LONGEST_STAGE = 64, 1 << 16
_BLOCK = 256


def grid_first_passage(
    process: Any,
    level: CoefficientLike,
    *,
    step: float,
    x0: ArrayLike = 0.0,
    horizon: float = math.inf,
    method: str = "auto",
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Floats:
    """The first multiple of `step` at which the process is at or past `level`; inf after `horizon`.

    These are Algorithms 5.1 and 5.2. They miss crossings between grid points, so the times are too
    long, by a bias of order √step. `process` is a `GaussMarkov`, one of its reflections, a
    `BrownianMotion` or a `ReflectedBrownianMotion`. `method` is that of a reflection's `sample`.
    A floor that is curved in the process's clock is replaced by its chord over each step.
    """
    step, horizon = positive("step", step), nonnegative("horizon", horizon, infinite=True)
    method = choice("method", method, METHODS)
    kept = is_fixed(level) and type(process).__hash__
    route = (_route if kept else _route.__wrapped__)(process, level, step, horizon, method)
    return route.passage_times(x0, size, rng, workers)


@functools.lru_cache(maxsize=4)
def _route(process: Any, level: CoefficientLike, step: float, horizon: float, method: str) -> Route:
    if isinstance(process, ReflectedGaussMarkov):
        mode = process._mode(method) or PUSH
        return _Grid(process._dynamics, process._floor, level, horizon, step, mode)
    if method != "auto":
        raise ValueError(f"method must be 'auto' but for a reflected GaussMarkov, not {method!r}")
    if isinstance(process, GaussMarkov):
        return _Grid(process._dynamics, None, level, horizon, step, FREE)
    if not isinstance(process, rbmcore.BrownianMotion | rbmcore.ReflectedBrownianMotion):
        raise ValueError(
            "process must be a GaussMarkov, one of its reflections, a BrownianMotion or a "
            f"ReflectedBrownianMotion, not {type(process).__name__}"
        )
    dynamics = Integrated(process._drift, process._volatility, process.period)
    if isinstance(process, rbmcore.BrownianMotion):
        return _Grid(dynamics, None, level, horizon, step, FREE)
    return _Grid(dynamics, ZERO_FLOOR, level, horizon, step, PUSH)


class _Grid(Route):
    def __init__(
        self,
        dynamics: Dynamics,
        floor: Boundary | None,
        level: CoefficientLike,
        horizon: float,
        step: float,
        mode: int,
    ) -> None:
        super().__init__(dynamics, floor, level, horizon)
        self.step, self.mode = step, mode
        # A horizon of 0.3 holds three steps of 0.1.
        self.last_step = float(np.floor(horizon / step * (1.0 + 4.0 * EPSILON)))

    def build(self, side: int, previous: Stage | None) -> Stage:
        done = previous.rows if previous else 0
        lap = self._lap(done * self.step)
        if not lap and done >= MAX_STEPS:
            raise self.out_of_reach(f"a draw had not passed it in {done:,} steps")
        count = lap or int(min(max(done, _FIRST_STAGE), _LONGEST_STAGE, self.last_step - done)) or 1
        while True:
            times = self.step * np.arange(done, done + count + 1, dtype=np.float64)
            try:
                steps, levels = step_table(self.dynamics, self.floor, times), self.level(times[1:])
                break
            except ValueError:  # a fault further on matters only to draws that last
                if lap or count == 1:
                    raise
                count //= 2
        escape = -math.inf
        if lap and self.dynamics.tail and (side < 0 or not self.floor):
            escape = point_of_no_return(self.dynamics.tail, side, levels[0])
        last = self.last_step if lap else min(float(done + count), self.last_step)
        stop = self.horizon if last == self.last_step else last * self.step
        tables = steps, levels, self.mode, float(side), float(escape), self.step, float(done), last
        return Stage(_watch_grid, (*tables, self.horizon), stop, _BLOCK, rows=done + count)

    def _lap(self, start: float) -> int:
        """After how many steps the table repeats from `start` on, or 0 if it does not."""
        lines = [boundary.line for boundary in (self.level, self.floor) if boundary]
        if not all(line and line.since <= start and not line.slope for line in lines):
            return 0
        if self.dynamics.settles <= start:
            return 1
        count = (self.dynamics.period or 0.0) / self.step
        whole = count <= MAX_STEPS and abs(count - round(count)) <= 4.0 * EPSILON * count
        return round(count) if whole else 0


@entry
def _watch_grid(
    job: Job,
    first: int,
    last: int,
    starts: Floats,
    times: Floats,
    ends: Floats,
    budget: int,
    steps: Floats,
    levels: Floats,
    mode: int,
    side: float,
    escape: float,
    step: float,
    done: float,
    last_step: float,
    horizon: float,
) -> int:
    stream = open_stream(job, first)
    for row in range(first, last):
        x, time = starts[min(row, starts.size - 1)], math.nan
        count, k, deadline = done, 0, variates(stream) + budget
        while count < last_step:
            noise = steps[k, DEVIATION] * normal(stream)
            if mode == PUSH:
                x = pushed_step(stream, steps[k], x, noise)
            else:
                x = free_step(steps[k], x, noise)
                x = folded(steps[k], x) if mode == FOLD else x
            count += 1.0
            if side * (x - levels[k]) >= 0.0 or side * x < escape:
                time = math.inf if side * x < escape else min(count * step, horizon)
                break
            k = k + 1 if k + 1 < len(steps) else 0
            if variates(stream) > deadline or interrupted(stream):
                return EXHAUSTED
        ends[row], times[row] = x, time
    return 0
