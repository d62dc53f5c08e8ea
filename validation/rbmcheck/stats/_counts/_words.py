"""Evidence in the user's units.

A test may count randomised uniforms, or bounds on inexact draws. A message counts the records
themselves, at thresholds that it prints in full, so that the user can count them again.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._column import Summary
from rbmcheck.stats._counts._counts import Counts
from rbmcheck.stats._findings import amount, contrast, draws, spell
from rbmcheck.stats._plot import Portrait
from rbmcheck.stats._types import Integers

_CLEAR = 3.0  # standard errors by which a mean must be off, to be shown in place of a median
_MOST_BARS = 12


class Voice(NamedTuple):
    """How messages refer to the two sides: "5 draws of a, 9 expected from b"."""

    reference: str = "the law"
    of: str = ""
    source: str = ""


class Steps(NamedTuple):
    """The draws as they were recorded: `under[k]` of them are `values[k]` or less, or about so."""

    under: Integers
    values: Array


@dataclass(frozen=True)
class Words:
    """For draws that have no common scale, as when each has a law of its own."""

    numeric: ClassVar[bool] = True
    counts: Counts | None = None
    voice: Voice = Voice()  # noqa: RUF009

    def recount(self, start: int, stop: int, few: bool) -> tuple[float, float, str]:
        """The draws between two levels, those expected, and a phrase for both."""
        assert self.counts is not None
        ours, levels = self.counts.ours, self.counts.due
        seen = float((ours.most if few else ours.least)(np.array(start), np.array(stop)))
        expected = ours.size * (levels[stop] - levels[start])
        low, high = (f"{levels[k]:.{8 if levels[k] > 0.999 else 4}g}" for k in (start, stop))
        where = f"up to the {high}" if not start else f"between the {low} and {high}"
        where = f"above the {low}" if start and stop == levels.size - 1 else where
        phrase = f"about {draws(seen)} {where} quantile of their laws"
        return seen, expected, f"{phrase}, {amount(expected)} expected"

    def describe(self, start: int, stop: int, few: bool) -> str:
        return self.recount(start, stop, few)[2]

    def measure(self, order: int, sign: float) -> str:
        """What shows a location (`order` 0) or a scale (1) to be off in that direction, if any."""
        assert self.counts is not None
        start, stop = self.counts.grid.index(np.array([0.25, 0.75] if order else [0.0, 0.5]))
        seen, expected, phrase = self.recount(start, stop, sign > 0)
        return phrase if (expected - seen) * sign > _CLEAR * math.sqrt(expected) * abs(sign) else ""

    def overall(self) -> str:
        """What to say in place of any test's own words, where the counts' scale means nothing."""
        return ""

    def distance(self) -> float:
        """How far the draws surely are from the reference, from 0 to 1."""
        if (counts := self.counts) is None:
            return 0.0
        least, most = counts.ours.surely / counts.size, counts.ours.possibly / counts.size
        return float(np.max(np.maximum(least - counts.due, counts.due - most)))

    def steps(self) -> Steps | None:
        return None

    def portrait(self) -> Portrait | None:
        return None


class Edge(NamedTuple):
    """A threshold: `seen` records are below it, or if it is `closed` at it, and `due` should be."""

    value: float
    closed: bool
    tied: bool  # whether a record may be at it
    seen: int
    due: float


@dataclass(frozen=True, kw_only=True)
class UnitWords(Words, ABC):
    summary: Summary

    @abstractmethod
    def edges(self, level: int) -> Sequence[Edge]:
        """Thresholds near a level. One within an atom has a choice of two."""

    @abstractmethod
    def due(self) -> tuple[float, float, Array | None]:
        """The reference's mean and variance, or NaN, and its quartiles if they are known."""

    def recount(self, start: int, stop: int, few: bool) -> tuple[float, float, str]:
        assert self.counts is not None
        size, last = self.summary.size, self.counts.grid.levels.size - 1
        lows = self.edges(start) if start else [None]
        highs = self.edges(stop) if stop < last else [None]

        def within(low: Edge | None, high: Edge | None) -> tuple[float, float]:
            seen = (high.seen if high else size) - (low.seen if low else 0)
            return seen, max(size * ((high.due if high else 1.0) - (low.due if low else 0.0)), 0.0)

        def strength(ends: tuple[Edge | None, Edge | None]) -> float:
            seen, due = np.arcsin(np.sqrt(np.clip(np.divide(within(*ends), size), 0, 1)))
            return float(due - seen if few else seen - due)

        low, high = max(product(lows, highs), key=strength)
        (seen, expected), (_, of, source) = within(low, high), self.voice
        phrase = f"{draws(seen)}{of} {_where(low, high)}, {amount(expected)} expected{source}"
        return seen, expected, phrase

    def measure(self, order: int, sign: float) -> str:
        for name, seen, expected in self._measures(order):
            if math.isfinite(seen - expected) and np.sign(seen - expected) == np.sign(sign) != 0:
                ours, theirs = contrast(seen, expected)
                return f"{name} {ours}, expected {theirs}{self.voice.source}"
        return super().measure(order, sign)

    def _measures(self, order: int) -> Iterator[tuple[str, float, float]]:
        ours, (mean, variance, quartiles) = self.summary, self.due()
        noise = math.sqrt((ours.variance + variance) / ours.size)
        if order:
            yield "standard deviation", math.sqrt(ours.variance), math.sqrt(variance)
        elif abs(ours.mean - mean) > _CLEAR * noise:  # in a heavy tail, a mean says little
            yield "mean", ours.mean, mean
        if ours.quartiles is not None and quartiles is not None:
            (a, b, c), (x, y, z) = ours.quartiles.tolist(), quartiles.tolist()
            yield ("interquartile range", c - a, z - x) if order else ("median", b, y)


