"""A kernel must move, since one that rejects everything keeps every law."""

import math

import numpy as np

from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Test

_LEAST_MOVING = 0.1  # a kernel that moves this share of the rows is not failed for moving none
# A wrong target drifts the places by about their squared step, against noise of the step itself.
# So a gross one shows once the squared steps sum to about this much, times -log(budget).
_ENOUGH = 1 / 3


class Motion(Test):
    name, needs, weight = "motion", Offer.MOTION, 0.05

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        log_p = 0.0 if evidence.counted.rows else evidence.size * math.log1p(-_LEAST_MOVING)
        detail = (
            f"the kernel never moves: all {evidence.size:,} rows end where they started. "
            "Is its density NaN, or flat and compared by a strict inequality?"
        )
        return [judge(self.name, log_p, 1, budget, lambda: detail)]

    def blind(self, tally: None, evidence: Evidence, budget: float) -> str:
        travel = evidence.counted
        short = np.flatnonzero((travel.moved > 0) & (travel.squares < -_ENOUGH * math.log(budget)))
        if travel.rows and not short.size:
            return ""
        name = evidence.header.title(short[0]) if short.size else ""
        return (
            f"{name or 'the rows'} moved too little to show a wrong kernel: give more steps or rows"
        )
