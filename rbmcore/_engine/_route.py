"""Carries draws through consecutive stages of time until a bound has stopped each.

A stage is a table and the kernel that walks it. Stages are built only when a draw reaches them,
and survivors go on from where they stood, so no draw is ever started again.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rbmcore._engine._boundaries import Boundary, GivenBoundary
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._escape import point_of_no_return, tilted_no_returns
from rbmcore._engine._pool import require_room
from rbmcore._functions._coefficient import Coefficient
from rbmcore._runtime._arguments import Floats, Integers, Mask
from rbmcore._runtime._run import Key, run

#: Variates that one draw may use in one stage, without a horizon and with one.
OPEN_BUDGET, BOUNDED_BUDGET = 1 << 27, 1 << 32
#: A kernel's status when a draw has used its budget.
EXHAUSTED = 1
# Small batches go first, so that a level out of reach is refused after a few draws, not all.
# The largest bounds the memory used beyond the result.
_BATCHES, _LARGEST_BATCH = (0, 32, 1 << 10), 1 << 18
# Later stages are rebuilt when needed, which bounds the memory that a process holds.
_ROWS_KEPT = 1 << 17
# A start after so many periods has a phase that is known to 2e-7 of one.
_MOST_CYCLES = 1e9


class Paths(NamedTuple):
    """What may differ from draw to draw. Each array has one value, or one for each."""

    starts: Floats
    tilts: Floats  # a drift beyond that of the tables, for each unit of variance
    lowers: Floats  # added to the lower end
    uppers: Floats

    def take(self, rows: Integers | slice) -> "Paths":
        return Paths._make(column[rows] if column.size > 1 else column for column in self)


class Stops(NamedTuple):
    """What a stage's kernel writes. `sides` may be empty, and so may `ends` until a kernel runs.

    A time is that of the stop, or inf for never, or else NaN with the position at the stage's end.
    A draw that stops has a position only if it is beyond the bound.
    The time is written last: where no positions are needed, one array serves for both.
    """

    times: Floats
    ends: Floats
    sides: Floats

    def take(self, rows: Integers | slice) -> "Stops":
        return Stops._make(column[rows] if column.size else column for column in self)

    def put(self, rows: Integers, found: "Stops") -> None:
        for column, values in zip(self, found, strict=True):
            if column.size:
                column[rows] = values


class Stage(NamedTuple):
    """`kernel(job, first, last, paths, stops, budget, table)`, which stops at `stop`."""

    kernel: Callable[..., int]
    table: Any
    stop: float
    block: int = 1 << 10
    span: float = 0.0  # the length to try for the next stage
    rows: int = 0  # of this stage and all before it
    faults: tuple[tuple[float, str], ...] = ()  # stops beyond this one that failed, and why
    quick: bool = False  # whether every draw takes a few variates
    side: float = 0.0  # of every stop, if the kernel does not write it


class Bounds(NamedTuple):
    """The bounds that stop a path and the barriers that reflect it. Any may be absent."""

    lower: GivenBoundary | None
    upper: GivenBoundary | None
    floor: Boundary | None
    ceiling: Boundary | None

    def stopping(self) -> list[tuple[int, GivenBoundary]]:
        """Each bound with its side: -1 below, +1 above."""
        return [(side, bound) for side, bound in ((-1, self.lower), (1, self.upper)) if bound]

    def without(self, sides: Collection[int]) -> "Bounds":
        """The same, less the bounds on those sides."""
        lower, upper = None if -1 in sides else self.lower, None if 1 in sides else self.upper
        return self._replace(lower=lower, upper=upper)

    def barrier(self, side: int) -> Boundary | None:
        return self.ceiling if side > 0 else self.floor


class Request(NamedTuple):
    """What a route must provide for, besides its bounds."""

    t0: float
    horizon: float
    placed: bool  # whether a stop needs its position, and so does a draw that reaches the horizon
    tilted: bool  # whether draws have drifts of their own


class Route(ABC):
    """A process, its bounds and a horizon."""

    def __init__(self, dynamics: Dynamics, bounds: Bounds, request: Request) -> None:
        self.dynamics, self.bounds = dynamics, bounds
        self.t0, self.horizon, self.placed, self.tilted = request
        #: Whether a draw that cannot be stopped must still be taken to the horizon.
        self.followed = self.placed and self.horizon < math.inf
        if self.t0:
            require_resolved(self.t0, dynamics, filter(None, bounds))
        if self.horizon < math.inf:
            dynamics.screen(self.t0, self.horizon)
        self._stages: dict[int, Stage] = {}
        self._no_returns: dict[tuple[Coefficient, int, float, float], float] = {}

    @abstractmethod
    def build(self, previous: Stage | None) -> Stage:
        """The stage after `previous`."""

    def follow(self, paths: Paths, out: Stops, keys: Iterator[Key], workers: int | None) -> None:
        """Fill `out` for paths that start strictly within the bounds."""
        if out.times.size <= _BATCHES[1] or self._stage(0).quick:
            return self._finish(paths, out, keys, workers)
        for rows in itertools.starmap(slice, itertools.pairwise(_batch_edges(out.times.size))):
            self._finish(paths.take(rows), out.take(rows), keys, workers)
        return None

    def no_return(self, side: int, bound: GivenBoundary, start: float, horizon: float) -> float:
        """The value of side × X at `start` below which a draw will not pass by the horizon."""
        if self.followed or self.bounds.barrier(-side):
            return -math.inf
        return self._free_no_return(side, bound, start, horizon)

    def out_of_reach(self, reason: str) -> ValueError:
        if self.horizon < math.inf:
            return ValueError(f"horizon={self.horizon:g} is too far: {reason}; give a shorter one")
        target = "a bound" if self.placed else "the level"
        return ValueError(f"{target} may never be reached: {reason}; give a finite horizon")

    def _free_no_return(self, side: int, end: GivenBoundary, start: float, horizon: float) -> float:
        if (key := (end.coefficient, side, start, horizon)) not in self._no_returns:
            self._no_returns[key] = point_of_no_return(self.dynamics, *key)
        return self._no_returns[key]

    def _stage(self, index: int, previous: Stage | None = None) -> Stage:
        stage = self._stages.get(index) or self.build(previous)
        if stage.rows <= _ROWS_KEPT:
            self._stages[index] = stage
        return stage

    def _finish(self, paths: Paths, out: Stops, keys: Iterator[Key], workers: int | None) -> None:
        budget = OPEN_BUDGET if self.horizon == math.inf else BOUNDED_BUDGET
        found, rows, stage = out, None, None
        for index in itertools.count():
            stage, times, ends = self._stage(index, stage), found.times, found.ends
            ends.fill(math.nan)
            found.sides.fill(stage.side)
            if not ends.size:
                ends = times if stage.stop == math.inf else np.empty(times.size)
            job = stage.kernel, paths, Stops(times, ends, found.sides), budget, stage.table
            status = run(*job, size=times.size, rng=next(keys), workers=workers, block=stage.block)
            if require_room(status):
                raise self.out_of_reach(f"one draw took more than {budget:,} variates")
            all_stopped = stage.quick or not math.isnan(times.max())
            going = np.empty(0, int) if all_stopped else np.flatnonzero(np.isnan(times))
            if going.size and stage.stop == math.inf:
                raise self.out_of_reach("a draw outlasted all the periods that doubles can count")
            times[going] = math.inf
            if rows is not None:
                out.put(rows, found)
            if not going.size or stage.stop >= self.horizon:
                return
            paths = paths._replace(starts=ends)
            # Drifts of their own make the look costly, and a late one does no harm.
            if index or not self.tilted:
                going = going[self._may_stop(paths.take(going), stage.stop)]
            if not going.size:
                return
            rows, paths = going if rows is None else rows[going], paths.take(going)
            found = found.take(going)

    def _may_stop(self, paths: Paths, start: float) -> Mask:
        """Which draws are not yet known to have left every bound for good.

        That is judged of the free path, so it must also have left any barrier that pushes towards
        a bound.
        """
        near, stopping = np.full(paths.starts.size, self.followed), self.bounds.stopping()
        facing = [(-side, end) for side, _ in stopping if (end := self.bounds.barrier(-side))]
        for side, end in (*facing, *stopping):
            if near.all() or not isinstance(end, GivenBoundary):
                return np.ones_like(near)
            bar: float | Floats
            if self.tilted:
                future = side, start, self.horizon
                bar = tilted_no_returns(self.dynamics, end.coefficient, *future, paths.tilts)
            else:
                bar = self._free_no_return(side, end, start, self.horizon)
            near |= side * (paths.starts - (paths.uppers if side > 0 else paths.lowers)) >= bar
        return near


def require_resolved(t0: float, dynamics: Dynamics, ends: Iterable[Boundary] = ()) -> None:
    """Refuse a start so far from 0 that the model changes much from one double to the next."""
    for coefficient in (*dynamics.coefficients, *(c for end in ends for c in end.coefficients)):
        if abs(t0) > _MOST_CYCLES * coefficient.cycle > 0.0:
            raise ValueError(
                f"t0 must be at most {_MOST_CYCLES:g} periods of {coefficient.name}, for doubles "
                f"to hold its phase, not {t0:g}: take whole periods off it"
            )
    if t0 and not dynamics.is_additive:
        growth = dynamics.transition(np.array([t0]), np.nextafter([t0], math.inf)).growth[0]
        if abs(growth - 1.0) > _MOST_CYCLES * math.ulp(t0) / abs(t0):
            raise ValueError(
                f"t0 must be at most {_MOST_CYCLES:g} times as long as the process takes to revert "
                f"or grow, for doubles to follow it, not {t0:g}: count time from a later origin"
            )


def _batch_edges(size: int) -> Iterator[int]:
    yield from (edge for edge in _BATCHES if edge < size)
    yield from range(_LARGEST_BATCH, size, _LARGEST_BATCH)
    yield size
