"""Rows with two sides, which must have one law: old and new code, or a kernel's end and start."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._against._claim import Claim, Reference, Tallied, View
from rbmcheck.stats._against._comparison import precision_of
from rbmcheck.stats._against._pair_words import (
    NoMargins,
    PairLabelWords,
    PairWords,
    Sides,
    TogetherWords,
)
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._column import Column, Summary
from rbmcheck.stats._columns._labels import commonest, encode, factorise
from rbmcheck.stats._columns._places import knots, places
from rbmcheck.stats._columns._rounding import DOUBLE
from rbmcheck.stats._columns._rows import LABEL, NUMBER, Header, Rows, kinds_of, listed
from rbmcheck.stats._counts._words import Voice
from rbmcheck.stats._findings import NAN, forbid, shortened
from rbmcheck.stats._sources import Chunk, Source
from rbmcheck.stats._tests._test import Evidence, Look, Offer, PairSeen, Seen
from rbmcheck.stats._types import BadDraws, Integers, Tally

_ALL_PAIRS = 12  # with more columns, each goes with the next and with the first
_MOST_LABELS, _FIRST = 256, 2048
_FAR = 1e300  # stands in for infinity, and its negative for a missing value too
_DUST = 1e-12  # in proportion: exp(log(x)) is no move
_UNPAIRED = "Of so many columns, only some pairs are tested for how they vary together."


def side_by_side(a: Rows, b: Rows, names: tuple[str, str]) -> Rows:
    """The columns of `a` in the order of those of `b`, and then those."""
    a = a.matched(b.header.names, *names)
    both = zip(a.header.kinds, b.header.kinds, b.columns, strict=True)
    a.require_form(
        [own if due == NUMBER and np.isnan(x).all() else due for own, due, x in both], *names
    )
    header = Header(a.header.names * 2, a.header.kinds + b.header.kinds)
    return Rows(header, [*a.columns, *b.columns], tuple(dict.fromkeys(a.notes + b.notes)))


def halves(rows: Rows) -> tuple[Rows, Rows]:
    (names, kinds), width = rows.header, rows.width // 2
    a, b = (
        Rows(Header(names[part], kinds[part]), rows.columns[part], rows.notes)
        for part in (slice(width), slice(width, None))
    )
    return a, b


@dataclass(frozen=True, kw_only=True)
class _TwoChunks(Chunk):
    other: Chunk

    def rows(self, *, threaded: bool = False) -> Rows:
        a = super().rows(threaded=threaded)
        a = replace(a, columns=[each.copy() for each in a.columns])  # both may fill one buffer
        return side_by_side(a, self.other.rows(threaded=threaded), (self.name, self.other.name))


@dataclass(frozen=True, kw_only=True)
class _TwoSources(Source):
    other: Source

    def chunks(self) -> Iterator[Chunk]:
        for a, b in zip(super().chunks(), self.other.chunks(), strict=True):
            yield _TwoChunks(**vars(a), other=b)


@dataclass(frozen=True, kw_only=True)
class _TwoRows(Rows):
    other: Rows


class Pairs(Claim):
    """Of two sources, which get the same seeds; or of one, whose rows are `side_by_side`."""

    def __init__(self, voice: Voice, *, must_move: bool = False) -> None:
        self._voice, self._must_move, self.views = voice, must_move, []

    def prepare(self, sources: list[Source], options: Options, client: Any) -> tuple[Claim, Source]:
        if len(sources) == 1:
            first, source = sources[0].peek(client)
            return _Sighted(self._voice, self._must_move, first, options), source
        a, b = sources
        if (a.endless, a.size) != (b.endless, b.size):
            given = " and ".join(
                "a function" if s.endless else f"{s.size:,} draws" for s in sources
            )
            raise ValueError(
                f"paired=True needs two functions, or two arrays of one length, but has {given}"
            )
        (ours, a), (theirs, b) = a.peek(client), replace(b, stream=a.stream).peek(client)
        first = side_by_side(ours, theirs, (a.name, b.name))
        return _Sighted(self._voice, self._must_move, first, options), _TwoSources(
            **vars(a), other=b
        )

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        raise NotImplementedError


class _Sighted(Claim):
    """Its views are each column, each column's second side, pairs of columns, and the travel."""

    def __init__(self, voice: Voice, must_move: bool, first: Rows, options: Options) -> None:
        a, b = halves(first)
        self.width = width = a.width
        self._columns = [
            (_Labels if kind == LABEL else _Numbers)(voice, a, b, k, options)
            for k, kind in enumerate(kinds_of([a, b]))
        ]
        self._twos = [
            (j, k)
            for j, k in combinations(range(width), 2)
            if width <= _ALL_PAIRS or j in (0, k - 1)
        ]
        self.views = [View(each, (k,)) for k, each in enumerate(self._columns)]
        for k in range(width):
            pattern = voice.reference + (", {}" if a.header.title(k) else "{}")
            self.views.append(View(_Second(), (k,), pattern))
        weight = min(0.5, width / max(len(self._twos), 1))
        self.views += [View(_Together(voice), two, "{} with {}", weight) for two in self._twos]
        self.views.append(View(_Travel(voice, must_move), pattern=""))

    def align(self, rows: Rows, name: str) -> Rows:
        a, b = halves(rows)
        if a.width != self.width:
            raise BadDraws(f"{name} must always give {self.width} columns, but gave {a.width}")
        return _TwoRows(**vars(a), other=b)

    def see(self, rows: Any, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        width, found, moved = len(self._columns), [], []
        blank = Column(np.zeros(len(rows)))
        for k, each in enumerate(self._columns):
            columns = each.columns(rows, rows.other, looks[k].options)
            x, reach = _bounded(columns) if each.numeric else (_filled(columns), None)
            found.append(places(x, reach))
            doubt = 0.0 if reach is None else np.maximum(reach.sum(axis=0), _DUST * np.abs(x[1]))
            moved.append(np.abs(x[0] - x[1]) > doubt)
            counted = each.count(rows, rows.other, columns)
            if looks[k].options.allow_nan:
                columns = [replace(c, x=x[side]) for side, c in enumerate(columns)]
            seen: dict[str, Any] = vars(each.see(columns[0], looks[k])) | {"counted": counted}
            if any(np.isnan(c.x).any() for c in columns):  # which each side reports for itself
                seen["fault"] = forbid(NAN, 0, "")
            seen["notes"] = tuple(note for c in columns for note in c.precision.notes)
            yield k, PairSeen(**seen, places=found[-1:], x=x, reach=reach)
            yield width + k, self.views[width + k].reference.see(columns[1], looks[width + k])
        for place, (j, k) in enumerate(self._twos, 2 * width):
            yield place, PairSeen(looks[place], blank, places=[found[j], found[k]])
        yield len(looks) - 1, Seen(looks[-1], blank, counted=Travel.of(np.array(moved), found))

    def notes(self, tallies: Any, size: int, passed: bool) -> tuple[str, ...]:
        return (_UNPAIRED,) * (len(self._columns) > _ALL_PAIRS)


def _filled(columns: list[Column]) -> Array:
    return np.nan_to_num([each.x for each in columns], nan=-_FAR)


def _bounded(columns: list[Column]) -> tuple[Array, Array]:
    """The draws of both sides and their reach, all finite. One side may have overflowed sooner."""
    largest = min(_FAR, *(each.precision.largest for each in columns))
    x = _filled(columns).clip(-largest, largest)
    return x, np.array([replace(c, x=x[side]).reach for side, c in enumerate(columns)])


class _Second(Reference):
    offers = Reference.offers | Offer.NO_NAN

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        return Evidence(tallied.size, NoMargins())


class _Numbers(Reference):
    offers, numeric = _Second.offers | Offer.PAIRS, True

    def __init__(self, voice: Voice, a: Rows, b: Rows, k: int, options: Options) -> None:
        """The first rows choose what messages count, which decides no verdict."""
        self.voice, self.k = voice, k
        values = knots(*_bounded(self.columns(a, b, options)))[0]
        self.bars = shortened(values[:-1] / 2 + values[1:] / 2)

    def columns(self, a: Rows, b: Rows, options: Options) -> list[Column]:
        records = a.numbers(self.k), b.numbers(self.k)
        ours, theirs = (precision_of(each, options) for each in records)
        if (
            ours == theirs
            and ours.has_cells
            and options.rounding == "auto"
            and not options.tolerance
        ):
            ours = theirs = DOUBLE  # rounded alike, they still have one law
        return [
            Column(record.astype(float), precision, options.tolerance, record=record)
            for record, precision in zip(records, (ours, theirs), strict=True)
        ]

    def count(self, a: Rows, b: Rows, columns: list[Column]) -> Sides:
        x = np.array([each.x for each in columns])
        ranked, gone = np.sort([*x, x.max(axis=0)]), np.isnan(x)
        under = [each.searchsorted(self.bars, "right") for each in ranked]
        missing = np.append(gone.sum(axis=1), gone.all(axis=0).sum())
        present = (
            each[: each.size - lost] for each, lost in zip(ranked[:2], missing, strict=False)
        )
        ours, theirs = (Summary.of(each, each, None) if each.size else None for each in present)
        first = np.where(gone[0], -np.inf, x[0])[:_FIRST].copy()
        return Sides(np.column_stack([missing, under]), first, ours, theirs)

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        sides: Sides = tallied.counted
        words = PairWords(voice=self.voice, size=size, bars=self.bars, sides=sides)
        return Evidence(size, words, summary=sides.ours, their_summary=sides.theirs)


class _Labels(Reference):
    offers, numeric = _Numbers.offers, False

    def __init__(self, voice: Voice, a: Rows, b: Rows, k: int, options: Options) -> None:
        self.voice, self.k = voice, k
        self.labels = sorted(commonest([[a.columns[k]], [b.columns[k]]], _MOST_LABELS))

    def columns(self, a: Rows, b: Rows, options: Options) -> list[Column]:
        """Codes in the order of the texts, which owes nothing to the draws."""
        both = [each.columns[self.k] for each in (a, b)]
        texts = sorted({text for each in both for text in factorise([each])[1] if text is not None})
        return [Column(encode([each], texts)[0]) for each in both]

    def count(self, a: Rows, b: Rows, columns: list[Column]) -> Sides:
        known = len(self.labels)
        codes = (encode([each.columns[self.k]], self.labels)[0].clip(max=known) for each in (a, b))
        places = (np.nan_to_num(each + 1).astype(int) for each in codes)
        return Sides(np.array([np.bincount(k, minlength=known + 2) for k in places]), np.empty(0))

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        ours, theirs = tallied.counted.counts
        words = PairLabelWords(
            voice=self.voice,
            labels=["(missing)", *self.labels],
            seen=ours,
            shares=theirs / size,
            all_missing=size in (ours[0], theirs[0]),
        )
        return Evidence(size, words)


class _Together(Reference):
    offers = Offer.PAIRS

    def __init__(self, voice: Voice) -> None:
        self.voice = voice

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        return Evidence(size, TogetherWords(voice=self.voice))


@dataclass(frozen=True)
class Travel(Tally):
    """The rows whose sides differ. Then by column: those, and sums over their places."""

    rows: int
    moved: Integers
    squares: Array  # of the step from one side to the other
    products: Array  # about their means, of each side with each

    @classmethod
    def of(cls, moved: Array, found: list[Array]) -> "Travel":
        middles = [each.mean(axis=0) for each in found]
        squares = np.array([np.sum((a - b) ** 2) for a, b in middles])
        products = np.array([np.cov(each, bias=True) * each.shape[1] for each in middles])
        return cls(int(moved.any(axis=0).sum()), moved.sum(axis=1), squares, products)


class _Travel(Reference):
    def __init__(self, voice: Voice, must_move: bool) -> None:
        self.voice, self.offers = voice, Offer.MOTION if must_move else Offer.NOTHING

    def evidence(self, tallied: Tallied, size: int, slack: float) -> Evidence:
        return Evidence(size, counted=tallied.counted)

    def notes(self, evidence: Evidence, detectable: float) -> Iterator[str]:
        travel: Travel = evidence.counted
        header, verb = evidence.header, "moved" if self.offers else "differ"
        said = f"{travel.rows:,} of {evidence.size:,} rows {verb}."
        (ours, both), (_, theirs) = travel.products.transpose(1, 2, 0)
        if (varied := (travel.moved > 0) & (np.minimum(ours, theirs) > 1)).any():
            alike = both / np.maximum(np.sqrt(ours * theirs), 1e-300)
            k = int(np.argmax(np.where(varied, alike, -np.inf)))
            title = f"In {header.title(k)}, the" if header.title(k) else "The"
            said += (
                f" {title} rank correlation with {self.voice.reference} is about {alike[k]:.2f}."
            )
        if travel.rows or not self.offers:  # or else the verdict has said so
            yield said
        if self.offers and travel.rows and (still := np.flatnonzero(travel.moved == 0)).size:
            yield f"These never moved: {listed([header.title(k) for k in still.tolist()])}."
