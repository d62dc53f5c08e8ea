"""Too many draws beyond a bar, where a law bounds them from one side.

Each count is at most binomial, and the bars share the rate by weights that the size alone decides.
A law of two values has one bar, so that is the binomial test itself.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import binomial_tail
from rbmcheck.stats._findings import Finding, amount, draws, forbid, judge, spell
from rbmcheck.stats._tests._test import GROSS_SHIFT, HIDDEN, TOO_FEW, Evidence, Offer, Test

_RARE, _RARE_WEIGHT = 0.1, 0.05  # bars with fewer draws due are many, and test the same few draws
_FAR_WEIGHT = 0.3  # of a bar past the median


class OneSided(Test):
    name, needs, weight = "one-sided", Offer.BOUND, 2.0

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        bound, found = evidence.reference, evidence.counted
        way, side = ("small", "below") if bound.sign > 0 else ("large", "above")

        def counted(at: int) -> str:
            return f"{draws(found.recorded[at])} {side} {spell(bound.sign * bound.bars[at])}"

        outside = np.flatnonzero(bound.impossible & (found.surely > 0) & (not evidence.slack))
        if outside.size:
            detail = f"outside the support: {counted(outside[-1])}, where the law has no mass"
            return [forbid(self.name, int(found.surely[outside[-1]]), detail)]
        log_p, comparisons, at = _least(found.surely, evidence)

        def explain() -> str:
            due = amount(evidence.size * bound.chances[at])
            return f"too many {way} draws: {counted(at)}, at most {due} expected"

        return [judge(self.name, log_p, comparisons, budget, explain)]

    def blind(self, tally: None, evidence: Evidence, budget: float) -> str:
        """Draws well on the allowed side rightly pass a shift, so it is the law that is spoilt."""
        bound = evidence.reference

        def fails(chances: Array) -> bool:
            counts = np.floor(evidence.size * ndtr(ndtri(chances) + GROSS_SHIFT))
            log_p, comparisons, _ = _least(counts, evidence)
            return log_p < math.log(budget / comparisons)

        if bound.impossible.all():  # a constant, which one draw beyond it fails
            return TOO_FEW * (evidence.size < -math.log2(budget))
        if fails(evidence.counted.visible):
            return ""
        return HIDDEN if fails(bound.chances) or evidence.slack else TOO_FEW

    def shifted(self, evidence: Evidence, shift: float) -> tuple[Evidence, float]:
        """The normal scores are those of the law. A draw at an atom is anywhere in its jump."""
        bound, found = evidence.reference, evidence.counted
        chances = np.maximum.accumulate(bound.chances)
        moved = ndtr(ndtri(chances) - bound.sign * shift)
        # Draws past the last bar have the rest of the chance.
        known = np.append(chances, 1.0), np.append(found.surely, evidence.size)
        gained = np.where((chances > 0) & (chances < 1), np.interp(moved, *known) - found.surely, 0)
        gaps = np.nan_to_num(np.diff(bound.bars, prepend=bound.bars[0]), posinf=0.0)
        if bound.edge.continuous:
            gaps = (gaps + np.append(gaps[1:], 0.0)) / 2
        spoilt: Any = replace(found, surely=np.floor(found.surely + gained))
        return replace(evidence, counted=spoilt), float(abs(gaps @ gained)) / evidence.size


def _least(counts: Array, evidence: Evidence) -> tuple[float, float, int]:
    """The strongest log p-value, the number of comparisons that its weight stands for, its bar."""
    bound, size = evidence.reference, evidence.size
    chances = bound.chances * (1 + 1e-12) + bound.error + evidence.counted.noise + evidence.slack
    common = size * np.minimum(chances, 1 - chances) >= _RARE
    weights = np.where(common, 1.0, _RARE_WEIGHT) * np.where(chances > 0.5, _FAR_WEIGHT, 1.0)
    weights = np.where((chances >= 1) | bound.impossible & (not evidence.slack), 1e-9, weights)
    comparisons = weights.sum() / weights
    log_p = np.where(chances < 1, binomial_tail(counts, size, chances), 0.0)
    at = int(np.argmin(log_p + np.log(comparisons)))
    return float(log_p[at]), float(comparisons[at]), at
