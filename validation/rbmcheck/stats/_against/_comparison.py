"""Holding draws against others that are at hand, and what to allow for when they differ in form."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rbmcheck.stats._against._claim import Claim, Reference, Tallied, View
from rbmcheck.stats._against._layout import Fineness, Layout, lay_out
from rbmcheck.stats._against._sample import Counting, Side
from rbmcheck.stats._arguments import Options
from rbmcheck.stats._columns._rounding import DOUBLE, Precision, detect
from rbmcheck.stats._columns._rows import LABEL, Header, Rows, kinds_of
from rbmcheck.stats._counts._cuts import Allowance, Blur
from rbmcheck.stats._counts._grid import bins_for, grid_of
from rbmcheck.stats._counts._words import Voice
from rbmcheck.stats._sources import Source
from rbmcheck.stats._tests._test import Look, Seen
from rbmcheck.stats._types import Draws

HELD = 2**21
"""Up to this many draws are their own pilot. A longer run draws one apart, and holds no more."""

_HELD_VALUES = 2**25
_MOST_ATOMS = 1000
_MANY_COLUMNS, _FEWER_BINS = 32, 1024
_GLIMPSE = 4  # the stream of the few draws that show how many columns there are
_SINGLE = "stored as float32"
OF_A = Voice("b", " of a", " from b")


class AgainstSample(Claim):
    """It has no views until `prepare` gives the `Counting` that has."""

    #: Whether it was recorded as one long run, if it is a baseline.
    series: bool | None = None

    def options(self, options: Options) -> Options:
        if options.series and self.series is False:
            raise ValueError(
                "the baseline holds independent draws, and not a series: "
                "record it with series=True or --series"
            )
        options = replace(options, series=True) if self.series else options
        if options.cdf_tolerance and options.families == {"smooth"}:
            return replace(options, families=frozenset({"ks"}))  # rank tests need equal laws
        return options

    def see(self, rows: Rows, looks: list[Look]) -> Iterator[tuple[int, Seen]]:
        raise NotImplementedError


class Comparison(AgainstSample):
    """Against a second source; or against the rows that a baseline has `kept`, as it says."""

    def __init__(
        self,
        kept: Rows | None = None,
        side: Side | None = None,
        precisions: Sequence[Precision] = (),
    ) -> None:
        self._kept, self._side, self._precisions = kept, side, precisions
        if kept:
            self.width, self.names = kept.width, kept.header.names

    def _sides(self, sources: list[Source]) -> tuple[Source, Source]:
        if self._kept is None:
            return sources[0], sources[1]
        a = sources[0].in_bounded_chunks(self._kept.width)
        return a, Source("the baseline", self._kept, len(self._kept), a.seed, a.stream + 1)

    def prepare(self, sources: list[Source], options: Options, client: Any) -> tuple[Claim, Source]:
        (first, a), (second, b) = (each.peek(client) for each in self._sides(sources))
        side = self._side or Side(OF_A, options.allow_nan, live=True)
        names, total, width = second.header.names, a.size + b.size, second.width

        def matched(rows: Rows) -> Rows:
            return rows.matched(names, a.name, b.name)

        first = matched(first)
        held = _fits(total, width)
        if held:
            a, b = (replace(each, origin=each.gather(client), made=None) for each in (a, b))
            parts = [matched(a.origin), b.origin]
        else:
            a, b = (each if width > 1 else _deep(each) for each in (a, b))
            parts = [matched(each) for each in _pilot(a, b, _pilot_size(total, width), client)]
        kinds = kinds_of(parts[::-1] if held else [second, first])
        pairs = [
            (DOUBLE, DOUBLE) if kind == LABEL else self._roundings(first, second, k, options)
            for k, kind in enumerate(kinds)
        ]
        allowances, notes = _allow(pairs, kinds, (a.name, b.name), options, 1 + held)
        bins = _bins(total, width)
        fineness = Fineness(grid_of(bins).levels[1:-1], grid_of(bins).levels[1:-1], _MOST_ATOMS)
        layout = lay_out(parts, Header(names, kinds), fineness, [Blur()] * width, allowances)
        between = _between(total, width, held, options)
        side = replace(side, notes=(*side.notes, *second.notes, *notes), bins=bins, between=between)
        theirs = Counting(layout, side, allowances, None).tally(b, options, client)
        return Counting(layout, side, allowances, theirs.views), a

    def _roundings(self, a: Rows, b: Rows, k: int, options: Options) -> tuple[Precision, Precision]:
        pair = a.numbers(k), b.numbers(k)
        ours, theirs = (
            detect(each, options.rounding, fine_only=True, early=options.early) for each in pair
        )
        if all(map(_is_whole, pair)):  # integers that look like short floats have lost digits
            ours, theirs = ours.of_integers or ours, theirs.of_integers or theirs
        return ours, self._precisions[k] if self._precisions else theirs

    def outline(self, sources: list[Source], options: Options) -> list[View]:
        glimpses = [s.glimpse(2, _GLIMPSE) for s in sources]
        ready, b = self.prepare(glimpses, options, None)[0], self._sides(sources)[1]
        views = [
            view._replace(reference=_Planned(view.reference, b, ready.width or 1, options))
            for view in ready.views
        ]
        # The draws may show the need of a view of whole rows, which a glimpse cannot.
        return views + views[-1:] * (len(views) > 1)


class _Planned(Reference):
    def __init__(self, like: Reference, b: Source, width: int, options: Options) -> None:
        self.offers, self.shares = like.offers, like.shares  # type: ignore[misc]
        self._b, self._width, self._options = b, width, options

    def resolution(self, size: int) -> tuple[int, float]:
        total = size + (m := self._b.sized(size).size)
        return m, _between(total, self._width, _fits(total, self._width), self._options)


class StoredCounts(AgainstSample):
    """Against the counts of a large baseline."""

    def __init__(
        self, layout: Layout, side: Side, precisions: list[Precision], theirs: dict[int, Tallied]
    ) -> None:
        self._exact = Counting(layout, side, [Allowance()] * layout.width, theirs)
        self._precisions, self._theirs = precisions, theirs
        self.views, self.width, self.names = self._exact.views, layout.width, layout.header.names

    def prepare(self, sources: list[Source], options: Options, client: Any) -> tuple[Claim, Source]:
        layout, side = self._exact.layout, self._exact.side
        first, a = sources[0].in_bounded_chunks(layout.width).of_width(layout.width).peek(client)
        first, kinds = self._exact.align(first, a.name), layout.header.kinds
        pairs = [
            (DOUBLE if kinds[k] == LABEL else precision_of(first.numbers(k), options), theirs)
            for k, theirs in enumerate(self._precisions)
        ]
        allowances, notes = _allow(pairs, kinds, (a.name, "the baseline"), options, 1, _SINGLE)
        side = replace(side, notes=(*side.notes, *notes))
        return Counting(layout, side, allowances, self._theirs), a


def precision_of(column: Draws, options: Options) -> Precision:
    found = detect(column, options.rounding, fine_only=True, early=options.early)
    # With no law to say otherwise, whole numbers are exact, even if they would fit a short float.
    return found.of_integers or found


def _allow(
    pairs: list[tuple[Precision, Precision]],
    kinds: Sequence[str],
    names: tuple[str, str],
    options: Options,
    times: int,
    blurred: str | None = None,
) -> tuple[list[Allowance], list[str]]:
    """Draws that are rounded alike need no allowance, nor does a type that is `blurred` already."""
    allowances, notes = [], []
    for (ours, theirs), kind in zip(pairs, kinds, strict=True):
        alike = (ours.note, ours.relative) == (theirs.note, theirs.relative)
        alike = alike and (ours.has_cells or ours.note == blurred)
        alike = alike and options.rounding == "auto" and not options.tolerance
        rounded = {} if options.rounding is None else dict(zip(names, (ours, theirs), strict=True))
        rounded = {name: each for name, each in rounded.items() if each.note}
        notes += [f"Draws of {k} are {v.note}, which is allowed for." for k, v in rounded.items()]
        tolerance = options.tolerance * (kind != LABEL)
        allowances.append(Allowance(tolerance, () if alike else tuple(rounded.values()), times))
    return allowances, notes


def _is_whole(column: Draws) -> bool:
    """Huge doubles are whole whatever their law."""
    x = np.asarray(column, dtype=float)
    return bool(np.all((x == np.rint(x)) & (np.abs(x) < 2.0**40)))


def _deep(source: Source) -> Source:
    longer = source.of_width(1)
    return source if longer is source else replace(longer, made=None)


def _fits(total: int, width: int) -> bool:
    return total <= HELD and total * width <= _HELD_VALUES


def _bins(total: int, width: int) -> int:
    return min(bins_for(total), _FEWER_BINS) if width > _MANY_COLUMNS else bins_for(total)


def _pilot_size(total: int, width: int) -> int:
    return min(total // 8, HELD, _HELD_VALUES // width)


def _between(total: int, width: int, held: bool, options: Options) -> float:
    """The most mass between two cuts. Those from a pilot are spaced less evenly."""
    uneven = 4 * math.log(2 / options.false_alarm) / max(_pilot_size(total, width), 1)
    return 3 / _bins(total, width) + (0.0 if held else uneven)


def _pilot(a: Source, b: Source, size: int, client: Any) -> list[Rows]:
    """Fresh draws, or else some of the pooled ones, whose choice owes nothing to their sides."""
    if cheap := [each for each in (a, b) if each.cheap]:
        fresh = (replace(each, size=size, stream=each.stream + 2, made=None) for each in cheap)
        return [each.gather(client) for each in fresh]
    total = a.size + b.size
    picks = np.sort(np.random.default_rng([a.seed, total]).integers(total, size=size))
    return [a.pick(picks[picks < a.size]), b.pick(picks[picks >= a.size] - a.size)]
