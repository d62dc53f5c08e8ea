"""Atoms of two samples, which may be too small to move a count between cuts: old ones, and new."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbmcheck.stats import _records
from rbmcheck.stats._bounds import hypergeometric_tail
from rbmcheck.stats._counts._counts import pair_tails
from rbmcheck.stats._findings import Finding, amount, draws, judge, spell
from rbmcheck.stats._tests._test import Evidence, Offer, SampleSeen, Test
from rbmcheck.stats._types import Tally

_TINY = 1e-307
_KEPT = 8  # repeated values from each chunk


class KnownAtoms(Test):
    """Fisher's test at each value that the pilot repeats. The reference counts the copies."""

    name, needs, family, weight, role = "atoms", Offer.NAMED_ATOMS, "local", 0.5, "atom"

    def judge(self, tally: None, evidence: Evidence, budget: float) -> list[Finding]:
        atoms, n, m = evidence.reference.cuts.atoms, evidence.size, evidence.counts.theirs.size
        if not atoms.size:
            return []
        ours, theirs = evidence.copies
        log_p = pair_tails(ours, theirs, n, m, 2 * evidence.slack)
        few, at = divmod(int(log_p.argmin()), atoms.size)
        seen, voice = ours[1, at], evidence.words.voice
        there = "there" if seen == ours[0, at] else "there or near it"
        change = "has grown" if not few else "has shrunk" if seen else "is gone"
        detail = (
            f"the atom at {spell(atoms[at])} {change}: {draws(seen)}{voice.of} {there}, "
            f"{amount(theirs[1, at] * n / m)} expected{voice.source}"
        )
        return [judge(self.name, log_p[few, at], log_p.size, budget, lambda: detail)]


@dataclass(frozen=True)
class Others(Tally):
    """Of the values that are not known atoms."""

    inexact: int
    most_copies: int  # no value has more
    commonest: Counter[float]  # and these have at least so many


class NewAtom(Test):
    """Fisher's test at every value of the pooled draws that occurs more than once."""

    name, needs, family, weight, role = "new atom", Offer.COLUMN | Offer.EXACT, "local", 0.2, "atom"

    def tally(self, seen: SampleSeen) -> Others:
        if not (seen.exact and seen.bounds):
            return Others(1, 0, Counter())
        ranked, blur = seen.bounds[0], seen.cuts.blur
        kept = np.ones(ranked.size, dtype=bool)
        for start, stop in zip(*blur.spans(ranked, seen.cuts.atoms), strict=True):
            kept[start:stop] = False
        rest = ranked[kept]
        with np.errstate(over="ignore", invalid="ignore"):
            close = np.flatnonzero(~(np.diff(rest) > 3 * blur.relative * np.abs(rest[1:]) + _TINY))
        tops = blur.around(rest[close], 2.0)[1]
        most = np.max(np.searchsorted(rest, tops, "right") - close, initial=1)
        values, again = np.unique(rest[close][rest[close] == rest[close + 1]], return_counts=True)
        top = np.argsort(-again, kind="stable")[:_KEPT]
        return Others(0, int(most), Counter({float(values[k]): int(again[k]) + 1 for k in top}))

    def judge(self, tally: Others, evidence: Evidence, budget: float) -> list[Finding]:
        if tally.inexact or (theirs := evidence.theirs[self.name]).inexact:
            return []
        n, m, voice = evidence.size, evidence.counts.theirs.size, evidence.words.voice
        value, copies = next(iter(tally.commonest.most_common(1)), (0.0, 0))
        allowed = min(theirs.most_copies, m)
        detail = (
            f"a new atom: {draws(copies)}{voice.of} or more are {spell(value)}, where "
            f"{voice.reference} allows about {amount(allowed * n / m)} at most"
        )
        log_p = float(hypergeometric_tail(copies, allowed, n, m))
        return [judge(self.name, log_p, (m + n) / 2, budget, lambda: detail)]

    def keep(self, tally: Others, room: int) -> dict[str, Any]:
        return {"most_copies": tally.most_copies}

    def read(self, record: dict[str, Any], counted: int) -> Others:
        return Others(0, _records.count(record, "most_copies", counted), Counter())
