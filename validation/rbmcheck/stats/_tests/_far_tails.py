"""The far tails, beyond the pilot, by the reference's own most extreme draws.

Break ties at random. If the two laws are one, every order of our n and their m draws is equally
likely. So j or more of ours come before their k-th just when they are j of the first j + k - 1,
and j or fewer just when k of the first j + k are theirs. Both chances are hypergeometric. A tie is
taken whichever way favours the sampler.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats import _records
from rbmcheck.stats._counts._counts import pair_tails
from rbmcheck.stats._findings import Finding, amount, draws, judge, spell
from rbmcheck.stats._tests._test import Evidence, Offer, SampleSeen, Test
from rbmcheck.stats._types import Integers, Tally

_RANKS = np.array([1, 8, 32, 64])  # from each end. A pilot sees about one draw in 16
_LEAST_OF_BOTH = {"rule": lambda *both: np.sort(np.concatenate(both))[: _RANKS[-1]]}


@dataclass(frozen=True)
class Ends(Tally):
    lowest: Array = field(metadata=_LEAST_OF_BOTH)
    highest: Array = field(metadata=_LEAST_OF_BOTH)  # negated
    # By tail and rank: the fewest and the most draws beyond theirs, then the same of records.
    beyond: Integers | None = None

    @property
    def ranked(self) -> Array:
        ranks = _RANKS[self.lowest.size >= _RANKS]
        return np.array([self.lowest[ranks - 1], -self.highest[ranks - 1]])


class FarTails(Test):
    name, needs, family, weight, role = "extremes", Offer.COLUMN, "tails", 0.7, "atom"

    def tally(self, seen: SampleSeen) -> Ends:
        assert seen.bounds is not None
        (low, high), x, beyond = seen.bounds, seen.ranked, None
        if (theirs := seen.theirs.get(self.name)) is not None:
            (lowest, highest), spans, n = theirs.ranked, seen.cuts.blur.spans, x.size
            beyond = np.array(
                [
                    [spans(lower, lowest)[at], n - spans(upper, highest)[1 - at]]
                    for lower, upper, at in ((high, low, 0), (low, high, 1), (x, x, 0), (x, x, 1))
                ]
            )
        return Ends(x[: _RANKS[-1]].copy(), -x[::-1][: _RANKS[-1]], beyond)

    def judge(self, tally: Ends, evidence: Evidence, budget: float) -> list[Finding]:
        assert tally.beyond is not None
        values, voice = evidence.theirs[self.name].ranked, evidence.words.voice
        n, m = evidence.size, evidence.counts.theirs.size
        ranks = np.tile(_RANKS[: values.shape[1]], (2, 1))
        log_p = pair_tails(tally.beyond[:2], [ranks, ranks - 1], n, m, evidence.slack)
        few, upper, at = map(int, np.unravel_index(log_p.argmin(), log_p.shape))
        value, side = spell(values[upper, at]), "above" if upper else "below"
        where = f"at {value}" + f" or {side}" * ("inf" not in value) if few else f"{side} {value}"
        detail = (
            f"far {'upper' if upper else 'lower'} tail too {'light' if few else 'heavy'}: "
            f"{draws(tally.beyond[2 + few, upper, at])}{voice.of} {where}, "
            f"{amount(_RANKS[at] * n / (m + 1))} {'or more' if few else 'or fewer'} "
            f"expected{voice.source}"
        )
        return [judge(self.name, log_p[few, upper, at], log_p.size, budget, lambda: detail)]

    def keep(self, tally: Ends, room: int) -> dict[str, Any]:
        return dict(zip(("lowest", "highest"), tally.ranked, strict=True))

    def read(self, record: dict[str, Any], counted: int) -> Ends:
        low, high = (_records.numbers(key, record[key]) for key in ("lowest", "highest"))
        complete = low.size == high.size == np.count_nonzero(counted >= _RANKS)
        ordered = _records.rises(low) and _records.rises(-high)
        _records.require(complete and ordered, "the extremes are out of order")
        gaps = np.diff(_RANKS[: low.size], prepend=0)
        return Ends(np.repeat(low, gaps), np.repeat(-high, gaps))
