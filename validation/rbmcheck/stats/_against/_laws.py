"""References that have a CDF: one law for all draws, a law for each, and a law on labels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rbmcheck.laws import Categorical, Discrete, Law
from rbmcheck.laws._arguments import Array
from rbmcheck.laws._tabulated import Table
from rbmcheck.stats._against._claim import Reference, Tallied
from rbmcheck.stats._against._law_words import LawWords, Records, places
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._column import Column, Summary
from rbmcheck.stats._columns._labels import encode
from rbmcheck.stats._columns._order import order_of_draws, order_of_uniforms
from rbmcheck.stats._columns._ranking import Ranking, ascending, rank
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._columns._transform import (
    ROUNDOFF,
    Bracket,
    Guarded,
    Unjudgeable,
    bracket,
    plain_bracket,
)
from rbmcheck.stats._counts._counts import LawCounts
from rbmcheck.stats._counts._grid import Envelope, bins_for, count_below, grid_of
from rbmcheck.stats._counts._words import LabelWords, Words
from rbmcheck.stats._findings import BROKEN_LAW, NAN, forbid
from rbmcheck.stats._tests._test import Evidence, LawSeen, Look, Offer, Seen
from rbmcheck.stats._types import FIRST, MOST, Integers, Tally

_LATTICE = 2.0**-40
_FALL = 1e-6  # a CDF made by quadrature wobbles, but by less than this
_NARROW = 0.05  # of the noise, for brackets on uniforms to be ranked as if they were points
_OF_LAW = Offer.NO_NAN | Offer.ORDER | Offer.COUNTS | Offer.LAW


@dataclass(frozen=True)
class Uniforms(Tally):
    envelope: Envelope
    inexact: int  # draws whose bracket is wide
    gathered: float = field(metadata=MOST)  # the error in a CDF that rounding can hide
    records: Records | None = None
    modal: float = field(default=1.0, metadata=FIRST)
    labels: Integers | None = None


class HasLaw(Reference):
    coarsely_rounded = True

    def __init__(self, law: Law, shape: tuple[int, ...], offers: Offer) -> None:
        self.law, self.shape = law, shape
        self.offers = _OF_LAW | offers | (Offer.NOTHING if law.continuous else Offer.ATOMS)

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        found: Uniforms = tallied.counted
        counts = LawCounts(grid_of(bins_for(size)), found.envelope, slack)
        widest = min(found.inexact, int(np.max(found.envelope.possibly - found.envelope.surely)))
        return Evidence(
            tallied.size,
            self._words(counts, found),
            counts=counts,
            summary=found.records.summary if found.records and found.labels is None else None,
            hidden=found.gathered + widest / tallied.size,
            gathered=found.gathered,
            modal=found.modal,
        )

    def _words(self, counts: LawCounts, found: Uniforms) -> Words:
        return Words(counts)

    def resolution(self, size: int) -> tuple[None, float]:
        return None, 1 / bins_for(size) + ROUNDOFF + 2 * self.law.error


class OneLaw(HasLaw):
    def __init__(self, law: Law, shape: tuple[int, ...] = ()) -> None:
        super().__init__(law, shape, Offer.ONE_LAW)

    def see(self, column: Column, look: Look) -> Seen:
        plain = Reference.see(self, column, look)
        if not plain.column.x.size:
            return plain
        law, column, ranking = self.law, _as_law_has_it(self.law, plain.column), plain.ranking
        values, copies, precision = ranking.distinct, ranking.copies, column.precision
        tolerance, blur = (_by_value(each, ranking) for each in (column.tolerance, column.blur))
        blur = blur + _lattice_blur(law, values)
        try:
            found = None
            if law.continuous and precision is DOUBLE and not (np.any(tolerance) or np.any(blur)):
                found = plain_bracket(
                    law, values, values[:0] if copies is None else values[copies > 1]
                )
            stray = look.options.cdf_tolerance > 0
            guarded = law if found else Guarded(law, values, stray=stray)
            found = found or bracket(guarded, values, precision, tolerance, blur)
            if not np.ndim(tolerance):
                _require_rising(found, values, law.error)
        except Unjudgeable as error:
            return replace(plain, fault=error.finding)
        play, noise = np.max(tolerance) + np.max(blur), precision.noise
        low, high = found.realise(copies, look.rng)
        counted = _count(low, high, law.error + ROUNDOFF + noise, look.size)
        summary = Summary.of(column.x, values, copies)
        modal = 0.0 if copies is None else float(found.mass()[copies.argmax()])
        levels = grid_of(bins_for(look.size)).levels
        at = counted[0].possibly if low is found.high else places(levels, found)
        records = Records.of(at, ranking, summary, precision)
        seen = LawSeen(
            look,
            column,
            plain.missing,
            self,
            Uniforms(*counted, float(np.max(found.hidden)) + noise, records, modal),
            precision.notes * found.rounded,
            law=law,
            found=found,
            reach=lambda x: precision.reach(x) + play,
        )
        seen.ranking = ranking
        return seen

    def _words(self, counts: LawCounts, found: Uniforms) -> Words:
        assert found.records is not None
        if self.shape:  # one parameter in an array, which gives every result that shape
            return Words(counts)
        return LawWords(counts, summary=found.records.summary, law=self.law, records=found.records)

    def notes(self, evidence: Evidence, detectable: float) -> Iterator[str]:
        if isinstance(self.law, Table):
            yield (
                f"The law's CDF is slow, so it was tabulated. The table's error, "
                f"{self.law.error:.2g}, is allowed for."
            )


class LabelLaw(OneLaw):
    """A label's code is its place by falling chance, so the rare ones make a tail."""

    def __init__(self, law: Categorical) -> None:
        self.labels = sorted(law._chances, key=lambda label: -law._chances[label])
        self.chances = np.array([law._chances[label] for label in self.labels])
        super().__init__(Discrete(np.arange(self.chances.size), self.chances))
        self.offers &= ~Offer.ATOMS

    def column(self, rows: Rows, k: int | None, options: Options) -> Column:
        """With no `k`, each whole row is a label."""
        codes, new = encode(rows.columns if k is None else [rows.columns[k]], self.labels)
        return Column(codes, stray="".join(new))

    def see(self, column: Column, look: Look) -> Seen:
        known = len(self.labels)
        if np.any(column.x >= known) and not look.options.cdf_tolerance:
            detail = f"outside the support: the law has no label {column.stray!r:.60}"
            return replace(Reference.see(self, column, look), fault=forbid("support", 1, detail))
        seen = super().see(column, look)
        if seen.counted:
            counts = np.bincount(seen.column.x.clip(max=known).astype(int), minlength=known + 1)
            seen.counted = replace(seen.counted, labels=counts)
        return seen

    def _words(self, counts: LawCounts, found: Uniforms) -> Words:
        assert found.labels is not None
        shares = np.append(self.chances, 0.0)
        return LabelWords(counts, labels=self.labels, seen=found.labels, shares=shares)


