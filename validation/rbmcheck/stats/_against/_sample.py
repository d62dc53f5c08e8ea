"""Another sample as the reference: in memory for `compare`, or from the file of a baseline."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._against._claim import Claim, Reference, Tallied, Tallies, View
from rbmcheck.stats._against._layout import Bounds, Layout
from rbmcheck.stats._against._sample_words import Counted, SampleWords
from rbmcheck.stats._columns._column import Column, Summary
from rbmcheck.stats._columns._ranking import Ranking
from rbmcheck.stats._columns._rows import Rows
from rbmcheck.stats._counts._counts import PairCounts
from rbmcheck.stats._counts._cuts import Allowance, Cuts, count_up_to
from rbmcheck.stats._counts._grid import Envelope, Grid, grid_of
from rbmcheck.stats._counts._words import LabelWords, MixWords, Voice, Words
from rbmcheck.stats._tests._test import Evidence, Look, Offer, SampleSeen, Seen
from rbmcheck.stats._types import Integers

_EXTRA: dict[str, Any] = {"weight": 0.5, "controlled": False}  # most changes show in a column
_UNPAIRED = "Of so many columns, only some pairs are tested for how they vary together."
_WHOLE_REACH = 0.25  # within which an inexact whole number is still known


@dataclass(frozen=True, eq=False)
class Side:
    """What all the views of a reference share. One that is `live` is a source, tested in turn."""

    voice: Voice
    allow_nan: bool
    live: bool = False
    stored: bool = False  # its counts were made before the allowances were known
    notes: tuple[str, ...] = ()
    bins: int | None = None
    between: float = 0.0  # the most mass between two cuts, unless the stored counts show it


@dataclass(frozen=True, eq=False)
class Sample(Reference):
    """One view. While `theirs` is None, it is the reference itself that is being counted."""

    side: Side
    cuts: Cuts
    offers: Offer = Offer.NOTHING
    theirs: Tallied | None = None
    allowance: Allowance = field(default_factory=Allowance)
    labels: list[str] | None = None
    sign: int = 0  # of a mix

    @property
    def shares(self) -> Mapping[str, float]:  # type: ignore[override]
        """A changed parameter is what a sample is most often there to catch. Ranks see it first."""
        smooth, local = (0.8, 0.06) if self.labels is None else (0.26, 0.6)
        return {"ks": 0.06, "tails": 0.04, "smooth": smooth, "local": local, "dependence": 0.04}

    @property
    def rival(self) -> Tallied | None:  # type: ignore[override]
        return self.theirs if self.side.live else None

    @property
    def voice(self) -> Voice:  # type: ignore[override]
        return self.side.voice

    @property
    def their_size(self) -> int:
        return self.theirs.size if self.theirs else 0

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.side.bins or (2048 if self.cuts.values.size > 400 else 256))

    @cached_property
    def _nearest(self) -> Integers:
        return self.cuts.nearest(self.grid.levels)

    @cached_property
    def _moves(self) -> Array:
        return self.cuts.moves(self.allowance)

    @cached_property
    def thresholds(self) -> Array:
        return self.cuts.thresholds(self._moves)

    def see(self, column: Column, look: Look, bounds: Bounds | None = None) -> Seen:
        play = look.options.tolerance if self.labels is None else 0.0
        plain = super().see(replace(column, tolerance=play), look)
        if not (x := plain.column.x).size:
            return plain
        ordered, summary = Offer.ORDER in self.offers, None
        ranked = _sorted(plain.ranking) if ordered else np.sort(x)
        low, high = self.allowance.bounds(ranked) if bounds is None else bounds[1:]
        if low is high:
            low = high = ranked
        else:
            low, high = (np.sort(each[each == each]) for each in (low, high))
        if Offer.COLUMN in self.offers:
            summary = Summary.of(x, plain.ranking.distinct, plain.ranking.copies)
        seen = SampleSeen(
            look,
            plain.column,
            plain.missing,
            self,
            Counted(*self._count(ranked, low, high), summary, column.stray or None),
            bounds=(low, high),
            cuts=self.cuts,
            theirs=self.theirs.tests if self.theirs else {},
            exact=low is high,
            ranked=ranked,
        )
        if ordered:
            seen.ranking = plain.ranking
        return seen

    def _count(
        self, ranked: Array, low: Array, high: Array
    ) -> tuple[Envelope, Integers, Integers, Integers]:
        cuts = self.cuts
        recorded = count_up_to(ranked, self.thresholds)
        if low is high:
            copies = np.diff(cuts.blur.spans(ranked, cuts.atoms), axis=0).repeat(2, axis=0)
            under = Envelope(recorded, recorded)
        else:
            (before, through), (least, most) = (cuts.blur.spans(e, cuts.atoms) for e in (low, high))
            copies = np.array([np.maximum(most - before, 0), through - least])
            under = Envelope(*(count_up_to(each, self.thresholds) for each in (high, low)))
        unmoved = count_up_to(ranked, cuts.thresholds()) if self._moves.any() else recorded
        return under, recorded, unmoved, copies

    def judgeable(self, tallied: Tallied) -> bool:
        return tallied.size > 0 and self.their_size > 0

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        assert self.theirs is not None
        ours, theirs = tallied.counted, self.theirs.counted
        stored = self._stored(theirs.under) if self.side.stored else theirs.under
        sides = self._on_grid(ours.under, tallied.size), self._on_grid(stored, self.theirs.size)
        ranks = self._on_grid(Envelope(self.cuts.ranks, self.cuts.ranks), self.cuts.pilot).surely
        counts = PairCounts(self.grid, sides[0], slack, sides[1], ranks)
        return Evidence(
            tallied.size,
            self._words(counts, ours, theirs),
            counts=counts,
            summary=ours.summary,
            their_summary=theirs.summary,
            copies=(ours.copies, theirs.copies),
            theirs=self.theirs.tests,
            blur=self.cuts.blur.relative,
            modal=float(np.diff(counts.due)[np.diff(sides[0].possibly + sides[0].surely).argmax()]),
            hidden=sum(int(np.max(each.possibly - each.surely)) / each.size for each in sides),
        )

    def _stored(self, under: Envelope) -> Envelope:
        """A cut that has stepped away from its atom has at most reached the next one."""
        counts, moves = np.concatenate([[0], under.surely, [self.their_size]]), self._moves
        return Envelope(
            np.where(moves < 0, counts[:-2], counts[1:-1]),
            np.where(moves > 0, counts[2:], counts[1:-1]),
        )

    def _on_grid(self, under: Envelope, size: int) -> Envelope:
        inner = self._nearest[1:-1]
        ends = under.surely, under.possibly
        return Envelope(*(np.concatenate([[0], each[inner], [size]]) for each in ends))

    def _words(self, counts: PairCounts, ours: Counted, theirs: Counted) -> Words:
        voice = self.side.voice
        if self.sign:
            return MixWords(counts, voice, sign=self.sign, values=self.cuts.values[self._nearest])
        if self.labels is not None:
            seen, due = (
                np.append(each.copies[0], size - each.copies[0].sum())
                for each, size in ((ours, counts.size), (theirs, counts.theirs.size))
            )
            shares, other = due / due.sum(), ours.stray or ""
            return LabelWords(
                counts, voice, labels=self.labels, seen=seen, shares=shares, other=other
            )
        assert ours.summary is not None
        # A step from an atom need be shown only if it passed a record.
        values = self.cuts.values + self._moves * (ours.unmoved != ours.recorded)
        return SampleWords(
            counts,
            voice,
            summary=ours.summary,
            cuts=replace(self.cuts, values=values),
            nearest=self._nearest,
            ours=ours,
            theirs=theirs,
            their_size=self.their_size,
        )

    def resolution(self, size: int) -> tuple[int, float]:
        """The most draws between two cuts. Two about one value leave no room between them."""
        if not (self.side.stored and self.theirs and self.theirs.size):
            return self.their_size or 1, self.side.between
        used, m = self._nearest[self.grid.body[1:-1]], self.theirs.size
        under = self.theirs.counted.recorded
        between = np.diff(under[used], prepend=0, append=m)
        between[1:-1][self.cuts.values[used[1:]] == self.cuts.values[used[:-1]]] = 0
        return m, float(between.max()) / m


def _sorted(ranking: Ranking) -> Array:
    return ranking.distinct if ranking.copies is None else ranking.distinct.repeat(ranking.copies)


class Counting(Claim):
    """The views of a layout. It holds draws against `theirs`, or without those only counts."""

    def __init__(
        self,
        layout: Layout,
        side: Side,
        allowances: list[Allowance],
        theirs: dict[int, Tallied] | None,
    ) -> None:
        self.layout, self.side, self.allowances = layout, side, allowances
        self.width, self.names, self.views = layout.width, layout.header.names, []

        def sample(offers: Offer, **more: Any) -> Sample:
            k = len(self.views)
            tallied = None if theirs is None else theirs.get(k, Tallied())
            offers |= Offer.COUNTS | Offer.SAMPLE
            return Sample(side, layout.cuts[k], offers, tallied, labels=layout.labels[k], **more)

        missing = Offer.NAN_RATE if side.allow_nan else Offer.NO_NAN
        for k, allowance in enumerate(allowances):
            offers = missing | Reference.offers | Offer.NAMED_ATOMS
            offers |= Offer.COLUMN if layout.labels[k] is None else Offer.NOTHING
            self.views.append(View(sample(offers, allowance=allowance), (k,)))
        for mix in layout.mixes:
            sign = 1 if min(mix.weights) > 0 else -1
            pair = "{} with {}" if sign > 0 else "{} against {}"
            columns, pattern = (mix.columns, pair) if len(mix.columns) == 2 else ((), "all columns")
            view = sample(Offer.NOTHING, sign=sign, allowance=layout.allowance(mix, allowances))
            self.views.append(View(view, columns, pattern, **_EXTRA))
        if layout.has_rows:
            self.views.append(View(sample(Offer.NAMED_ATOMS), (), "whole rows", **_EXTRA))

    def align(self, rows: Rows, name: str) -> Rows:
        rows = rows.matched(self.layout.header.names, name, self.side.voice.reference)
        rows.require_form(self.layout.header.kinds, name, self.side.voice.reference)
        return rows

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        layout, terms = self.layout, []
        samples: list[Any] = [view.reference for view in self.views]
        for k, allowance in enumerate(self.allowances):
            column = layout.column(rows, k)
            yield k, samples[k].see(column, looks[k])
            if layout.mixes:
                terms.append(layout.terms(k, column.x, allowance))
        for k, mix in enumerate(layout.mixes, layout.width):
            bounds = mix.bounds(terms)
            yield k, samples[k].see(Column(bounds[0]), looks[k], bounds)
        if layout.has_rows and self._wholes_are_known:
            yield len(samples) - 1, samples[-1].see(layout.whole_rows(rows), looks[-1])

    @property
    def _wholes_are_known(self) -> bool:
        pairs = zip(self.allowances, self.layout.cuts, strict=False)
        return all(each.reach(cuts.values).max() < _WHOLE_REACH for each, cuts in pairs)

    def notes(self, tallies: Tallies, size: int, passed: bool) -> tuple[str, ...]:
        unpaired = len(self.layout.mixes) < self.layout.width * (self.layout.width - 1)
        return self.side.notes + (_UNPAIRED,) * unpaired
