"""Dependence along the draws: correlation at some lags, and drift."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import product_tail
from rbmcheck.stats._columns._order import CELLS, SCORE_VARIANCE, cell_scores
from rbmcheck.stats._findings import SERIAL, Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import Integers, Tally

_LAGS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 100, 128, 256, 1000, 1024)
_MAGNITUDE_LAGS = (1, 2, 3, 4)
_ROW = 256  # so many products of scores sum exactly in float32
_STRONG = 0.3  # a correlation that may explain any other failure, however clear
_LABELS = (
    *(f"draws at lag {lag}" for lag in _LAGS),
    "draws a quarter of a chunk apart",
    "draws half a chunk apart",
    *(f"the magnitudes of draws at lag {lag}" for lag in _MAGNITUDE_LAGS),
)
# A score is below CELLS, is in two products, and moves by 2 a cell, or 4 for a magnitude.
_SLOPES = 2 * CELLS / SCORE_VARIANCE * np.repeat([2, 4], [len(_LAGS) + 2, len(_MAGNITUDE_LAGS)])
_DRIFT = 2 / 9  # of the budget


@dataclass(frozen=True)
class Products(Tally):
    sums: Array
    pairs: Integers
    trend: float
    trend_variance: float
    doubt: float  # the cells by which the true draws may differ, summed
    trend_doubt: float


class Serial(Test):
    name, needs, family, weight, alone = SERIAL, Offer.ORDER, "dependence", 0.72, True

    def tally(self, seen: Seen) -> Products:
        n, doubt = seen.order.cells.size, seen.order.doubt
        level, magnitude = cell_scores(seen.order.cells, np.float32)
        # Antithetic halves show at the long lags. A short run is two calls, hence a quarter.
        lagged = [(level, lag) for lag in (*_LAGS, n // 4 or 1, n // 2 or 1)]
        lagged += [(magnitude, lag) for lag in _MAGNITUDE_LAGS]
        return Products(
            sums=np.array([_dot(score[lag:], score[:-lag]) for score, lag in lagged]),
            pairs=np.array([max(n - lag, 0) for _, lag in lagged]),
            trend=_trend(level),
            trend_variance=SCORE_VARIANCE * n * (n * n - 1) / 3,
            doubt=doubt,
            trend_doubt=2 * n * doubt,
        )

    def judge(self, tally: Products, evidence: Evidence, budget: float) -> list[Finding]:
        found = [_serial(tally, (1 - _DRIFT) * budget), _drift(tally, _DRIFT * budget)]
        if evidence.reference.ordered_as_uniforms:  # which a wrong law makes dependent too
            return [replace(each, explains=0.0, role="local") for each in found]
        return found

    def blind(self, tally: Products, evidence: Evidence, budget: float) -> str:
        if _SLOPES[0] * tally.doubt < evidence.size:
            return ""
        return "the draws are too inexact to test their independence, which dependence=False skips"


def _dot(a: Array, b: Array) -> float:
    whole = a.size - a.size % _ROW
    rows = np.vecdot(a[:whole].reshape(-1, _ROW), b[:whole].reshape(-1, _ROW))
    return float(rows.sum(dtype=float) + a[whole:] @ b[whole:])


def _trend(level: Array) -> float:
    """The sum of each score times 2 i + 1 - n, where i is its place among n."""
    n = level.size
    rows = np.pad(level, (0, -n % _ROW)).reshape(-1, _ROW)
    within, sums = (np.vecdot(rows, w.astype(np.float32)) for w in (np.arange(_ROW), np.ones(_ROW)))
    starts = 2.0 * _ROW * np.arange(len(rows)) + (1 - n)
    return float(2 * within.sum(dtype=float) + np.sum(starts * sums))


def _serial(tally: Products, budget: float) -> Finding:
    sums = tally.sums / SCORE_VARIANCE
    log_p = product_tail(np.abs(sums) - _SLOPES * tally.doubt, tally.pairs, partners=2)
    at = int(log_p.argmin())
    correlation = np.clip(sums[at] / max(tally.pairs[at], 1), -1, 1)

    def explain() -> str:
        return f"serial dependence: {_LABELS[at]} have rank correlation {correlation:.2g}"

    found = judge(SERIAL, log_p[at], 2 * log_p.size, budget, explain)
    # The lags that depend on the chunk show two calls that are alike, and not a chain of draws.
    if found.passed or len(_LAGS) <= at < len(_LAGS) + 2:
        return found
    return replace(found, explains=-math.inf if abs(correlation) > _STRONG else found.log_p)


def _drift(tally: Products, budget: float) -> Finding:
    z = max(abs(tally.trend) - tally.trend_doubt, 0.0) / math.sqrt(tally.trend_variance or 1.0)
    way = "rise" if tally.trend > 0 else "fall"
    return judge(
        "drift", -z * z / 2, 2, budget, lambda: f"serial dependence: draws {way} along the run"
    )
