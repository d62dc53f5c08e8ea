"""Numbers, expressions, callables and schedules behind one interface."""

import contextlib
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rbmcore._functions._callable import UserFunction
from rbmcore._functions._chebyshev import (
    DEGREE,
    MAX_PIECES,
    Pieces,
    TableTooLargeError,
    Target,
    finest_step,
    fit,
    nodes_between,
)
from rbmcore._functions._expression import Node, evaluate, evaluate_with_rounding, parse
from rbmcore._functions._features import Features, find_features, has_steps
from rbmcore._functions._forms import common_period, period_of, slope_of, trend_of
from rbmcore._functions._intervals import Interval, enclose
from rbmcore._runtime._arguments import Floats, real
from rbmcore._schedule import Schedule

CoefficientLike: TypeAlias = float | str | Schedule | Callable[[Any], Any]

_PROBES = 2048
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)  # probes off any grid that the function could share
_PROBES_IN_AN_OCTAVE = 14
_PROBES_IN_A_SEARCH = 32  # interval bounds need no fine grid to start from
# A function jumps at an end if it moves more up to the first share of the range than to the second.
_NEAR_AND_FAR, _INWARDS = (2.0**-40, 2.0**-20), np.array([1.0, -1.0])
# Cancellation leaves zeros at the end of a mantissa. With more than 32, the number is just short.
_SHORT_NUMBER = 1 << 33
_PERIOD_TOLERANCE = 1e-8  # over a hundred periods; in proportion after that
# The periods that are compared with the first: each of the early ones, and then ever fewer.
_LAPS = np.concatenate([np.repeat([1, 2, 101], 256), np.arange(3, 2048), 2 ** np.arange(11, 27)])


class Line(NamedTuple):
    """From time `since` on, a function is straight, with this slope."""

    since: float
    slope: float


