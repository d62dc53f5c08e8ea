"""Passage and exit looked for on a grid only (Buonocore, Nobile and Pirozzi 2017, section 5)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._model import LinearModel
from rbmcore._engine._route import EXHAUSTED, Bounds, Paths, Request, Route, Stage, Stops
from rbmcore._engine._steps import DEVIATION, FOLD, PUSH, folded, free_step, pushed_step, step_table
from rbmcore._engine._stopping import BoundLike, Call, Stopping
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._process import model_for
from rbmcore._records import Exit
from rbmcore._runtime._arguments import Floats, positive
from rbmcore._runtime._compile import entry, own
from rbmcore._runtime._run import Seed
from rbmcore._runtime._stream import Job, interrupted, normal, open_stream, variates

#: The most steps that are tabulated, for a model whose steps do not repeat.
MAX_STEPS = 1 << 22
_FIRST_STAGE, _LONGEST_STAGE = 64, 1 << 16
_BLOCK = 256


def grid_first_passage(
    process: Any,
    level: BoundLike,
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
    stopping, options = _prepared(process, step, method)
    return stopping.passage(level, Call(x0, horizon, size, rng, workers, _Grid, options))


def grid_first_exit(
    process: Any,
    lower: BoundLike,
    upper: BoundLike,
    *,
    step: float,
    x0: ArrayLike = 0.0,
    horizon: float = math.inf,
    size: int = 1,
    rng: Seed = None,
    workers: int | None = None,
) -> Exit:
    """The first multiple of `step` at which the process is at or past either bound.

    This is how decision models are usually simulated. It takes the processes of
    `grid_first_passage`, and has the same bias. `value` is the position at the last step.
    """
    stopping, options = _prepared(process, step, "auto")
    return stopping.exit(lower, upper, Call(x0, horizon, size, rng, workers, _Grid, options))


def _prepared(process: Any, step: float, method: str) -> tuple[Stopping, tuple[float, int]]:
    step = positive("step", step)
    kinds = "GaussMarkov, one of its reflections, a BrownianMotion or a ReflectedBrownianMotion"
    model = model_for(process, LinearModel, kinds)
    mode = model.mode(method)
    return model.stopping, (step, PUSH if mode is None else mode)


class Watch(NamedTuple):
    """Steps `done` to `last_step`, repeating the table if need be, and both ends after each."""

    steps: Floats
    ends: Floats
    mode: int
    ceiling: float  # moves with a draw's upper end, which is then absent or the same for all
    # Beyond these, X will not return.
    lowest: float
    highest: float
    step: float
    done: float
    last_step: float
    horizon: float


class _Grid(Route):
    def __init__(
        self, dynamics: Dynamics, bounds: Bounds, request: Request, step: float, mode: int
    ) -> None:
        super().__init__(dynamics, bounds, request)
        self.step, self.mode = step, mode
        # A horizon of 0.3 holds three steps of 0.1.
        self.last_step = float(np.floor(self.horizon / step * (1.0 + 4.0 * EPSILON)))

    def build(self, previous: Stage | None) -> Stage:
        done = previous.rows if previous else 0
        lap, (_, _, floor, ceiling) = self._lap(done * self.step), self.bounds
        if not lap and done >= MAX_STEPS:
            raise self.out_of_reach(f"a draw had not passed it in {done:,} steps")
        count = lap or int(min(max(done, _FIRST_STAGE), _LONGEST_STAGE, self.last_step - done)) or 1
        while True:
            times = self.step * np.arange(done, done + count + 1, dtype=np.float64)
            try:
                steps, ends = step_table(self.dynamics, floor, times), self._ends(times[1:])
                break
            except ValueError:  # a fault further on matters only to draws that last
                if lap or count == 1:
                    raise
                count //= 2
        escapes = {-1: -math.inf, 1: -math.inf}
        if lap and self.dynamics.tail and not self.tilted and len(self.bounds.stopping()) == 1:
            [(side, bound)] = self.bounds.stopping()
            escapes[side] = self.no_return(side, bound, done * self.step, math.inf)
        last = self.last_step if lap else min(float(done + count), self.last_step)
        stop = self.horizon if last == self.last_step else last * self.step
        limits = ceiling.at(0.0) if ceiling else math.inf, escapes[1], -escapes[-1]
        table = Watch(steps, ends, self.mode, *limits, self.step, float(done), last, self.horizon)
        return Stage(_watch_grid, table, stop, _BLOCK, rows=done + count)

    def _ends(self, times: Floats) -> Floats:
        ends = np.tile([-math.inf, math.inf], (times.size, 1))
        for column, end in enumerate((self.bounds.lower, self.bounds.upper)):
            ends[:, column] = end(times) if end else ends[:, column]
        return ends

    def _lap(self, start: float) -> int:
        """After how many steps the table repeats from `start` on, or 0 if it does not."""
        lines = [boundary.line for boundary in self.bounds if boundary]
        if not all(line and line.since <= start and not line.slope for line in lines):
            return 0
        if self.dynamics.settles <= start:
            return 1
        count = (self.dynamics.period or 0.0) / self.step
        whole = count <= MAX_STEPS and abs(count - round(count)) <= 4.0 * EPSILON * count
        return round(count) if whole else 0


@entry
def _watch_grid(
    job: Job, first: int, last: int, paths: Paths, out: Stops, budget: int, watch: Watch
) -> int:
    stream = open_stream(job, first)
    steps, ends, mode, ceiling, lowest, highest, step, done, last_step, horizon = watch
    for row in range(first, last):
        x, tilt, time, side = own(paths.starts, row), own(paths.tilts, row), math.nan, 0.0
        low, high = own(paths.lowers, row), own(paths.uppers, row)
        count, k, deadline = done, 0, variates(stream) + budget
        while count < last_step:
            noise = steps[k, DEVIATION] * (normal(stream) + tilt * steps[k, DEVIATION])
            if mode == PUSH:
                x = pushed_step(stream, steps[k], x, noise)
            else:
                x = free_step(steps[k], x, noise)
                x = folded(steps[k], x) if mode == FOLD else x
            x, count = min(x, ceiling + high), count + 1.0
            below, above = x - (ends[k, 0] + low), ends[k, 1] + high - x
            if min(below, above) <= 0.0:
                time, side = min(count * step, horizon), 1.0 if above < below else -1.0
                break
            if x - high < lowest or x - low > highest:
                time = math.inf
                break
            k = k + 1 if k + 1 < len(steps) else 0
            if variates(stream) > deadline or interrupted(stream):
                return EXHAUSTED
        if out.sides.size:
            out.sides[row] = side
        out.ends[row], out.times[row] = x, time
    return 0
