"""The two sides of pairs, in their own units."""

import math
from dataclasses import dataclass, field

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._column import Summary
from rbmcheck.stats._counts._words import LabelWords, Steps, Words
from rbmcheck.stats._findings import contrast, draws, spell
from rbmcheck.stats._plot import Portrait
from rbmcheck.stats._types import FIRST, Integers, Tally

_LOCATION = "wrong location, draws too small", "wrong location, draws too large"
_SCALE = "wrong scale, draws too concentrated", "wrong scale, draws too spread out"


@dataclass(frozen=True)
class Sides(Tally):
    """One column. `counts` has a row for each side, and for numbers a last one for both at once.

    Its entries are the missing values, and then those up to each bar, or with each label.
    """

    counts: Integers
    first: Array = field(metadata=FIRST)  # some of the first side's draws
    ours: Summary | None = None
    theirs: Summary | None = None


@dataclass(frozen=True, kw_only=True)
class PairWords(Words):
    size: int
    bars: Array
    sides: Sides

    @property
    def all_missing(self) -> bool:
        return not (self.sides.ours and self.sides.theirs)

    def _gaps(self) -> tuple[Integers, Array]:
        """The difference of the counts, and its standard deviation, from the pairs that differ."""
        ours, theirs, both = self.sides.counts
        return ours - theirs, np.sqrt(ours + theirs - 2 * both)

    def change(self, feature: int, sign: int, *, local: bool) -> str:
        """What shows the location (`feature` 0) or the scale to be off, or else a count."""
        (gaps, noise), (_, of, source) = self._gaps(), self.voice
        at = int(np.argmax(np.abs(gaps) / np.maximum(noise, 1)))
        ours, theirs = self.sides.counts[:2, at]
        counted = f"{theirs:,} expected{source}"
        if not at and gaps[0]:
            way = "many" if gaps[0] > 0 else "few"
            return f"too {way} missing values: {draws(ours)}{of} of {self.size:,}, {counted}"
        if (a := self.sides.ours) and (b := self.sides.theirs) and not (local and at):
            seen, due = (math.sqrt(each.variance) if feature else each.mean for each in (a, b))
            if math.isfinite(seen - due) and (seen - due) * sign > 0:
                mine, expected = contrast(seen, due)
                fault = (_SCALE if feature else _LOCATION)[sign > 0]
                name = "standard deviation" if feature else "mean"
                return f"{fault}: {name} {mine}, expected {expected}{source}"
        if not at:
            return f"the law differs from that of {self.voice.reference}"
        way, by = "high" if gaps[at] > 0 else "low", abs(gaps[at]) / self.size
        where = f"up to {spell(self.bars[at - 1])}"
        return f"CDF too {way} by {by:.2g}: {draws(ours)}{of} {where}, {counted}"

    def distance(self) -> float:
        return float(np.abs(self._gaps()[0]).max()) / self.size

    def steps(self) -> Steps:
        values, copies = np.unique(self.sides.first, return_counts=True)
        return Steps(np.rint(copies.cumsum() * self.size / copies.sum()).astype(int), values)

    def portrait(self) -> Portrait | None:
        if not (self.sides.ours and self.sides.theirs):
            return None
        gap, noise = (each[1:] / self.size for each in self._gaps())
        outlines = self.sides.ours.outline, self.sides.theirs.outline
        shown = np.abs(self.bars) < 1e290  # a bar next to an infinite draw is far out
        return Portrait(
            *outlines, self.voice.reference, gap=(self.bars[shown], gap[shown], noise[shown])
        )


@dataclass(frozen=True, kw_only=True)
class PairLabelWords(LabelWords):
    all_missing: bool

    def change(self, feature: int, sign: int, *, local: bool) -> str:
        return self.overall()


class NoMargins(Words):
    numeric = False


class TogetherWords(Words):
    """For two columns, whose features are how far they are from equal and from opposite places."""

    def change(self, feature: int, sign: int, *, local: bool) -> str:
        way = "more" if (sign > 0) == bool(feature) else "less"
        return f"wrong dependence: they move together {way} than in {self.voice.reference}"
