"""First passage and first exit: checks the arguments, and sends each draw along its route.

A passage is an exit with one bound, below or above the draw's start. A constant bound that lies
beyond a barrier is as good as absent. So the draws of one call may need up to four routes.
"""

import contextlib
import math
import numbers
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbmcore._engine._boundaries import ZERO, Boundary, GivenBoundary, constant
from rbmcore._engine._dynamics import Dynamics
from rbmcore._engine._escape import flees
from rbmcore._engine._passage import Passage
from rbmcore._engine._route import Bounds, Paths, Request, Route, Stops
from rbmcore._engine._variation import NOTHING, Variation
from rbmcore._functions._chebyshev import EPSILON
from rbmcore._functions._coefficient import Coefficient, CoefficientLike, table_key
from rbmcore._process import Tables
from rbmcore._records import Exit
from rbmcore._runtime._arguments import (
    Floats,
    Integers,
    Mask,
    allocate,
    is_array,
    nonnegative,
    per_draw,
    whole_number,
)
from rbmcore._runtime._run import Seed, keys_from

BoundLike: TypeAlias = CoefficientLike | ArrayLike
_UNWANTED, _OFFSET = np.empty(0), ("offset",)


class Call(NamedTuple):
    """What every passage and exit is given. `route` is a kind of `Route`, with its `options`."""

    x0: ArrayLike
    horizon: float
    size: int
    rng: Seed
    workers: int | None
    route: Callable[..., Route] = Passage
    options: tuple[Hashable, ...] = ()
    t0: float = 0.0

    def checked(self) -> "Call":
        """With a valid size, workers and times."""
        if self.workers is not None:
            whole_number("workers", self.workers, least=1)
        t0, horizon = (
            nonnegative("t0", self.t0),
            nonnegative("horizon", self.horizon, infinite=True),
        )
        if horizon < t0:
            raise ValueError(f"horizon is a time, so must not be before t0={t0:g}, not {horizon:g}")
        return Call(self.x0, horizon, whole_number("size", self.size), *self[3:-1], t0)


class _Mark(NamedTuple):
    """A level or bound: a boundary, plus an offset in each draw's own unit."""

    boundary: GivenBoundary
    offsets: Floats
    first: Floats  # at t0, as the user gave it
    key: Hashable | None

    def at(self, times: Floats, rows: Integers) -> Floats:
        if not self.boundary.is_constant:
            return self.boundary(times[rows])
        return self.first[rows] if self.first.size > 1 else self.first


