"""Many small local faults together: a chi-square test on the Haar wavelets down to each width."""

import numpy as np

from rbmcheck.stats._bounds import chi_square_tail
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Test


class Ripple(Test):
    name, needs, family, weight = "ripple", Offer.COUNTS, "local", 0.25

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        ends = 2 ** np.arange(1, evidence.counts.grid.bins.bit_length()) - 2
        sums, terms = (np.cumsum(each, dtype=float)[ends] for each in evidence.counts.splits())
        log_p = chi_square_tail(sums, np.maximum(terms, 1.0))
        at = int(log_p.argmin())

        def explain() -> str:
            return (
                f"an uneven density: counts in {terms[at] + 1:,.0f} bins "
                f"vary {sums[at] / terms[at]:.3g} times as much as they should"
            )

        return [judge(self.name, log_p[at], terms.size, budget, explain)]
