"""The views and thresholds of a comparison, chosen from pooled draws without regard to labels."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._grid import Grid
from rbmcheck.stats._ranking import ascending
from rbmcheck.stats._rounding import DOUBLE, Precision

_ALL_PAIRS = 6  # with more columns, only neighbours are paired
_FAR = 1e100  # stands in for infinity in a sum
_SAME = 32 * 2.0**-52  # two programs may round one atom this differently, in proportion


@dataclass(frozen=True)
class View:
    """A column, or a weighted sum of columns."""

    name: str
    weights: Array

    def __call__(self, x: Array) -> Array:
        used = np.flatnonzero(self.weights)
        if used.size == 1:
            return np.ascontiguousarray(x[:, used[0]])
        with np.errstate(over="ignore"):
            terms = [np.clip(self.weights[k] * x[:, k], -_FAR, _FAR) for k in used]
        return np.asarray(sum(terms))


def view_count(width: int) -> int:
    return width + 2 * len(_pairs(width)) + (width > 2)


def _pairs(width: int) -> list[tuple[int, int]]:
    return list(combinations(range(width), 2) if width <= _ALL_PAIRS else pairwise(range(width)))


def choose_views(pooled: Array) -> list[View]:
    """Columns; and sums and differences of scaled columns, which show how they vary together."""
    width = pooled.shape[1]
    if width == 1:
        return [View("", np.ones(1))]
    scaled = np.diag([1 / _spread(column) for column in pooled.T])
    views = [View(f"column {k}", unit) for k, unit in enumerate(np.eye(width))]
    for j, k in _pairs(width):
        views.append(View(f"scaled columns {j} + {k}", scaled[j] + scaled[k]))
        views.append(View(f"scaled columns {j} - {k}", scaled[j] - scaled[k]))
    return views + [View("sum of scaled columns", scaled.sum(axis=0))] * (width > 2)


def _spread(column: Array) -> float:
    finite = np.clip(column[np.isfinite(column)], -1e300, 1e300)
    if not finite.size:
        return 1.0
    low, first, third, high = np.quantile(finite, [0, 0.25, 0.75, 1])
    return max(float(third - first or high - low or 1.0), 1e-300)


@dataclass(frozen=True)
class Thresholds:
    """A value for each level of the grid. Draws within `reach` of it may be on either side."""

    view: View
    points: Array
    cuts: Array
    reach: Array


def choose_thresholds(
    view: View, pooled: Array, grid: Grid, tolerance: float, coarse: list[list[Precision]]
) -> Thresholds:
    """`coarse` holds, for each column, the roundings that must be allowed for."""
    ranked = ascending(view(pooled))
    ranks = grid.levels * ranked.size
    points = ranked[np.minimum(ranks.astype(int), ranked.size - 1)]
    used = np.flatnonzero(view.weights)
    if used.size == 1:
        sizes = np.where(np.isfinite(points), np.abs(points), 0.0)[None]
    else:
        finite = np.where(np.isfinite(pooled[:, used]), np.abs(pooled[:, used]), 0.0)
        sizes = finite.max(axis=0)[:, None]
    blur, reach = np.zeros((2, points.size))
    with np.errstate(over="ignore"):
        for k, size in zip(used, sizes, strict=True):
            weight = abs(view.weights[k])
            typical = size if used.size == 1 else np.median(finite[:, used == k])
            blur += weight * _SAME * typical + DOUBLE.tiny
            reach += weight * (
                tolerance + np.max([0 * size, *(p.reach(size) for p in coarse[k])], axis=0)
            )
        below, above = np.nextafter(points - blur, -np.inf), points + blur
    # A threshold at a tie goes below it or above it, whichever is nearer to its level.
    middle = (np.searchsorted(ranked, below, "right") + np.searchsorted(ranked, above, "right")) / 2
    cuts = np.maximum.accumulate(np.where(ranks < middle, below, above))
    # The thresholds come from inexact draws too, which doubles the doubt.
    return Thresholds(view, points, cuts, np.minimum(2 * reach, _FAR))
