"""Blind spots: the gaps between a series' nodes, where a formula could have a spike.

A formula shows where to look. A narrow feature can only sit at a *dip*, a local minimum of the size
of one of its parts, such as x - 3 in exp(-1e12 (x - 3)²). Interval arithmetic gives a second view.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._diffusion import _series
from rbmcore._diffusion._equation import is_plain, parts_of
from rbmcore._functions._chebyshev import evaluate
from rbmcore._functions._coefficient import Coefficient
from rbmcore._functions._expression import evaluate as evaluate_formula
from rbmcore._runtime._arguments import Floats, Mask

_GRID = np.linspace(-1.0, 1.0, 65)
_ON_GRID = chebyshev.chebvander(_GRID, _series.TERMS - 1).astype(float)
_REACH = 2.0 ** -np.arange(4.0, 44.0)
#: Offsets that close in on 0 from both sides.
LADDER: Floats = np.concatenate([-_REACH, [0.0], _REACH])


def is_dip(values: Floats) -> Mask:
    """Whether each value but the first and last of its row is a local minimum in size."""
    size = np.abs(values)
    return np.asarray((size[..., 1:-1] < size[..., :-2]) & (size[..., 1:-1] <= size[..., 2:]))


def bottom(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where the size of `function` is least in each interval, to rounding."""
    best, rows = low, np.arange(low.size)
    for _ in range(10 if low.size else 0):  # each round gains five bits
        x = _series.points(low, high, _GRID)
        least = np.abs(function(x)).argmin(axis=1).clip(1, _GRID.size - 2)
        low, best, high = x[rows, least - 1], x[rows, least], x[rows, least + 1]
    return best


def may_spike(
    coefficient: Coefficient, low: Floats, high: Floats, negligible: Floats, wide: Mask
) -> Mask:
    """Whether a formula may have a spike between the nodes of each interval.

    A spike shows on a finer grid or near a dip, or it makes interval bounds overshoot what the grid
    shows. On parts 16 times shorter their own slack is 16 times less, but a spike is as high as
    ever. So is the join of a formula in pieces, so the bounds count only if the interval is `wide`.
    """
    if not coefficient.tree or is_plain(coefficient):
        return np.zeros(low.size, dtype=bool)
    fit = _series.fit(coefficient.unchecked(_series.points(low, high)), low, high, negligible)
    x = _series.points(low, high, _GRID)
    values = coefficient.unchecked(x)
    miss = np.abs(_series.transform(_ON_GRID, fit.series) - values).max(axis=1)

    around = np.column_stack([2.0 * low - x[:, 1], x, 2.0 * high - x[:, -2]])
    for part in parts_of(coefficient):
        function = functools.partial(evaluate_formula, part)
        row, at = np.nonzero(is_dip(function(around)))
        if row.size:
            centres, half = bottom(function, around[row, at], around[row, at + 2]), (high - low) / 2
            probes = centres[:, None] + half[row, None] * LADDER
            probes = probes.clip(low[row, None], high[row, None])
            fitted = evaluate(fit.series[row], (probes - low[row, None]) / half[row, None] - 1.0)
            np.maximum.at(miss, row, np.abs(fitted - coefficient.unchecked(probes)).max(axis=1))

    def overshoot(stride: int) -> Floats:
        least, most = coefficient.bounds(x[:, :-1:stride], x[:, stride::stride])
        return np.asarray((most - least - np.abs(np.diff(values[:, ::stride]))).max(axis=1))

    fine, noise = overshoot(1), negligible + 100.0 * (fit.allowed + fit.error)
    return np.asarray(~(miss <= noise) | wide & (fine > noise) & (fine >= overshoot(16) / 3.0))
