"""Draws that were sorted."""

import numpy as np
from scipy.special import gammaln

from rbmcheck.stats._findings import SORTED, Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test

_GLIMPSE = 256  # the first few draws nearly always settle it
_ADVICE = "the draws look sorted: give them in the order drawn, or skip the dependence tests"


class Sorted(Test):
    name, needs, family, weight, alone = SORTED, Offer.ORDER, "dependence", 0.04, True

    def tally(self, seen: Seen) -> tuple[float]:
        """The log of the chance of the chunk's order, if it is monotone."""
        if (x := seen.order.x) is None:
            return (0.0,)
        for part in (x[:_GLIMPSE], x):
            if not (np.all(part[1:] >= part[:-1]) or np.all(part[1:] <= part[:-1])):
                return (0.0,)
        ties = 0.0 if seen.order.groups is None else gammaln(seen.order.groups + 1).sum()
        return (float(ties - gammaln(x.size + 1)),)

    def judge(self, tally: tuple[float, ...], evidence: Evidence, budget: float) -> list[Finding]:
        return [judge(SORTED, min(tally), 2 * len(tally), budget, lambda: _ADVICE)]