class Stopping:
    """The passages and exits of one model. It keeps the routes of its last few calls."""

    def __init__(
        self, dynamics: Dynamics, floor: Boundary | None, ceiling: float, variation: Variation
    ) -> None:
        self.dynamics, self.floor, self.ceiling = dynamics, floor, ceiling
        self.variation, self._marks, self._routes = variation, Tables(), Tables()

    def passage(self, level: BoundLike, call: Call) -> Floats:
        call, starts = self._checked(call)
        times, mark = allocate(call.size), self._mark("level", level, call)
        height, start = _plain(mark.first), _plain(starts)
        below, above = height < start, height > start
        out = Stops(times, _UNWANTED, _UNWANTED)
        self._follow((mark, mark), (below, above), below | above, starts, out, call)
        return times

    def exit(self, lower: BoundLike, upper: BoundLike, call: Call) -> Exit:
        call, starts = self._checked(call)
        time, value, side = out = Stops(*allocate(3, call.size))
        marks = self._mark("lower", lower, call), self._mark("upper", upper, call)
        low, high = marks[0].first, marks[1].first
        _require_around(low, high, starts, call.t0)
        side[:], value[:] = np.where(starts == low, -1.0, 1.0), math.nan
        inside = (low < starts) & (starts < high)
        self._follow(marks, (np.isfinite(low), np.isfinite(high)), inside, starts, out, call)
        self.variation.outward(value)
        if self.ceiling < math.inf:  # against rounding, and a grid's last step
            np.minimum(value, self.ceiling, out=value)
        if call.horizon == call.t0 or not inside.all():
            np.copyto(value, starts, where=~inside | (call.horizon == call.t0))
        if (never := np.isinf(time)).any():
            side[never] = 0.0
            if call.horizon == math.inf:
                np.copyto(side, self._way_out(*marks, call.t0), where=never)
                value[never] = math.nan
        on_bound = np.isnan(value)
        for sign, mark in zip((-1.0, 1.0), marks, strict=True):
            rows = np.flatnonzero(on_bound & (side == sign))
            value[rows] = mark.at(time, rows)
        return Exit(time, side, value)

    def _way_out(self, lower: _Mark, upper: _Mark, t0: float) -> Floats:
        """The side of a path that never exits: away from its one bound, or 0.

        That bound must be fixed and in the path's reach, with no barrier facing it, and the path
        must be known to tend to infinity.
        """
        floor = self.floor
        if not all(end.is_constant for end in (lower.boundary, upper.boundary, floor or ZERO)):
            return NOTHING
        if np.isinf(upper.first).all() and self.ceiling == math.inf:
            side, in_reach = 1, lower.first >= (floor.at(t0) if floor else -math.inf)
        elif np.isinf(lower.first).all() and not floor:
            side, in_reach = -1, upper.first <= self.ceiling
        else:
            return NOTHING
        return np.where(in_reach & flees(self.dynamics, -side, t0), float(side), 0.0)

    def _checked(self, call: Call) -> tuple[Call, Floats]:
        call, floor = call.checked(), self.floor
        self.variation.check(call.size)
        lowest = self._marks.get(call.t0, lambda: floor.at(call.t0)) if floor else -math.inf
        return call, starts_within(call.x0, call.size, lowest, self.ceiling, call.t0)

    def _mark(self, name: str, source: Any, call: Call) -> _Mark:
        if is_array(source):
            if not self.dynamics.is_additive:
                raise ValueError(f"{name} may be an array only for Brownian motion")
            return self._offset(per_draw(name, source, call.size))
        absent = {"lower": -math.inf, "upper": math.inf}.get(name)
        if isinstance(source, numbers.Number | np.ndarray) and source == absent:
            return _Mark(ZERO, NOTHING, np.array([absent]), "absent")

        def build() -> _Mark:
            boundary = GivenBoundary(_coefficient(name, source, self.dynamics.period))
            return _Mark(boundary, NOTHING, boundary(np.array([call.t0])), key)

        key = table_key(source)
        mark = build() if key is None else self._marks.get((name, key, call.t0), build)
        if self.variation.scales is None:
            return mark
        if not mark.boundary.is_constant:
            raise ValueError(f"{name} must not move if each draw has its own volatility")
        return self._offset(mark.first)

    def _offset(self, values: Floats) -> _Mark:
        return _Mark(ZERO, self.variation.inward(values), values, _OFFSET)

    def _follow(
        self,
        marks: tuple[_Mark, _Mark],
        present: tuple[Mask, Mask],
        inside: Mask,
        starts: Floats,
        out: Stops,
        call: Call,
    ) -> None:
        """Fill `out`. A draw that is not `inside` stops at once."""
        (lower, upper), (below, above), keys = marks, present, keys_from(call.rng)
        if lower.boundary.is_constant and self.floor is ZERO:
            below = below & (_plain(lower.first) >= 0.0)
        elif self.floor and lower.key is _OFFSET and np.any(below):
            raise ValueError(
                f"{'lower' if out.sides.size else 'a level below x0'} must not be an array for a "
                "reflected GaussMarkov: use ReflectedBrownianMotion"
            )
        if upper.boundary.is_constant:
            above = above & (_plain(upper.first) <= self.ceiling)
        kinds, starts = inside * (1 + below + 2 * above), self.variation.inward(starts)
        for kind, rows in _groups(kinds) if call.size else ():
            found = out if rows is None else out.take(rows)
            if not kind or call.horizon == call.t0:
                found.times.fill(math.inf if kind else call.t0)
            else:
                chosen = (lower if kind in (2, 4) else None), (upper if kind > 2 else None)
                route, offsets = self._route(*chosen, call, placed=bool(out.ends.size))
                paths = Paths(starts, self.variation.tilts, *offsets)
                route.follow(paths if rows is None else paths.take(rows), found, keys, call.workers)
            if rows is not None:
                out.put(rows, found)

    def _route(
        self, lower: _Mark | None, upper: _Mark | None, call: Call, placed: bool
    ) -> tuple[Route, tuple[Floats, Floats]]:
        """The route between two marks, or the barriers where they are absent, and its offsets."""
        scaled = self.ceiling < math.inf and self.variation.scales is not None
        lid = self.variation.inward(np.array([self.ceiling])) if scaled else NOTHING
        request = Request(call.t0, call.horizon, placed, bool(self.variation.lengths))

        def build() -> Route:
            floor, ceiling = self.floor, None
            if self.ceiling < math.inf and not (upper and upper.boundary.is_constant):
                ceiling = ZERO if scaled else constant(self.ceiling)
            if floor is ZERO and lower and lower.boundary.is_constant:
                floor = None  # it was seen to lie behind the bound, as was such a ceiling
            bounds = Bounds(lower and lower.boundary, upper and upper.boundary, floor, ceiling)
            return call.route(self.dynamics, bounds, request, *call.options)

        keys = tuple(mark.key if mark else () for mark in (lower, upper))
        key = call.route, keys, request, call.options
        route = build() if None in keys else self._routes.get(key, build)
        return route, (lower.offsets if lower else NOTHING, upper.offsets if upper else lid)


