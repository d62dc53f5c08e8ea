"""The thresholds under which two samples are counted. A *pilot* of draws alone chooses them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array, Flags
from rbmcheck.stats._columns._rounding import DOUBLE, Precision
from rbmcheck.stats._types import Integers

SAME = 7e-15  # two programs may round one atom this differently, in proportion
_CLEARANCE = 3.1  # reaches: an atom's records span two, and each is in doubt by one more
_CROWD = 8  # so many records that could all be one value, apart from the rest, are an atom


class Blur(NamedTuple):
    """Values this near to each other are one. A sum that cancels keeps the `scale` of its terms."""

    relative: float = SAME
    scale: float = 0.0

    def around(self, x: Array, times: float = 1.0) -> tuple[Array, Array]:
        """A value is the same as `x` if it is above the first result, and not above the second."""
        with np.errstate(over="ignore"):
            size = np.where(np.isfinite(x), np.abs(x), 0.0)
            reach = times * (self.relative * size + self.relative * self.scale + DOUBLE.tiny)
            top = np.minimum(x + reach, np.maximum(x, DOUBLE.largest))
            return np.where(x == -np.inf, np.nan, np.minimum(x - reach, DOUBLE.largest)), top

    def spans(self, ranked: Array, values: Array) -> tuple[Integers, Integers]:
        """How many sorted draws are less than each value, and how many less or the same."""
        low, high = self.around(values)
        return count_up_to(ranked, low), count_up_to(ranked, high)


def count_up_to(ranked: Array, thresholds: Array) -> Integers:
    """A threshold of NaN is below everything, even minus infinity."""
    return np.where(np.isnan(thresholds), 0, np.searchsorted(ranked, thresholds, "right"))


class Allowance(NamedTuple):
    """How far a record may be from the one that the other side would have made of the same draw."""

    tolerance: float = 0.0
    precisions: tuple[Precision, ...] = ()
    times: int = 1  # twice, if the thresholds come from the inexact draws themselves

    def __bool__(self) -> bool:
        return bool(self.tolerance or self.precisions)

    def reach(self, x: Array) -> Array:
        reach = np.full(x.size, self.tolerance)
        with np.errstate(over="ignore"):
            for each in self.precisions:
                reach += each.reach(np.abs(x) + reach)
            return np.asarray(np.minimum(self.times * reach, DOUBLE.largest))

    def bounds(self, x: Array) -> tuple[Array, Array]:
        """They are `x` itself if it is exact. Beyond the largest short float, all are alike."""
        if not self:
            return x, x
        reach = self.reach(x)
        largest = min((each.largest for each in self.precisions), default=DOUBLE.largest)
        with np.errstate(over="ignore"):
            low, high = x - reach, x + reach
        if largest < DOUBLE.largest:
            low = np.where(low < -largest, -np.inf, np.minimum(low, largest))
            high = np.where(high > largest, np.inf, np.maximum(high, -largest))
        return low, high


@dataclass(frozen=True, eq=False)
class Cuts:
    """Rising thresholds on one view. One that is `closed` counts the draws at its value too.

    A large atom has a cut on each side. `atoms` are counted apart, and include the small ones.
    """

    blur: Blur
    values: Array
    closed: Flags
    ranks: Integers  # the draws of the pilot under each
    pilot: int
    atoms: Array

    @property
    def tied(self) -> Flags:
        """Which cuts are beside an atom."""
        same = self.values[1:] == self.values[:-1]
        return np.asarray(np.append(same, False) | np.append(False, same))

    def moves(self, allowance: Allowance) -> Array:
        """How far each cut steps away from its atom, so that inexact copies are not in doubt."""
        if not allowance:
            return np.zeros(self.values.size)
        with np.errstate(over="ignore", invalid="ignore"):
            wanted = _next_short(*[_CLEARANCE * allowance.reach(self.values)] * 2)
            gaps = np.diff(self.values, prepend=-np.inf, append=np.inf)
            fits = self.tied & (wanted < np.where(self.closed, gaps[1:], gaps[:-1]) / 2)
        return np.where(fits & np.isfinite(self.values), np.where(self.closed, wanted, -wanted), 0)

    def thresholds(self, moves: Array | float = 0.0) -> Array:
        low, high = self.blur.around(self.values + moves)
        return np.fmax.accumulate(np.where(self.closed, high, low))

    def nearest(self, levels: Array) -> Integers:
        """For each level, the cut that is nearest to it in the pilot."""
        wanted = levels * self.pilot
        after = np.minimum(np.searchsorted(self.ranks, wanted), self.ranks.size - 1)
        before = np.maximum(after - 1, 0)
        return np.where(wanted - self.ranks[before] < self.ranks[after] - wanted, before, after)


def choose_cuts(
    ranked: Array, levels: Array, blur: Blur, allowance: Allowance, most_atoms: int
) -> Cuts:
    """At the `levels` of the sorted pilot. A cut that is not beside an atom is a short decimal."""
    ranked = _gathered(ranked, allowance) if allowance else ranked
    ranked = ranked if (size := ranked.size) else np.zeros(1)
    points = _apart(ranked[np.minimum((levels * size).astype(int), ranked.size - 1)], blur)
    first, last = blur.spans(ranked, points)
    tied = (last - first > max(1, size // (4 * levels.size))) | np.isinf(points)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(points, append=np.inf)
        gaps[-1] = gaps[-2] if points.size > 1 else abs(points[-1]) or 1.0
        short = _next_short(points, np.where(np.isfinite(gaps), gaps, np.abs(points)) / 4)
    values = np.repeat(np.where(tied, points, short) + 0.0, 1 + tied)
    closed = np.ones(values.size, dtype=bool)
    closed[np.cumsum(1 + tied)[tied] - 2] = False
    again, copies = np.unique(ranked[1:][ranked[1:] == ranked[:-1]], return_counts=True)
    atoms = _apart(np.sort(again[np.argsort(-copies, kind="stable")[:most_atoms]]), blur)
    thresholds = Cuts(blur, values, closed, first, size, atoms).thresholds()
    return Cuts(blur, values, closed, count_up_to(ranked[:size], thresholds), size, atoms + 0.0)


def _next_short(values: Array, room: Array) -> Array:
    """A decimal of few digits that is above each value, by at most `room`. Or else the value."""
    with np.errstate(all="ignore"):
        power = np.floor(np.log10(room))
        scale = 10.0 ** np.abs(power)
        whole = np.floor(np.where(power < 0, values * scale, values / scale) + 1e-3) + 1
        short = np.where(power < 0, whole / scale, whole * scale)
        return np.where((short > values) & (short - values < 2 * room), short, values)


def _apart(values: Array, blur: Blur) -> Array:
    """The sorted values, less any that could share a draw with an earlier one that is kept."""
    values = values[np.append(True, values[1:] > values[:-1])[: values.size]]
    low, high = blur.around(values)
    kept = np.ones(values.size, dtype=bool)
    reached = -np.inf
    for k in np.flatnonzero(low[1:] < high[:-1]).tolist():
        reached = high[k] if kept[k] else reached
        kept[k + 1] = low[k + 1] >= reached
    return np.asarray(values[kept])


def _gathered(ranked: Array, allowance: Allowance) -> Array:
    """With each crowd that may be the inexact copies of one atom put back on one value."""
    if not ranked.size:
        return ranked
    with np.errstate(over="ignore", invalid="ignore"):
        reach = allowance.reach(ranked)
        starts = np.flatnonzero(np.append(True, ranked[1:] > (ranked + 4 * reach)[:-1]))
        sizes = np.diff(starts, append=ranked.size)
        crowds = (sizes >= _CROWD) & (ranked[starts + sizes - 1] <= (ranked + 2 * reach)[starts])
    return np.where(np.repeat(crowds, sizes), np.repeat(ranked[starts + sizes // 2], sizes), ranked)
