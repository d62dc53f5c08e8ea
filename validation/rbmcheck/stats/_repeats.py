"""Equal draws, beyond those that the law and the precision of the draws explain."""

from dataclasses import dataclass

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import binomial_tail, poisson_tail
from rbmcheck.stats._findings import Finding, amount, judge
from rbmcheck.stats._types import Integers, Tally


@dataclass(frozen=True)
class Repeats(Tally):
    repeated: int  # values that the law makes rare, and that one chunk holds more than once
    allowed: float
    commonest: tuple[tuple[float, float, int], ...]  # log p, value and count, for each chunk


def tally_repeats(
    values: Array,
    copies: Integers,
    mass: Array,
    size: int,
    resolution: float,
    error: float,
    slack: float = 0.0,
) -> Repeats:
    """Summarise the `values` that occur more than once among `size` draws.

    A CDF within `slack` of the law's may add twice that to the mass of every value.
    """
    # Each of the size^2 / 2 pairs ties at a rare value with chance at most mass + resolution.
    allowed = size * size * (resolution + slack)
    if not values.size:
        return Repeats(0, allowed, ())
    log_p = binomial_tail(copies - 1, size - 1, mass + resolution + 2 * (error + slack))
    at = int(log_p.argmin())
    commonest = (float(log_p[at]), float(values[at]) + 0.0, int(copies[at]))
    return Repeats(int(np.count_nonzero(mass <= resolution)), allowed, (commonest,))


def repeats(tally: Repeats, size: int, budget: float) -> list[Finding]:
    log_p, value, count = min(tally.commonest, default=(0.0, 0.0, 0))
    several = "1 value occurs" if tally.repeated == 1 else f"{tally.repeated:,} values occur"
    return [
        judge(
            "repeated draws",
            poisson_tail(tally.repeated, tally.allowed),
            1,
            budget / 2,
            lambda: (
                f"repeated draws: {several} more than once, where chance "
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
                f"a spike: the value {value:.10g} occurs at least {count:,} times, "
                "more than the law allows"
            ),
        ),
    ]
