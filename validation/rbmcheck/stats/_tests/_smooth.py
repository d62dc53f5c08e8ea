"""Smooth departures from a law: sums of scores of the uniforms.

A sum's p-value is Chernoff's bound with the exact generating function, sharpened by Berry–Esseen.
"""

import math
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._counts._scores import EDGES, judge_features, least_sums, scores, standardise
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._tests._test import Evidence, Offer, Test

MIDDLES, _CHANCES = (EDGES[:-1] + EDGES[1:]) / 2, np.diff(EDGES)
_TILTS = np.geomspace(2e-6, 30, 216)
_BERRY_ESSEEN = 0.56  # Shevtsova (2010)


class Smooth(Test):
    name, needs, family, role, broad = "smooth", Offer.LAW, "smooth", "feature", True

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        counts, size = evidence.counts, evidence.size
        at, seen, true = counts.grid.index(EDGES), counts.ours, counts.uniforms
        log_p = sum_tail(least_sums(_tilted()[0], true.surely[at], true.possibly[at]), size)
        shares = np.array([np.diff(seen.surely[at] + seen.possibly[at]) / (2 * size), _CHANCES])
        return judge_features(log_p, [budget / 4] * 4, shares, MIDDLES, evidence.words)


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
