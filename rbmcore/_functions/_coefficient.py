"""Numbers, expressions, callables and schedules behind one interface."""

import math
import reprlib
from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import numpy as np

from rbmcore._functions._chebyshev import (
    DEGREE,
    MAX_PIECES,
    Pieces,
    TableTooLargeError,
    fit,
    halves,
    nodes_between,
)
from rbmcore._functions._expression import Node, evaluate, parse
from rbmcore._functions._intervals import Interval, enclose
from rbmcore._runtime._arguments import Floats, real
from rbmcore._schedule import Schedule

CoefficientLike: TypeAlias = float | str | Schedule | Callable[[Any], Any]

_PROBES = 2048
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)  # probes off any grid that the function could share
_SCOUTED = 1e-3  # the smallest hidden spike that is looked for, relative to the function
_PERIOD_TOLERANCE = 1e-8  # over a hundred periods; in proportion after that
# The periods that are compared with the first: each of the early ones, and then ever fewer.
_LAPS = np.concatenate([np.repeat([1, 2, 101], 256), np.arange(3, 2048), 2 ** np.arange(11, 27)])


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
        if isinstance(source, str):
            self.tree = parse(source, name=name, variable=variable)
            self.constant = self.tree.value if self.tree.operation == "number" else None
        elif not callable(source):
            self.constant = real(name, source)
        if volatility and (self.constant is not None or self.schedule):
            least = self.schedule.values.min() if self.schedule else self.constant or 0.0
            if least <= 0.0:
                raise ValueError(f"{name} must be positive, not {least:g}")
        if period is not None and self.constant is None:
            self._repeat(period)

    @property
    def key(self) -> Hashable:
        """What to cache its tables under. A callable may change between calls, so never matches."""
        if self.constant is not None or self.tree:
            return self.constant if self.constant is not None else self.source
        return self.source if self.schedule else object()

    def repeating(self, period: float) -> "Coefficient | None":
        """Itself with that period, if it has it. A formula must show so by its form as well.

        A callable has no form to show, and could leave its cycle between any two probes.
        """
        if not (_repeats(self.tree) if self.tree else self.schedule or self.constant is not None):
            return None
        try:
            return Coefficient(self.source, self.name, self.variable, period=period)
        except ValueError:
            return None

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
            if self.tree:
                return np.array(evaluate(self.tree, x), dtype=float)
            return self._call(x.ravel()).reshape(x.shape)

    def _call(self, x: Floats) -> Floats:
        function: Any = self.source
        try:
            values = np.asarray(function(x.copy())) if x.size > 1 else np.empty(0)
        except Exception:  # it takes only scalars, as math.cos does; a real fault recurs below
            values = np.empty(0)
        if values.shape == x.shape and values.dtype.kind in "biuf":
            return values.astype(float)
        return np.array([self._call_once(function, point) for point in x.tolist()])

    def _call_once(self, function: Any, point: float) -> float:
        try:
            value = function(point)
        except (ArithmeticError, ValueError):
            return math.nan
        try:
            return math.nan if isinstance(value, complex) else float(np.asarray(value).item())
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.name} must return a number, but gave {reprlib.repr(value)} "
                f"at {self.variable} = {point:.6g}"
            ) from None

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
        values = self.unchecked(np.column_stack([low, nodes_between(low, high), high]))
        least, most = values.min(axis=1), values.max(axis=1)
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)

    def fit(self, start: float, stop: float) -> Pieces:
        """Its table from `start` to `stop`, with its jumps on edges."""
        if self.constant is None and not self.schedule:
            probes = self.probes(start, stop)
            return fit(self, [start, stop], name=self.name, variable=self.variable, probes=probes)
        jumps = self._changes(start, stop)
        edges = np.concatenate([[start], jumps, [stop]])
        series = np.zeros((jumps.size + 1, DEGREE + 1))
        series[:, 0] = self(0.5 * (edges[:-1] + edges[1:]))
        return Pieces(edges, series, jumps)

    def probes(self, start: float, stop: float) -> Floats:
        """Points at which a fit must agree: spread evenly, crowded at the start, and on spikes."""
        even = (np.arange(_PROBES) + _GOLDEN) / _PROBES
        points = np.unique(start + (stop - start) * np.append(even, 2.0 ** (-140.0 * even)))
        points = points[(points > start) & (points < stop)]
        if not self.tree or points.size < 2:
            return points
        # Where interval bounds exceed what both ends show, something may lie between them.
        found, low, high = [points], points[:-1], points[1:]
        allowed = _SCOUTED * np.abs(self(points)).max()
        while 0 < low.size <= 4 * _PROBES and len(found) < 60:
            least, most = enclose(self.tree, low, high)
            ends = self(np.array([low, high]))
            hidden = np.maximum(ends.min(axis=0) - least, most - ends.max(axis=0)) > allowed
            low, high = halves(low[hidden], high[hidden])
            found.append(low[1::2])
        return np.concatenate(found)

    def _changes(self, start: float, stop: float) -> Floats:
        """The times strictly between the two at which a schedule moves to its next value."""
        times = self.schedule.times if self.schedule else np.empty(0)
        if self.period is not None:
            first, last = math.floor(start / self.period), math.ceil(stop / self.period)
            if (last - first - 1) * times.size > MAX_PIECES:
                raise TableTooLargeError(
                    f"{self.name} changes more than {MAX_PIECES:,} times before {stop:g}"
                )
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
            later, allowed = phases + _LAPS * period, np.maximum(_LAPS / 101.0, 1.0)
            actual, expected = self(phases), self.unchecked(later)
        allowed *= _PERIOD_TOLERANCE * np.abs(actual).max(initial=0)
        differs = ~(np.abs(actual - expected) <= allowed)
        if differs.any():
            at = np.argmax(differs)
            raise ValueError(
                f"{self.name} does not have period {period:g}: it is {actual[at]:.9g} at "
                f"t = {later[at] % period:.6g} but {expected[at]:.9g} at t = {later[at]:.6g}"
            )
        self.period = period


def _repeats(node: Node) -> bool:
    """Whether the variable enters only through periodic functions of a multiple of it."""
    if node.operation in ("sin", "cos", "tan", "mod") and _is_linear(node.operands[0]):
        return all(map(_repeats, node.operands[1:]))
    return node.operation != "variable" and all(map(_repeats, node.operands))


def _is_linear(node: Node) -> bool:
    varying = [operand for operand in node.operands if operand.operation != "number"]
    if node.operation in ("*", "/"):
        allowed = node.operands if node.operation == "*" else node.operands[:1]
        return len(varying) == 1 and varying[0] in allowed and _is_linear(varying[0])
    return node.operation in ("variable", "+", "-", "negative") and all(map(_is_linear, varying))