class Coefficient:
    """A user's function of one variable. Calling it gives finite values or a `ValueError`.

    `constant` is its value if it has just one, and `tree` its formula if it was an expression.
    With a `period`, it is checked to repeat and is then only read over its first period.
    """

    def __init__(
        self,
        source: CoefficientLike,
        name: str,
        variable: str = "t",
        *,
        period: float | None = None,
        volatility: bool = False,
    ) -> None:
        self.source, self.name, self.variable = source, name, variable
        self.volatility = volatility
        self.period: float | None = None
        self.constant: float | None = None
        self.tree: Node | None = None
        self.schedule = source if isinstance(source, Schedule) else None
        self.function: UserFunction | None = None
        if isinstance(source, str):
            self.tree = parse(source, name=name, variable=variable)
            self.constant = self.tree.value if self.tree.operation == "number" else None
        elif not callable(source):
            self.constant = real(name, source)
        elif not self.schedule:
            self.function = UserFunction(source, name, variable)
        if volatility and (self.constant is not None or self.schedule):
            least = self.schedule.values.min() if self.schedule else self.constant or 0.0
            if least <= 0.0:
                raise ValueError(f"{name} must be positive, not {least:g}")
        if period is not None and self.constant is None:
            self._repeat(period)

    @property
    def line(self) -> Line | None:
        """The line on which it ends, if that is sure. Nothing is sure of a callable."""
        if self.constant is not None:
            return Line(-math.inf, 0.0)
        if self.schedule and self.period is None:
            return Line(float(self.schedule.times[-1]), 0.0)
        slope = slope_of(self.tree) if self.tree else math.nan
        return Line(-math.inf, slope) if math.isfinite(slope) else None

    @property
    def cycle(self) -> float:
        """A period that it was given, or that its formula shows by its form; or else NaN."""
        return self.period or (period_of(self.tree) if self.tree else math.nan)

    def __call__(self, x: Floats) -> Floats:
        values = self.unchecked(x)
        bad = ~np.isfinite(values)
        rule = "finite"
        if self.volatility and not bad.any():
            bad, rule = values < 0.0, "positive"
        if bad.any():
            value, where = values[bad][0], np.asarray(x)[bad][0]
            raise ValueError(
                f"{self.name} must be {rule}, but is {value:g} at {self.variable} = {where:.6g}"
            )
        return values

    def unchecked(self, x: Floats) -> Floats:
        """The values, with NaN or inf where the function has none."""
        x = np.asarray(x, dtype=float)
        if self.constant is not None or not x.size:
            return np.full(x.shape, self.constant or 0.0)
        if self.period is not None:
            x = np.mod(x, self.period)
        if self.schedule:
            return self.schedule(x)
        with np.errstate(all="ignore"):
            if self.function:
                return self.function(x.ravel()).reshape(x.shape)
            assert self.tree
            return np.array(evaluate(self.tree, x), dtype=float)

    def bounds(self, low: Floats, high: Floats) -> Interval:
        """Its range over each interval: sure for all but a callable, which can only be sampled."""
        if self.tree:
            return enclose(self.tree, low, high)
        if self.schedule and self.period is not None:
            values = self.schedule.values
            return np.full(low.shape, values.min()), np.full(low.shape, values.max())
        if self.schedule:
            ends = np.searchsorted(self.schedule.times, np.column_stack([low, high]), side="right")
            held = [self.schedule.values[max(first - 1, 0) : max(last, 1)] for first, last in ends]
            return np.array([v.min() for v in held]), np.array([v.max() for v in held])
        return self._sampled_bounds(low, high, 0.0)

    def trend(self, low: Floats, high: Floats, guess: float) -> tuple[float, Interval]:
        """A slope, and `bounds` on what is left without that line. A callable takes the `guess`."""
        if self.tree:
            slope, rest = trend_of(self.tree)
            return slope, enclose(rest, low, high)
        if self.function:
            return guess, self._sampled_bounds(low, high, guess)
        return 0.0, self.bounds(low, high)

    def _sampled_bounds(self, low: Floats, high: Floats, slope: float) -> Interval:
        x = np.column_stack([low, nodes_between(low, high), high])
        values = self.unchecked(x) - slope * x
        least, most = values.min(axis=1), values.max(axis=1)
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)

    def fit(self, start: float, stop: float, limit: int = MAX_PIECES) -> Pieces:
        """Its table from `start` to `stop`, with its jumps on edges."""
        if self.constant is None and not self.schedule:
            breaks, probes = self.features(start, stop, limit)
            target = Target(self, self.name, self.variable, self.rounding if self.tree else None)
            return fit(target, np.concatenate([[start], breaks, [stop]]), probes, limit)
        jumps = self._changes(start, stop, limit)
        edges = np.concatenate([[start], jumps, [stop]])
        series = np.zeros((jumps.size + 1, DEGREE + 1))
        series[:, 0] = self(0.5 * (edges[:-1] + edges[1:]))
        return Pieces(edges, series, jumps)

    def may_jump(self, start: float, stop: float) -> bool:
        """Whether it may jump from `start` to `stop`. A callable must be seen to."""
        if not self.function:
            return bool(self.schedule or (self.tree and has_steps(self.tree)))
        ends = np.array([start, stop])
        near, far = (self(ends + (stop - start) * share * _INWARDS) for share in _NEAR_AND_FAR)
        if (np.abs(self(ends) - near) > np.abs(far - near)).any():
            return True
        with contextlib.suppress(TableTooLargeError):
            return bool(self.fit(start, stop, _PROBES).jumps.size)
        return False

    def features(self, start: float, stop: float, limit: int = MAX_PIECES) -> Features:
        """Where a fit must look: evenly, ever closer to the start, and on a formula's features."""
        span = stop - start
        octaves = math.log2(span) - math.log2(finest_step(start, stop)) - 10.0
        near = span * 2.0 ** -np.arange(_GOLDEN, octaves, 1.0 / _PROBES_IN_AN_OCTAVE)
        points = np.unique(start + np.append(span * (np.arange(_PROBES) + _GOLDEN) / _PROBES, near))
        points = points[(points > start) & (points < stop)]
        if not self.tree:
            return Features(np.empty(0), np.append(points, self._repeated(start, stop, limit)))
        self(points)  # a stretch of NaN would keep the search busy
        grid = np.concatenate([[start], points[::_PROBES_IN_A_SEARCH], [stop]])
        breaks, probes = find_features(self.tree, self.name, grid, limit)
        return Features(breaks, np.append(points, probes[(probes > start) & (probes < stop)]))

    def rounding(self, x: Floats) -> Floats:
        """The error of working out its values, from its formula or else from their last bits."""
        if self.function:
            mantissas, exponents = np.frexp(self(x))
            bits = np.ldexp(mantissas, 53).astype(np.int64)
            lowest = bits & -bits
            return np.asarray(np.ldexp(np.where(lowest < _SHORT_NUMBER, lowest, 0), exponents - 53))
        if not self.tree or self.constant is not None:
            return np.zeros(x.shape)
        with np.errstate(all="ignore"):
            error = np.nan_to_num(evaluate_with_rounding(self.tree, x)[1], posinf=0.0)
        return np.broadcast_to(error, x.shape)

    def _changes(self, start: float, stop: float, limit: int) -> Floats:
        """The times strictly between the two at which a schedule moves to its next value."""
        times = self.schedule.times if self.schedule else np.empty(0)
        return self._in_each_period(times, start, stop, limit)

    def _repeated(self, start: float, stop: float, limit: int) -> Floats:
        """Probes on what a callable shows within one period, which a longer range could hide."""
        if self.period is None or stop - start <= self.period:
            return np.empty(0)
        edges = self.fit(0.0, self.period).edges
        middles = 0.5 * (edges[:-1] + edges[1:]) if edges.size > 2 else np.empty(0)
        return self._in_each_period(middles, start, stop, limit)

    def _in_each_period(self, times: Floats, start: float, stop: float, limit: int) -> Floats:
        if self.period is not None and times.size:
            first, last = math.floor(start / self.period), math.ceil(stop / self.period)
            if (last - first - 2) * times.size > limit:
                raise TableTooLargeError(self.name, start, stop, limit)
            times = np.unique(np.arange(first, last)[:, None] * self.period + times)
        return times[(times > start) & (times < stop)]

    def _repeat(self, period: float) -> None:
        if self.schedule:
            times = self.schedule.times
            inside = (times >= 0.0) & (times < period)
            if not inside.any():
                raise ValueError(f"{self.name} has no time within its period, 0 to {period:g}")
            starts, values = times[inside], self.schedule.values[inside]
            if starts[0] > 0.0:
                first = self.schedule(0.0) if times[0] < 0.0 else values[-1]
                starts, values = np.append(0.0, starts), np.append(first, values)
            # Rows outside the first period are allowed only if they repeat it.
            # Compare at each row, and at the next change that the period calls for.
            nudge, changes = _PERIOD_TOLERANCE * period, starts[values != np.roll(values, 1)]
            laps, phases = np.divmod(times + nudge, period)
            changes = np.concatenate([changes, changes[:1] + period, [math.inf]])
            due = laps * period + changes[np.searchsorted(changes, phases, side="right")]
            later = np.append(times[~inside], due[due < times[-1]])
            expected, self.schedule = self.schedule(later + nudge), Schedule(starts, values)
            actual, allowed = self.schedule(np.mod(later + nudge, period)), np.ones(later.size)
        else:
            phases = np.mod(np.arange(1, _LAPS.size + 1) * _GOLDEN, 1.0) * period
            later = np.append(phases + _LAPS * period, self._telling_times(period))
            allowed = np.maximum(later / period / 101.0, 1.0)
            actual = self(np.append(phases, np.mod(later[phases.size :], period)))
            expected = self.unchecked(later)
        allowed *= _PERIOD_TOLERANCE * np.abs(actual).max(initial=0)
        differs = ~(np.abs(actual - expected) <= allowed)
        if differs.any():
            at = np.argmax(differs)
            raise ValueError(
                f"{self.name} does not have period {period:g}: it is {actual[at]:.9g} at "
                f"t = {later[at] % period:.6g} but {expected[at]:.9g} at t = {later[at]:.6g}"
            )
        self.period = period

    def _telling_times(self, period: float) -> Floats:
        """Times on the features of a formula whose form does not prove that it has the period."""
        whole = common_period([self.cycle, period])
        if not self.tree or whole < 1.5 * period:
            return np.empty(0)
        for span in (whole if whole > 0.0 else 2048.0 * period, 8.0 * period):
            with contextlib.suppress(TableTooLargeError):
                breaks, probes = self.features(0.0, span)
                wide = np.diff(breaks) > _PERIOD_TOLERANCE * period
                times = np.append(0.5 * (breaks[1:] + breaks[:-1])[wide], probes)
                # Beside a jump, the rounding of the phase would decide the value.
                fences = np.concatenate([[0.0], breaks, [span]])
                after = np.searchsorted(fences, times)
                room = np.minimum(times - fences[after - 1], fences[after] - times)
                times = times[room > 0.25 * _PERIOD_TOLERANCE * period]
                return np.append(times, times + period)
        raise TableTooLargeError(self.name, 0.0, span, MAX_PIECES)


def table_key(source: CoefficientLike) -> Hashable | None:
    """What to keep a coefficient's tables under. A function may read a variable, so has none."""
    return source if isinstance(source, float | int | str | Schedule) else None
