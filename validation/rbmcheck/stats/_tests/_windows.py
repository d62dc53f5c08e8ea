"""Holes and spikes: the counts in windows of every width, each width with an equal share."""

from itertools import pairwise

import numpy as np

from rbmcheck.stats._findings import Finding, judge
from rbmcheck.stats._tests._test import Evidence, Offer, Test


class Windows(Test):
    name, needs, family, weight = "bins", Offer.COUNTS, "local", 0.75

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        counts = evidence.counts
        start, stop, begins = counts.grid.windows
        lean, spans = counts.lean(start, stop), pairwise(begins)
        picks = np.array([begin + lean[:, begin:end].argmax(axis=1) for begin, end in spans]).T
        both = counts.log_p(start[picks.ravel()], stop[picks.ravel()]).reshape(2, 2, -1)
        log_p = np.array([both[0, 0], both[1, 1]]) + np.log(np.diff(begins))
        few, width = divmod(int(log_p.argmin()), log_p.shape[1])
        at = picks[few, width]

        def explain() -> str:
            seen = evidence.words.describe(start[at], stop[at], bool(few))
            return f"{'a hole' if few else 'an excess'}: {seen}"

        return [judge(self.name, min(0.0, log_p[few, width]), log_p.size, budget, explain)]
