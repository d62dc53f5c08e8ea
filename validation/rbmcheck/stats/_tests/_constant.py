"""A view of a vector that must be constant, as the sum of some shares is."""

import math
from dataclasses import dataclass, field

import numpy as np

from rbmcheck.stats._bounds import binomial_tail
from rbmcheck.stats._findings import Finding, draws, forbid, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import FIRST, Tally


@dataclass(frozen=True)
class Misses(Tally):
    count: int
    first: float | None = field(metadata=FIRST)


class Constant(Test):
    name, needs, in_series = "constraint", Offer.CONSTANT, True

    def tally(self, seen: Seen) -> Misses:
        x, due = seen.column.x, seen.reference
        missed = x[np.isinf(x) | (np.abs(x - due.value) > due.radius + seen.column.reach)]
        return Misses(missed.size, float(missed[0]) if missed.size else None)

    def judge(self, tally: Misses, evidence: Evidence, budget: float) -> list[Finding]:
        due = evidence.reference
        detail = (
            f"outside the support: {due.name} must be {due.value + 0.0:.10g}, but is not in "
            f"{draws(tally.count)}, of which the first gives {tally.first or 0.0:.10g}"
        )
        if not (chance := due.chance + 2 * evidence.slack):
            return [forbid(self.name, tally.count, detail)]
        log_p = float(binomial_tail(tally.count, evidence.size, chance))
        if evidence.series:  # whose misses may come together, so Markov's inequality must do
            log_p = min(0.0, math.log(evidence.size * chance / tally.count)) if tally.count else 0.0
        return [judge(self.name, log_p, 1, budget, lambda: detail)]
