"""Plain dependence where its tests are skipped. It fails nothing, but voids the stated rate."""

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test

_GLIMPSE = 2**15  # draws of each chunk
_LEAST, _DEVIATIONS = 0.1, 6.0  # a correlation is plain if it is beyond both
_NOTE = (
    "Successive draws plainly depend on each other. Unless they were only put in some order, the "
    "false-alarm rate does not hold. For one long run, give series=True or --series."
)


class Unwatched(Test):
    name, needs, weight = "plain dependence", Offer.ORDER | Offer.UNWATCHED, 0.0

    def tally(self, seen: Seen) -> Array | None:
        """Products of neighbours' sides of the median, and their number. Sorted draws have none."""
        x = seen.column.x[:_GLIMPSE]
        if np.all(x[1:] >= x[:-1]) or np.all(x[1:] <= x[:-1]):
            return None
        middle = np.partition(x, x.size // 2)[x.size // 2]
        sides = (x > middle).astype(float) - (x < middle)
        sides = (sides - sides.mean()) / sides.std()
        products = sides[1:] * sides[:-1]
        return np.array([products.sum(), products @ products, products.size])

    def judge(self, tally: Array | None, evidence: Evidence, budget: float) -> list[Finding]:
        return []

    def notes(self, tally: Array | None, evidence: Evidence, budget: float) -> list[str]:
        if evidence.reference.ordered_as_uniforms:  # their laws differ, and may do so in order
            return []
        sides = (each for each in (tally, evidence.theirs.get(self.name)) if each is not None)
        return [
            _NOTE
            for total, squares, pairs in sides
            if abs(total) > max(_LEAST * pairs, _DEVIATIONS * squares**0.5)
        ]
