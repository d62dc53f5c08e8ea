"""The probability levels at which draws are counted, and bounds on the counts."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._types import Integers, Tally

TAIL_LEVELS = np.unique(np.outer([4, 5, 6, 7], 2.0 ** -np.arange(5, 39)))
"""Four levels an octave, from 2^-36 to 7/32. They are dyadic, so 1 - level is exact."""

_FINEST_WINDOWS = 2**18
_DRAWN = 1024


@dataclass(frozen=True)
class Grid:
    """`bins` equal steps from 0 to 1, with more levels in each tail."""

    bins: int

    @cached_property
    def levels(self) -> Array:
        body = np.arange(self.bins + 1) / self.bins
        return np.unique(np.concatenate([body, TAIL_LEVELS, 1 - TAIL_LEVELS]))

    @cached_property
    def body(self) -> Integers:
        """Where the equal steps are among the levels."""
        return self.index(np.arange(self.bins + 1) / self.bins)

    @cached_property
    def windows(self) -> tuple[Integers, Integers, Integers]:
        """Starts and stops of overlapping windows of each dyadic width, and where widths begin."""
        body = self.body[:: max(1, self.bins // _FINEST_WINDOWS)]
        widths = [2**power for power in range((body.size - 1).bit_length() - 1)]
        starts = [body[: -width : max(1, width // 4)] for width in widths]
        stops = [body[width :: max(1, width // 4)] for width in widths]
        return np.concatenate(starts), np.concatenate(stops), np.cumsum([0, *map(len, starts)])

    @cached_property
    def halves(self) -> tuple[Integers, Integers, Integers]:
        """The start, middle and stop of every dyadic interval, widest first."""
        depths = range(1, self.bins.bit_length())
        edges = [self.body[:: self.bins >> depth] for depth in depths]
        start, middle, stop = (
            np.concatenate([each[part] for each in edges])
            for part in (np.s_[:-1:2], np.s_[1::2], np.s_[2::2])
        )
        return start, middle, stop

    @cached_property
    def sketch(self) -> Integers:
        """Enough of the levels to draw a figure."""
        tails = self.index(np.concatenate([TAIL_LEVELS, 1 - TAIL_LEVELS]))
        return np.union1d(self.body[:: max(1, self.bins // _DRAWN)], tails)

    def index(self, levels: Array) -> Integers:
        return np.searchsorted(self.levels, levels)

    def inner_ends(self, start: Integers, stop: Integers) -> Array:
        """How many ends of each interval are neither 0 nor 1, and so feel an error in a CDF."""
        return np.asarray(1.0 * (start > 0) + (stop < self.levels.size - 1))


def bins_for(size: int) -> int:
    """Enough bins that one is small against the noise, 1 / sqrt(size), in an empirical CDF."""
    wanted = max(256, min(32 * math.sqrt(size), 2**15), 8 * math.sqrt(size))
    return 1 << min(20, math.ceil(math.log2(wanted)))


@cache
def grid_of(bins: int) -> Grid:
    return Grid(bins)


@dataclass(frozen=True)
class Envelope(Tally):
    """How many true draws are surely, and how many possibly, at or below each level."""

    surely: Integers
    possibly: Integers

    @property
    def size(self) -> int:
        return int(self.surely[-1])

    def least(self, start: Integers, stop: Integers) -> Integers:
        return np.asarray(np.maximum(self.surely[stop] - self.possibly[start], 0))

    def most(self, start: Integers, stop: Integers) -> Integers:
        return self.possibly[stop] - self.surely[start]

    def widened(self, levels: Array, slack: float) -> "Envelope":
        """The bounds for any values that are within `slack` of these."""
        if not slack:
            return self
        below = np.searchsorted(levels, levels - slack, side="right") - 1
        surely = self.surely[below.clip(min=0)]
        possibly = self.possibly[np.searchsorted(levels, levels + slack).clip(max=levels.size - 1)]
        surely[-1], possibly[0] = self.size, 0
        return Envelope(surely, possibly)


def at_most(ranked: Array, thresholds: Array) -> Integers:
    """How many sorted values are at most each threshold."""
    if ranked.size < 2**16 or not 0 <= ranked[0] <= ranked[-1] <= 1:
        return np.searchsorted(ranked, thresholds, side="right")
    # Bisection is slow. Counts in equal bins give most answers, and only the rest are searched for.
    bins = 1 << thresholds.size.bit_length() - 1
    below = np.append(0, np.bincount((ranked * bins).astype(np.intp), minlength=bins).cumsum())
    counts: Integers = below.take(np.rint(thresholds.clip(0, 1) * bins).astype(np.intp))
    before, after = (ranked.take(at, mode="clip") for at in (counts - 1, counts))
    wrong = np.flatnonzero((before > thresholds) | (after <= thresholds))
    counts[wrong] = np.searchsorted(ranked, thresholds[wrong], side="right")
    return counts


def count_below(low: Array, high: Array, surely_at: Array, possibly_at: Array) -> Envelope:
    """Count sorted lower and upper bounds against the thresholds of the levels."""
    possibly = at_most(low, possibly_at)
    if high is low and low.size:
        # The two counts differ only where a draw lies between the two thresholds.
        surely = possibly.copy()
        differ = np.flatnonzero(low[possibly - 1] > surely_at)
        surely[differ] = np.searchsorted(low, surely_at[differ], side="right")
    else:
        surely = np.searchsorted(high, surely_at, side="right")
    surely[0] = possibly[0] = 0
    surely[-1] = possibly[-1] = low.size
    return Envelope(surely, possibly)