def _where(low: Edge | None, high: Edge | None) -> str:
    if low and high and not (low.tied or high.tied):
        return f"between {spell(low.value)} and {spell(high.value)}"
    if low and not low.closed and low.value == (high.value if high else math.inf):
        return f"at {spell(low.value)}"
    parts = (
        [("above {}" if low.closed else "at {} or above").format(spell(low.value))] if low else []
    )
    parts += [f"{'up to' if high.closed else 'below'} {spell(high.value)}"] if high else []
    return " and ".join(parts)


@dataclass(frozen=True, kw_only=True)
class LabelWords(Words):
    """`seen` and `shares` have an entry for each of `labels`, and a last one for all others."""

    numeric: ClassVar[bool] = False
    labels: Sequence[str]
    seen: Integers
    shares: Array
    other: str = ""  # an example

    def overall(self) -> str:
        expected, (_, of, source) = self.shares * self.seen.sum(), self.voice
        at = int(np.abs(np.sqrt(self.seen) - np.sqrt(expected)).argmax())
        name = f"a label that is new or rare{f', such as {self.other!r:.60}' * bool(self.other)}"
        name = f"{self.labels[at]!r:.60}" if at < len(self.labels) else name
        way = "common" if self.seen[at] > expected[at] else "rare"
        counted = f"{draws(self.seen[at])}{of}, {amount(expected[at])} expected{source}"
        return f"{name} is too {way}: {counted}"

    def distance(self) -> float:
        """In total variation, where labels too rare to be known may all be wrong."""
        gaps = self.seen / self.seen.sum() - self.shares
        return float(gaps[:-1].clip(min=0).sum() + self.seen[-1] / self.seen.sum())

    def steps(self) -> Steps:
        return Steps(np.cumsum(self.seen), np.full(self.seen.size, np.nan))

    def portrait(self) -> Portrait:
        seen, names = self.seen / self.seen.sum(), [*self.labels, "others"]
        gaps = np.where(seen + self.shares > 0, np.abs(seen - self.shares), -1)
        shown = [k for k in np.sort(np.argsort(-gaps)[:_MOST_BARS]) if gaps[k] >= 0]
        places, labels = np.arange(len(shown), dtype=np.float64), [names[k] for k in shown]
        curves = (places, seen[shown]), (places, self.shares[shown])
        return Portrait(*curves, self.voice.reference, labels)


@dataclass(frozen=True, kw_only=True)
class MixWords(Words):
    """For a sum of columns, whose spread shows how they vary together. `sign` is -1 for a gap."""

    sign: int
    values: Array  # at each level

    def overall(self) -> str:
        assert self.counts is not None
        shares = np.diff([self.counts.ours.possibly / self.counts.size, self.counts.due])
        middles = (self.values[1:] + self.values[:-1]) / 2
        means = shares @ middles
        spreads = np.sqrt(np.sum(shares * (middles - means[:, None]) ** 2, axis=1))
        # However the columns depend on each other, the mean of their sum stays.
        higher, wider = means[0] - means[1], spreads[0] - spreads[1]
        if abs(higher) > 2 * abs(wider):
            way = "large" if higher > 0 else "small"
            if self.sign > 0:
                return f"wrong location: taken together, they are too {way}"
            return f"wrong location: beside the second, the first is too {way}"
        way = "more" if wider * self.sign > 0 else "less"
        return f"wrong dependence: they move together {way} than in {self.voice.reference}"
