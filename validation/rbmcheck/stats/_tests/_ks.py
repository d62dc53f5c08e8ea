"""Kolmogorov and Smirnov's test: the widest gap between the draws' CDF and the reference's."""

import math

import numpy as np
from scipy.special import gammaln, lambertw

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._counts._counts import PairCounts, dkw_band
from rbmcheck.stats._counts._grid import bins_for
from rbmcheck.stats._findings import KS, Finding
from rbmcheck.stats._tests._test import Evidence, Offer, Test
from rbmcheck.stats._types import Integers

# Samples of unequal size are compared on a few grids: coarse for power, and fine to miss nothing.
_COARSE = (32, 512, 8192)

# The distance between two CDFs, whether the first is the lower, and the index of the level.
Gap = tuple[float, bool, int]


class AgainstLaw(Test):
    name, needs, family, broad = KS, Offer.LAW, "ks", True

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        ours, levels, size = evidence.counts.ours, evidence.counts.due, evidence.size
        gaps = np.array([ours.surely / size - levels, levels - ours.possibly / size])
        low, at = divmod(int(gaps.argmax()), levels.size)
        distance, band = float(gaps[low, at]), dkw_band(size, budget) + evidence.slack
        log_p = math.log(2) - 2 * size * max(distance - evidence.slack, 0.0) ** 2
        return [_finding(evidence, (distance, bool(low), at), band, log_p, budget)]

    def detects(self, n: int, m: int | None, slack: float, budget: float, miss: float) -> float:
        """The band, plus the noise where the CDFs differ most."""
        return slack + dkw_band(n, budget) + math.sqrt(math.log(1 / miss) / (2 * n))


class AgainstSample(Test):
    name, needs, family, broad = KS, Offer.SAMPLE, "ks", True

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        counts: PairCounts = evidence.counts
        equal = counts.size == counts.theirs.size
        test = _by_massart if counts.slack else _by_reflection if equal else _by_union
        return [_finding(evidence, *test(counts, budget), budget)]

    def detects(self, n: int, m: int | None, slack: float, budget: float, miss: float) -> float:
        assert m is not None
        band = _union_band(n, m, budget / (2 * max(bins_for(n + m), 2048) * (len(_COARSE) + 1)))
        if slack or n == m:  # see `log_reflection`
            equal = math.sqrt((n + 0.5) * math.log(2 / budget)) / n
            band = slack + near_band(n, m, budget) if slack else equal
        return band + math.sqrt(math.log(1 / miss) * (1 / n + 1 / m) / 2)


def _finding(evidence: Evidence, gap: Gap, band: float, log_p: float, budget: float) -> Finding:
    (distance, low, index), detail = gap, ""
    if distance > band:
        seen, expected, phrase = evidence.words.recount(0, index, low)
        by = abs(seen - expected) / evidence.size
        detail = f"CDF too {'low' if low else 'high'} by {by:.2g}: {phrase}"
    return Finding(KS, distance, band, min(0.0, log_p), budget, detail)


def _widest_gap(counts: PairCounts, at: Integers | slice = slice(None)) -> Gap:
    a, b = counts.ours, counts.theirs
    high = a.surely[at] / a.size - b.possibly[at] / b.size
    gaps = np.array([high, b.surely[at] / b.size - a.possibly[at] / a.size])
    low, widest = divmod(int(gaps.argmax()), high.size)
    return max(0.0, float(gaps[low, widest])), bool(low), int(np.arange(a.surely.size)[at][widest])


def log_reflection(n: int, leads: Integers) -> Array:
    """The chance that either of two samples of n ever leads by so many: 2 C(2n, n - k) / C(2n, n).

    It is at most 2 exp(-k² / (n + 1/2)), and ties only lower it.
    """
    ratio = 2 * gammaln(n + 1) - gammaln(n - leads + 1) - gammaln(n + leads + 1)
    return np.asarray(math.log(2) + ratio)


def _by_reflection(counts: PairCounts, budget: float) -> tuple[Gap, float, float]:
    n, gap = counts.size, _widest_gap(counts)
    leads = np.arange(1, min(n, math.isqrt(int((n + 1) * math.log(2 / budget))) + 1) + 1)
    allowed = np.count_nonzero(log_reflection(n, leads) >= math.log(budget))
    return gap, (allowed + 0.5) / n, float(log_reflection(n, np.array(round(gap[0] * n))))


def _union_band(n: int, m: int, chance: float) -> float:
    """The CDFs differ by so much at one threshold with at most this chance (Serfling 1974)."""
    few, many = sorted((n, m))
    return math.sqrt(-math.log(chance) * (many + 1) * (n + m) / (2 * few)) / many


def _by_union(counts: PairCounts, budget: float) -> tuple[Gap, float, float]:
    grid, (few, many) = counts.grid, sorted((counts.size, counts.theirs.size))
    resolutions, candidates = [*(each for each in _COARSE if each < grid.bins), grid.bins], []
    for steps in resolutions:
        distance, low, index = gap = _widest_gap(counts, grid.body[:: grid.bins // steps][1:-1])
        serfling = -2 * few * (many * distance) ** 2 / ((many + 1) * (few + many))
        exact = float(counts.log_p(np.array([0]), np.array([index]))[int(low), 0])
        candidates.append((min(serfling, exact), math.log(2 * steps * len(resolutions)), gap))
    log_p, comparisons, gap = min(candidates, key=lambda each: each[0] + each[1])
    # The band is the distance that would just fail, if the log p-value goes as its square.
    band = _union_band(few, many, budget / math.exp(comparisons))
    if log_p < -1:
        band = gap[0] * math.sqrt((math.log(budget) - comparisons) / log_p)
    return gap, band, log_p + comparisons


def near_band(n: int, m: int, budget: float) -> float:
    """The gap beyond the slack at which `_by_massart` rejects."""
    y = -1 - float(lambertw(-budget / (2 * math.e), -1).real)
    return math.sqrt(y * (1 / n + 1 / m) / 2)


def _by_massart(counts: PairCounts, budget: float) -> tuple[Gap, float, float]:
    """One CDF leads by at most the slack, plus the one-sided errors D and E of the two samples.

    By Massart's bound, 2 n D² and 2 m E² are at most independent exponential variables. By Cauchy
    and Schwarz, y = 2 (D + E)² / (1/n + 1/m) is at most their sum, whose tail is (1 + y) exp(-y).
    """
    n, m, gap = counts.size, counts.theirs.size, _widest_gap(counts)
    y = 2 * max(gap[0] - counts.slack, 0.0) ** 2 / (1 / n + 1 / m)
    return gap, counts.slack + near_band(n, m, budget), math.log(2 + 2 * y) - y
