"""Whether counts on the grid agree with a law.

A CDF within `slack` of the law's gives each draw a value U whose own CDF is within `slack` of the
identity. So U is within `slack` of a true uniform, and each test allows for that much.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import binomial_tail, chi_square_tail
from rbmcheck.stats._counts import Counts, distance_finding, dkw_band
from rbmcheck.stats._findings import Finding, amount, draws, judge
from rbmcheck.stats._grid import Envelope, Grid
from rbmcheck.stats._types import Integers


@dataclass
class LawCounts(Counts):
    """Each count is binomial. `law` is None if every draw has a law of its own."""

    grid: Grid
    size: int
    envelope: Envelope
    law: Law | None
    slack: float = 0.0

    @cached_property
    def uniforms(self) -> Envelope:
        """Bounds on the counts of true uniforms."""
        return self.envelope.widened(self.grid.levels, self.slack)

    def log_p(self, start: Integers, stop: Integers) -> Array:
        chance = self.grid.levels[stop] - self.grid.levels[start]
        inside = self.envelope.least(start, stop)
        outside = self.size - self.envelope.most(start, stop)
        room = self.slack * self.grid.inner_ends(start, stop)
        return binomial_tail([inside, outside], self.size, [chance + room, 1 - chance + room])

    def lean(self, start: Integers, stop: Integers) -> Array:
        return np.array([self.envelope.least(start, stop), -self.envelope.most(start, stop)])

    def evidence(self, start: int, stop: int, few: bool, where: str) -> str:
        count = (self.envelope.most if few else self.envelope.least)(
            np.array(start), np.array(stop)
        )
        expected = self.size * (self.grid.levels[stop] - self.grid.levels[start])
        return f"{draws(float(count))} {where}, {amount(expected)} expected"

    def point(self, index: int) -> float | None:
        point = math.nan if self.law is None else float(self.law.ppf(self.grid.levels[index]))
        return None if math.isnan(point) else point


def kolmogorov_smirnov(counts: LawCounts, budget: float) -> Finding:
    levels, size = counts.grid.levels, counts.size
    gaps = np.array(
        [counts.envelope.surely / size - levels, levels - counts.envelope.possibly / size]
    )
    low, at = divmod(int(gaps.argmax()), levels.size)
    distance, band = float(gaps[low, at]), dkw_band(size, budget) + counts.slack
    log_p = math.log(2) - 2 * size * max(distance - counts.slack, 0.0) ** 2
    return distance_finding(counts, (distance, bool(low), at), band, log_p, budget)


def ripple(counts: LawCounts, budget: float) -> Finding:
    """Many small local faults together: a chi-square test on the Haar wavelets down to each width.

    Given the count of a bin, the difference of its halves is a sum of that many random signs, so
    it is sub-Gaussian with that variance.
    """
    start, middle, stop = counts.grid.halves
    least, most = counts.uniforms.least, counts.uniforms.most
    left, right = most(start, middle), most(middle, stop)
    gap = np.maximum(np.maximum(least(start, middle) - right, least(middle, stop) - left), 0.0)
    terms = 2 ** np.arange(1, counts.grid.bins.bit_length()) - 1
    sums = np.cumsum(gap * gap / np.maximum(left + right, 1))[terms - 1]
    log_p = chi_square_tail(sums, terms.astype(float))
    at = int(log_p.argmin())

    def explain() -> str:
        return (
            f"an uneven density: counts in {terms[at] + 1:,.0f} equally likely bins "
            f"vary {sums[at] / terms[at]:.3g} times as much as they should"
        )

    return judge("ripple", log_p[at], terms.size, budget, explain)
