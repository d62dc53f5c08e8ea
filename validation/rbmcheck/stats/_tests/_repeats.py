"""Equal draws, beyond those that the law and the precision of the draws explain."""

from dataclasses import dataclass

import numpy as np

from rbmcheck.stats._bounds import binomial_tail, poisson_tail
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._findings import Finding, amount, judge, spell
from rbmcheck.stats._tests._test import Evidence, LawSeen, Offer, Test
from rbmcheck.stats._types import Tally


@dataclass(frozen=True)
class Repeats(Tally):
    repeated: int  # values that the law makes rare, and that one chunk holds more than once
    allowed: float
    commonest: tuple[tuple[float, float, int], ...]  # log p, value and count, for each chunk


class RepeatedDraws(Test):
    name, needs, family, weight, role = "repeats", Offer.ONE_LAW, "dependence", 0.2, "local"

    def tally(self, seen: LawSeen) -> Repeats:
        """A CDF within the slack of the law's may add twice that to the mass of every value."""
        size, precision, copies = seen.column.x.size, seen.column.precision, seen.ranking.copies
        slack, resolution = seen.look.options.cdf_tolerance, precision.resolution
        # Each of the size^2 / 2 pairs ties at a rare value with chance at most mass + resolution.
        allowed = size * size * (resolution + slack)
        if copies is None:
            return Repeats(0, allowed, ())
        tied, error = np.flatnonzero(copies > 1), seen.law.error
        # A small error in a CDF says nothing of the mass in a cell, unless the cell is a point.
        mass = seen.found.mass()[tied] + (0.0 if precision is DOUBLE else 2 * error)
        log_p = binomial_tail(copies[tied] - 1, size - 1, mass + resolution + 2 * (error + slack))
        at = tied[log_p.argmin()]
        commonest = (float(log_p.min()), float(seen.ranking.distinct[at]) + 0.0, int(copies[at]))
        return Repeats(int(np.count_nonzero(mass <= resolution)), allowed, (commonest,))

    def judge(self, tally: Repeats, evidence: Evidence, budget: float) -> list[Finding]:
        return _judge(tally, evidence.size, budget)


def _judge(tally: Repeats, size: int, budget: float) -> list[Finding]:
    log_p, value, count = min(tally.commonest, default=(0.0, 0.0, 0))
    several = "1 value occurs" if tally.repeated == 1 else f"{tally.repeated:,} values occur"
    return [
        judge(
            "repeated draws",
            poisson_tail(tally.repeated, tally.allowed),
            1,
            budget / 2,
            lambda: (
                f"repeated draws: at least {several} more than once, where chance "
                f"explains at most {amount(tally.allowed)}. "
                "If they were rounded or stored as short floats, and then scaled or shifted, "
                "give that error as `tolerance`. If not, is a seed shared?"
            ),
        ),
        judge(
            "spike",
            log_p,
            size,
            budget / 2,
            lambda: (
                f"a spike: the value {spell(value)} occurs at least {count:,} times, "
                "more than the law allows"
            ),
        ),
    ]
