"""Too many or too few draws in either tail."""

import numpy as np

from rbmcheck.stats._counts._grid import TAIL_LEVELS
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Test
from rbmcheck.stats._types import Integers

_RAREST = 2.0**-10  # the least expected count of a tail that is tested


class Tails(Test):
    name, needs, family, weight = "tails", Offer.COUNTS, "tails", 0.7

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        levels, grid = TAIL_LEVELS[TAIL_LEVELS * evidence.size >= _RAREST], evidence.counts.grid
        first, last = np.zeros(levels.size, int), np.full(levels.size, grid.levels.size - 1)
        return [
            _tail(evidence, "lower tail", first, grid.index(levels), budget / 2),
            _tail(evidence, "upper tail", grid.index(1 - levels), last, budget / 2),
        ]


def _tail(evidence: Evidence, test: str, start: Integers, stop: Integers, budget: float) -> Finding:
    log_p = evidence.counts.log_p(start, stop)
    few, at = divmod(int(log_p.argmin()), start.size)

    def explain() -> str:
        seen = evidence.words.describe(start[at], stop[at], bool(few))
        return f"{test} too {'light' if few else 'heavy'}: {seen}"

    return judge(test, log_p[few, at], log_p.size, budget, explain)
