"""Counts on a grid, against a law or against a sample, and the p-values of intervals."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._bounds import binomial_tail, hypergeometric_tail
from rbmcheck.stats._counts._grid import Envelope, Grid
from rbmcheck.stats._types import Integers

_BETWEEN = np.linspace(0.05, 0.95, 19)


@dataclass(frozen=True)
class Counts(ABC):
    """Every law whose CDF is within `slack` of the reference's must pass.

    Methods take intervals as indices of levels, and return two rows: too many, and too few.
    """

    grid: Grid
    ours: Envelope
    slack: float

    @property
    def size(self) -> int:
        return self.ours.size

    @property
    def doubt(self) -> Array:
        """The share of the draws that may be on either side of each level."""
        return (self.ours.possibly - self.ours.surely) / self.size

    @property
    @abstractmethod
    def due(self) -> Array:
        """The reference's CDF at each level."""

    @abstractmethod
    def log_p(self, start: Integers, stop: Integers) -> Array:
        """Valid one-sided p-values."""

    @abstractmethod
    def lean(self, start: Integers, stop: Integers) -> Array:
        """A cheap stand-in that is largest about where `log_p` is least, among equal widths."""

    @abstractmethod
    def splits(self) -> tuple[Array, Array]:
        """For each of `grid.halves`: how unevenly it is split, and whether it can be at all.

        The first is the square of a variable that is 1-sub-Gaussian given the wider intervals.
        """


@dataclass(frozen=True)
class LawCounts(Counts):
    """Counts of uniforms, each of which is binomial.

    A CDF within `slack` of the law's gives each draw a value U whose own CDF is within `slack` of
    the identity. So U is within `slack` of a true uniform, and each test allows for that much.
    """

    @property
    def due(self) -> Array:
        return self.grid.levels

    @cached_property
    def uniforms(self) -> Envelope:
        """Bounds on the counts of true uniforms."""
        return self.ours.widened(self.grid.levels, self.slack)

    def log_p(self, start: Integers, stop: Integers) -> Array:
        chance = self.grid.levels[stop] - self.grid.levels[start]
        inside, outside = self.ours.least(start, stop), self.size - self.ours.most(start, stop)
        room = self.slack * self.grid.inner_ends(start, stop)
        return binomial_tail([inside, outside], self.size, [chance + room, 1 - chance + room])

    def lean(self, start: Integers, stop: Integers) -> Array:
        return np.array([self.ours.least(start, stop), -self.ours.most(start, stop)])

    def splits(self) -> tuple[Array, Array]:
        """Given the count of a bin, the difference of its halves is a sum of so many signs."""
        start, middle, stop = self.grid.halves
        least, most = self.uniforms.least, self.uniforms.most
        left, right = most(start, middle), most(middle, stop)
        gap = np.maximum(np.maximum(least(start, middle) - right, least(middle, stop) - left), 0.0)
        return gap * gap / np.maximum(left + right, 1), np.ones(start.size)


@dataclass(frozen=True)
class PairCounts(Counts):
    """Two samples under the same thresholds, which owe nothing to which draw is whose.

    Given the pooled draws, every way to deal them to the two sides is then equally likely, with
    ties or without, and each count is hypergeometric. `ranks` counts the pilot under each level.
    """

    theirs: Envelope
    ranks: Integers

    @property
    def due(self) -> Array:
        return (self.theirs.surely + self.theirs.possibly) / (2 * self.theirs.size)

    @property
    def doubt(self) -> Array:
        return super().doubt + (self.theirs.possibly - self.theirs.surely) / self.theirs.size

    @cached_property
    def exact(self) -> bool:
        sides = self.ours, self.theirs
        return not self.slack and all(np.array_equal(e.surely, e.possibly) for e in sides)

    def log_p(self, start: Integers, stop: Integers) -> Array:
        ours, theirs = ((e.least(start, stop), e.most(start, stop)) for e in self._sides)
        room = self.slack * self.grid.inner_ends(start, stop)
        return pair_tails(ours, theirs, self.size, self.theirs.size, room)

    def lean(self, start: Integers, stop: Integers) -> Array:
        rows = []
        for ours, theirs in (self._sides, self._sides[::-1]):
            least, most = ours.least(start, stop), theirs.most(start, stop)
            rows.append((least / ours.size - most / theirs.size) / np.sqrt(least + most + 1))
        return np.array(rows)

    def splits(self) -> tuple[Array, Array]:
        """Our k of a bin's N draws are a sample without replacement, of which some are on the left.

        By Serfling (1974) their number is sub-Gaussian with variance k (N - k + 1) / 4N. The same
        holds of theirs, and with the halves and the sides exchanged.
        """
        start, middle, stop = self.grid.halves
        if not self.exact:
            return np.zeros(start.size), np.zeros(start.size)
        ours, pooled = (1.0 * e.surely for e in (self.ours, self.ours + self.theirs))
        k, left = ours[stop] - ours[start], pooled[middle] - pooled[start]
        total = np.maximum(pooled[stop] - pooled[start], 1)
        fewest = np.min([k, total - k, left, total - left], axis=0).clip(min=1)
        gap = ours[middle] - ours[start] - k * left / total
        splits = 1.0 * (left > 0) * (left < total)
        return 4 * total * gap * gap / (fewest * (total - fewest + 1)), splits

    @property
    def _sides(self) -> tuple[Envelope, Envelope]:
        return self.ours, self.theirs


def pair_tails(ours: ArrayLike, theirs: ArrayLike, n: int, m: int, room: ArrayLike = 0.0) -> Array:
    """`log_p` from the least and the most that each side has in some sets, of its n or m draws.

    The two laws may give each set chances that differ by `room`.
    """
    (least, most), (their_least, their_most) = np.asarray(ours), np.asarray(theirs)
    tail = partial(_near, room=np.asarray(room)) if np.any(room) else hypergeometric_tail
    return np.array([tail(least, their_most, n, m), tail(their_least, most, m, n)])


def _near(ours: Integers, theirs: Integers, n: int, m: int, room: Array) -> Array:
    """As `hypergeometric_tail`, if our law may give an interval `room` more than theirs does.

    The sides cannot then be exchanged, so each is held against its own unknown law. For any p,
    either our law gives the interval at most p + room, or theirs gives it at least p. In the first
    case one of our draws has `ours - 1` more within that mass above it. In the second, one of
    theirs, or the lower end, has at most `theirs` within mass p above it. Each is a union over
    that draw and over the count, so the bound holds for all intervals at once.
    """
    p = theirs / m + np.multiply.outer(_BETWEEN, np.maximum(ours / n - room - theirs / m, 0.0))
    crowded = binomial_tail(ours - 1, n - 1, p + room) + 2 * math.log(n)
    sparse = binomial_tail(m - 1 - theirs, m - 1, 1 - p) + 2 * math.log(m + 1)
    return np.asarray(np.minimum(np.maximum(crowded, sparse).min(axis=0) + math.log(2), 0.0))


def dkw_band(size: float, chance: float) -> float:
    """An empirical CDF strays this far from its law with at most this chance (Massart 1990)."""
    return math.sqrt(math.log(2 / chance) / (2 * size))
