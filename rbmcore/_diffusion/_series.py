"""Chebyshev series on many intervals at once, one to a row.

A series is *resolved* if its last terms are negligible beside the function on that interval, or no
larger than the noise that rounding puts into it.

A row's result is the same to the last bit whatever rows share its batch, which a BLAS product does
not promise. So a table is the same however it grew.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rbmcore._functions._chebyshev import EPSILON, evaluate
from rbmcore._runtime._arguments import Floats, Mask
from rbmcore._runtime._compile import entry

TERMS = 17
#: The ends are nodes, so that neighbouring series meet and no jump can hide between them.
NODES: Floats = chebyshev.chebpts2(TERMS)
RESOLUTION = 1e-13
#: A jump or noise this small, relative to the function, is put down to rounding in its formula.
ROUGHNESS = 1e-9
VOLATILITY_RANGE = 3.0  # the most that sigma may vary on one interval, as a ratio
SLOPE_NOISE = 2e3  # how far differentiating a series can magnify its error at an end

_NARROWEST = 2.0**-42  # relative to x: about a thousand floats
# Where noise is measured, in widths of an interval. Rounding may come in steps wider than that.
_INSIDE, _BESIDE = np.array([[[0.31, 0.311], [0.73, 0.731]], [[-61.7, 0.0], [1.0, 58.3]]])
_NOISE_RANGE = 16.0  # how far two measurements of the same noise may differ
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

    def take(self, rows: Mask) -> "Fit":
        return Fit(*(field[rows] for field in self))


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
    jitter = variation * (EPSILON * np.maximum(np.abs(low), np.abs(high)) / (high - low))
    error = np.where(np.isfinite(variation), np.abs(series[:, -3:]).max(axis=1), np.nan)
    series[np.abs(series) < (4.0 * EPSILON * scale + 0.5 * jitter)[:, None]] = 0.0
    series[:, 0] += values[:, 0]
    return Fit(series, error, RESOLUTION * scale + 4.0 * jitter, scale, variation)


def noise(
    function: Callable[[Floats], Floats], low: Floats, high: Floats, stretches: Floats = _INSIDE
) -> Floats:
    """The error that a formula's own rounding leaves in a series on each interval.

    Noise makes a series level off, and does so on both `stretches`, which a corner cannot.
    """
    starts, ends = (np.ravel(low + (high - low) * shares[:, None]) for shares in stretches.T)
    values = function(points(starts, ends))
    trial = fit(values, starts, ends, np.zeros(starts.size))
    level = np.abs(trial.series[:, TERMS // 2 :]).max(axis=1) <= _NOISE_RANGE * trial.error
    return np.asarray(np.where(level & ~trial.resolved, trial.error, 0.0).reshape(2, -1).min(0))


def allow_noise(fit: Fit, function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Fit:
    """Excuse an error that halving would not shrink, as in 1 - exp(-x) near 0."""
    for stretches in (_INSIDE, _BESIDE):
        rows = np.flatnonzero(~fit.resolved & (fit.error <= ROUGHNESS * fit.scale))
        if rows.size:
            found, most = noise(function, low[rows], high[rows], stretches), ROUGHNESS * fit.scale
            found = np.where(found <= most[rows], _NOISE_RANGE * found, 0.0)
            fit.allowed[rows] += np.minimum(found, most[rows])
    return fit


def fit_volatility(volatility: Callable[[Floats], Floats], low: Floats, high: Floats) -> Fit:
    """A fit that is accurate relative to the smallest value, and so never passes over a zero."""
    values = volatility(points(low, high))
    least = values.min(axis=1)
    result = allow_noise(fit(values, low, high, least), volatility, low, high)
    result.error[~((least > 0.0) & (values.max(axis=1) <= VOLATILITY_RANGE * least))] = np.inf
    return result


def end_slopes(fit: Fit, widths: Floats) -> tuple[Floats, Floats]:
    """The slope at both ends of each interval, and its error: infinite if the fit is poor."""
    ends = np.tile([-1.0, 1.0], (widths.size, 1))
    slopes = evaluate(transform(DERIVATIVE, fit.series), ends)
    error = np.where(fit.resolved, SLOPE_NOISE * fit.allowed / widths, np.inf)
    return 2.0 * slopes / widths[:, None], error


def too_narrow(low: Floats, high: Floats) -> Mask:
    """Whether an interval holds too few floats to be worth halving."""
    return high - low <= np.maximum(_NARROWEST * np.maximum(np.abs(low), np.abs(high)), 1e-100)
