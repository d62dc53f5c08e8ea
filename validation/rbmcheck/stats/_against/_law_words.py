"""Draws against one law, in their own units."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rbmcheck.laws import Law
from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._column import QUARTILES, Summary
from rbmcheck.stats._columns._ranking import Ranking
from rbmcheck.stats._columns._rounding import Precision
from rbmcheck.stats._columns._transform import Bracket
from rbmcheck.stats._counts._grid import at_most
from rbmcheck.stats._counts._words import Edge, Steps, UnitWords
from rbmcheck.stats._plot import Portrait
from rbmcheck.stats._types import FIRST, LEAST, MOST, Integers, Tally

_DRAWN = np.linspace(0.001, 0.999, 200)


@dataclass(frozen=True)
class Records(Tally):
    """For each level, a count of records that any threshold from `below` to under `above` gives."""

    under: Integers
    below: Array = field(metadata=MOST)
    above: Array = field(metadata=LEAST)
    summary: Summary
    precision: Precision = field(metadata=FIRST)

    @classmethod
    def of(cls, at: Integers, ranking: Ranking, summary: Summary, precision: Precision) -> Self:
        """`at` counts the distinct records under each level."""
        values = np.concatenate([[-np.inf], ranking.distinct, [np.inf]])
        under = at if ranking.copies is None else np.append(0, np.cumsum(ranking.copies))[at]
        return cls(under, values[at], values[at + 1], summary, precision)


def places(levels: Array, found: Bracket) -> Integers:
    """How many distinct records are under each level. An atom is under those above its start."""
    place = np.maximum.accumulate((found.low + found.high) / 2)
    at = at_most(place, levels * (1 - 1e-12) - 1e-300)
    at[0], at[-1] = 0, place.size
    return at


@dataclass(frozen=True, kw_only=True)
class LawWords(UnitWords):
    law: Law
    records: Records

    def edges(self, level: int) -> list[Edge]:
        assert self.counts is not None
        levels = self.counts.grid.levels
        with np.errstate(all="ignore"):
            edge = self._edge(level, levels[level])
            if self.law.continuous and math.isfinite(edge.value):
                return [edge]
            start = np.nan_to_num(self.law.cdf_left(edge.value), nan=levels[level])
            before = max(int(np.searchsorted(levels, start, "right")) - 1, 0)
            return [edge, self._edge(before, levels[before])]

    def _edge(self, level: int, chance: float) -> Edge:
        law, records = self.law, self.records
        seen, below, above = int(records.under[level]), records.below[level], records.above[level]
        if records.precision.has_cells and law.continuous and math.isfinite(below):
            top = below + records.precision.half_cells(np.array([below]))[1][0]
            return Edge(below, True, True, seen, self._cdf(top))
        quantile = float(law.ppf(chance))
        if not (seen or quantile < above):
            return Edge(above, False, True, 0, float(np.nan_to_num(law.cdf_left(above))))
        exact = float(np.fmax(np.fmin(quantile, np.nextafter(above, -np.inf)), below))
        exact = below if math.isnan(quantile) and seen else exact
        # The fewest digits that leave the count as it is, and what is due nearly so.
        due = self._cdf(exact)
        near = 0.05 / self.summary.size + 0.002 * min(due, 1 - due)
        for digits in range(4, 17) if math.isfinite(exact) else ():
            unit = 10.0 ** (math.floor(math.log10(abs(exact) or 1.0)) + 1 - digits)
            for value in (float(f"{exact + k * unit:.{digits}g}") for k in (0, 1, -1)):
                if below <= value < above and abs(self._cdf(value) - due) <= near:
                    return Edge(value, True, value == below, seen, self._cdf(value))
        return Edge(exact, True, exact == below, seen, due)

    def _cdf(self, x: float) -> float:
        return float(np.clip(np.nan_to_num(self.law.cdf(x), nan=x > self.summary.most), 0, 1))

    def due(self) -> tuple[float, float, Array]:
        mean = variance = math.nan
        # scipy integrates for some moments, and may complain.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            with suppress(NotImplementedError):
                mean, variance = float(self.law.mean()), max(float(self.law.variance()), 0.0)
            return mean, variance, self.law.ppf(QUARTILES)

    def steps(self) -> Steps:
        under, below, above = self.records.under, self.records.below, self.records.above
        used = np.flatnonzero(np.diff(under))
        with np.errstate(invalid="ignore"):
            return Steps(under[used + 1], above[used] / 2 + below[used + 1] / 2)

    def portrait(self) -> Portrait:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return Portrait(self.summary.outline, (self.law.ppf(_DRAWN), _DRAWN), "the law")