class LawForEach(HasLaw):
    """The draws are alike only as uniforms, so it is those that must be independent."""

    ordered_as_uniforms = True

    def __init__(self, law: Law, shape: tuple[int, ...] = ()) -> None:
        super().__init__(law, shape, Offer.MARKS)

    def see(self, column: Column, look: Look, law: Law | None = None) -> Seen:
        """`law` is this chunk's own, if it has one."""
        plain, law, x = Reference.see(self, column, look), law or self.law, column.x
        if plain.missing:  # which would put the parameters out of step
            return replace(plain, fault=forbid(NAN, 0, ""))
        column, slack = _as_law_has_it(law, column), look.options.cdf_tolerance
        blur, precision = column.blur + _lattice_blur(law, x), column.precision
        try:
            found = bracket(law, x, precision, column.tolerance, blur)
        except Unjudgeable as error:
            return replace(plain, fault=error.finding)
        low, high = found.realise(None, look.rng)
        margin = law.error + column.error + precision.noise + ROUNDOFF
        low, high = low - margin, high + margin
        seen = LawSeen(
            look,
            column,
            reference=self,
            counted=Uniforms(*_count(low, high, 0.0, look.size), float(np.mean(found.hidden))),
            notes=precision.notes * found.rounded,
            bounds=(low - slack, high + slack),
            law=law,
            found=found,
            reach=lambda x: precision.reach(x) + column.tolerance + blur,
        )
        if self.ordered_as_uniforms and "dependence" in look.options.families:
            if np.mean(high - low) * math.sqrt(look.size) > _NARROW:
                seen.order = order_of_uniforms(low - slack, high + slack)
            else:
                u = (low + high) / 2
                seen.order = order_of_draws(u, rank(u, look.rng), slack, look.rng)
        return seen

    def notes(self, evidence: Evidence, detectable: float) -> Iterator[str]:
        if self.shape and detectable < 1:
            yield (
                "Each draw has its own law: the error that is sure to fail is an average over "
                "them, at one quantile."
            )


def _as_law_has_it(law: Law, column: Column) -> Column:
    """Draws from a law on the integers are short floats only if their type says so."""
    if (exact := column.precision.of_integers) is None or law.continuous:
        return column
    k = np.where(np.abs(column.x) < 2.0**50, column.x, 0.0)
    return replace(column, precision=exact) if np.all(law.excludes(k + 0.25, k + 0.75)) else column


def _lattice_blur(law: Law, x: Array) -> float:
    """A CDF that shifts whole numbers would round away the small step that finds an atom at 0."""
    return 0.0 if law.continuous or np.any(x != np.rint(x)) else _LATTICE


def _by_value(radius: Array | float, ranking: Ranking) -> Array | float:
    """The largest radius among the draws of each distinct value."""
    if not isinstance(radius, np.ndarray):
        return radius
    ranked: Array = radius[ranking.order]
    if ranking.copies is None:
        return ranked
    return np.maximum.reduceat(ranked, np.cumsum(ranking.copies) - ranking.copies)


def _require_rising(found: Bracket, values: Array, error: float) -> None:
    u = found.low
    if np.all(u[1:] >= u[:-1]):
        return
    falls = np.maximum.accumulate(u) - (u + found.mass()) > _FALL + 2 * error
    if falls.any():
        raise Unjudgeable(
            BROKEN_LAW, f"its CDF falls before {values[falls][0]:.6g}. Is it a density?"
        )


def _count(low: Array, high: Array, error: float, size: int) -> tuple[Envelope, int]:
    levels = grid_of(bins_for(size)).levels
    inexact = 0 if high is low else int(np.count_nonzero(high - low > 10 * ROUNDOFF))
    ranked = ascending(low)
    upper = ranked if high is low else ascending(high)
    return count_below(ranked, upper, levels - error, levels + error), inexact
