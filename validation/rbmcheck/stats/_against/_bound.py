"""A law that bounds the draws from one side.

The draws are counted beyond some *bars*, which are quantiles of the law. All here is as for
`AtLeast`, where that means below. For `AtMost`, the draws and the bars are negated.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.laws._one_sided import OneSided
from rbmcheck.stats._against._claim import Reference, Tallied
from rbmcheck.stats._columns._column import Column, Summary
from rbmcheck.stats._columns._transform import ROUNDOFF
from rbmcheck.stats._counts._words import Words
from rbmcheck.stats._findings import shortened
from rbmcheck.stats._plot import Portrait
from rbmcheck.stats._tests._test import Evidence, Look, Offer, Seen
from rbmcheck.stats._types import MOST, Integers, Tally

# Round chances, since those are what p-values are held against. Most are on the side that fails.
_NEAR = np.outer([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], 10.0 ** -np.arange(2, 16))
_FAR = 1 - np.outer([1, 2, 5], 10.0 ** -np.arange(2, 12))
_LEVELS = np.unique([0, *_NEAR.flat, 0.12, *np.arange(2, 19) / 20, *_FAR.flat, 1])
_FLOOR = 2.0**-51  # a sampler's uniforms resolve no less
_FALL = 1e-6  # a CDF made by quadrature wobbles, but by less than this


@dataclass(frozen=True)
class Beyond(Tally):
    surely: Integers  # true draws beyond each bar
    recorded: Integers
    summary: Summary
    noise: float = field(metadata=MOST)  # in the CDF, from the sampler's own uniforms
    visible: Array = field(metadata=MOST)  # the law's chance of a draw that is seen to be beyond


class Bound(Reference):
    offers = Reference.offers | Offer.NO_NAN | Offer.BOUND

    def __init__(self, law: OneSided) -> None:
        self.law, self.sign, self.edge = law, law._sign, law._law._for_many_draws
        edge, self.coarsely_rounded = self.edge, self.edge.continuous
        # The tests hold wherever the bars are, so a quantile need not be accurate.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            bars = edge.ppf(_LEVELS) if self.sign > 0 else -edge.isf(_LEVELS)
            bars = np.unique(bars[bars > -np.inf])
            # The first may be the end of the support.
            self.bars = np.union1d(bars[:1], shortened(bars)[1:]) if edge.continuous else bars
            self.chances = self.chance_beyond(self.bars)
            ends = self.sign * np.array([np.full(self.bars.size, -np.inf), self.bars])
            ends[1] = np.nextafter(ends[1], ends[0])
            self.impossible = (self.chances == 0) & edge.excludes(*np.sort(ends, axis=0))
        rises = np.all(np.diff(self.chances) >= -_FALL - 2 * edge.error)
        if not (rises and self.bars.size and self.chances[-1] >= 0):
            raise ValueError(f"the CDF in {law!r:.60} must rise, but falls or is NaN")
        self.error = edge.error + (ROUNDOFF if edge._tails_from_cdf else _FLOOR)

    def chance_beyond(self, bars: Array) -> Array:
        with np.errstate(all="ignore"):
            chances = self.edge.cdf_left(bars) if self.sign > 0 else self.edge.sf(-bars)
        return np.clip(chances, 0.0, 1.0)

    def see(self, column: Column, look: Look) -> Seen:
        seen = super().see(column, look)
        column, precision = seen.column, seen.column.precision
        if column.x.size:
            x, reach = self.sign * column.x, column.reach
            with np.errstate(over="ignore"):
                # A short float that has overflowed may be just past the largest one.
                kindest = np.maximum(x + reach, -precision.largest)
                usual = precision.reach(self.bars) + np.median(column.tolerance + column.blur)
                visible = np.nan_to_num(self.chance_beyond(self.bars - usual))
            surely, recorded = (np.sort(each).searchsorted(self.bars) for each in (kindest, x))
            summary = Summary.of(column.x, seen.ranking.distinct, seen.ranking.copies)
            seen.counted = Beyond(surely, recorded, summary, precision.noise, visible)
            seen.notes = precision.notes
        return seen

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        found: Beyond = tallied.counted
        words = _BoundWords(bound=self, found=found)
        return Evidence(tallied.size, words, summary=found.summary, counted=found)


@dataclass(frozen=True, kw_only=True)
class _BoundWords(Words):
    bound: Bound
    found: Beyond

    def distance(self) -> float:
        return float(np.max(self.found.surely / self.found.summary.size - self.bound.chances))

    def portrait(self) -> Portrait:
        sign, edge = self.bound.sign, self.bound.edge
        shares = np.linspace(0.001, 0.999, 200)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            due = edge.ppf(shares), shares
        name = f"the {'most' if sign > 0 else 'least'} that is allowed"
        return Portrait(self.found.summary.outline, due, name)
