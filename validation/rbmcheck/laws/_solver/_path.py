"""The law of a diffusion at several times, as the laws of its steps."""

from dataclasses import replace

import numpy as np

from rbmcheck.laws._arguments import Array, evaluate
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._leap import log_chance
from rbmcheck.laws._solver._step import Step
from rbmcheck.laws._solver._timeless import is_steady

_SUSPECTS = 8
_LONG = 6.0  # deviations


class PathLaw:
    """The law of draws of shape `(size, len(times))`, for `check`.

    Its methods take `start` and `end` with a row for each path and a column for each step.
    """

    def __init__(self, equation: Equation, times: Array, x0: float, tolerance: float) -> None:
        self.times, self.x0, self.error = times, x0, tolerance
        self._equation, self._edges = equation, np.union1d(0.0, times)
        self.steps = self._edges.size - 1
        self._steady = is_steady(equation, x0)
        alike: dict[object, tuple[Step, list[int]]] = {}
        for k in range(self.steps):
            t0, t = map(float, self._edges[k : k + 2])
            # Steps that were meant to be equal differ in their last bits.
            key = f"{t - t0:.9e}" if self._steady else k
            step = Step(replace(equation, t0=t0), t, tolerance)
            alike.setdefault(key, (step, []))[1].append(k)
        self._kinds = list(alike.values())
        if cause := self._kinds[0][0].cdf(np.array([x0]), np.array([x0]))[2]:
            raise ValueError(f"the first step cannot be solved for starts near x0: {cause}")

    def spans(self) -> Array:
        """The least and the most that each column can be, as two rows."""
        return np.array([self._equation.span(t) if t else (self.x0,) * 2 for t in self.times]).T

    def cdf(self, start: Array, end: Array) -> tuple[Array, Array, str]:
        """Each step's CDF at its end, and the error. Where they are NaN, the text says why."""
        u, error = np.empty((2, *start.shape))
        cause = ""
        for step, columns in self._kinds:
            *found, why = step.cdf(start[:, columns].ravel(), end[:, columns].ravel())
            u[:, columns], error[:, columns] = np.reshape(found, (2, -1, len(columns)))
            cause = cause or why
        return u, error, cause

    def rarest(self, start: Array, end: Array, radius: Array) -> tuple[float, str]:
        """A bound on the log chance of the wildest step, if it may be `radius` shorter."""
        volatility, edges = self._equation.volatility, self._edges
        middle = (edges[1:] + edges[:-1]) / 2
        if callable(volatility):
            t = middle % self._equation.period if self._equation.period else middle
            columns = [evaluate(volatility, t[k], start[:, k]) for k in range(self.steps)]
            scale = np.abs(np.column_stack(columns))
        else:
            scale = np.array(volatility)
        with np.errstate(all="ignore"):
            length = np.nan_to_num((np.abs(end - start) - radius) / scale / np.diff(edges) ** 0.5)
        # Once a path is wild, its later steps may look longer and yet prove nothing.
        rows = np.arange(len(start))
        suspects: set[tuple[int, int]] = set()
        for chosen in (length > _LONG).argmax(axis=1), length.argmax(axis=1):
            longest = np.argsort(length[rows, chosen])[-_SUSPECTS:]
            suspects |= {(i, chosen[i]) for i in longest if length[i, chosen[i]] > _LONG}
        found = [(0.0, "")]
        for i, k in suspects:
            x, y = float(start[i, k]), float(end[i, k])
            move = np.copysign(radius[i, k], y - x)
            if abs(y - x) > 2 * abs(move):
                chance = log_chance(self._equation, self._samples(k), x + move, y - move)
                found.append((chance, f"from {x:.6g} to {y:.6g} at time {edges[k + 1]:.6g}"))
        return min(found)

    def _samples(self, k: int) -> Array:
        t0, t = self._edges[k : k + 2]
        if self._steady:
            return np.array([t0, t])
        breaks, period = self._equation.breaks, self._equation.period
        breaks = t0 + (breaks - t0) % period if period else breaks
        times = np.union1d(np.linspace(t0, t, 513), breaks[(breaks > t0) & (breaks < t)])
        return np.union1d(times, (times[1:] + times[:-1]) / 2)
