"""Whether two sets of counts on the same thresholds come from one law.

Given the pooled draws, every way to label them a or b is equally likely, with ties or without.
Each count of a is then hypergeometric.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbmcheck.stats._bounds import hypergeometric_tail
from rbmcheck.stats._counts import Counts
from rbmcheck.stats._findings import Finding, amount, draws
from rbmcheck.stats._grid import Envelope, Grid, bins_for
from rbmcheck.stats._smooth import (
    EDGES,
    MIDDLES,
    judge_features,
    least_sums,
    moment_gap,
    scores,
    standardise,
)
from rbmcheck.stats._types import Array, Integers

_MODE_BOUND = 0.4689  # deviation times largest mass of a sum of Bernoullis (Baillon et al. 2016)
_TILTS = np.geomspace(1 / 8, 4, 11)


@dataclass
class PairCounts(Counts):
    grid: Grid
    size: int
    a: Envelope
    b: Envelope
    points: Array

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
    band = min(
        pair_band(n, m, budget, steps) + 3 / steps for steps in _resolutions(bins_for(n + m))
    )
    return band + math.sqrt(math.log(2 / miss) * (1 / n + 1 / m) / 2)


def pair_kolmogorov_smirnov(counts: PairCounts, budget: float) -> Finding:
    a, b, grid = counts.a, counts.b, counts.grid
    resolutions, (few, many) = _resolutions(grid.bins), sorted((a.size, b.size))
    candidates = []
    for steps in resolutions:
        at = grid.body[:: grid.bins // steps][1:-1]
        gaps = np.array(
            [
                a.surely[at] / a.size - b.possibly[at] / b.size,
                b.surely[at] / b.size - a.possibly[at] / a.size,
            ]
        )
        low, widest = divmod(int(gaps.argmax()), at.size)
        distance = max(0.0, float(gaps[low, widest]))
        serfling = -2 * few * (many * distance) ** 2 / ((many + 1) * (few + many))
        exact = float(counts.log_p(np.array([0]), at[[widest]])[low, 0])
        comparisons = math.log(2 * steps * len(resolutions))
        candidates.append((min(serfling, exact), comparisons, distance, low, int(at[widest])))
    log_p, comparisons, distance, low, index = min(candidates, key=lambda c: c[0] + c[1])
    level = math.log(budget) - comparisons
    # The threshold is the distance that would just fail, if the log p-value goes as its square.
    band = (
        distance * math.sqrt(level / log_p) if log_p < -1 else pair_band(a.size, b.size, budget, 32)
    )
    detail = ""
    if log_p < level:
        seen = counts.describe(0, index, bool(low))
        detail = f"CDF too {'low' if low else 'high'} by {distance:.2g}: {seen}"
    return Finding("KS", distance, band, min(0.0, log_p + comparisons), budget, detail)


def pair_smooth(counts: PairCounts, budget: float) -> list[Finding]:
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

    def measure(order: int) -> str:
        ours, theirs = (np.diff(each.surely + each.possibly) / (2 * each.size) for each in (a, b))
        return f"{moment_gap(ours, theirs, middles, order)} in a, against b"

    return judge_features(np.minimum(bounds.min(axis=1), 0.0), budget, measure)
