"""Carries draws through consecutive stages of time until each has passed the level.

A stage is a table and the kernel that walks it. Stages are built only when a draw reaches them,
and survivors go on from where they stood, so no draw is ever started again.
"""

import contextlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._boundaries import Boundary, GivenBoundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._escape import point_of_no_return
from rbmcore._engine._search import require_room
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import Coefficient, CoefficientLike
from rbmcore._runtime._arguments import Floats, allocate, per_draw, whole_number
from rbmcore._runtime._run import Key, Seed, run, seed_key

#: Variates that one draw may use in one stage, without a horizon and with one.
OPEN_BUDGET, BOUNDED_BUDGET = 1 << 27, 1 << 32
#: A kernel's status when a draw has used its budget.
EXHAUSTED = 1
# Small batches go first, so that a level out of reach is refused after a few draws, not all.
# The largest bounds the memory used beyond the result.
_BATCHES, _LARGEST_BATCH = (0, 32, 1 << 10), 1 << 18
# Any odd number will do that is not the stride between a key's own streams.
_KEY_STRIDE = 0xD1342543DE82EF95
# Later stages are rebuilt when needed, which bounds the memory that a process holds.
_ROWS_KEPT = 1 << 17


class Draws(NamedTuple):
    """What a stage's kernel reads and writes, and the variates that each draw may use.

    It writes a passage time, or inf for never, or else NaN and the position at the stage's end. It
    writes the time last: a stage with no end needs no positions, and is given one array for both.
    """

    starts: Floats
    times: Floats
    ends: Floats
    budget: int


class Stage(NamedTuple):
    """`kernel(job, first, last, draws, table)`, which stops at `stop`."""

    kernel: Callable[..., int]
    table: Any
    stop: float
    block: int = 1 << 10
    span: float = 0.0  # the length to try for the next stage
    rows: int = 0  # of this stage and all before it
    faults: tuple[tuple[float, str], ...] = ()  # stops beyond this one that failed, and why
    quick: bool = False  # whether every draw takes a few variates


class Route(ABC):
    """A process, a level and a horizon. `side` is 1 for a passage upwards, -1 for one downwards."""

    def __init__(
        self, dynamics: Dynamics, floor: Boundary | None, level: CoefficientLike, horizon: float
    ) -> None:
        self.dynamics, self.floor, self.horizon = dynamics, floor, horizon
        self.level = GivenBoundary(_level(level, dynamics.period))
        if 0.0 < horizon < math.inf:
            dynamics.screen(horizon)
        self._first_level = self.level.at(0.0)
        self._first_floor = floor.at(0.0) if floor else -math.inf
        self._stages: dict[tuple[int, int], Stage] = {}
        self._no_returns: dict[tuple[int, float, float], float] = {}

    @abstractmethod
    def build(self, side: int, previous: Stage | None) -> Stage:
        """The stage after `previous`."""

    def passage_times(self, x0: ArrayLike, size: int, rng: Seed, workers: int | None) -> Floats:
        size = whole_number("size", size)
        times = allocate(size)
        starts = starts_above(x0, size, self._first_floor, 0.0)
        if workers is not None:
            whole_number("workers", workers, least=1)
        keys = _keys(seed_key(rng))
        side = 1 if starts.size and starts[0] < self._first_level else -1
        quick = starts.size == 1 and starts[0] != self._first_level and self._stage(side, 0).quick
        for first, last in itertools.pairwise((0, size) if quick else _batch_edges(size)):
            batch = times[first:last]
            if starts.size == 1 and starts[0] != self._first_level:
                self._finish(batch, starts, side, keys, workers)
                continue
            batch[:] = 0.0
            x = starts[first:last] if starts.size > 1 else starts
            for side in (1, -1):
                if (rows := np.flatnonzero(side * (self._first_level - x) > 0.0)).size:
                    batch[rows] = self._finish(np.empty(rows.size), x[rows], side, keys, workers)
        return times

    def no_return(self, side: int, start: float, horizon: float) -> float:
        """The value of side × X at `start` below which a draw will not pass by the horizon."""
        if side > 0 and self.floor:
            return -math.inf
        if (key := (side, start, horizon)) not in self._no_returns:
            self._no_returns[key] = point_of_no_return(self.dynamics, self.level.coefficient, *key)
        return self._no_returns[key]

    def out_of_reach(self, reason: str) -> ValueError:
        if self.horizon == math.inf:
            return ValueError(f"the level may never be reached: {reason}; give a finite horizon")
        return ValueError(f"horizon={self.horizon:g} is too far: {reason}; give a shorter one")

    def _stage(self, side: int, index: int, previous: Stage | None = None) -> Stage:
        stage = self._stages.get((side, index)) or self.build(side, previous)
        if stage.rows <= _ROWS_KEPT:
            self._stages[side, index] = stage
        return stage

    def _finish(
        self, times: Floats, x: Floats, side: int, keys: Iterator[Key], workers: int | None
    ) -> Floats:
        budget = OPEN_BUDGET if self.horizon == math.inf else BOUNDED_BUDGET
        found, rows, stage = times, None, None
        for index in itertools.count():
            stage = self._stage(side, index, stage)
            ends = found if stage.stop == math.inf else np.empty(found.size)
            job = stage.kernel, Draws(x, found, ends, budget), stage.table
            status = run(*job, size=found.size, rng=next(keys), workers=workers, block=stage.block)
            if require_room(status):
                raise self.out_of_reach(f"one draw took more than {budget:,} variates")
            going = np.empty(0, int) if stage.quick else np.flatnonzero(np.isnan(found))
            if going.size and stage.stop == math.inf:
                raise self.out_of_reach("a draw outlasted all the periods that doubles can count")
            if going.size:
                found[going] = math.inf
                over = stage.stop >= self.horizon
                bar = math.inf if over else self.no_return(side, stage.stop, self.horizon)
                going = going[side * ends[going] >= bar]
            if rows is not None:
                times[rows] = found
            if not going.size:
                break
            rows, x, found = going if rows is None else rows[going], ends[going], found[going]
        return times


def _level(source: CoefficientLike, period: float | None) -> Coefficient:
    """The level. A schedule repeats with the process, unless its later rows break the cycle."""
    level = Coefficient(source, "level")
    if period and level.schedule:
        with contextlib.suppress(ValueError):
            return Coefficient(source, "level", period=period)
    return level


def starts_above(x0: ArrayLike, size: int, floor: float, t0: float) -> Floats:
    """The starts, none below the floor by more than its rounding, which the kernels mend."""
    starts = per_draw("x0", x0, size)
    lowest = starts[0] if starts.size == 1 else starts.min(initial=math.inf)
    if lowest < floor - 4.0 * EPSILON * abs(floor):
        raise ValueError(
            f"x0 must not be below the boundary, but is {lowest:.12g} "
            f"where the boundary is {floor:.12g}, at t = {t0:g}"
        )
    return starts


def _batch_edges(size: int) -> Iterator[int]:
    yield from (edge for edge in _BATCHES if edge < size)
    yield from range(_LARGEST_BATCH, size, _LARGEST_BATCH)
    yield size


def _keys(key: Key) -> Iterator[Key]:
    while True:
        yield key
        key = Key(tuple((word + _KEY_STRIDE) % (1 << 64) for word in key.words))
