"""The views of a sample, and where each is counted. A pilot alone decides them.

Beside the columns, there are *mixes*: sums and differences of columns, which show how they vary
together. They are taken of normal scores, so that no atom, heavy tail or sentinel can drown them.
Rows of a few whole numbers or labels are also labels themselves.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._columns._column import Column, whole_numbers
from rbmcheck.stats._columns._labels import commonest, encode
from rbmcheck.stats._columns._rows import LABEL, Header, Rows
from rbmcheck.stats._counts._cuts import Allowance, Blur, Cuts, choose_cuts
from rbmcheck.stats._types import Draws

_ALL_PAIRS = 6  # with more columns, neighbours are paired, and those that are most alike
_MOST_ALIKE = 8
_GLIMPSE = 4096  # rows that are enough to show which those are
_FAR = 1e100  # stands in for infinity in a sum
_UNIT = 2**14  # of a normal score. Scores are whole, so that their sums tie exactly
_KNOTS = ndtr(np.linspace(-2.5, 2.5, 9))
_MISSING = -4 * _UNIT
_OFF_CENTRE = 1 / np.pi  # so that no round value lies where its score would change
_MOST_IN_A_ROW = 16

# The records, and the least and the most that each may stand for: one array, if they are exact.
Bounds = tuple[Array, Array, Array]


class Mix(NamedTuple):
    """A weighted sum of the scores of some columns, or in a baseline of version 1 their values."""

    columns: tuple[int, ...]
    weights: tuple[float, ...]
    ranked: bool = True

    def bounds(self, terms: Sequence[Bounds]) -> Bounds:
        def total(rising: int, falling: int) -> Array:
            parts = zip(self.columns, self.weights, strict=True)
            with np.errstate(over="ignore"):
                each = [w * terms[k][rising if w > 0 else falling] for k, w in parts]
            return np.asarray(sum(each if self.ranked else np.clip(each, -_FAR, _FAR)))

        x, exact = total(0, 0), all(terms[k][1] is terms[k][2] for k in self.columns)
        return (x, x, x) if exact else (x, total(1, 2), total(2, 1))


class Fineness(NamedTuple):
    """The levels of the cuts on a column and on any other view, and the most atoms of either."""

    levels: Array
    mix_levels: Array
    atoms: int


@dataclass(frozen=True)
class Layout:
    """`labels` and `cuts` go by view: the columns, the mixes, and last any view of whole rows."""

    header: Header
    labels: list[list[str] | None]
    cuts: list[Cuts]
    mixes: list[Mix]
    knots: list[Array]  # for each column, some values above their scores

    @property
    def width(self) -> int:
        return len(self.header.names)

    @property
    def has_rows(self) -> bool:
        return len(self.cuts) > self.width + len(self.mixes)

    def column(self, rows: Rows, k: int) -> Column:
        if (known := self.labels[k]) is None:
            return Column(
                rows.numbers(k).astype(float, order="C", copy=False), record=rows.numbers(k)
            )
        codes, new = encode([rows.columns[k]], known)
        return Column(codes, stray="".join(new))

    def whole_rows(self, rows: Rows) -> Column:
        codes, new = encode(_as_whole(rows, self.labels), self.labels[-1] or [])
        return Column(codes, stray="".join(new))

    def terms(self, k: int, x: Array, allowance: Allowance) -> Bounds:
        """What the mixes sum of a column."""
        low, high = allowance.bounds(x)
        if not self.knots:
            return x, low, high
        if self.cuts[k].atoms.size:  # whose copies may differ in their last bits
            low, high = self.cuts[k].blur.around(low)[0], self.cuts[k].blur.around(high)[1]
            low = np.where(x == -np.inf, x, low)
        scores = _scores(x, self.knots[k])
        if low is not high:
            low, high = _scores(low, self.knots[k]), _scores(high, self.knots[k])
        return (scores,) * 3 if np.array_equal(low, high) else (scores, low, high)

    def allowance(self, mix: Mix, allowances: Sequence[Allowance]) -> Allowance:
        """How far a mix may be from one of its atoms, which are sums of the columns' own."""
        doubts = (self.terms(k, self.cuts[k].atoms, allowances[k]) for k in mix.columns)
        total = sum(np.max(high - low, initial=0) for _, low, high in doubts) if self.knots else 0
        return Allowance(float(total))


