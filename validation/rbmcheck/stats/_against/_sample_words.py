"""Draws against a sample, in their own units."""

import math
from dataclasses import dataclass, field

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._column import Summary
from rbmcheck.stats._counts._cuts import Cuts
from rbmcheck.stats._counts._grid import Envelope
from rbmcheck.stats._counts._words import Edge, Steps, UnitWords
from rbmcheck.stats._plot import Portrait
from rbmcheck.stats._types import FIRST, Integers, Tally


@dataclass(frozen=True)
class Counted(Tally):
    """One side, by cut and by atom."""

    under: Envelope
    recorded: Integers
    unmoved: Integers  # the records under each cut, had it not stepped away from its atom
    copies: Integers  # the fewest, and the most
    summary: Summary | None = None  # which a baseline of version 1 lacks
    stray: str | None = field(default=None, metadata=FIRST)


@dataclass(frozen=True, kw_only=True)
class SampleWords(UnitWords):
    cuts: Cuts
    nearest: Integers
    ours: Counted
    theirs: Counted
    their_size: int

    def edges(self, level: int) -> list[Edge]:
        k, cuts = self.nearest[level], self.cuts
        due = self.theirs.recorded[k] / self.their_size
        tied = cuts.tied[k] or not cuts.closed[k]
        return [Edge(cuts.values[k], cuts.closed[k], tied, self.ours.recorded[k], due)]

    def due(self) -> tuple[float, float, Array | None]:
        known = self.theirs.summary
        return (
            (known.mean, known.variance, known.quartiles) if known else (math.nan, math.nan, None)
        )

    def steps(self) -> Steps:
        least, most = self.summary.least, self.summary.most
        ends = np.concatenate([[least], self.cuts.values.clip(least, most), [most]])
        under = np.append(self.ours.recorded, self.summary.size)
        used = np.flatnonzero(np.diff(under, prepend=0))
        with np.errstate(invalid="ignore"):
            return Steps(under[used], ends[used] / 2 + ends[used + 1] / 2)

    def portrait(self) -> Portrait:
        known = self.theirs.summary
        counted = self.cuts.values, self.theirs.recorded / self.their_size
        due = known.outline if known and known.sketch is not None else counted
        return Portrait(self.summary.outline, due, self.voice.reference)