def _plain(values: Floats) -> Any:
    """One value as a float, with which a call for one draw takes half the time."""
    return values.item() if values.size == 1 else values


def _groups(kinds: Any) -> list[tuple[int, Integers | None]]:
    """Each kind with its rows, or with None if all are of one kind."""
    if isinstance(kinds, int):
        return [(kinds, None)]
    found = np.flatnonzero(np.bincount(kinds)).tolist()
    return [(kind, np.flatnonzero(kinds == kind) if found[1:] else None) for kind in found]


def starts_within(x0: ArrayLike, size: int, floor: float, ceiling: float, t0: float) -> Floats:
    """The starts, none below the floor by more than its rounding, which the kernels mend."""
    starts = per_draw("x0", x0, size)
    lowest = starts[0] if starts.size == 1 else starts.min(initial=math.inf)
    if lowest < floor - 4.0 * EPSILON * abs(floor):
        raise ValueError(
            f"x0 must not be below the boundary, but is {lowest:.12g} "
            f"where the boundary is {floor:.12g}, at t = {t0:g}"
        )
    require_under(starts, ceiling)
    return starts


def require_under(starts: Floats, ceiling: float) -> None:
    if ceiling < math.inf and (highest := starts.max(initial=-math.inf)) > ceiling:
        raise ValueError(f"x0 must not be above the ceiling, {ceiling:.12g}, but is {highest:.12g}")


def _require_around(low: Floats, high: Floats, starts: Floats, t0: float) -> None:
    if np.isinf(low).any() and np.isinf(high).any():
        raise ValueError("lower and upper must not both be infinite")
    if (wrong := (low > starts) | (starts > high) | (low == high)).any():
        row = int(wrong.argmax())
        least, most, start = (values[min(row, values.size - 1)] for values in (low, high, starts))
        crossed = ": they start crossed" if least > most else ""
        raise ValueError(
            f"lower and upper must differ and enclose the start, {start:g}, but are {least:g} and "
            f"{most:g} at t = {t0:g}{f' in draw {row}' if wrong.size > 1 else ''}{crossed}"
        )


def _coefficient(name: str, source: CoefficientLike, period: float | None) -> Coefficient:
    """A schedule repeats with the process, unless its later rows break the cycle."""
    coefficient = Coefficient(source, name)
    if period and coefficient.schedule:
        with contextlib.suppress(ValueError):
            return Coefficient(source, name, period=period)
    return coefficient