def lay_out(
    pilot: Sequence[Rows],
    header: Header,
    fineness: Fineness,
    blurs: Sequence[Blur],
    allowances: Sequence[Allowance],
) -> Layout:
    """The pilot is in parts, which are pooled."""
    levels, mix_levels, atoms = fineness
    labels = [
        commonest([[part.columns[k]] for part in pilot], max(atoms, 16)) if kind == LABEL else None
        for k, kind in enumerate(header.kinds)
    ]
    layout, terms, whole = Layout(header, labels, [], [], []), [], True
    for k, (blur, allowance) in enumerate(zip(blurs, allowances, strict=True)):
        x = np.concatenate([layout.column(part, k).x for part in pilot])
        ranked = np.sort(x)[: np.count_nonzero(x == x)]
        layout.cuts.append(_cuts(ranked, levels, atoms, labels[k], blur, allowance))
        if layout.width > 1:
            layout.knots.append(_knots(layout.cuts[k]))
            terms.append((_scores(x, layout.knots[k]),) * 3)
            whole = whole and whole_numbers(ranked, allowance.reach(ranked)) is not None
    for mix in _mixes([each[:: each.size // _GLIMPSE + 1] for each, *_ in terms]):
        layout.mixes.append(mix)
        layout.labels.append(None)
        ranked, allowance = np.sort(mix.bounds(terms)[0]), layout.allowance(mix, allowances)
        layout.cuts.append(_cuts(ranked, mix_levels, 0, allowance=allowance))
    if whole and 1 < layout.width <= _MOST_IN_A_ROW:
        size = sum(map(len, pilot))
        known = commonest([_as_whole(part, labels) for part in pilot], size)
        if len(known) <= size // 2:
            layout.labels.append(known[: max(atoms, 16)])
            codes = np.sort(np.concatenate([layout.whole_rows(part).x for part in pilot]))
            layout.cuts.append(_cuts(codes, levels, 0, layout.labels[-1]))
    return layout


def _cuts(
    ranked: Array,
    levels: Array,
    atoms: int,
    labels: list[str] | None = None,
    blur: Blur = Blur(),  # noqa: B008
    allowance: Allowance = Allowance(),  # noqa: B008
) -> Cuts:
    cuts = choose_cuts(ranked, levels, blur, allowance, atoms)
    return cuts if labels is None else replace(cuts, atoms=np.arange(float(len(labels))))


def _as_whole(rows: Rows, labels: Sequence[list[str] | None]) -> list[Draws]:
    return [
        column if labels[k] is not None else np.rint(rows.numbers(k).astype(float))
        for k, column in enumerate(rows.columns)
    ]


def _knots(cuts: Cuts) -> Array:
    """Some of the cuts, each above the normal score of its rank: for an atom, its middle one."""
    values = cuts.values.clip(-_FAR, _FAR)
    chosen = np.unique(values[[0, *cuts.nearest(_KNOTS), -1]])
    ranks = (
        cuts.ranks[values.searchsorted(chosen)]
        + cuts.ranks[values.searchsorted(chosen, "right") - 1]
    )
    shares = np.clip(ranks / 2, 0.25, max(cuts.pilot - 0.25, 0.25)) / max(cuts.pilot, 0.5)
    return np.array([chosen, np.rint(_UNIT * ndtri(shares))])


def _scores(x: Array, knots: Array) -> Array:
    """They rise with x, so bounds on a draw give bounds on its score."""
    scores = np.interp(x, *knots).clip(knots[1, 0], knots[1, -1])
    return np.where(
        np.isnan(x) | np.isnan(scores), _MISSING, np.floor(scores + _OFF_CENTRE)
    ).astype(np.int32)


def _mixes(scores: list[Array]) -> Iterator[Mix]:
    width = len(scores)
    pairs = list(combinations(range(width), 2) if width <= _ALL_PAIRS else pairwise(range(width)))
    if width > _ALL_PAIRS:
        # Two sides with opposite correlations have none when pooled, but their magnitudes do.
        both = (np.array(scores, float), np.abs(np.array(scores, float)))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            alike = np.nan_to_num(np.maximum(*(np.abs(np.corrcoef(each)) for each in both)))
        first, second = np.triu_indices(width, 2)
        top = np.argsort(-alike[first, second], kind="stable")[:_MOST_ALIKE]
        pairs += zip(first[top].tolist(), second[top].tolist(), strict=True)
    for pair in pairs:
        yield from (Mix(pair, (1.0, 1.0)), Mix(pair, (1.0, -1.0)))
    if width > 2:
        yield Mix(tuple(range(width)), (1.0,) * width)
