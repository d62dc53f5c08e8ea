"""From a table to draws: their values, and an account of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbmcheck._io._bytes import Bytes
from rbmcheck._io._reader._table import Numbers, Table, listed
from rbmcheck._io._stored import DOUBLE, Stored, StoredFrame

_FEW = 20  # So few draws may be in order, or round, by chance.
_CELLS = 1 << 18
_MOST_LABELS = 100_000


class _Band(NamedTuple):
    """Sizes that a program rounds to `decimals` places, while it gives more to all the others."""

    low: float
    high: float
    decimals: int
    digits: range  # The most significant digits in such a file.
    writer: str


_BANDS = (
    _Band(0.1, 1, 4, range(5, 6), "Octave's display"),
    _Band(1e-15, 1e3, 10, range(1, 18), "pandas' JSON"),
)


def store(
    table: Table, columns: list[int], flat: bool, labels: bool, renamed: Mapping[int, str]
) -> tuple[Stored | StoredFrame, dict[str, Any]]:
    """The draws, and their account. If `flat`, each number is a draw, taken row by row.

    With `labels`, words are labels, and draws that have names or labels come as a frame.
    """
    data, seen = Bytes.spooled(), [_Seen() for _ in columns]
    stride = max(map(table.most_rows, columns)) if columns[1:] else 0
    for k, batch in table.batches(columns, labels and not flat):
        if batch.values.dtype.hasobject:
            batch = Numbers(seen[k].encode(batch.values))
            if len(seen[k].labels or ()) > _MOST_LABELS:
                raise ValueError(
                    f"{table.source}: column {table.label(columns[k])} has over {_MOST_LABELS:,} "
                    "different labels; leave it out with --column"
                )
        doubles = batch.values.astype(float, copy=False)
        data.write((k * stride + seen[k].rows) * DOUBLE, doubles.tobytes())
        seen[k].add(batch)
    if len({each.rows for each in seen}) > 1:
        raise ValueError(f"{table.source}: the columns of a draw must be equally long")
    if not seen[0].rows:
        raise ValueError(f"{table.source} has no rows")
    shape = (seen[0].rows, len(columns)) if columns[1:] else (seen[0].rows,)
    types = tuple(np.result_type(*each.types) for each in seen)
    header = list(filter(None, table.names))
    numbered = header == list(map(str, range(len(header))))  # as pandas heads a bare array
    names = tuple(None if numbered else renamed.get(k) or table.names[k] or None for k in columns)
    draws = Stored(data, shape, np.result_type(*set(types)), names if any(names) else None, stride)
    draws = _flattened(draws) if flat and columns[1:] else draws
    decimals = max((s.decimals for s in seen if s.decimals is not None), default=None)
    notes = _notes(table, columns, seen)
    # The draws alone would pass for having so many significant digits.
    step = 10.0**-decimals if table.fixed_point and decimals and -300 < decimals < 0 else None
    notes += [f"the numbers are rounded to multiples of {step:g} (--rounding)"] if step else []
    bands = [band for each in seen for band in each.uneven()]
    band = min(bands, key=lambda band: band.decimals, default=None)
    tolerance = band and 10.0**-band.decimals / 2
    if band:
        notes.append(
            f"some numbers have only {band.decimals} decimals, as in {band.writer}, "
            f"so a check may need --tolerance {tolerance:g}"
        )
    words = tuple(None if each.labels is None else tuple(each.labels) for each in seen)
    timed = [labels and not flat and table.has_durations(column) for column in columns]
    types = tuple(np.dtype("m8") if t else kind for t, kind in zip(timed, types, strict=True))
    framed = labels and (draws.names or any(timed) or any(each is not None for each in words))
    return StoredFrame(draws, words, types) if framed else draws, {
        "file": table.source,
        "column": ",".join(table.names[column] or str(column + 1) for column in columns),
        "columns": len(table.names),
        "rows": len(draws),
        "decimals": decimals,
        "digits": max((s.digits for s in seen if s.digits is not None), default=None),
        "step": step,
        "tolerance": tolerance,
        "notes": notes,
    }


@dataclass
class _Seen:
    """What one column has shown so far."""

    rows: int = 0
    missing: int = 0
    first_missing: int = 0
    starts_with_zero: bool = False
    rising: bool = True
    falling: bool = True
    decimals: int | None = None
    digits: int | None = None
    types: set[np.dtype[Any]] = field(default_factory=set)
    last: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    labels: dict[str, int] | None = None
    # For each band whose values all fit it, how many need its last decimal.
    bands: dict[_Band, int] = field(default_factory=lambda: dict.fromkeys(_BANDS, 0))

    def encode(self, words: NDArray[Any]) -> NDArray[np.float64]:
        codes = self.labels = self.labels or {}
        return np.array([w and codes.setdefault(w, len(codes)) for w in words.tolist()], float)

    def uneven(self) -> list[_Band]:
        """The bands that are rounded more coarsely than the rest of the column would suggest."""
        decimals, digits = self.decimals or 0, self.digits or 0
        return [
            band
            for band, count in self.bands.items()
            if count > _FEW and decimals > band.decimals and digits in band.digits
        ]

    def add(self, batch: Numbers) -> None:
        values, gaps = batch.values, np.flatnonzero(np.isnan(batch.values))
        if gaps.size and not self.missing:
            self.first_missing = self.rows + int(gaps[0])
        if not self.rows:
            self.starts_with_zero = bool(values[0] == 0)
        joined = np.concatenate([self.last, values])
        self.rising &= bool(np.all(joined[1:] >= joined[:-1]))
        self.falling &= bool(np.all(joined[1:] <= joined[:-1]))
        self.rows, self.missing = self.rows + len(values), self.missing + gaps.size
        self.decimals, self.digits, self.last = batch.decimals, batch.digits, values[-1:].copy()
        self.types.add(values.dtype)
        for band in list(self.bands):
            sizes = np.abs(values, dtype=float)
            inside = sizes[(sizes >= band.low) & (sizes < band.high)]
            if np.any(inside.round(band.decimals) != inside):
                del self.bands[band]
            else:
                self.bands[band] += int(np.sum(inside.round(band.decimals - 1) != inside))


def _notes(table: Table, columns: list[int], seen: list[_Seen]) -> list[str]:
    notes, first = list(table.notes), seen[0]
    if missing := sum(each.missing for each in seen):
        row, column = min(
            (s.first_missing, k) for s, k in zip(seen, columns, strict=True) if s.missing
        )
        notes.append(f"{missing:,} missing or NaN, the first at {table.place(row, column)}")
    if timed := [table.label(k) for k in columns if table.has_durations(k)]:
        notes.append(f"durations are read in seconds: column {listed(timed)}")
    if columns[1:] or first.labels:
        return notes
    if table.names[1:] and not any(table.names) and table.number_columns(quiet=True) != columns:
        notes.append("the other columns are left out; if they hold draws too, give --flat")
    if first.starts_with_zero and first.decimals == 0 and not table.names[columns[0]]:
        notes.append("the first 0 is read as a draw; if it is a header from pandas, give --header")
    if first.rows > _FEW and (first.rising or first.falling):
        notes.append("the draws are in order; if they were sorted afterwards, give --sorted")
    return notes


def _flattened(draws: Stored) -> Stored:
    rows, width = draws.shape
    step = max(1, _CELLS // width)
    pieces = (draws[k : k + step].astype(float).tobytes() for k in range(0, rows, step))
    return Stored(Bytes.spooled(pieces), (rows * width,), draws.dtype)
