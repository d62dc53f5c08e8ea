"""Recording: a pilot, and then one pass that counts the other draws chunk by chunk."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from rbmcheck.laws._arguments import Array
from rbmcheck.stats._baseline._atoms import count_atoms, most_copies
from rbmcheck.stats._baseline._layout import lay_out
from rbmcheck.stats._baseline._summary import EXTREME_RANKS, MOST_COLUMNS, Summary
from rbmcheck.stats._baseline._whole import Whole, tally_whole
from rbmcheck.stats._dependence import Dependence, dependence, tally_dependence
from rbmcheck.stats._findings import draws
from rbmcheck.stats._pilot import gather
from rbmcheck.stats._ranking import rank
from rbmcheck.stats._rounding import Rounding
from rbmcheck.stats._sources import CHUNK, Draws, Source, fold
from rbmcheck.stats._types import Integers, Tally

_FEWEST = 16
_GLIMPSE = 64  # draws that show the width, before many wide ones fill the memory
_STREAM = 32  # clear of a check's streams, so that its draws are fresh even with the same seed
_REFUSAL = 1e-9  # the chance that independent draws are refused as dependent


@dataclass(frozen=True)
class _Ends:
    """The least and the greatest draws so far, in order."""

    kept: Array

    def __add__(self, other: "_Ends") -> "_Ends":
        return _Ends.of(np.sort(np.concatenate([self.kept, other.kept])))

    @staticmethod
    def of(ranked: Array) -> "_Ends":
        return _Ends(np.delete(ranked, np.s_[EXTREME_RANKS[-1] : -EXTREME_RANKS[-1]]))


@dataclass(frozen=True)
class _Counted(Tally):
    cuts: list[Integers]
    copies: list[Integers]
    most_copies: list[int]
    ends: list[_Ends]
    whole: list[Whole]
    order: list[Dependence]


@dataclass(frozen=True)
class _Without:
    """Draws less some sorted `picks`, a slice at a time, since a file may not fit in memory."""

    rows: Draws
    picks: Integers

    def __getitem__(self, span: slice) -> Draws:
        places = self.picks - np.arange(self.picks.size)
        first, last = np.searchsorted(places, [span.start, span.stop - 1], "right").tolist()
        start = span.start + first
        return np.delete(self.rows[start : span.stop + last], self.picks[first:last] - start, 0)


def as_columns(values: Draws, width: int, expected: str) -> Draws:
    rows = values.reshape(len(values), -1)
    if rows.shape[1] != width:
        columns = "1 column" if width == 1 else f"{width} columns"
        raise ValueError(f"source must give {columns}, as {expected}, but gave {rows.shape[1]}")
    return rows


def column_name(k: int, width: int) -> str:
    return f"column {k}" if width > 1 else ""


def record(source: Source, rounding: Rounding, *, ordered: bool, client: Any) -> Summary:
    """`ordered` asks for the draws to be tested for dependence."""
    if source.size < _FEWEST:
        raise ValueError(f"a baseline needs at least {_FEWEST} draws, but has {source.size}")
    pilot, rest = _split(replace(source, stream=_STREAM), client)
    layout = lay_out(pilot, source.size, rest.size, rounding)
    count = partial(_count, layout, rest.size if ordered else 0)
    found = fold(count, rest.chunks(wide=pilot.shape[1] > 1), client)
    _refuse_dependence(found.order)
    ranks = EXTREME_RANKS[: layout.columns[0].lowest.size]
    columns = [
        replace(
            column,
            copies=found.copies[k],
            most_copies=found.most_copies[k],
            lowest=found.ends[k].kept[ranks - 1],
            highest=found.ends[k].kept[-ranks],
            residues=None if column.residues is None else found.whole[k].residues,
        )
        for k, column in enumerate(layout.columns)
    ]
    cuts = [replace(a, counts=b) for a, b in zip(layout.cuts, found.cuts, strict=True)]
    return replace(layout, columns=columns, cuts=cuts)


def _split(source: Source, client: Any) -> tuple[Draws, Source]:
    """The pilot, and the draws to count. A function gives its pilot on top of its size."""
    size = min(max(source.size // 16, min(source.size // 4, 1024)), CHUNK)
    if callable(source.origin):
        extra = replace(source, size=size, stream=_STREAM + 1)
        _refuse_wide(gather(replace(extra, size=min(size, _GLIMPSE), stream=_STREAM + 2), None))
        pilot = gather(extra, client)
        _refuse_nan(pilot)
        return pilot, source
    rng = np.random.default_rng([source.seed, _STREAM])
    picks, rows = np.sort(rng.choice(source.size, size, replace=False)), source.origin
    _refuse_wide(rows[:1].reshape(1, -1))
    parts = []
    for start in range(0, source.size, CHUNK):
        chunk = rows[start : start + CHUNK]
        _refuse_nan(chunk := chunk.reshape(len(chunk), -1))
        parts.append(chunk[picks[(start <= picks) & (picks < start + CHUNK)] - start])
    rest = cast(Draws, _Without(rows, picks))
    return np.concatenate(parts), replace(source, origin=rest, size=source.size - size)


def _refuse_wide(rows: Draws) -> None:
    if rows.shape[1] > MOST_COLUMNS:
        raise ValueError(
            f"a baseline holds at most {MOST_COLUMNS} columns, but source gave {rows.shape[1]}: "
            "record some of them, or a few functions of each draw"
        )


def _refuse_nan(rows: Draws) -> None:
    if count := np.count_nonzero((rows != rows).any(axis=1)):
        raise ValueError(
            f"a baseline cannot hold NaN, but source gave it in {count:,} of {draws(len(rows))}"
        )


def _refuse_dependence(tallies: list[Dependence]) -> None:
    for k, tally in enumerate(tallies):
        for finding in dependence(tally, _REFUSAL / len(tallies)):
            if not finding.passed:
                cause = finding.within(column_name(k, len(tallies))).detail
                raise ValueError(f"a baseline needs independent draws, but found this: {cause}")


def _count(layout: Summary, tested: int, chunk: Draws, rng: Generator) -> _Counted:
    rows = as_columns(chunk, len(layout.columns), "it did at first")
    x = np.asfortranarray(rows, dtype=float)
    _refuse_nan(x)
    found = _Counted([], [], [], [], [], [])
    for k, cuts in enumerate(layout.cuts):
        values = cuts.view(x)
        ranked = np.sort(values)
        found.cuts.append(cuts.count(ranked))
        if k < len(layout.columns):
            atoms = layout.columns[k].atoms
            found.copies.append(count_atoms(ranked, ranked, atoms, cuts.blur))
            found.most_copies.append(most_copies(ranked, atoms, cuts.blur))
            found.ends.append(_Ends.of(ranked))
            found.whole.append(tally_whole(rows[:, k]))
            if tested:
                found.order.append(tally_dependence(values, rank(values, rng), tested, rng))
    return found
