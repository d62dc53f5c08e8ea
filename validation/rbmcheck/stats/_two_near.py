"""Whether two sets of counts come from laws A and B whose CDFs are within `slack` of each other.

The labels are then not exchangeable, so each sample is held against its own unknown law. The
thresholds depend on the draws, so every bound holds for all intervals at once.
"""

import math

import numpy as np
from scipy.special import lambertw

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import binomial_tail
from rbmcheck.stats._counts import distance_finding
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._grid import bins_for
from rbmcheck.stats._two_sample import PairCounts, widest_gap
from rbmcheck.stats._types import Integers

_BETWEEN = np.linspace(0.05, 0.95, 19)[:, None]


class NearCounts(PairCounts):
    def log_p(self, start: Integers, stop: Integers) -> Array:
        room = self.slack * self.grid.inner_ends(start, stop)
        return np.array(
            [
                _excess(
                    ours.least(start, stop), ours.size, theirs.most(start, stop), theirs.size, room
                )
                for ours, theirs in ((self.a, self.b), (self.b, self.a))
            ]
        )


def _excess(ours: Integers, n: int, theirs: Integers, m: int, room: Array) -> Array:
    """For any p, either our law gives the interval at most p + room, or theirs gives it at least p.

    In the first case one of our draws has `ours - 1` more within that mass above it. In the second,
    one of theirs, or the lower end, has at most `theirs` within mass p above it. Each is a union
    over that draw, and over the count.
    """
    p = theirs / m + _BETWEEN * np.maximum(ours / n - room - theirs / m, 0.0)
    crowded = binomial_tail(ours - 1, n - 1, p + room) + 2 * math.log(n)
    sparse = binomial_tail(m - 1 - theirs, m - 1, 1 - p) + 2 * math.log(m + 1)
    return np.asarray(np.minimum(np.maximum(crowded, sparse).min(axis=0) + math.log(2), 0.0))


def near_band(n: int, m: int, budget: float) -> float:
    """The gap beyond the slack at which `near_kolmogorov_smirnov` rejects."""
    y = -1 - float(lambertw(-budget / (2 * math.e), -1).real)
    return math.sqrt(y * (1 / n + 1 / m) / 2)


def near_detectable(n: int, m: int, budget: float, miss: float) -> float:
    """Beyond the slack: the band, the mass between two thresholds, and the noise at one point."""
    noise = math.sqrt(math.log(2 / miss) * (1 / n + 1 / m) / 2)
    return near_band(n, m, budget) + 3 / bins_for(n + m) + noise


def near_kolmogorov_smirnov(counts: PairCounts, budget: float) -> Finding:
    """One CDF leads by at most the slack, plus the one-sided errors D and E of the two samples.

    By Massart's bound, 2 n D² and 2 m E² are at most independent exponential variables. By Cauchy
    and Schwarz, y = 2 (D + E)² / (1/n + 1/m) is at most their sum, whose tail is (1 + y) exp(-y).
    """
    n, m = counts.a.size, counts.b.size
    gap = widest_gap(counts, np.arange(counts.grid.levels.size))
    y = 2 * max(gap[0] - counts.slack, 0.0) ** 2 / (1 / n + 1 / m)
    band = counts.slack + near_band(n, m, budget)
    return distance_finding(counts, gap, band, math.log(2 + 2 * y) - y, budget)
