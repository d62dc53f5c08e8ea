"""A sharp test for the commonest change of all: one parameter, which moves the draws one way.

Each of the N pooled draws has a score r, by its rank, and S sums those of the m new draws. Label
each draw new with chance q = m / N, independently, and let K count the labels. The p-value is
P(S >= s, K = m) / P(K = m). Tilting the labels by exp(t S) turns its numerator into Chernoff's
bound times E[exp(-t (S - s)); S >= s, K = m], which is what makes it some ten times smaller.

To bound that mean, pair the i-th least draw with the i-th greatest, and fix the number of labels in
each pair, and so K. Each pair with one label then adds its gap d in score, or does not,
independently. With V the variance of that sum, the mean is at most 1 / (t sqrt(2 pi V)) for a
normal law, and twice the Berry–Esseen bound more for this one.
"""

import math

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import binom

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._smooth import _BERRY_ESSEEN, standardise
from rbmcheck.stats._two_sample import _MODE_BOUND, PairCounts
from rbmcheck.stats._types import Integers

_MOVERS = ("the draws", "the larger draws", "the smaller draws")


def shift(counts: PairCounts, budget: float) -> Finding:
    """The counts must be exact. Scores suit a normal mean, an exponential scale and a power."""
    pooled, new = np.diff(counts.a.surely + counts.b.surely), np.diff(counts.a.surely)
    pooled, new = pooled[pooled > 0], new[pooled > 0]
    u = (np.cumsum(pooled) - pooled / 2) / counts.size
    rows = standardise(np.array([ndtri(u), -np.log1p(-u), np.log(u)]), pooled / counts.size)
    at = int(np.argmax(rows @ new))
    down, movers = divmod(at, len(_MOVERS))

    def explain() -> str:
        stops = np.arange(1, counts.grid.levels.size - 1)
        stop = int(stops[counts.log_p(0 * stops, stops)[1 - down].argmin()])
        seen = counts.describe(0, stop, not down)
        return f"{_MOVERS[movers]} have moved {'down' if down else 'up'}: {seen}"

    log_p = min(rank_sum_tail(row, pooled, counts.a.size, float(row @ new)) for row in rows)
    return judge("shift", log_p, len(rows), budget, explain)


def rank_sum_tail(scores: Array, pooled: Integers, m: int, total: float) -> float:
    """The log of a bound on P(S >= `total`). `pooled` draws have each score, of mean 0."""
    size = int(pooled.sum())
    q = m / size
    tilt = total / (size * q * (1 - q))
    if tilt < 1e-9:
        return 0.0
    odds = logit(q) + tilt * scores
    chernoff = pooled @ (np.logaddexp(0.0, odds) + math.log1p(-q)) - tilt * total
    variance = float(pooled @ (expit(odds) * expit(-odds)))
    exactly_m = _MODE_BOUND / max(math.sqrt(variance), _MODE_BOUND)
    unlucky = 1e-3 / size  # the chance that V is less than it is taken to be
    mean = exactly_m * _overshoot(scores, pooled, odds, tilt, unlucky) + unlucky
    return min(0.0, float(chernoff + math.log(mean) - binom.logpmf(m, size, q)))


def _overshoot(scores: Array, pooled: Integers, odds: Array, tilt: float, unlucky: float) -> float:
    tops, size = np.cumsum(pooled), int(pooled.sum())
    edges = np.unique(np.minimum(np.concatenate([tops, size - tops]), size // 2))
    low, high = (np.searchsorted(tops, at, "right") for at in (edges[:-1], size - 1 - edges[:-1]))
    gap = np.abs(scores[high] - scores[low])
    each = gap**2 * expit(tilt * gap) * expit(-tilt * gap)
    one_label = expit(odds[low]) * expit(-odds[high]) + expit(-odds[low]) * expit(odds[high])
    pairs = np.diff(edges) * one_label
    # The lower tail of a sum of independent terms that are never negative is sub-Gaussian.
    least = pairs @ each - math.sqrt(-2 * math.log(unlucky) * (pairs @ each**2))
    if least <= 0:
        return 1.0
    spread = 1 / (tilt * math.sqrt(2 * math.pi)) + 2 * _BERRY_ESSEEN * gap.max()
    return min(1.0, float(spread / math.sqrt(least)))
