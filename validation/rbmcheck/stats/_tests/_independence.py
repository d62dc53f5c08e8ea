"""Whether the columns are independent after the Rosenblatt transform has made each uniform."""

from dataclasses import dataclass

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import product_tail
from rbmcheck.stats._columns._order import CELLS, SCORE_VARIANCE, cell_scores, order_of_uniforms
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import Tally


@dataclass(frozen=True)
class Products(Tally):
    sums: Array
    doubts: Array  # for each column, the cells by which its scores may be off, summed


class Independence(Test):
    name, needs, family, weight = "independence of columns", Offer.UNIFORMS, "smooth", 1.0

    def tally(self, seen: Seen) -> Products:
        assert seen.bounds is not None
        orders = [order_of_uniforms(*ends) for ends in zip(*seen.bounds, strict=True)]
        scores = np.array([score for each in orders for score in cell_scores(each.cells)])
        return Products(scores @ scores.T, np.array([each.doubt for each in orders]))

    def judge(self, tally: Products, evidence: Evidence, budget: float) -> list[Finding]:
        column, size, header = np.arange(len(tally.sums)) // 2, evidence.size, evidence.header
        first, second = np.nonzero(column[:, None] < column)
        # A score is below CELLS, and moves by at most 4 a cell.
        allowed = 4 * CELLS * (tally.doubts[column[first]] + tally.doubts[column[second]])
        sums = tally.sums[first, second]
        log_p = product_tail((np.abs(sums) - allowed) / SCORE_VARIANCE, size, partners=1)
        at = int(log_p.argmin())

        def explain() -> str:
            a, b = (
                f"the {('level', 'magnitude')[i % 2]} of "
                f"{header.title(evidence.reference.columns[i // 2])}"
                for i in (first[at], second[at])
            )
            return (
                "columns still depend after the Rosenblatt transform: "
                f"{a} and {b} have correlation {sums[at] / (SCORE_VARIANCE * size):.2g}"
            )

        return [judge(self.name, log_p[at], 2 * log_p.size, budget, explain)]
