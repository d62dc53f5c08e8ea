"""First passage looked for on a grid only (Buonocore, Nobile and Pirozzi 2017, section 5)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._boundaries import Boundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._model import LinearModel
from rbmcore._engine._route import EXHAUSTED, Draws, Route, Stage
from rbmcore._engine._steps import DEVIATION, FOLD, PUSH, folded, free_step, pushed_step, step_table
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import CoefficientLike
from rbmcore._process import model_for
from rbmcore._runtime._arguments import Floats, nonnegative, positive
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
    kinds = "GaussMarkov, one of its reflections, a BrownianMotion or a ReflectedBrownianMotion"
    model = model_for(process, LinearModel, kinds)
    mode = model.mode(method)
    route = model.route(_Grid, level, horizon, step, PUSH if mode is None else mode)
    return route.passage_times(x0, size, rng, workers)


class Watch(NamedTuple):
    """Steps `done` to `last_step`, repeating the table if need be, and the level after each."""

    steps: Floats
    levels: Floats
    mode: int
    side: float
    escape: float  # below this, side × X will not return
    step: float
    done: float
    last_step: float
    horizon: float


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
        escape = (
            self.no_return(side, done * self.step, math.inf)
            if lap and self.dynamics.tail
            else -math.inf
        )
        last = self.last_step if lap else min(float(done + count), self.last_step)
        stop = self.horizon if last == self.last_step else last * self.step
        table = Watch(
            steps,
            levels,
            self.mode,
            float(side),
            escape,
            self.step,
            float(done),
            last,
            self.horizon,
        )
        return Stage(_watch_grid, table, stop, _BLOCK, rows=done + count)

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
def _watch_grid(job: Job, first: int, last: int, draws: Draws, watch: Watch) -> int:
    stream, (starts, times, ends, budget) = open_stream(job, first), draws
    steps, levels, mode, side, escape, step, done, last_step, horizon = watch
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
