"""Tests on the counts of draws in intervals: the two tails, and windows of every width."""

import math
from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._findings import KS, Finding, judge
from rbmcheck.stats._grid import TAIL_LEVELS, Grid
from rbmcheck.stats._types import Integers

_RAREST = 2.0**-10  # the least expected count of a tail that is tested

# The distance between two CDFs, whether the first is the lower, and the index of the level.
Gap = tuple[float, bool, int]


class Counts(ABC):
    """Draws counted on a grid, against a law or against other draws.

    Methods take intervals as indices of levels, and return two rows: too many, and too few.
    """

    grid: Grid
    size: int

    @abstractmethod
    def log_p(self, start: Integers, stop: Integers) -> Array:
        """Valid one-sided p-values."""

    @abstractmethod
    def lean(self, start: Integers, stop: Integers) -> Array:
        """A cheap stand-in that is largest about where `log_p` is least, among equal widths."""

    @abstractmethod
    def evidence(self, start: int, stop: int, few: bool, where: str) -> str:
        """The count that was seen, beside the count that was expected."""

    @abstractmethod
    def point(self, index: int) -> float | None:
        """The value at a level, if all draws share one."""

    def describe(self, start: int, stop: int, few: bool) -> str:
        return self.evidence(start, stop, few, self.where(start, stop))

    def where(self, start: int, stop: int) -> str:
        if start == 0:
            return f"up to {self.name(stop)}"
        if stop == self.grid.levels.size - 1:
            return f"above {self.name(start)}"
        for digits in range(4, 18, 3):
            ends = self.name(start, digits), self.name(stop, digits)
            if ends[0] != ends[1]:
                return f"between {ends[0]} and {ends[1]}"
        return f"in part of the atom at {self.name(start, 10)}"

    def name(self, index: int, digits: int = 4) -> str:
        point = self.point(index)
        if point is None:
            level = self.grid.levels[index]
            return f"the {level:.{digits + (4 if level > 0.999 else 0)}g} quantile"
        return f"{point + 0.0:.{min(digits + self._shared_digits(point), 17)}g}"

    def _shared_digits(self, point: float) -> int:
        """Far from 0, the first digits are those of every draw."""
        if abs(point) < 100:
            return 0
        low, high = (self.point(at) for at in self.grid.index(np.array([0.25, 0.75])))
        if low is None or high is None or not 0 < high - low < abs(point) < math.inf:
            return 0
        return max(0, int(math.log10(min(abs(point), abs(high) + abs(low)) / (high - low))) - 1)


def tails(counts: Counts, budget: float) -> list[Finding]:
    levels = TAIL_LEVELS[TAIL_LEVELS * counts.size >= _RAREST]
    grid = counts.grid
    first, last = np.zeros(levels.size, int), np.full(levels.size, grid.levels.size - 1)
    return [
        _tail(counts, "lower tail", first, grid.index(levels), budget / 2),
        _tail(counts, "upper tail", grid.index(1 - levels), last, budget / 2),
    ]


def _tail(counts: Counts, test: str, start: Integers, stop: Integers, budget: float) -> Finding:
    log_p = counts.log_p(start, stop)
    few, at = divmod(int(log_p.argmin()), start.size)

    def explain() -> str:
        seen = counts.describe(start[at], stop[at], bool(few))
        return f"{test} too {'light' if few else 'heavy'}: {seen}"

    return judge(test, log_p[few, at], log_p.size, budget, explain)


def windows(counts: Counts, budget: float) -> Finding:
    """Holes and spikes. Each width has an equal share of the budget."""
    start, stop, begins = counts.grid.windows
    lean = counts.lean(start, stop)
    spans = pairwise(begins)
    picks = np.array([begin + lean[:, begin:end].argmax(axis=1) for begin, end in spans]).T
    both = counts.log_p(start[picks.ravel()], stop[picks.ravel()]).reshape(2, 2, -1)
    log_p = np.array([both[0, 0], both[1, 1]]) + np.log(np.diff(begins))
    few, width = divmod(int(log_p.argmin()), log_p.shape[1])
    at = picks[few, width]

    def explain() -> str:
        seen = counts.describe(start[at], stop[at], bool(few))
        return f"{'a hole' if few else 'an excess'}: {seen}"

    return judge("bins", min(0.0, log_p[few, width]), log_p.size, budget, explain)


def distance_finding(counts: Counts, gap: Gap, band: float, log_p: float, budget: float) -> Finding:
    (distance, low, index), detail = gap, ""
    if distance > band:
        seen = counts.describe(0, index, low)
        detail = f"CDF too {'low' if low else 'high'} by {distance:.2g}: {seen}"
    return Finding(KS, distance, band, min(0.0, log_p), budget, detail)


def dkw_band(size: float, chance: float) -> float:
    """An empirical CDF strays this far from its law with at most this chance (Massart 1990)."""
    return math.sqrt(math.log(2 / chance) / (2 * size))
