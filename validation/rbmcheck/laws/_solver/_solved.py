"""Laws that were computed on a mesh, and the extrapolation that measures their error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array, Flags, finite, require
from rbmcheck.laws._law import Continuous, Law

# Nodes times steps of one solve, past which the solver gives up: several seconds' work.
MOST_WORK = 2e7
_SLOWEST = 1.05  # a ratio of changes: any slower, and they are rounding

# From the parts to a cell and to a step: CDFs, and a bound on the mass that was cut off.
Solve = Callable[[int, int], tuple[Array, float]]


class SolvedLaw(Continuous):
    """A law from the Kolmogorov solver. Its CDF is a table, and costs one linear interpolation."""

    mean_error: float
    """The largest error of `mean()`, if no mass lies far beyond the table."""

    _atom_first = False

    def __init__(
        self,
        points: Array,
        cdf: Array,
        errors: Array,
        span: tuple[float, float],
        *,
        proper: bool = True,
        endless: bool = False,
    ) -> None:
        """Finite draws lie within `span`. With `endless`, even a `proper` table may omit an inf."""
        self._span, self._endless = span, endless
        table = np.maximum.accumulate(np.clip(cdf, 0.0, 1.0))
        table[0], table[-1] = table[0] * self._atom_first, 1.0 if proper else table[-1]
        self._points, self._table, self._never = points, table, 1.0 - table[-1]
        # The gap between the table and every other point of it is four times that of the table.
        chords = np.abs(np.interp(points[1::2], points[::2], table[::2]) - table[1::2])
        errors = np.maximum(errors, np.abs(table - cdf))
        self.error = float(errors.max() + chords.max() / 2)
        self.mean_error = float(np.trapezoid(errors, points))

    def excludes(self, lower: Array, upper: Array) -> Flags:
        return np.where(self._endless & (upper == np.inf), False, super().excludes(lower, upper))

    def _cdf(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self._points, self._table))

    def _pdf(self, x: Array) -> Array:
        slopes = np.gradient(self._table) / np.gradient(self._points)
        return np.asarray(np.interp(x, self._points, slopes, left=0.0, right=0.0))

    def mean(self) -> float:
        return np.inf if self._never else self._points[0] + self._integral(1 - self._table)

    def variance(self) -> float:
        if self._never:
            return np.inf
        # Only the factor x - mean changes sign, so the integrand is smooth.
        offsets = self._points - self.mean()
        return float(offsets[0] ** 2 + self._integral(2 * offsets * (1 - self._table)))

    def _integral(self, values: Array) -> float:
        fine, coarse = (np.trapezoid(values[::step], self._points[::step]) for step in (1, 2))
        return float(4 * fine - coarse) / 3


class TrappedLaw(SolvedLaw):
    """A solved law with an atom at each end of its table that is a trap."""

    continuous = False
    cdf_left, sf_left, pdf = Law.cdf_left, Law.sf_left, Law.pdf

    def __init__(
        self, points: Array, cdf: Array, errors: Array, span: tuple[float, float], traps: list[bool]
    ) -> None:
        self._atom_first = traps[0]
        super().__init__(points, cdf, errors, span, proper=not traps[1])
        self._never = 0.0

    def _cdf(self, x: Array) -> Array:
        return np.where(x < self._points[-1], np.interp(x, self._points, self._table, 0.0), 1.0)


@dataclass(frozen=True)
class Pushes:
    """The mean total push of the floor and of the ceiling, and the largest error of either."""

    lower: float
    upper: float
    error: float


@dataclass(frozen=True)
class Transition:
    """Called with a start for each draw, it gives their conditional laws."""

    surface: Callable[[Array, Array], Array]
    starts: tuple[float, float]
    table: tuple[float, float]
    span: tuple[float, float]
    error: float

    def __call__(self, x0: ArrayLike) -> Continuous:
        start, (least, most) = finite("x0", x0), self.starts
        slack = 1e-12 * (most - least)
        inside = (start >= least - slack) & (start <= most + slack)
        require(inside, "x0", start, f"within starts, from {least} to {most}")
        return _Slice(self, start)


class _Slice(Continuous):
    def __init__(self, transition: Transition, start: Array) -> None:
        self._transition, self._start, self.error = transition, start, transition.error
        (self._lower, self._upper), self._span = transition.table, transition.span

    def _cdf(self, x: Array) -> Array:
        start, points = np.broadcast_arrays(self._start, np.clip(x, self._lower, self._upper))
        return self._transition.surface(start, points)


def extrapolate(solve: Solve, work: float, tolerance: float) -> tuple[Array, Array]:
    """CDFs and their errors, from solves whose cells and steps are halved again and again.

    Richardson's rule removes the error of order width², and then that of order width⁴ and step⁴.
    The error reported is half the distance between two results of the first stage. That is seven
    times the error of the better one, and covers it even if convergence is only like width^1.6.
    Where the changes shrink more slowly still, by a ratio r, what is left is 2 / (r - 1) times it.
    """
    error, cut_off = np.inf, 0.0
    if 16 * work <= MOST_WORK:
        pace, previous = _balance(solve, work, tolerance)
        refinement, improved, change = 2, None, 0.0
        while work * pace * refinement**2 <= MOST_WORK:
            cut_before, (cdf, cut_off) = cut_off, solve(refinement, pace * refinement)
            change_before, change = change, float(np.abs(cdf - previous).max())
            earlier, improved = improved, cdf + (cdf - previous) / 3
            if earlier is not None:
                ratio = np.clip(change_before / (change or np.inf), _SLOWEST, 3)
                errors = np.abs(improved - earlier) / (ratio - 1) + cut_off
                stalled, error = refinement >= 16 and not errors.max() < 0.8 * error, errors.max()
                if error <= 0.7 * tolerance:  # the rest is for the table
                    return improved + (improved - earlier) / 15, errors
                if stalled or cut_off > max(tolerance, 0.95 * cut_before):
                    break
            previous, refinement = cdf, 2 * refinement
    reached = f"stopped at an error of {error:.2g}" if error < np.inf else "needs too many steps"
    if cut_off > error / 2:
        reached += ", most of it from mass too near an end or too far out to follow"
    raise ValueError(
        f"tolerance {tolerance:g} is out of reach: the solver {reached}. "
        "Loosen it, or shorten the time"
    )


def _balance(solve: Solve, work: float, tolerance: float) -> tuple[int, Array]:
    """Split the steps while the mesh is still cheap: how many times, and the CDFs with them."""
    pace, cdf = 1, solve(1, 1)[0]
    while pace < 16 and 32 * pace * work <= MOST_WORK:
        finer = solve(1, 2 * pace)[0]
        # An eighth of this difference will show in the reported error.
        if np.abs(finer - cdf).max() < 5 * tolerance:
            break
        pace, cdf = 2 * pace, finer
    return pace, cdf
