"""Smooth departures: sums of scores of the uniforms, so that the law needs no moments.

Scores are step functions, which makes their generating functions finite sums.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import log_ndtr, ndtri

from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._grid import TAIL_LEVELS, Envelope, Grid
from rbmcheck.stats._types import Array, Integers

_TAIL = TAIL_LEVELS[TAIL_LEVELS >= 2.0**-16]
EDGES = np.unique(np.concatenate([np.arange(129) / 128, _TAIL, 1 - _TAIL]))
MIDDLES, _CHANCES = (EDGES[:-1] + EDGES[1:]) / 2, np.diff(EDGES)
_TILTS = np.geomspace(2e-6, 30, 216)
_BERRY_ESSEEN = 0.56  # Shevtsova (2010)

# The rows of `scores` that measure each feature, and what a high and a low sum mean.
_FEATURES = {
    "location": ((0, 4, 8, 9), "draws too large", "draws too small"),
    "scale": ((1, 5), "draws too spread out", "draws too concentrated"),
    "skewness": ((2, 6), "draws skewed to the right", "draws skewed to the left"),
    "kurtosis": ((3, 7), "too much peak and tail", "too little peak and tail"),
}


def scores(u: Array) -> Array:
    """Hermite polynomials suit normal laws, Legendre bounded ones, and logarithms exponential."""
    normal, bounded = hermite_e.hermevander(ndtri(u), 4), legendre.legvander(2 * u - 1, 4)
    return np.vstack([normal.T[1:], bounded.T[1:], -np.log1p(-u), np.log(u)])


def standardise(rows: Array, chances: Array) -> Array:
    """Give each row mean 0 and variance 1, and append its negative: shape (2 scores, cells)."""
    centred = rows - np.sum(rows * chances, axis=1, keepdims=True)
    spread = np.sqrt(np.sum(centred**2 * chances, axis=1, keepdims=True))
    unit = centred / np.maximum(spread, 1e-6)
    return np.vstack([unit, -unit])


def least_sums(rows: Array, surely: Integers, possibly: Integers) -> Array:
    """The least sum of each score that bounds on the cumulative counts allow, summed by parts."""
    rises = np.diff(rows, axis=1)
    below = np.where(rises > 0, possibly[1:-1], surely[1:-1])
    return np.asarray(rows[:, -1] * surely[-1] - np.sum(rises * below, axis=1))


def judge_features(log_p: Array, budget: float, measure: Callable[[int], str]) -> list[Finding]:
    half = log_p.size // 2

    def finding(test: str, members: tuple[int, ...], high: str, low: str) -> Finding:
        rows = [*members, *(half + member for member in members)]
        row = min(rows, key=lambda row: log_p[row])
        return judge(
            test,
            log_p[row],
            len(rows),
            budget / len(_FEATURES),
            lambda: f"wrong {test}, {high if row < half else low}: {measure(members[0])}",
        )

    return [finding(test, *feature) for test, feature in _FEATURES.items()]


@cache
def _tilted() -> tuple[Array, Array, Array, Array, Array]:
    """The scores; and under each tilt their log generating function, mean, deviation and skew."""
    rows = standardise(scores(MIDDLES), _CHANCES)
    top = rows.max(axis=1)[:, None]
    weights = _CHANCES * np.exp(_TILTS[:, None] * (rows - top)[:, None, :])
    total = weights.sum(axis=2)
    weights /= total[..., None]
    mean = np.einsum("stc,sc->st", weights, rows)
    gaps = np.abs(rows[:, None, :] - mean[..., None])
    weights *= gaps * gaps
    deviation = np.sqrt(weights.sum(axis=2)) + 1e-30
    skew = np.einsum("stc,stc->st", weights, gaps) / deviation**3
    return rows, np.log(total) + _TILTS * top, mean, deviation, skew


def sum_tail(sums: Array, size: int) -> Array:
    """The log of a bound on the chance that the sum of each score is at least `sums`.

    Under a tilt t, that chance is Chernoff's bound times E[exp(-t (S - s)); S >= s]. The factor
    is at most its normal approximation plus twice the Berry–Esseen bound.
    """
    rows, log_mgf, mean, deviation, skew = _tilted()
    chernoff = size * log_mgf - _TILTS * sums[:, None]
    best = np.arange(len(rows)), chernoff.argmin(axis=1)
    spread = deviation[best] * math.sqrt(size)
    z, rate = np.clip((sums - size * mean[best]) / spread, -1e6, 1e6), _TILTS[best[1]] * spread
    normal = np.exp(np.minimum(rate * z + rate**2 / 2 + log_ndtr(-z - rate), 0.0))
    factor = normal + 2 * _BERRY_ESSEEN * np.maximum(skew[best], 1.0) / math.sqrt(size)
    return np.asarray(np.minimum(chernoff[best] + np.log(np.minimum(factor, 1.0)), 0.0))


def smooth(envelope: Envelope, grid: Grid, budget: float) -> list[Finding]:
    at = grid.index(EDGES)
    surely, possibly = envelope.surely[at], envelope.possibly[at]
    log_p = sum_tail(least_sums(_tilted()[0], surely, possibly), envelope.size)

    def measure(order: int) -> str:
        shares = np.diff(surely + possibly) / (2 * envelope.size)
        return moment_gap(shares, _CHANCES, MIDDLES, order)

    return judge_features(log_p, budget, measure)


def moment_gap(seen: Array, expected: Array, middles: Array, order: int) -> str:
    """In words, how two sets of shares of the cells differ in one moment of their normal scores."""
    z = ndtri(middles)

    def moment(shares: Array) -> float:
        mean = float(shares @ z)
        deviation = max(math.sqrt(abs(shares @ (z - mean) ** 2)), 1e-9)
        shape = float(shares @ ((z - mean) / deviation) ** (order + 1))
        return (mean, deviation, shape, shape)[order]

    name = ("mean", "deviation", "skewness", "kurtosis")[order]
    return f"the {name} of their normal scores is off by {moment(seen) - moment(expected):+.2g}"
