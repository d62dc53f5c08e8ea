"""The steps of paths, where the pool of all their uniforms would hide a fault in one."""

from dataclasses import dataclass

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Seen, Test
from rbmcheck.stats._types import Tally

LONGEST = "longest step"
_FAULTS = (("end too high", "end too low"), ("spread too far", "spread too little"))


@dataclass(frozen=True)
class Sums(Tally):
    sure: Array  # by score, by sign and by step: the least sum that the bounds allow


class EachStep(Test):
    """Both scores are uniform on [-1, 1], and so sub-Gaussian with variance 1/3."""

    name, needs, family, role = "each step", Offer.STEPS, "smooth", "local"

    def tally(self, seen: Seen) -> Sums:
        assert seen.bounds is not None
        low, high = (2 * each.clip(0, 1) - 1 for each in seen.bounds)
        nearest, farthest = np.abs(np.clip(0, low, high)), np.maximum(-low, high)
        return Sums(np.array([[low, -high], [2 * nearest - 1, 1 - 2 * farthest]]).sum(axis=2))

    def judge(self, tally: Sums, evidence: Evidence, budget: float) -> list[Finding]:
        log_p = -1.5 * np.maximum(tally.sure, 0.0) ** 2 / evidence.size
        score, sign, step = np.unravel_index(log_p.argmin(), log_p.shape)
        start, end = evidence.reference.edges[step : step + 2]
        detail = (
            f"step {step + 1}, from time {start:.6g} to {end:.6g}: the paths {_FAULTS[score][sign]}"
        )
        return [judge(self.name, log_p.min(), log_p.size, budget, lambda: detail)]


class LongestStep(Test):
    name, needs, weight = LONGEST, Offer.LEAPS | Offer.EXACT, 0.02

    def tally(self, seen: Seen) -> tuple[tuple[float, str]]:
        return (seen.counted.leap,)

    def judge(
        self, tally: tuple[tuple[float, str], ...], evidence: Evidence, budget: float
    ) -> list[Finding]:
        (log_p, where), steps = min(tally), evidence.size * (evidence.reference.edges.size - 1)
        detail = f"a step is too long for the equation: {where}"
        return [judge(self.name, log_p, 2 * steps, budget, lambda: detail)]
