"""One long run: the means of some bounded scores, and how far they may be from their limits.

The run is cut into 256 *blocks*, and those are joined into 32 *batches*. If a block is long beside
the run's memory, the batches' means are nearly independent and normal, so Student's t serves. No
test is exact without such an assumption. A score whose blocks belie it is not tested.

A draw's *place* is the share of `LEVELS` that it is above, which is about its quantile. The scores
are its place, its distance from the middle, and whether it is under each of `CUTS`. All are linear
in the counts under the levels.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.stats._types import FIRST, Integers, Tally

BLOCKS, BATCHES = 256, 32
SHORTEST = 4 * BLOCKS
TOO_SHORT = "is too short for its own memory"
_BODY, _TAIL = np.arange(1, 64) / 64, 2.0 ** np.array([-10, -8, -6, -4, -2])
LEVELS = np.unique([*_BODY, *_TAIL, *(1 - _TAIL)])
CUTS = np.searchsorted(LEVELS, [*_TAIL, 0.5, *(1 - _TAIL[::-1])])
LAGS = np.array([1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 64, 128, 256, 1024])

_PLACE = np.isin(LEVELS, _BODY) / _BODY.size
#: Each score of the law of one draw, but for a constant, from the shares under the levels.
WEIGHTS = np.array([-_PLACE, _PLACE * np.sign(0.5 - LEVELS), *np.eye(LEVELS.size)[CUTS]])
#: The rows of `Means`. Those from MISSING on have a value that only another run can give.
LOCATION, SCALE, MISSING = 0, 1, len(WEIGHTS)
SHARES, LAGGED = np.arange(2, MISSING), MISSING + 1 + np.arange(LAGS.size)

# Independent blocks pass the first by four deviations. The second finds a faint, slow drift.
_MOST_CORRELATION, _MOST_GROWTH = 0.25, 2.5
_FEWEST_VARIED = 24  # blocks. A score that moves in fewer has not shown how far it can
_LENGTHS = 6  # of the memory in a block, for neighbours to be correlated by about 0.05


@dataclass(frozen=True)
class Means:
    """For each score, from a run of `rows` draws. Its mean has a variance of `variance / rows`.

    A skewed score varies least in just those runs that leave its mean furthest off. So the variance
    is taken where the mean should be: for each unit towards that it grows by `slope`, as the third
    cumulant over the second does in any exponential family.
    """

    rows: int
    mean: Array
    variance: Array
    slope: Array
    usable: Flags
    needed: float = 0.0  # about how many rows it takes, if these are too few for their memory
    under: Array | None = None  # the draws under each level, and then all of them

    @property
    def means(self) -> Self:
        return self

    def variance_at(self, due: Array) -> Array:
        """At least what it would be if each draw that strays did so alone."""
        gap = due - self.mean
        return np.maximum(self.variance + np.maximum(self.slope * gap, 0.0), np.abs(gap))

    def moved(self, under: Array) -> Self:
        """With other counts. If the run is nearly constant, draws that move show in every block."""
        assert self.under is not None
        change = np.zeros(self.mean.size)
        change[:MISSING] = WEIGHTS @ (under - self.under)[:-1] / self.under[-1]
        usable = self.usable if self.usable[LOCATION] else self.variance < np.abs(change)
        return replace(self, mean=self.mean + change, usable=usable)


@dataclass(frozen=True)
class Blocks(Tally):
    """Sums over each block. `gaps` are the squared differences of places at each lag."""

    rows: int = field(metadata=FIRST)
    under: Array  # each level, and then all the draws that are not missing
    gaps: Array
    pairs: Array

    @classmethod
    def of(cls, kinds: Integers, table: Array, at: Integers, rows: int, *, lagged: bool) -> Self:
        """Draw i is row `at[i]` of the run. `table[kinds[i]]` is its share under each level."""
        block, width = at * BLOCKS // rows, len(table)
        counts = np.bincount(block * width + kinds, minlength=BLOCKS * width).reshape(BLOCKS, -1)
        gaps, pairs = np.zeros((2, BLOCKS, LAGS.size))
        if lagged:
            places, starts = (table @ _PLACE)[kinds], block.searchsorted(np.arange(BLOCKS + 1))
            for k, lag in enumerate(LAGS[(rows >= LAGS * BLOCKS) & (kinds.size > LAGS)]):
                pairs[:, k] = np.diff(edges := (starts - lag).clip(min=0))
                used = pairs[:, k] > 0
                gaps[used, k] = np.add.reduceat(
                    (places[lag:] - places[:-lag]) ** 2, edges[:-1][used]
                )
        return cls(rows, counts @ np.column_stack([table, np.ones(width)]), gaps, pairs)

    @property
    def edges(self) -> Integers:
        """The row at which each block starts, and then the end."""
        return -(-np.arange(BLOCKS + 1) * self.rows // BLOCKS)

    @cached_property
    def means(self) -> Means:
        present, rows = self.under[:, -1], np.diff(self.edges)
        sums = np.column_stack([self.under[:, :-1] @ WEIGHTS.T, rows - present, self.gaps])
        counts = np.column_stack([*[present] * MISSING, rows, self.pairs])
        totals = np.maximum(counts.sum(axis=0), 1)
        mean = sums.sum(axis=0) / totals
        # Each block's part in the error of the mean, which holds for blocks of unequal length too.
        parts = (sums - mean * counts) / totals
        joined = parts.reshape(BATCHES, -1, mean.size).sum(axis=1)
        fine, coarse = (np.sum(each**2, axis=0) + 1e-100 for each in (parts, joined))
        variance = self.rows * coarse * BATCHES / (BATCHES - 1)
        slopes = np.sum(parts**3, axis=0) / fine**2, np.sum(joined**3, axis=0) / coarse**2
        slope = variance * np.where(np.abs(slopes[0]) > np.abs(slopes[1]), *slopes)

        own = sums / np.maximum(counts, 1)
        usual = np.take_along_axis(own, np.argsort(own, axis=0)[[BLOCKS // 2]], axis=0)
        varied = np.sum((np.abs(own - usual) > 1e-12) & (counts > 0), axis=0) >= _FEWEST_VARIED
        slow = np.sum(parts[1:] * parts[:-1], axis=0) > _MOST_CORRELATION * fine
        slow |= coarse > _MOST_GROWTH * fine
        telling = [k for k in (LOCATION, SCALE, MISSING) if slow[k] and varied[k]]
        needed = self.rows * max((_shortfall(parts[:, k]) for k in telling), default=0.0)
        needed = max(needed, SHORTEST * (present.sum() < SHORTEST) * self.rows / totals[0])
        return Means(
            self.rows, mean, variance, slope, varied & ~slow, needed, self.under.sum(axis=0)
        )


def _shortfall(parts: Array) -> float:
    """How many times longer a run must be. Its memory is twice the sum of its correlations."""
    correlations = np.correlate(parts, parts, "full")[BLOCKS:] / (parts @ parts)
    memory = 2 * correlations[: np.argmax(correlations < 0)].sum()
    return max(2.0, _LENGTHS * float(memory))


def too_short(needed: float) -> str:
    unit = 10 ** math.floor(math.log10(needed))
    about = math.ceil(needed / unit) * unit
    return f"{TOO_SHORT}: it needs about {about:,} draws or more"


def steps_table(cells: Integers, count: int) -> Array:
    """The `table` for draws whose kind is the first of `count` thresholds that they are under.

    Each level is at the threshold that `cells` gives.
    """
    return np.asarray(np.arange(count + 1)[:, None] <= cells, dtype=float)
