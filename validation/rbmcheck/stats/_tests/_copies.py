"""Draws that come in copies, as when workers share a seed and their output is shuffled.

No law is needed to see it. Were the number of draws Poisson, each value would have an independent
Poisson number of copies. Whatever its mean, k copies are at most 1 / 2 sqrt(k / (k + 1)) times as
likely as k - 1 or k + 1. So of the values that have one of those three counts, a binomial number at
most have k. Fixing the number of draws at n multiplies any chance by at most e sqrt(n).
"""

import math
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats import _records
from rbmcheck.stats._bounds import binomial_tail
from rbmcheck.stats._findings import Finding, draws, judge
from rbmcheck.stats._tests._test import Evidence, Offer, SampleSeen, Seen, Test

_COPIES = np.arange(2, 65)
_CHANCES = 1 / (1 + 2 * np.sqrt(_COPIES / (_COPIES + 1)))
_SHORT_FLOATS = 0.05  # the share of draws that may repeat because of rounding that does not show
_QUESTION = "Is a seed shared, or a result used twice?"


class Copies(Test):
    name, needs, family, weight = "copies", Offer.ORDER | Offer.LAWLESS, "dependence", 0.1
    alone = True

    def tally(self, seen: Seen) -> tuple[tuple[float, int, int, int]]:
        """The log p-value, k, the values with k copies, and the draws."""
        size, copies = seen.column.x.size, seen.ranking.copies
        if copies is None or not _apart(seen.ranking.distinct, seen.column.play):
            return ((0.0, 2, 0, size),)
        having = np.bincount(copies[copies <= _COPIES[-1] + 1], minlength=_COPIES[-1] + 2)
        near = having[_COPIES - 1] + having[_COPIES] + having[_COPIES + 1]
        log_p = binomial_tail(having[_COPIES], near, _CHANCES) + 1 + math.log(size) / 2
        k = int(_COPIES[log_p.argmin()])
        return ((float(log_p.min()), k, int(having[k]), size),)

    def judge(self, tally: Any, evidence: Evidence, budget: float) -> list[Finding]:
        log_p, k, values, size = min(tally)
        detail = (
            f"repeated draws: in a run of {draws(size)}, {values:,} values occur just {k} times "
            f"each, which no law explains. {_QUESTION}"
        )
        return [judge(self.name, log_p, len(tally) * _COPIES.size, budget, lambda: detail)]


class Ties(Test):
    """A long file that is shuffled has few of its copies in one chunk, but more than the reference.

    Let r(n) be the mean share of n draws that repeat an earlier one. It rises with n, and is
    concave with r(1) = 0. One draw moves the count by at most 1, so McDiarmid's inequality applies.
    """

    name, needs, family, weight = "ties", Offer.COLUMN | Offer.EXACT, "dependence", 0.1
    role = "local"

    def tally(self, seen: SampleSeen) -> tuple[tuple[int, int], ...]:
        """The draws that repeat an earlier one, and all the draws."""
        repeats = int(np.count_nonzero(seen.ranked[1:] == seen.ranked[:-1]))
        return ((repeats, seen.ranked.size),) if seen.exact else ()

    def judge(self, tally: Any, evidence: Evidence, budget: float) -> list[Finding]:
        if not (tally and (other := evidence.theirs.get(self.name))):
            return []
        (ours, n), (theirs, m), voice = tally[0], other[0], evidence.words.voice
        log_p = min(_excess(ours, n, theirs, m), _excess(theirs, m, ours, n))
        detail = (
            f"repeated draws: {ours:,} of the first {draws(n)}{voice.of} equal an earlier one, and "
            f"{theirs:,} of {m:,} in {voice.reference}. {_QUESTION}"
        )
        return [judge(self.name, log_p, 2, budget, lambda: detail)]

    def keep(self, tally: Any, room: int) -> dict[str, Any]:
        return {"ties": tally[0]}

    def read(self, record: dict[str, Any], counted: int) -> Any:
        if "ties" not in record:
            return None
        repeats, size = _records.counts("ties", record["ties"], counted).tolist()
        _records.require(repeats < size, "'ties' must be fewer than their draws")
        return ((repeats, size),)


def _apart(distinct: Array, tolerance: float) -> bool:
    """Whether most values are too far from the next for a tolerance to have made their copies."""
    with np.errstate(over="ignore", invalid="ignore"):
        return not tolerance or bool(np.mean(np.diff(distinct, append=0) > 1000 * tolerance) > 0.5)


def _excess(ours: int, n: int, theirs: int, m: int) -> float:
    growth = max((n - 1) / max(m - 1, 1e-9), 1.0)
    gap = max(ours / n - growth * theirs / m - _SHORT_FLOATS, 0.0)
    return -2 * gap * gap / (1 / n + growth * growth / m)
