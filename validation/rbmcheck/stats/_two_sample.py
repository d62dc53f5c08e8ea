"""Whether two sets of counts on the same thresholds come from one law.

Given the pooled draws, every way to label them a or b is equally likely, with ties or without.
Each count of a is then hypergeometric.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import hypergeometric_tail
from rbmcheck.stats._counts import Counts, Gap, distance_finding
from rbmcheck.stats._findings import Finding, amount, draws
from rbmcheck.stats._grid import Envelope, Grid, bins_for
from rbmcheck.stats._smooth import (
    EDGES,
    MIDDLES,
    Features,
    judge_features,
    least_sums,
    moment_gaps,
    scores,
    standardise,
)
from rbmcheck.stats._types import Integers
from rbmcheck.stats._units import QUARTILES, Measure, by_quartiles

_MODE_BOUND = 0.4689  # deviation times largest mass of a sum of Bernoullis (Baillon et al. 2016)
_TILTS = np.geomspace(1 / 8, 4, 11)


@dataclass
class PairCounts(Counts):
    grid: Grid
    size: int
    a: Envelope
    b: Envelope
    points: Array
    slack: float = 0.0  # how far apart the two CDFs may be, which only `NearCounts` allows for

    def log_p(self, start: Integers, stop: Integers) -> Array:
        a, b = self.a, self.b
        return np.array(
            [
                hypergeometric_tail(a.least(start, stop), b.most(start, stop), a.size, b.size),
                hypergeometric_tail(b.least(start, stop), a.most(start, stop), b.size, a.size),
            ]
        )

    def lean(self, start: Integers, stop: Integers) -> Array:
        rows = []
        for ours, theirs in ((self.a, self.b), (self.b, self.a)):
            least, most = ours.least(start, stop), theirs.most(start, stop)
            rows.append((least / ours.size - most / theirs.size) / np.sqrt(least + most + 1))
        return np.array(rows)

    def evidence(self, start: int, stop: int, few: bool, where: str) -> str:
        ends = np.array(start), np.array(stop)
        ours = float((self.a.most if few else self.a.least)(*ends))
        theirs = float((self.b.least if few else self.b.most)(*ends))
        expected = theirs * self.a.size / self.b.size
        return f"{draws(ours)} of a {where}, {amount(expected)} expected from b"

    def point(self, index: int) -> float:
        return float(self.points[index])


def _resolutions(bins: int) -> list[int]:
    """KS looks on a few grids: coarse ones for power, and fine ones to miss nothing."""
    return [*(steps for steps in (32, 512, 8192) if steps < bins), bins]


def pair_band(n: int, m: int, budget: float, steps: int) -> float:
    """The gap between the CDFs at which KS rejects on a grid of `steps`, by Serfling (1974)."""
    few, many = sorted((n, m))
    comparisons = 2 * steps * len(_resolutions(bins_for(n + m)))
    return math.sqrt(math.log(comparisons / budget) * (many + 1) * (n + m) / (2 * few)) / many


def pair_detectable(n: int, m: int, budget: float, miss: float) -> float:
    """A band, plus the mass between two thresholds, plus the noise at the point of widest gap."""
    bins = bins_for(n + m)
    band = min(pair_band(n, m, budget, steps) + 3 / steps for steps in _resolutions(bins))
    if n == m:
        band = math.sqrt((n + 0.5) * math.log(2 / budget)) / n + 3 / bins  # see _log_reflection
    return band + math.sqrt(math.log(2 / miss) * (1 / n + 1 / m) / 2)


def pair_kolmogorov_smirnov(counts: PairCounts, budget: float) -> Finding:
    test = _by_reflection if counts.a.size == counts.b.size else _by_union
    log_p, band, gap = test(counts, budget)
    return distance_finding(counts, gap, band, log_p, budget)


def widest_gap(counts: PairCounts, at: Integers) -> Gap:
    a, b = counts.a, counts.b
    high = a.surely[at] / a.size - b.possibly[at] / b.size
    gaps = np.array([high, b.surely[at] / b.size - a.possibly[at] / a.size])
    low, widest = divmod(int(gaps.argmax()), at.size)
    return max(0.0, float(gaps[low, widest])), bool(low), int(at[widest])


def _log_reflection(n: int, leads: Integers) -> Array:
    """The chance that either of two samples of n ever leads by so many: 2 C(2n, n - k) / C(2n, n).

    It is at most 2 exp(-k² / (n + 1/2)), and ties only lower it.
    """
    ratio = 2 * gammaln(n + 1) - gammaln(n - leads + 1) - gammaln(n + leads + 1)
    return np.asarray(math.log(2) + ratio)


def _by_reflection(counts: PairCounts, budget: float) -> tuple[float, float, Gap]:
    n, gap = counts.a.size, widest_gap(counts, np.arange(counts.grid.levels.size))
    leads = np.arange(1, min(n, math.isqrt(int((n + 1) * math.log(2 / budget))) + 1) + 1)
    allowed = np.count_nonzero(_log_reflection(n, leads) >= math.log(budget))
    return float(_log_reflection(n, np.array(round(gap[0] * n)))), (allowed + 0.5) / n, gap


def _by_union(counts: PairCounts, budget: float) -> tuple[float, float, Gap]:
    grid, (few, many) = counts.grid, sorted((counts.a.size, counts.b.size))
    resolutions, candidates = _resolutions(grid.bins), []
    for steps in resolutions:
        distance, low, index = gap = widest_gap(counts, grid.body[:: grid.bins // steps][1:-1])
        serfling = -2 * few * (many * distance) ** 2 / ((many + 1) * (few + many))
        exact = float(counts.log_p(np.array([0]), np.array([index]))[int(low), 0])
        candidates.append((min(serfling, exact), math.log(2 * steps * len(resolutions)), gap))
    log_p, comparisons, gap = min(candidates, key=lambda each: each[0] + each[1])
    # The band is the distance that would just fail, if the log p-value goes as its square.
    band = pair_band(few, many, budget, 32)
    if log_p < -1:
        band = gap[0] * math.sqrt((math.log(budget) - comparisons) / log_p)
    return log_p + comparisons, band, gap


def pair_smooth(counts: PairCounts, budget: float) -> Features:
    """Linear rank tests, by Chernoff's bound.

    Label each pooled draw a with chance `share`, independently. Conditioning on the number of
    labels multiplies the generating function by the ratio of that number's chance under the tilt
    to its plain chance.
    """
    at = counts.grid.index(EDGES)
    a, b = (Envelope(each.surely[at], each.possibly[at]) for each in (counts.a, counts.b))
    pooled, total = a + b, a.size + b.size
    share, cells = a.size / total, np.arange(at.size)
    least, most = pooled.least(cells[:-1], cells[1:]), pooled.most(cells[:-1], cells[1:])
    # Mid-ranks suit ties, but only exact counts show them without regard to the labels.
    middles, chances = MIDDLES, np.diff(EDGES)
    if np.array_equal(least, most):
        middles = np.clip(
            (pooled.surely[:-1] + pooled.surely[1:]) / (2 * total), MIDDLES[0], MIDDLES[-1]
        )
        chances = least / total
    rows = standardise(scores(middles), chances)
    sums = (1 - share) * least_sums(rows, a.surely, a.possibly)
    sums += share * least_sums(-rows, b.surely, b.possibly)
    tilts = np.outer(np.maximum(sums, 0.0) / (total * share * (1 - share)), _TILTS)
    pull = tilts[..., None] * rows[:, None, :]
    log_factor = np.logaddexp(math.log1p(-share), math.log(share) + pull)
    log_mgf = np.sum((log_factor - share * pull) * most, axis=2)
    tilted = np.exp(math.log(share) + pull - log_factor)
    variance = np.maximum(np.sum(tilted * (1 - tilted) * least, axis=2), _MODE_BOUND**2)
    log_plain = (
        math.lgamma(total + 1) - math.lgamma(a.size + 1) - math.lgamma(b.size + 1)
        + a.size * math.log(share) + b.size * math.log1p(-share)
    )  # fmt: skip
    bounds = log_mgf - tilts * sums[:, None] + np.log(_MODE_BOUND / np.sqrt(variance)) - log_plain

    def measures(order: int) -> list[Measure]:
        seen, expected = (
            counts.points[np.searchsorted(each.possibly, QUARTILES * each.size)]
            for each in (counts.a, counts.b)
        )
        return [by_quartiles(seen, expected, order)]

    ours, theirs = (np.diff(each.surely + each.possibly) / (2 * each.size) for each in (a, b))
    log_p, gaps = np.minimum(bounds.min(axis=1), 0.0), moment_gaps(ours, theirs, middles)
    return judge_features(log_p, budget, gaps, measures, " from b")
