"""Time steps that follow the coefficients, and stop at their jumps."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._solver._equation import Equation
from rbmcheck.laws._solver._spacing import spread

_SAMPLE_COUNTS = (2**12, 2**15, 2**18)
_RESOLVED = 0.3  # radians of a coefficient's oscillation from one sample to the next
_RADIANS = 0.7  # the same, over one step of the coarsest solve
_GROWTH = 0.4
_FEWEST_STEPS = 8
_SMALLEST_JUMP = 1e-7  # relative to a coefficient's range
_MOST_BREAKS = 20_000


class Clock:
    """The coefficients' pace from the equation's start to `stop`, as seen at the `probes`."""

    def __init__(
        self, equation: Equation, stop: float, probes: Array, marks: ArrayLike = ()
    ) -> None:
        def signals(t: Array) -> Array:
            ends = [equation.position(end, t) for end in equation.ends if callable(end.position)]
            columns = np.column_stack([*equation.coefficients(t, probes), *ends])
            # What is not finite is refused later, where the place is known.
            return np.asarray(np.nan_to_num(columns, posinf=0.0, neginf=0.0))

        start, known = equation.t0, np.append(_declared_breaks(equation, stop), marks)
        for count in _SAMPLE_COUNTS:
            t = np.linspace(start, stop, count + 1)
            values = signals(t)
            sizes = _sizes(values, probes.size, stop - start)
            jumps, columns = _jumps(signals, t, values, sizes)
            self.breaks = _distinct(np.append(known, jumps), start, stop)
            bends = _bends(signals, t, values, sizes)
            beside = np.searchsorted(t, np.append(self.breaks, jumps))[:, None] + np.arange(-3, 2)
            bends[np.clip(beside, 0, bends.size - 1)] = 0.0
            if bends.max() < _RESOLVED:
                break
        else:
            raise ValueError(
                f"the coefficients vary too often to follow from t = {start} to {stop}"
            )
        if (of_end := columns >= 2 * probes.size).any():
            raise ValueError(
                f"a boundary must be continuous, but jumps at t = {jumps[of_end][0]:.9g}"
            )
        self._times, longest = t[1:-1], (stop - start) / _FEWEST_STEPS
        self._pace = np.minimum(_RADIANS * (t[1] - t[0]) / np.maximum(bends, 1e-9), longest)

    def edges(
        self, first: float = np.inf, last: float = np.inf, *, at_breaks: float = 0.5
    ) -> Array:
        """Steps that begin at length `first` and end at `last`.

        Those beside a break are the share `at_breaks` of the time to the next one.
        """
        pieces = [self.breaks[:1]]
        for start, stop in pairwise(self.breaks):
            inside = self._times[slice(*np.searchsorted(self._times, [start, stop]))]
            points = np.union1d(np.linspace(start, stop, 9), inside)
            spacing = np.minimum(np.interp(points, self._times, self._pace), (stop - start) / 2)
            beside = at_breaks * (stop - start)
            spacing[0] = min(spacing[0], first if start == self.breaks[0] else beside)
            spacing[-1] = min(spacing[-1], last if stop == self.breaks[-1] else beside)
            pieces.append(spread(points, spacing, _GROWTH)[1:])
        return np.concatenate(pieces)


def _declared_breaks(equation: Equation, stop: float) -> Array:
    if not equation.period or not equation.breaks.size:
        return equation.breaks
    first, last = equation.t0 // equation.period, stop // equation.period
    if (last - first + 1) * equation.breaks.size > _MOST_BREAKS:
        raise ValueError(f"there must be at most {_MOST_BREAKS} breaks up to t = {stop}")
    cycles = np.arange(first, last + 1)[:, None] * equation.period
    return np.ravel(cycles + equation.breaks % equation.period)


def _distinct(times: Array, start: float, stop: float) -> Array:
    """The times from `start` to `stop`, both included, without those that differ by rounding."""
    close = 1e-11 * (stop - start) + 1e-14 * max(abs(start), abs(stop))
    inner = np.sort(times[(times > start + close) & (times < stop - close)])
    if inner.size > 2 * _MOST_BREAKS:
        raise ValueError(f"the coefficients jump too often to follow from t = {start} to {stop}")
    return np.concatenate([[start], inner[np.diff(inner, prepend=start) > close], [stop]])


def _sizes(values: Array, probes: int, duration: float) -> Array:
    """The range of each signal: drifts, variance rates, then ends. Mere rounding has no range."""
    variance = values[:, probes : 2 * probes].max()
    units = np.full(values.shape[1], np.sqrt(variance * duration))
    units[: 2 * probes] = np.repeat([np.sqrt(variance / duration), variance], probes)
    return np.asarray(np.ptp(values, axis=0) + 1e-6 * (np.abs(values).max(axis=0) + units) + 1e-300)


def _bends(signals: Callable[[Array], Array], t: Array, values: Array, sizes: Array) -> Array:
    """The radians by which the signals turn around each inner sample."""
    # Points off the grid, at golden-ratio offsets, expose a period that hides between samples.
    shares = np.arange(t.size - 2) * (np.sqrt(5) - 1) / 2 % 1
    chords = values[1:-1] + shares[:, None] * np.diff(values[1:], axis=0)
    hidden = signals(t[1:-1] + shares * (t[1] - t[0])) - chords
    curvature = np.maximum(np.abs(np.diff(values, 2, axis=0)), np.abs(hidden))
    return np.asarray(np.sqrt((curvature / sizes).max(axis=1)))


def _jumps(
    signals: Callable[[Array], Array], t: Array, values: Array, sizes: Array
) -> tuple[Array, Array]:
    """The time and the column of each jump, by bisecting the rises that stand out."""
    rises = np.diff(values, axis=0)
    padded = np.concatenate([rises[2:3], rises, rises[-3:-2]])
    before, after = padded[:-2], padded[2:]
    usual = np.where(np.abs(before) < np.abs(after), before, after)
    surprise = np.abs(rises - usual)
    # On a smooth stretch the surprise is the curvature, which the neighbours share.
    shared = np.minimum(np.roll(surprise, 2, axis=0), np.roll(surprise, -2, axis=0))
    cells, columns = np.nonzero(surprise > 2 * shared + _SMALLEST_JUMP * sizes)
    if not cells.size:
        return np.empty(0), np.empty(0)
    lower, upper, trend = t[cells], t[cells + 1], usual[cells, columns]
    left, right = values[cells, columns], values[cells + 1, columns]
    for _ in range(52):
        middle, trend = (lower + upper) / 2, trend / 2
        centre = signals(middle)[np.arange(cells.size), columns]
        early = np.abs(centre - left - trend) > np.abs(right - centre - trend)
        lower, left = np.where(early, lower, middle), np.where(early, left, centre)
        upper, right = np.where(early, middle, upper), np.where(early, centre, right)
    real = np.abs(right - left) > _SMALLEST_JUMP * sizes[columns]
    return upper[real], columns[real].astype(float)
