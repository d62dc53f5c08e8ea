"""Chebyshev series on many intervals at once, one to a row.

A row's result is the same to the last bit whatever rows share its batch, which a BLAS product does
not promise. So a table is the same however it grew.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from rbmcore._functions._chebyshev import EPSILON, evaluate
from rbmcore._runtime._arguments import Floats
from rbmcore._runtime._compile import entry

Mask = NDArray[np.bool_]

TERMS = 17
#: The ends are nodes, so that neighbouring series meet and no jump can hide between them.
NODES: Floats = chebyshev.chebpts2(TERMS)
RESOLUTION = 1e-13
#: A jump or noise this small, relative to the function, is put down to rounding in its formula.
ROUGHNESS = 1e-9
VOLATILITY_RANGE = 3.0  # the most that sigma may vary on one interval, as a ratio
CORNER_WIDTH = 2.0**-24  # relative to x: only a corner of sigma needs so narrow a piece

_NARROWEST = 2.0**-42  # relative to x: about a thousand floats
_SLOPE_NOISE = 2e3  # how far differentiating a series can magnify its error at an end
_IDENTITY = np.eye(TERMS)
TO_SERIES: Floats = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1)).astype(float)
DERIVATIVE: Floats = np.vstack([chebyshev.chebder(_IDENTITY), np.zeros(TERMS)])
INTEGRAL: Floats = chebyshev.chebint(_IDENTITY, lbnd=-1).astype(float)


class Fit(NamedTuple):
    """Series, each with the size of its last terms and the size that they are allowed."""

    series: Floats
    error: Floats
    allowed: Floats
    scale: Floats
    variation: Floats

    @property
    def resolved(self) -> Mask:
        return self.error <= self.allowed


def transform(matrix: Floats, rows: Floats) -> Floats:
    """`matrix` times each row."""
    out = np.zeros((len(rows), len(matrix)))
    _add_products(matrix.T.copy(), np.ascontiguousarray(rows), out)
    return out


@entry
def _add_products(columns: Floats, rows: Floats, out: Floats) -> None:
    for row in range(rows.shape[0]):
        for j in range(columns.shape[0]):
            for k in range(columns.shape[1]):
                out[row, k] += columns[j, k] * rows[row, j]


def points(low: Floats, high: Floats, nodes: Floats = NODES) -> Floats:
    """Where `nodes`, which run from -1 to 1, fall in each interval."""
    x = low[:, None] + (high - low)[:, None] * (0.5 + 0.5 * nodes)
    x[:, -1] = high
    return x


def fit(values: Floats, low: Floats, high: Floats, scale: Floats) -> Fit:
    """Series through `values` at the nodes, with the terms that are only rounding set to zero."""
    series = transform(TO_SERIES, values - values[:, :1])
    variation = np.ptp(values, axis=1)
    # What rounding x does to the value.
    noise = variation * (EPSILON * np.maximum(np.abs(low), np.abs(high)) / (high - low))
    error = np.where(np.isfinite(variation), np.abs(series[:, -3:]).max(axis=1), np.nan)
    series[np.abs(series) < (4.0 * EPSILON * scale + 0.5 * noise)[:, None]] = 0.0
    series[:, 0] += values[:, 0]
    return Fit(series, error, RESOLUTION * scale + 4.0 * noise, scale, variation)


def fit_volatility(volatility: Callable[[Floats], Floats], low: Floats, high: Floats) -> Fit:
    """A fit that is accurate relative to the smallest value, and so never passes over a zero."""
    values = volatility(points(low, high))
    least = values.min(axis=1)
    result = fit(values, low, high, least)
    result.error[~((least > 0.0) & (values.max(axis=1) <= VOLATILITY_RANGE * least))] = np.inf
    return result


def end_slopes(fit: Fit, widths: Floats) -> tuple[Floats, Floats]:
    """The slope at both ends of each interval, and its error: infinite if the fit is poor."""
    ends = np.tile([-1.0, 1.0], (widths.size, 1))
    slopes = evaluate(transform(DERIVATIVE, fit.series), ends)
    noise = np.where(fit.resolved, _SLOPE_NOISE * fit.allowed / widths, np.inf)
    return 2.0 * slopes / widths[:, None], noise


def too_narrow(low: Floats, high: Floats) -> Mask:
    """Whether an interval holds too few floats to be worth halving."""
    return high - low <= np.maximum(_NARROWEST * np.maximum(np.abs(low), np.abs(high)), 1e-100)
